"""Every error as an RFC 9457 problem, or in the form that `/v2` or a page needs."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from http import HTTPMethod, HTTPStatus
from itertools import islice
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match
from starlette.types import Receive, Scope, Send

from troprat.api import html
from troprat.api.schemas.common import Problem
from troprat.db.engine import UNAVAILABLE, outage, reason
from troprat.errors import (
    Busy,
    Conflict,
    Invalid,
    Misconfigured,
    NotFound,
    Overloaded,
    TooLarge,
    quoted,
)
from troprat.web import pages
from troprat_solver import InvalidInput

log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
_STATUS: dict[type[Exception], int] = {
    Invalid: 422,
    InvalidInput: 422,
    NotFound: 404,
    Conflict: 409,
    TooLarge: 413,
    Misconfigured: 503,
}
EXPECTED: tuple[type[Exception], ...] = (
    *_STATUS,
    Busy,
    Overloaded,
    RequestValidationError,
    HTTPException,
    ClientDisconnect,
    *UNAVAILABLE,
)
_RETRY = {"Retry-After": "5"}


def problem(status: int, detail: str, headers: Mapping[str, str] | None = None) -> Response:
    body = Problem(
        type="about:blank", title=HTTPStatus(status).phrase, status=status, detail=detail
    )
    return _Refusal(body, headers)


class _Refusal(Response):
    def __init__(self, problem: Problem, headers: Mapping[str, str] | None) -> None:
        super().__init__(problem.model_dump_json(), problem.status, headers, MEDIA_TYPE)
        self._detail, self._given_headers = problem.detail, headers

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        respond = super().__call__
        if is_inference(scope["path"]):
            status = 400 if self.status_code == 422 else self.status_code
            respond = JSONResponse({"error": self._detail}, status, self._given_headers).__call__
        elif html.is_page(scope["path"]):
            text = pages.refusal(scope["app"].state.context, self.status_code, self._detail)
            respond = html.page(text, self.status_code, self._given_headers).__call__
        await respond(scope, receive, send)


def is_inference(path: str) -> bool:
    """Tell whether a path is of the Open Inference Protocol, which has its own errors."""
    return path == "/v2" or path.startswith("/v2/")


def describe(faults: Iterable[Mapping[str, Any]], skip: int = 0) -> str:
    """Describe Pydantic's first few faults by field.

    This never quotes the input, which may be huge or not JSON.
    """
    parts = []
    for fault in islice(faults, 5):
        place = "".join(
            f"[{part}]" if isinstance(part, int) else f".{quoted(part)[1:-1]}"
            for part in fault["loc"][skip:]
        )
        message = fault["msg"].removeprefix("Value error, ").replace("Input should", "must")
        message = {
            "missing": "is required",
            "too_short": "must not be empty",
            "extra_forbidden": "is not a known field",
        }.get(fault["type"], message)
        parts.append(f"{place.removeprefix('.')}: {message}" if place else message)
    return "; ".join(parts)


def _methods(request: Request) -> Iterator[str]:
    """Yield all the methods that a path takes.

    Starlette would name those of its first route alone.
    """
    for method in HTTPMethod:
        scope = {**request.scope, "method": method.value}
        if any(route.matches(scope)[0] == Match.FULL for route in request.app.routes):
            yield method.value


async def respond(request: Request, error: Exception) -> Response:
    for kind, status in _STATUS.items():
        if isinstance(error, kind):
            return problem(status, str(error))
    match error:
        case RequestValidationError():
            return problem(422, describe(error.errors(), skip=1))
        case HTTPException(status_code=405):
            allowed = ", ".join(_methods(request))
            detail = f"This route does not take {request.method}. Try {allowed}."
            return problem(405, detail, {"Allow": allowed})
        case HTTPException(status_code=404):
            route = quoted(f"{request.method} {request.scope['path']}")
            detail = f"There is no route {route}. /docs lists them."
            return problem(404, detail)
        case HTTPException():
            return problem(error.status_code, error.detail, error.headers)
        case ClientDisconnect():
            return problem(400, "The connection closed before the whole body arrived.")
        case Busy() | Overloaded():
            return problem(429 if isinstance(error, Busy) else 503, str(error), _RETRY)
    log.warning("The database failed: %s", reason(error))
    return problem(503, f"{outage(error)} Try again.", _RETRY)


async def _pass_on(_: Request, error: Exception) -> Response:
    raise error  # To `Observe`, which logs it and answers.


def install(app: FastAPI) -> None:
    app.add_exception_handler(Exception, _pass_on)
    for kind in EXPECTED:
        app.add_exception_handler(kind, respond)
