import re
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.responses import StreamingResponse
from starlette.datastructures import UploadFile

from troprat.api.openapi import request_body
from troprat.api.schemas.common import Page, Paging
from troprat.api.schemas.datasets import Dataset, DatasetRequest, Upload
from troprat.api.wire import AppContext, parse
from troprat.errors import Invalid, listed
from troprat.ingest import delimited, nested
from troprat.services import datasets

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


async def _file(request: Request) -> tuple[bytes, str | None]:
    """The bytes and any name, whether they came as the body or in a form."""
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        return await request.body(), None
    async with request.form(max_files=2, max_fields=10) as form:
        fields = [field for field, _ in form.multi_items()]
        file, name = form.get("file"), form.get("name", "")
        if (
            sorted(fields) not in (["file"], ["file", "name"])
            or not isinstance(file, UploadFile)
            or not isinstance(name, str)
        ):
            raise Invalid(
                "The form must have one file in the field `file`, as with `curl -F file=@data.csv`,"
                f" and may have a `name`. It has {listed(fields) or 'no fields'}."
            )
        return await file.read(), name or file.filename or None


@router.post("", status_code=201, openapi_extra=request_body(DatasetRequest, _FILE_BODIES))
def create_dataset(
    context: AppContext,
    file: Annotated[tuple[bytes, str | None], Depends(_file)],
    query: Annotated[Upload, Query()],
    response: Response,
) -> Dataset:
    """Store a table, sent as CSV or JSON. The bytes decide which, not the content type."""
    data, name = file
    if _JSON_START.match(data):
        body = parse(DatasetRequest, data)
        table = nested.table(body.x, body.y, body.features, body.target)
        name = name if body.name is None else body.name
    else:
        table = delimited.read(data, query.header)
    dataset = datasets.create(context, table, query.name or name)
    response.headers["Location"] = f"/datasets/{dataset.id}"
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
