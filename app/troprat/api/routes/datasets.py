from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse

from troprat.api import files
from troprat.api.admission import admitted
from troprat.api.creating import Creation
from troprat.api.openapi import request_body
from troprat.api.schemas.common import Page, Paging
from troprat.api.schemas.datasets import Dataset, DatasetRequest, NetworkRequest, Upload
from troprat.api.wire import AppContext, json_object, validate
from troprat.db import tables
from troprat.errors import Invalid
from troprat.ingest import csv_writer, nested, reader
from troprat.ingest.options import Options
from troprat.services import datasets, formulas, idempotency
from troprat.services.budget import claim
from troprat.services.context import Context
from troprat_solver import is_onnx

router = APIRouter(prefix="/datasets", tags=["datasets"])

_FILES = files.bodies("flow,head\n0,9.0\n2,9.3\n4,7.6\n")
_TELLING = {"x", "y", "formula", "domain", "name"}
_NO_TABLE = (
    "JSON must have `x` and `y`, or a `formula`, or be a list with an object for each row, as"
    ' pandas writes with `orient="records"`.'
)
_NO_DOMAIN = (
    "This is an ONNX file, so give a `domain` with the range of each input, in their order."
)
_NETWORK_ONLY = "A `domain` beside a file is for an ONNX network, and this file is none."


def store(
    context: Context,
    file: files.Uploaded,
    options: Options,
    name: str | None,
    network: NetworkRequest | None = None,
    key: idempotency.Key | None = None,
) -> tables.Dataset:
    claim(4 * len(file.data))
    if is_onnx(file.data) != (network is not None):
        raise Invalid(_NETWORK_ONLY if network else _NO_DOMAIN)
    if network:
        table, function = formulas.sampled_network(file.data, network.domain, network.inside)
        return datasets.create(context, table, name or file.name, key, function)
    source = reader.identify(file.data, options)
    if source.format != "request":
        file.noted_in(table := context.readers.read(source, options))
        return datasets.create(context, table, name or file.name, key)
    if not (fields := json_object(context, source.data)).keys() & _TELLING and fields:
        raise Invalid(_NO_TABLE)
    body = validate(DatasetRequest, fields)
    name = name or (file.name if body.name is None else body.name)
    if body.x is None or body.y is None:
        assert body.formula is not None and body.domain is not None  # noqa: PT018
        table, function = formulas.sampled(body.formula, body.domain, body.inside)
        return datasets.create(context, table, name, key, function)
    table = nested.table(body.x, body.y, body.features, body.target, context.bounds)
    return datasets.create(context, table, name, key)


def _network(context: Context, query: Upload) -> NetworkRequest | None:
    if query.domain is None:
        if query.inside:
            raise Invalid(
                "inside: goes with an ONNX file's `domain`. For a table, give it to the job"
            )
        return None
    try:
        ranges = json_object(context, query.domain.encode())
    except Invalid:
        raise Invalid('domain: must be a JSON object, such as {"t": [0, 1]}') from None
    return validate(
        NetworkRequest, {"domain": ranges, "inside": [query.inside] if query.inside else None}
    )


@router.post("", status_code=201, openapi_extra=request_body(DatasetRequest, _FILES))
@admitted
def create_dataset(
    context: AppContext, file: files.File, query: Annotated[Upload, Query()], creation: Creation
) -> Dataset:
    """Store a table: CSV or other text, xlsx, xls, ods, Parquet, `.npy` or JSON, plain or gzipped.

    The bytes decide which, not the content type. Or store a `formula` or an ONNX network, with
    its `domain`.
    """
    create = partial(store, context, file, query.for_reader(), query.name, _network(context, query))
    dataset = creation.once([file.data, ascii(file.name).encode(), query], create, datasets.get)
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
@admitted
def download_dataset(context: AppContext, id: str) -> StreamingResponse:
    """Download a dataset as CSV with a header, at full precision.

    Any columns of text come after those of numbers.
    """
    table = datasets.table(context, id)
    chunks = csv_writer.write(table.names, table.columns, table.categories)
    headers = {"Content-Disposition": f'attachment; filename="{id}.csv"'}
    return StreamingResponse(chunks, headers=headers, media_type="text/csv")


@router.delete("/{id}", status_code=204)
def delete_dataset(context: AppContext, id: str) -> None:
    """Delete a dataset. Its models keep working. The answer is 409 while a job needs it."""
    datasets.delete(context, id)
