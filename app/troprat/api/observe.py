"""Each request's id, its line in the log, and its count in the metrics."""

import asyncio
import logging
import random
import re
import time
from functools import lru_cache
from urllib.parse import quote

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from troprat import logs
from troprat.api.metrics import Metrics
from troprat.api.problems import problem

log = logging.getLogger(__name__)

_REQUEST_ID = re.compile(r"[\w.:=/+-]{1,128}", re.ASCII)
_POLLED = ("/health", "/ready", "/v2/health/live", "/v2/health/ready", "/metrics")
_quoted = lru_cache(256)(quote)


class Observe:
    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app, self._metrics = app, metrics
        self._ended: list[tuple[str, Scope, int, float]] = []

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        given = dict(scope["headers"]).get(b"x-request-id", b"").decode("latin-1")
        id = given if _REQUEST_ID.fullmatch(given) else random.randbytes(8).hex()
        started, status = time.perf_counter(), 0

        async def tagged(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message["headers"], (b"x-request-id", id.encode())]
            await send(message)

        with logs.bound(request_id=id):
            try:
                await self._app(scope, receive, tagged)
            except Exception:
                log.exception("The request met an internal error")
                if not status:
                    detail = f"The service met an internal error. Its log has request {id}."
                    await problem(500, detail)(scope, receive, tagged)
            finally:
                if not self._ended:
                    asyncio.get_running_loop().call_soon(self._record_all)
                self._ended.append((id, scope, status, time.perf_counter() - started))
        return None

    def _record_all(self) -> None:
        """Log and count the finished requests.

        That costs less in a batch, after the replies that are ready.
        """
        ended, self._ended = self._ended, []
        lines = []
        for id, scope, status, seconds in ended:
            route = getattr(scope.get("route"), "path", "other")
            self._metrics.count(scope["method"], route, status, seconds)
            level = logging.DEBUG if route in _POLLED and status == 200 else logging.INFO
            if log.isEnabledFor(level):
                # Without the query and the headers, which is where a key would be.
                method, path = scope["method"][:20], _quoted(scope["path"][:200])
                fields = {"request_id": id, "method": method, "path": path, "status": status}
                fields |= {"seconds": round(seconds, 6), "client": (scope["client"] or [None])[0]}
                lines.append((level, f"{method} {path} {status}", fields))
        logs.write_all(lines)
