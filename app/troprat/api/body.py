"""Receiving a request's body, within the limits on its size and its time."""

import asyncio
import io
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request

from troprat.errors import Busy
from troprat.ingest import compressed
from troprat.settings import Settings

SLOWEST_UPLOAD = 1000  # Bytes a second, on average, once the first timeout has passed.
ALWAYS_TAKEN = 2**18  # Bytes. Large uploads must not keep ordinary predictions out.


class BodyReader:
    def __init__(self, settings: Settings) -> None:
        self._limit, self._timeout = settings.max_body_bytes, settings.upload_timeout
        self._room = settings.max_buffered_bytes
        self._held = 0

    @asynccontextmanager
    async def read(self, request: Request) -> AsyncIterator[bytes]:
        """The whole body, inflated. It counts against the process's room until the block ends."""
        mine = 0

        def hold(size: int) -> None:
            nonlocal mine
            self._check_size(size)
            others = self._held - mine
            if size > ALWAYS_TAKEN:
                if others and others + size > self._room:
                    raise Busy(
                        "The service is busy with other large requests. Try again, or raise"
                        " TROPRAT_MAX_BUFFERED_BYTES."
                    )
                self._held, mine = others + size, size

        try:
            self._check_size(int(request.headers.get("content-length", 0)))
            inflates = _is_compressed(request)
            data = await self._receive(request, hold)
            if inflates:
                hold(await run_in_threadpool(compressed.inflated_size, data, self._limit))
                data = await run_in_threadpool(compressed.inflate, data)
            yield data
        finally:
            self._held -= mine

    async def _receive(self, request: Request, hold: Callable[[int], None]) -> bytes:
        buffer, started = io.BytesIO(), time.monotonic()
        while True:
            ahead = buffer.tell() / SLOWEST_UPLOAD - (time.monotonic() - started)
            try:
                async with asyncio.timeout(self._timeout + min(ahead, 0)):
                    message = await request.receive()
            except TimeoutError:
                raise HTTPException(
                    408,
                    f"The body stalled after {buffer.tell():,} bytes. Send it without a pause of"
                    f" {self._timeout:g} s, or raise TROPRAT_UPLOAD_TIMEOUT.",
                    {"Connection": "close"},
                ) from None
            if message["type"] == "http.disconnect":
                raise ClientDisconnect
            buffer.write(message.get("body", b""))
            hold(buffer.tell())
            if not message.get("more_body"):
                return buffer.getvalue()

    def _check_size(self, size: int) -> None:
        if size > self._limit:
            raise HTTPException(
                413,
                f"The body is over the limit of {self._limit:,} bytes, as sent or once inflated."
                " Send fewer rows, or raise TROPRAT_MAX_BODY_BYTES.",
            )


def _is_compressed(request: Request) -> bool:
    # Other words are ignored, since some clients put a character set here.
    encoding = request.headers.get("content-encoding", "").lower()
    if encoding in ("br", "zstd", "compress") or "," in encoding:
        detail = "This Content-Encoding is not supported. Use gzip, deflate or none."
        raise HTTPException(415, detail, {"Accept-Encoding": "gzip, deflate"})
    return encoding in ("gzip", "x-gzip", "deflate")
