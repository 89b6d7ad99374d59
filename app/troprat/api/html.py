"""Which paths are pages, and how a page is sent."""

from collections.abc import Mapping

from starlette.responses import HTMLResponse, Response
from starlette.staticfiles import StaticFiles
from starlette.types import Scope

ASSETS = "/ui/assets"
# The page's script sends the forms. One that the browser sent itself would lose its entries.
_POLICY = "default-src 'self'; base-uri 'none'; frame-ancestors 'none'; form-action 'none'"
_HEADERS = {"Content-Security-Policy": _POLICY, "Cache-Control": "no-store"}


class Assets(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        reply = await super().get_response(path, scope)
        reply.headers["Cache-Control"] = "no-cache"  # No browser keeps those of an old release.
        return reply


def is_page(path: str) -> bool:
    return path in ("/", "/ui") or path.startswith("/ui/")


def page(text: str, status: int = 200, headers: Mapping[str, str] | None = None) -> HTMLResponse:
    return HTMLResponse(text, status, {**_HEADERS, **(headers or {})})


def go_to(path: str) -> Response:
    """Return the answer to a form that has done its work. The page's script follows it."""
    return Response(status_code=204, headers={"Location": path})
