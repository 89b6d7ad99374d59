"""Pieces that all resources share."""

from collections.abc import Callable
from difflib import get_close_matches
from typing import Annotated, Any, Generic, TypeVar

import msgspec
import numpy as np
import orjson
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    GetPydanticSchema,
    TypeAdapter,
    ValidationError,
    WrapValidator,
    model_validator,
)
from pydantic_core import CoreSchema, core_schema

from troprat.errors import quoted
from troprat.ingest.json_text import LongList

T = TypeVar("T")

MOST_FIELDS = 50  # Of one object. Pydantic would build an error for each unknown one.


class Request(BaseModel):
    """A body: no unknown field, and no `true` or `"2"` for a number."""

    model_config = ConfigDict(
        strict=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )

    @model_validator(mode="before")
    @classmethod
    def _suggest_spelling(cls, fields: Any) -> Any:
        known = cls.__pydantic_fields__
        if not isinstance(fields, dict) or fields.keys() <= known.keys():
            return fields
        if len(fields) > MOST_FIELDS:
            raise ValueError(f"{len(fields):,} fields are too many; /docs lists the known ones")
        for name in fields:
            if near := name not in known and get_close_matches(name[:50], known, 1):
                raise ValueError(f"{quoted(name)} is not a known field. Did you mean `{near[0]}`?")
        return fields


class Parameters(BaseModel):
    """A query string."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Reply(BaseModel):
    model_config = ConfigDict(from_attributes=True, use_attribute_docstrings=True)


class Problem(Reply):
    """An error, as in RFC 9457."""

    type: str
    title: str
    status: int
    detail: str = Field(description="What is wrong, where, and what to do.")


class Page(Reply, Generic[T]):
    items: list[T]
    next_cursor: str | None = Field(description="Pass as `cursor` for the next page.")


class Paging(Parameters):
    limit: int = Field(50, ge=1, le=1000)
    cursor: str | None = None


class Waiting(Parameters):
    wait: float = Field(0, ge=0, description="Seconds to hold the reply for the end; 60 at most.")


def expecting(forms: str) -> WrapValidator:
    """Give one message for a field that takes several forms, in place of one for each form."""

    def validate(value: Any, handler: Callable[[Any], Any]) -> Any:
        try:
            return handler(value)
        except ValidationError:
            raise ValueError(f"must be {forms}") from None

    return WrapValidator(validate)


def plain_json(value: T, option: int | None = None) -> T:
    """Refuse a value that a JSON reply could not hold."""
    try:
        text = orjson.dumps(value, option=option)
    except orjson.JSONEncodeError:
        raise ValueError("holds an integer that is too large") from None
    if b"null" in text and msgspec.json.decode(text) != value:
        raise ValueError("must hold only finite numbers")
    return value


def strictly(schema: type[Any]) -> BeforeValidator:
    """Hold part of a reply to a body's rules, for when it comes back in a body."""
    adapter = TypeAdapter(schema)

    def validate(value: Any) -> Any:
        text = orjson.dumps(plain_json(value, orjson.OPT_STRICT_INTEGER))
        return adapter.validate_json(text, strict=True, extra="forbid")

    return BeforeValidator(validate)


def _any_list(shape: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
    def validate(value: Any) -> Any:
        if not isinstance(value, list | LongList | np.ndarray):
            raise ValueError("must be a list with an entry for each row, even for one row")
        return value

    return core_schema.no_info_plain_validator_function(
        validate, json_schema_input_schema=handler(shape)
    )


# Documented by its type, but checked by `ingest.nested`, which is many times faster.
Bulk = Annotated[T, GetPydanticSchema(_any_list)]
Cell = (
    float
    | bool
    | Annotated[str, Field(description="An ISO 8601 date or time, or a category's level.")]
)


Inequalities = Annotated[
    list[Annotated[str, Field(max_length=2000)]],
    Field(max_length=50, fail_fast=True),
    expecting('a list of up to 50 inequalities, like ["q <= 0.8*p"]'),
]
