"""What the POSTs that create a resource share: `Idempotency-Key` and `Location`."""

import json
import re
from collections.abc import Callable
from typing import Annotated, TypeVar

from fastapi import Depends, Header, Request, Response
from pydantic import BaseModel, WithJsonSchema

from troprat.api.wire import AppContext
from troprat.errors import Invalid
from troprat.services import idempotency
from troprat.services.context import Context

T = TypeVar("T")

_KEY = r"^[!-~]([ -~]{0,253}[!-~])?$"
_Documented = WithJsonSchema({"type": "string", "pattern": _KEY})
KeyHeader = Header(description="Makes a retry safe: the same key and request give one resource.")


def _canonical(part: bytes | BaseModel) -> bytes:
    """Return the same bytes for the same request, whatever the spacing or order of its JSON."""
    if isinstance(part, bytes):
        return part
    return json.dumps(sorted(part.model_dump(exclude_defaults=True).items())).encode()


class _Creation:
    def __init__(self, context: Context, route: str, response: Response, key: str | None) -> None:
        self._context, self._route, self._response, self._key = context, route, response, key

    def once(
        self,
        request: list[bytes | BaseModel],
        create: Callable[[idempotency.Key | None], T],
        get: Callable[[Context, str], T],
    ) -> T:
        """Create a resource once for each idempotency key.

        `request` is all that makes this request differ from another to the same route.
        """
        parts = map(_canonical, [self._route.encode(), *request])
        key = idempotency.Key.of(self._key, *parts) if self._key else None
        made, repeated = idempotency.once(self._context, key, lambda: create(key), get)
        if repeated:
            self._response.headers["Idempotent-Replayed"] = "true"
        return made

    def locate(self, id: str) -> None:
        self._response.headers["Location"] = f"{self._route}/{id}"


async def _creation(
    context: AppContext,
    request: Request,
    response: Response,
    idempotency_key: Annotated[str | None, _Documented, KeyHeader] = None,
) -> _Creation:
    if idempotency_key is not None and not re.fullmatch(_KEY, idempotency_key):
        raise Invalid(
            "Idempotency-Key must have 1 to 255 printable ASCII characters, as a UUID has"
        )
    return _Creation(context, request.scope["path"], response, idempotency_key)


Creation = Annotated[_Creation, Depends(_creation)]
