"""An uploaded file, whether it came as the body or in a form."""

import asyncio
from collections.abc import AsyncGenerator
from typing import Annotated, NamedTuple

from fastapi import Depends, Request
from starlette.datastructures import UploadFile
from starlette.exceptions import HTTPException
from starlette.formparsers import MultiPartException, MultiPartParser

from troprat.api.wire import Body
from troprat.errors import Invalid, listed

_SLICE = 2**20


class Uploaded(NamedTuple):
    data: bytes
    name: str | None


async def _slices(body: bytes) -> AsyncGenerator[bytes, None]:
    for start in range(0, len(body), _SLICE):
        yield body[start : start + _SLICE]
        await asyncio.sleep(0)


async def _file(request: Request, body: Body) -> Uploaded:
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        return Uploaded(body, None)
    parser = MultiPartParser(request.headers, _slices(body), max_files=2, max_fields=10)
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
        return Uploaded(await file.read(), name or file.filename or None)
    finally:
        await form.close()


File = Annotated[Uploaded, Depends(_file)]
