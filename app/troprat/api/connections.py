"""Uvicorn's connections, with limits that it lacks and one write for a short reply.

This uses its private names, so pyproject.toml pins its minor version.
"""

import asyncio
from typing import Any, cast

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from troprat.api.body import ARRIVED

LONGEST_HEAD = 2**20  # Bytes. The parser itself would take any number.


class _OneWrite:
    """A transport that holds a reply's head for its body. A write costs as much as a prediction."""

    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport, self._head, self._awaits_head = transport, b"", True

    def write(self, data: bytes) -> None:
        head, self._head = self._head, b""
        if self._awaits_head and data.startswith(b"HTTP/1.1 200 "):
            self._head = data
        else:
            self._transport.writelines([head, data] if head else [data])
        self._awaits_head = False

    def __getattr__(self, name: str) -> Any:
        if self._head:
            self.write(b"")
        return getattr(self._transport, name)


class _Protocol(HttpToolsProtocol):
    stall_timeout: float
    _head: int | None = None  # Bytes received since a request began, until its body does.

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._look(None)

    def connection_lost(self, exc: Exception | None) -> None:
        self._timer.cancel()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self._unset_keepalive_if_required()
        try:
            self.parser.feed_data(data)
        except httptools.HttpParserError:
            self.send_400_response("Invalid HTTP request received.")
        except httptools.HttpParserUpgrade as upgrade:
            self._decline_upgrade(data[upgrade.args[0] :])
        else:
            if self._head is not None:
                self._head += len(data)
                if self._head > LONGEST_HEAD:
                    self.send_400_response("The headers are too long.")

    def on_message_begin(self) -> None:
        self._head = 0
        super().on_message_begin()

    def on_headers_complete(self) -> None:
        self._head = None
        if not self.parser.should_upgrade():
            super().on_headers_complete()
            if self.scope["method"] == "POST":  # Its reply always has a body.
                self.cycle.transport = cast(asyncio.Transport, _OneWrite(self.transport))

    def on_message_complete(self) -> None:
        if not self.parser.should_upgrade():
            self.scope["state"][ARRIVED] = True
            super().on_message_complete()

    def _decline_upgrade(self, rest: bytes) -> None:
        """Go on in HTTP/1.1.

        Java's client and `curl --http2` offer HTTP/2, at which the parser drops the body.
        """
        if (method := self.parser.get_method()) == b"CONNECT":
            self.send_400_response("This is not a proxy.")
            return
        lines = [b"%b: %b" % pair for pair in self.headers if pair[0] != b"upgrade"]
        self.parser = httptools.HttpRequestParser(self)
        self.data_received(
            b"\r\n".join([b"%b %b HTTP/1.1" % (method, self.url), *lines, b"", rest])
        )

    def _look(self, before: object) -> None:
        unsent = self.transport.get_write_buffer_size()
        in_handler = self.cycle is not None and not self.cycle.response_complete
        kept_alive = self.timeout_keep_alive_task is not None and ARRIVED in self.scope["state"]
        state = None if (in_handler or kept_alive) and not unsent else (self.cycle, unsent)
        if state and state == before:
            self.transport.abort()
        else:
            self._timer = self.loop.call_later(self.stall_timeout, self._look, state)


def protocol(timeout: float) -> type[asyncio.Protocol]:
    """Return an HTTP protocol that closes a connection after one to two `timeout`s in a state.

    That covers one that never finishes its headers, goes on sending a body that was refused, or
    does not read its reply.
    """
    return type("Protocol", (_Protocol,), {"stall_timeout": timeout})
