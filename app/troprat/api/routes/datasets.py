import re
from typing import Annotated, Any

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse

from troprat.api.creating import Creation
from troprat.api.files import File
from troprat.api.openapi import request_body
from troprat.api.schemas.common import Page, Paging
from troprat.api.schemas.datasets import Dataset, DatasetRequest, Upload
from troprat.api.wire import AppContext, canonical, parse
from troprat.db import tables
from troprat.ingest import delimited, nested
from troprat.services import datasets, idempotency

router = APIRouter(prefix="/datasets", tags=["datasets"])

_JSON_START = re.compile(rb'(\xef\xbb\xbf)?\s*(\{|\[\s*[\[\]{"\d-])')
_FILE_BODIES: dict[str, Any] = {
    "text/csv": {"schema": {"type": "string"}, "example": "flow,head\n0,9.0\n2,9.3\n4,7.6\n"},
    "multipart/form-data": {
        "schema": {
            "type": "object",
            "required": ["file"],
            "properties": {
                "file": {"type": "string", "format": "binary"},
                "name": {"type": "string"},
            },
        }
    },
}


@router.post("", status_code=201, openapi_extra=request_body(DatasetRequest, _FILE_BODIES))
def create_dataset(
    context: AppContext, file: File, query: Annotated[Upload, Query()], creation: Creation
) -> Dataset:
    """Store a table, sent as CSV or JSON. The bytes decide which, not the content type."""

    def create(key: idempotency.Key | None) -> tables.Dataset:
        data, name = file
        if _JSON_START.match(data):
            body = parse(context, DatasetRequest, data)
            table = nested.table(body.x, body.y, body.features, body.target, context.bounds)
            name = name if body.name is None else body.name
        else:
            table = delimited.read(data, query.header, context.bounds)
        return datasets.create(context, table, query.name or name, key)

    request = [file.data, ascii(file.name).encode(), canonical(query)]
    dataset = creation.once(request, create, datasets.get)
    creation.locate(dataset.id)
    return Dataset.model_validate(dataset)


@router.get("")
def list_datasets(context: AppContext, query: Annotated[Paging, Query()]) -> Page[Dataset]:
    return Page[Dataset].model_validate(datasets.page(context, query.limit, query.cursor))


@router.get("/{id}")
def get_dataset(context: AppContext, id: str) -> Dataset:
    return Dataset.model_validate(datasets.get(context, id))


@router.get(
    "/{id}/data",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/csv": {"schema": {"type": "string"}}}}},
)
def download_dataset(context: AppContext, id: str) -> StreamingResponse:
    """CSV with a header, at full precision."""
    chunks = delimited.write(datasets.table(context, id))
    headers = {"Content-Disposition": f'attachment; filename="{id}.csv"'}
    return StreamingResponse(chunks, headers=headers, media_type="text/csv")


@router.delete("/{id}", status_code=204)
def delete_dataset(context: AppContext, id: str) -> None:
    """Its models keep working. 409 while a job needs it."""
    datasets.delete(context, id)
