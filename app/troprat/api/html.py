"""Which paths are pages, and how a page is sent."""

from collections.abc import Mapping

from starlette.responses import HTMLResponse

ASSETS = "/ui/assets"
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
}


def is_page(path: str) -> bool:
    return path in ("/", "/ui") or path.startswith("/ui/")


def page(text: str, status: int = 200, headers: Mapping[str, str] | None = None) -> HTMLResponse:
    return HTMLResponse(text, status, {**_HEADERS, **(headers or {})})
