"""Which workers are alive, by their heartbeats."""

from sqlalchemy import delete, func, select

from troprat.db.tables import Worker
from troprat.db.types import DatabaseClock
from troprat.services.context import Context


def beat(context: Context, id: str) -> float:
    """Returns the time on the database's clock."""
    with context.db.write() as session:
        now = session.scalars(select(DatabaseClock())).one()
        session.merge(Worker(id=id, seen_at=now))
    return now


def retire(context: Context, id: str) -> None:
    """Be gone from now, so that the next worker takes over without waiting."""
    with context.db.write() as session:
        session.execute(delete(Worker).where(Worker.id == id))


def forget_silent(context: Context, since: float) -> None:
    with context.db.write() as session:
        session.execute(delete(Worker).where(Worker.seen_at < since))


def listed(context: Context) -> set[str]:
    """Those that have neither retired nor been forgotten."""
    with context.db.read() as session:
        return set(session.scalars(select(Worker.id)))


def count_alive(context: Context) -> int:
    alive = Worker.seen_at >= DatabaseClock() - context.settings.worker_timeout
    with context.db.read() as session:
        return session.scalars(select(func.count()).where(alive)).one()
