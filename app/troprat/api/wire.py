"""Reading requests and writing replies.

Handlers take the body as bytes. FastAPI would parse it on the event loop, where a large one stalls
every other request, and only under a content type that curl does not send by default.
"""

from collections.abc import AsyncIterator, Callable
from functools import partial
from typing import Annotated, Any, TypeVar

import orjson
from fastapi import Depends, Request, Response
from pydantic import BaseModel, ValidationError

from troprat.api.admission import in_thread
from troprat.api.problems import describe
from troprat.errors import Invalid
from troprat.ingest import json_text
from troprat.services.budget import claim
from troprat.services.context import Context

M = TypeVar("M", bound=BaseModel)

JSON_COST = 16  # Bytes of memory for each of a body.


async def _body(request: Request) -> AsyncIterator[bytes]:
    async with request.app.state.bodies.read(request) as body:
        yield body.data


async def _context(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


Body = Annotated[bytes, Depends(_body)]
AppContext = Annotated[Context, Depends(_context)]


async def rendered(request: Request, render: Callable[[Context], Response]) -> Response:
    """Render a reply in one of the few threads that exports and plots share."""
    state = request.app.state
    return await in_thread(state.context, partial(render, state.context), state.renderers)


def json_object(context: Context, body: bytes) -> dict[str, Any]:
    claim(JSON_COST * len(body))
    value = json_text.load(body, context.bounds)
    if not isinstance(value, dict):
        raise Invalid("The body must be a JSON object; /docs has an example")
    return value


def validate(schema: type[M], fields: dict[str, Any]) -> M:
    try:
        return schema.model_validate(fields)
    except ValidationError as error:
        raise Invalid(describe(error.errors(include_input=False, include_url=False))) from None


def parse(context: Context, schema: type[M], body: bytes) -> M:
    return validate(schema, json_object(context, body))


def array_reply(content: dict[str, Any]) -> Response:
    """Reply with JSON straight from NumPy arrays, at full precision. −∞ becomes null."""
    body = orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY)
    return Response(body, media_type="application/json")
