"""Checks before any route. Plain ASGI, as FastAPI's middleware costs more than a reply."""

import hashlib
import hmac

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from troprat.api.problems import problem

OPEN_PATHS = ("/health", "/ready", "/docs", "/openapi.json")
PREDICT_PATHS = ("/predict",)


class BodyLimit:
    def __init__(self, app: ASGIApp, limit: int) -> None:
        self._app, self._limit = app, limit

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        declared = int(Headers(scope=scope).get("content-length", 0))
        received = 0

        async def counting() -> Message:
            nonlocal received
            self._check(declared)
            message = await receive()
            received += len(message.get("body", b""))
            self._check(received)
            return message

        return await self._app(scope, counting, send)

    def _check(self, size: int) -> None:
        if size > self._limit:
            raise HTTPException(
                413,
                f"The body is over the limit of {self._limit:,} bytes. Send fewer rows, or raise"
                " TROPRAT_MAX_BODY_BYTES.",
            )


class RequireKey:
    def __init__(self, app: ASGIApp, full: list[str], predict: list[str]) -> None:
        self._app = app
        self._full = [_digest(key.encode()) for key in full]
        self._predict = [_digest(key.encode()) for key in predict]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        respond = self._app
        if scope["type"] == "http" and scope["path"] not in OPEN_PATHS:
            scheme, _, key = Headers(scope=scope).get("authorization", "").partition(" ")
            offered = _digest(key.strip().encode("latin-1") if scheme.lower() == "bearer" else b"")
            full, predict = _among(offered, self._full), _among(offered, self._predict)
            if not full and not predict:
                detail = "Send a valid key in the header `Authorization: Bearer KEY`."
                respond = problem(401, detail, {"WWW-Authenticate": "Bearer"})
            elif not full and scope["path"] not in PREDICT_PATHS:
                respond = problem(403, "This key can only predict. Use a key with full access.")
        await respond(scope, receive, send)


def _digest(key: bytes) -> bytes:
    """Digests have one length, so comparing them does not tell a key's."""
    return hashlib.sha256(key).digest()


def _among(offered: bytes, digests: list[bytes]) -> bool:
    return sum(hmac.compare_digest(offered, digest) for digest in digests) > 0
