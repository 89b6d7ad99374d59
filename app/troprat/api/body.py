"""Receiving a request's body, within the limits on its size and its time."""

import asyncio
import io
import time
from typing import Self

from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.types import Message

from troprat.errors import Busy, Overloaded, TooLarge
from troprat.ingest import compressed
from troprat.settings import Settings

SLOWEST_UPLOAD = 1000  # Bytes a second, on average, once the first timeout has passed.
ALWAYS_TAKEN = 2**18  # Bytes. Large uploads must not keep ordinary predictions out.
ARRIVED = "body_arrived"  # In a request's state, once the server has all of its body.


class BodyReader:
    """One for each process, whose large bodies share its room."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.held = settings, 0

    def read(self, request: Request) -> "HeldBody":
        return HeldBody(self, request)


class HeldBody:
    """A request's whole body, inflated, for use in `async with`.

    It takes up room until the block ends.
    """

    data: bytes

    def __init__(self, reader: BodyReader, request: Request) -> None:
        self._reader, self._request, self._size = reader, request, 0
        self._limit = reader.settings.max_body_bytes

    async def __aenter__(self) -> Self:
        headers = dict(self._request.scope["headers"])
        self._check_size(int(headers.get(b"content-length", 0)))
        inflates = _is_compressed(headers.get(b"content-encoding", b"").lower())
        try:
            self.data = await self._receive()
            if inflates:
                await self.inflate()
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        self._reader.held -= self._size

    async def inflate(self) -> None:
        self._hold(await run_in_threadpool(compressed.inflated_size, self.data, self._limit))
        self.data = await run_in_threadpool(compressed.inflate, self.data)

    async def _receive(self) -> bytes:
        buffer, started = io.BytesIO(), time.monotonic()
        while True:
            if ARRIVED in self._request.scope.get("state", ()):  # Then it needs no timer.
                message = await self._request.receive()
            else:
                message = await self._in_time(buffer.tell(), started)
            if message["type"] == "http.disconnect":
                raise ClientDisconnect
            buffer.write(message.get("body", b""))
            self._hold(buffer.tell())
            if not message.get("more_body"):
                return buffer.getvalue()

    async def _in_time(self, received: int, started: float) -> Message:
        timeout = self._reader.settings.upload_timeout
        ahead = received / SLOWEST_UPLOAD - (time.monotonic() - started)
        try:
            async with asyncio.timeout(timeout + min(ahead, 0)):
                return await self._request.receive()
        except TimeoutError:
            raise HTTPException(
                408,
                f"The body stalled after {received:,} bytes. Send it without a pause of"
                f" {timeout:g} s, or raise TROPRAT_UPLOAD_TIMEOUT.",
                {"Connection": "close"},
            ) from None

    def _hold(self, size: int) -> None:
        self._check_size(size)
        if size > ALWAYS_TAKEN:
            others = self._reader.held - self._size
            if others and others + size > self._reader.settings.max_buffered_bytes:
                raise Busy(
                    "The service is busy with other large requests. Try again, or raise"
                    " TROPRAT_MAX_BUFFERED_BYTES."
                )
            if others and others + size > self._reader.settings.request_memory // 2:
                raise Overloaded
            self._reader.held, self._size = others + size, size

    def _check_size(self, size: int) -> None:
        if size > self._limit:
            raise TooLarge(
                f"The body is over the limit of {self._limit:,} bytes, as sent or once inflated."
                " Send fewer rows, or raise TROPRAT_MAX_BODY_BYTES."
            )


def _is_compressed(encoding: bytes) -> bool:
    # Other words are ignored, since some clients put a character set here.
    if encoding in (b"br", b"zstd", b"compress") or b"," in encoding:
        detail = "This Content-Encoding is not supported. Use gzip, deflate or none."
        raise HTTPException(415, detail, {"Accept-Encoding": "gzip, deflate"})
    return encoding in (b"gzip", b"x-gzip", b"deflate")
