"""Which workers are alive, by their heartbeats."""

from sqlalchemy import delete, func, select

from troprat.db.tables import Worker
from troprat.db.types import DatabaseClock
from troprat.services.context import Context


def beat(context: Context, id: str) -> None:
    """Show that this worker lives, and strike off those that have been silent for too long.

    After an outage every worker looks dead. So silence counts only while some worker's heartbeats
    were getting through, which each passes on to the next.
    """
    timeout = context.settings.worker_timeout
    with context.db.write() as session:
        now = session.scalars(select(DatabaseClock())).one()
        recent = select(func.min(Worker.unbroken_since)).where(Worker.seen_at >= now - timeout / 2)
        since = session.scalar(recent) or now
        session.merge(Worker(id=id, seen_at=now, unbroken_since=since))
    if now - since >= timeout:
        with context.db.write() as session:
            session.execute(delete(Worker).where(Worker.seen_at < now - timeout))


def retire(context: Context, id: str) -> None:
    """Mark a worker as gone, so that the next one takes over without waiting."""
    with context.db.write() as session:
        session.execute(delete(Worker).where(Worker.id == id))


def listed(context: Context) -> set[str]:
    """Return the workers that have neither retired nor been struck off."""
    with context.db.read() as session:
        return set(session.scalars(select(Worker.id)))


def count_alive(context: Context) -> int:
    alive = Worker.seen_at >= DatabaseClock() - context.settings.worker_timeout
    with context.db.read() as session:
        return session.scalars(select(func.count()).where(alive)).one()
