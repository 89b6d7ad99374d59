"""Reading requests and writing replies.

Handlers take the body as bytes. FastAPI would parse it on the event loop, where a large one stalls
every other request, and only under a content type that curl does not send by default.
"""

import codecs
from typing import Annotated, Any, TypeVar

import orjson
from fastapi import Depends, Request, Response
from pydantic import BaseModel, ValidationError
from pydantic_core import from_json

from troprat.api.problems import describe
from troprat.errors import Invalid
from troprat.services.context import Context

M = TypeVar("M", bound=BaseModel)


async def _body(request: Request) -> bytes:
    return await request.body()


async def _context(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


Body = Annotated[bytes, Depends(_body)]
AppContext = Annotated[Context, Depends(_context)]


def json_object(body: bytes) -> dict[str, Any]:
    try:
        # NaN gets through here, so that the field's own check can say where it is.
        value = from_json(body.removeprefix(codecs.BOM_UTF8), allow_inf_nan=True)
    except ValueError as error:
        raise Invalid(f"The body is not valid JSON: {error}") from None
    if not isinstance(value, dict):
        raise Invalid("The body must be a JSON object; /docs has an example")
    return value


def validate(schema: type[M], fields: dict[str, Any]) -> M:
    try:
        return schema.model_validate(fields)
    except ValidationError as error:
        raise Invalid(describe(error.errors(include_input=False, include_url=False))) from None


def parse(schema: type[M], body: bytes) -> M:
    return validate(schema, json_object(body))


def array_reply(content: dict[str, Any]) -> Response:
    """JSON straight from NumPy arrays, at full precision. −∞ becomes null."""
    body = orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY)
    return Response(body, media_type="application/json")
