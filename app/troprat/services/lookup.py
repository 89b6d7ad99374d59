"""Finding resources by id, and listing them a page at a time."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Generic, Literal, NamedTuple, TypeVar

from sqlalchemy import ColumnElement, select
from sqlalchemy.orm import Session
from sqlalchemy.orm.interfaces import ORMOption

from troprat.db.tables import ACTIVE, Job, Resource
from troprat.errors import Conflict, Invalid, NotFound, quoted
from troprat.services.context import Context

R = TypeVar("R", bound=Resource)
T = TypeVar("T")

BAD_CURSOR = "cursor must be the `next_cursor` of an earlier page of this list"


class Page(NamedTuple, Generic[T]):
    items: Sequence[T]
    next_cursor: str | None


def _is_id(table: type[Resource], text: str) -> bool:
    # Text of any other shape stays out of queries: Postgres fails on a NUL, for one.
    return bool(re.fullmatch(rf"{table.noun}_[0-9a-f]{{24}}", text))


def find(
    session: Session,
    table: type[R],
    id: str,
    *loading: ORMOption,
    lock: Literal["keep", "change"] | None = None,
) -> R:
    """Return a row by its id.

    A "keep" lock holds off whoever wants to "change" it, until the commit.
    """
    query = select(table).where(table.id == id).options(*loading)
    if lock:
        query = query.with_for_update(read=lock == "keep")
    row = session.scalar(query) if _is_id(table, id) else None
    if row is None:
        message = f"There is no {table.noun} {quoted(id)}."
        for other in Resource.__subclasses__():
            if other is not table and _is_id(other, id):
                message += f" That is the id of a {other.noun}."
        raise NotFound(message)
    return row


def surviving(context: Context, table: type[R], id: str | None) -> R | None:
    """Look up an id that a model or a job holds, or return None if it has been deleted since."""
    with context.db.read() as session:
        return session.get(table, id) if id and _is_id(table, id) else None


@contextmanager
def named_in(field: str) -> Iterator[None]:
    """Report an id that names nothing as a fault of this field of the request."""
    try:
        yield
    except NotFound as error:
        raise Invalid(f"{field}: {error}") from None


def page(
    session: Session,
    table: type[R],
    limit: int,
    cursor: str | None,
    *only: ColumnElement[bool],
    load: Sequence[ORMOption] = (),
) -> Page[R]:
    """Return one page of a table's rows, from the newest."""
    query = select(table).where(*only).options(*load).order_by(table.id.desc()).limit(limit + 1)
    if cursor is not None:
        if not _is_id(table, cursor):
            raise Invalid(BAD_CURSOR)
        query = query.where(table.id < cursor)
    rows = session.scalars(query).all()
    return Page(rows[:limit], rows[limit - 1].id if len(rows) > limit else None)


def delete_unless_needed(session: Session, row: Resource, needs: ColumnElement[bool]) -> None:
    """Delete a row that is locked for change, unless an unfinished job `needs` it."""
    job_id = session.scalar(select(Job.id).where(Job.status.in_(ACTIVE), needs).limit(1))
    if job_id is not None:
        raise Conflict(f"Job {job_id} needs this {row.noun}. Wait for it to end, or cancel it.")
    session.delete(row)
