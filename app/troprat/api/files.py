"""An uploaded file, whether it came as the body or in a form."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import asynccontextmanager
from typing import Annotated, Any, NamedTuple

from fastapi import Depends, Request
from starlette.datastructures import Headers, UploadFile
from starlette.exceptions import HTTPException
from starlette.formparsers import MultiPartException, MultiPartParser

from troprat.errors import Invalid, listed
from troprat.ingest.options import Reading
from troprat.ingest.table import Table

BINARY = {"type": "string", "format": "binary"}
_GZIP = b"\x1f\x8b"
_SLICE = 2**20


class Uploaded(NamedTuple):
    data: bytes
    name: str | None
    gzipped: bool

    def noted_in(self, table: Table) -> Reading:
        """Return how the table was read, now with the compression that its reader never saw."""
        assert table.reading
        table.reading.compression = "gzip" if self.gzipped else None
        return table.reading


def bodies(example: str) -> dict[str, Any]:
    """Describe the bodies that a table may come in, for the OpenAPI document."""
    form = {"file": BINARY, "name": {"type": "string"}}
    return {
        "text/csv": {"schema": {"type": "string"}, "example": example},
        "application/octet-stream": {"schema": BINARY},
        "multipart/form-data": {
            "schema": {"type": "object", "required": ["file"], "properties": form}
        },
    }


@asynccontextmanager
async def received(request: Request) -> AsyncIterator[Uploaded]:
    async with request.app.state.bodies.read(request) as body:
        name = None
        if request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
            body.data, name = await _from_form(request.headers, body.data)
        if gzipped := body.data.startswith(_GZIP):
            await body.inflate()
        yield Uploaded(body.data, name, gzipped)


async def _file(request: Request) -> AsyncIterator[Uploaded]:
    async with received(request) as file:
        yield file


async def _slices(body: bytes) -> AsyncGenerator[bytes, None]:
    for start in range(0, len(body), _SLICE):
        yield body[start : start + _SLICE]
        await asyncio.sleep(0)


async def _from_form(headers: Headers, body: bytes) -> tuple[bytes, str | None]:
    parser = MultiPartParser(headers, _slices(body), max_files=2, max_fields=10)
    parser.spool_max_size = len(body)  # Never to a disk, which may be full or read-only.
    try:
        form = await parser.parse()
    except MultiPartException as error:
        raise HTTPException(400, error.message) from None
    try:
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
    finally:
        await form.close()


File = Annotated[Uploaded, Depends(_file)]
