import time

from fastapi import APIRouter, Request, Response

from troprat.api import html, sessions
from troprat.api.access import bearer
from troprat.api.wire import AppContext
from troprat.errors import Invalid, NotFound, quoted
from troprat.web import pages

router = APIRouter(include_in_schema=False)


@router.get("/")
def home(context: AppContext) -> Response:
    return html.page(pages.home(context))


@router.get("/ui/{kind}")
def list_page(context: AppContext, kind: str, cursor: str | None = None) -> Response:
    if kind not in ("datasets", "jobs", "models"):
        raise NotFound(f"There is no page {quoted(kind)}.")
    return html.page(pages.listing(context, kind, cursor))


@router.get("/ui/datasets/{id}")
def dataset_page(context: AppContext, id: str, like: str | None = None) -> Response:
    return html.page(pages.dataset(context, id, like))


@router.get("/ui/jobs/{id}")
def job_page(context: AppContext, id: str) -> Response:
    return html.page(pages.job(context, id))


@router.get("/ui/models/{id}")
def model_page(context: AppContext, id: str) -> Response:
    return html.page(pages.model(context, id))


@router.post("/session", status_code=204)
async def sign_in(request: Request, response: Response) -> None:
    """`Guard` has checked the key."""
    if not (key := bearer(dict(request.scope["headers"]))):
        raise Invalid("Send a key in the header `Authorization: Bearer KEY`.")
    token = sessions.token(key, int(time.time()) + sessions.SECONDS)
    secure = request.headers.get("origin", "").startswith("https:")
    response.set_cookie(sessions.COOKIE, token, sessions.SECONDS, secure=secure, httponly=True)


@router.delete("/session", status_code=204)
async def sign_out(response: Response) -> None:
    response.delete_cookie(sessions.COOKIE)
