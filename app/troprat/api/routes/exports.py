from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

from troprat.api.files import BINARY
from troprat.api.schemas.exports import ExportFormat, Network, NetworkFormat
from troprat.api.wire import rendered
from troprat.services import exports
from troprat.services.context import Context
from troprat_catalog.formats import FORMATS

router = APIRouter(prefix="/models", tags=["exports"])


def _replies(network: bool) -> dict[int | str, dict[str, Any]]:
    kinds = {format.media_type for format in FORMATS.values() if format.network == network}
    files = {kind: {"schema": BINARY} for kind in sorted(kinds - {"application/json"})}
    return {200: {"content": files}}


def download(id: str, format: str, options: exports.Options, context: Context) -> Response:
    file = exports.export(context, id, format, options)
    headers = {
        "Content-Disposition": f'attachment; filename="{file.file_name}"',
        "Model-Id": file.model_id,
        "X-Content-Type-Options": "nosniff",
    }
    if file.deviation is not None:
        headers["Float32-Deviation"] = repr(file.deviation)
    return Response(file.data, headers=headers, media_type=FORMATS[format].media_type)


@router.get("/{id}/relu", response_model=Network, responses=_replies(network=True))
async def export_relu(
    request: Request, id: str, query: Annotated[NetworkFormat, Query()]
) -> Response:
    """Export the ReLU network that computes the same function as `/predict`, from raw x."""
    format = "relu" if query.format == "json" else query.format
    return await rendered(request, partial(download, id, format, query.options()))


@router.get("/{id}/export", responses=_replies(network=False))
async def export_model(
    request: Request, id: str, query: Annotated[ExportFormat, Query()]
) -> Response:
    """Export the model as a file to import, as code, as a mixed-integer program or as a table."""
    return await rendered(request, partial(download, id, query.format, query.options()))
