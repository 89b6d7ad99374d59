"""Making a resource once, however often the request for it is repeated."""

import hashlib
from collections.abc import Callable
from datetime import timedelta
from typing import NamedTuple, Self, TypeVar

from sqlalchemy import delete, insert
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session

from troprat.db.tables import IdempotencyKey, now
from troprat.errors import Conflict, NotFound
from troprat.services.context import Context

T = TypeVar("T")


class Key(NamedTuple):
    text: str
    fingerprint: str  # Of the request that it came with.

    @classmethod
    def of(cls, text: str, *request: bytes) -> Self:
        digests = b"".join(hashlib.sha256(part).digest() for part in request)
        return cls(text, hashlib.sha256(digests).hexdigest())


def once(
    context: Context, key: Key | None, create: Callable[[], T], get: Callable[[Context, str], T]
) -> tuple[T, bool]:
    """Return the resource, and whether an earlier request made it.

    `create` must `record` the key.
    """
    if key is None:
        return create(), False
    if (id := _made(context, key)) is None:
        try:
            return create(), False
        except IntegrityError:  # A twin of this request has committed first.
            if (id := _made(context, key)) is None:
                raise
    try:
        return get(context, id), True
    except NotFound:
        raise Conflict(
            f"This Idempotency-Key made {id}, which has been deleted since. Use a new key to make"
            " another."
        ) from None


def record(session: Session, key: Key | None, resource_id: str) -> None:
    """Call first in the transaction that stores the resource."""
    if key:
        row = {"key": key.text, "fingerprint": key.fingerprint, "resource_id": resource_id}
        session.execute(insert(IdempotencyKey), row)


def forget_old(context: Context) -> None:
    oldest = now() - timedelta(hours=context.settings.idempotency_hours)
    with context.db.write() as session:
        session.execute(delete(IdempotencyKey).where(IdempotencyKey.created_at < oldest))


def _made(context: Context, key: Key) -> str | None:
    with context.db.read() as session:
        earlier = session.get(IdempotencyKey, key.text)
    if earlier and earlier.fingerprint != key.fingerprint:
        raise Conflict(
            f"This Idempotency-Key came with another request, which made {earlier.resource_id}."
            " Use a new key for each new request."
        )
    return earlier.resource_id if earlier else None
