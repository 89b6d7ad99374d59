from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from troprat.api.files import BINARY
from troprat.api.schemas.plots import Plot
from troprat.api.wire import rendered
from troprat.services.context import Context
from troprat.web import plots
from troprat_catalog.formats import file_stem

router = APIRouter(prefix="/models", tags=["models"])

_IMAGES = {"content": {kind: {"schema": BINARY} for kind in plots.MEDIA_TYPES.values()}}
_INERT = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


@router.get("/{id}/plot", response_class=Response, responses={200: _IMAGES})
async def plot_model(request: Request, id: str, query: Annotated[Plot, Query()]) -> Response:
    """Draw the model, its errors, or the fit that made it."""
    return await rendered(request, partial(_picture, id, query))


def _picture(id: str, query: Plot, context: Context) -> Response:
    picture = plots.draw(context, id, query.kind, query.format, query.width, query.target)
    headers = {
        "Content-Disposition": f'inline; filename="{file_stem(id)}.{query.kind}.{query.format}"',
        "Model-Id": picture.model_id,
    }
    return image(picture.data, query.format, headers)


def image(data: bytes, format: plots.Format, headers: dict[str, str] | None = None) -> Response:
    headers = {"Content-Security-Policy": _INERT, **(headers or {})}
    return Response(data, headers=headers, media_type=plots.MEDIA_TYPES[format])
