"""The pages, and signing in to them. `forms` has what their buttons do."""

import time
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from troprat.api import html, sessions
from troprat.api.access import bearer
from troprat.api.admission import admitted
from troprat.api.routes import plots
from troprat.api.schemas.plots import Plot
from troprat.api.wire import AppContext, rendered
from troprat.errors import Invalid, NotFound, quoted
from troprat.services.context import Context
from troprat.web import pages
from troprat.web.entries import Entries
from troprat.web.plots import draw_dataset

router = APIRouter(include_in_schema=False)
router.get("/ui/models/{id}/plot")(plots.plot_model)  # Here a refusal is in the page's words.


@router.get("/")
def home(context: AppContext) -> Response:
    return html.page(pages.home(context))


@router.get("/ui/compare")
@admitted
def comparison(context: AppContext, request: Request) -> Response:
    return html.page(pages.comparison(context, request.query_params.getlist("model")))


@router.get("/ui/{kind}")
def list_page(context: AppContext, kind: str, cursor: str | None = None) -> Response:
    if kind not in ("datasets", "jobs", "models"):
        raise NotFound(f"There is no page {quoted(kind)}.")
    return html.page(pages.listing(context, kind, cursor))


@router.get("/ui/datasets/{id}")
@admitted
def dataset_page(context: AppContext, id: str, request: Request) -> Response:
    return html.page(pages.dataset(context, id, Entries.parse(request.scope["query_string"])))


@router.get("/ui/datasets/{id}/plot")
async def dataset_plot(request: Request, id: str, query: Annotated[Plot, Query()]) -> Response:
    def picture(context: Context) -> Response:
        return plots.image(draw_dataset(context, id, query.width, query.target), "svg")

    return await rendered(request, picture)


@router.get("/ui/jobs/{id}")
def job_page(context: AppContext, id: str) -> Response:
    return html.page(pages.job(context, id))


@router.get("/ui/models/{id}")
@admitted
def model_page(context: AppContext, id: str, request: Request) -> Response:
    return html.page(pages.model(context, id, str(request.base_url).rstrip("/")))


@router.post("/session", status_code=204)
async def sign_in(request: Request, response: Response) -> None:
    """Give the browser its cookie. `Guard` has checked the key."""
    if not (key := bearer(dict(request.scope["headers"]))):
        raise Invalid("Send a key in the header `Authorization: Bearer KEY`.")
    token = sessions.token(key, int(time.time()) + sessions.SECONDS)
    secure = request.headers.get("origin", "").startswith("https:")
    response.set_cookie(sessions.COOKIE, token, sessions.SECONDS, secure=secure, httponly=True)


@router.delete("/session", status_code=204)
async def sign_out(response: Response) -> None:
    response.delete_cookie(sessions.COOKIE)
