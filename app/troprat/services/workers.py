"""Which workers are alive, by their heartbeats."""

from sqlalchemy import ColumnElement, delete, func, insert, select, update

from troprat.db.tables import Worker
from troprat.db.types import DatabaseClock
from troprat.services.context import Context


def _overdue(context: Context) -> ColumnElement[bool]:
    return Worker.seen_at < DatabaseClock() - context.settings.worker_timeout


def beat(context: Context, id: str) -> None:
    with context.db.write() as session:
        seen = update(Worker).where(Worker.id == id).values(seen_at=DatabaseClock())
        if not session.connection().execute(seen).rowcount:
            session.execute(insert(Worker).values(id=id, seen_at=DatabaseClock()))


def retire(context: Context, id: str) -> None:
    """Be gone from now, so that the next worker takes over without waiting."""
    with context.db.write() as session:
        session.execute(delete(Worker).where(Worker.id == id))


def forget_overdue(context: Context) -> None:
    with context.db.write() as session:
        session.execute(delete(Worker).where(_overdue(context)))


def listed(context: Context) -> set[str]:
    """Those that have neither retired nor been forgotten."""
    with context.db.read() as session:
        return set(session.scalars(select(Worker.id)))


def count_alive(context: Context) -> int:
    with context.db.read() as session:
        return session.execute(select(func.count(Worker.id)).where(~_overdue(context))).scalar_one()
