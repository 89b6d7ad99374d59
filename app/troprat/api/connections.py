"""Closing connections that have stalled outside a handler, where uvicorn would keep them."""

import asyncio

from uvicorn.protocols.http.h11_impl import H11Protocol


def protocol(timeout: float) -> type[asyncio.Protocol]:
    """A connection goes after one to two `timeout`s in the same state.

    That covers one that never finishes its headers, goes on sending a body that was refused, or
    does not read its reply.
    """

    class Watched(H11Protocol):
        def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
            super().connection_made(transport)
            self._look(None)

        def connection_lost(self, exc: Exception | None) -> None:
            self._timer.cancel()
            super().connection_lost(exc)

        def _look(self, before: object) -> None:
            unsent = self.transport.get_write_buffer_size()
            in_handler = self.cycle is not None and not self.cycle.response_complete
            state = None if in_handler and not unsent else (self.cycle, unsent)
            if state and state == before:
                self.transport.abort()
            else:
                self._timer = self.loop.call_later(timeout, self._look, state)

    return Watched
