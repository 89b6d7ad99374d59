"""Whether the service can do its work, and how much work it has."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import func, select

from troprat.db.engine import UNAVAILABLE
from troprat.db.migrations import require_current
from troprat.db.tables import ACTIVE, Job, Status, Tally, now
from troprat.services import outcomes, workers
from troprat.services.context import Context


class Figures(NamedTuple):
    """The figures of all the processes on the database."""

    unfinished: Counter[Status]
    longest_wait: float  # Seconds since the oldest queued job was submitted.
    workers: int
    tallies: Sequence[Tally]


def ready_workers(context: Context) -> int:
    """Count the live workers, and raise if the database is down, full or out of date."""
    require_current(context.db)
    context.db.require_room()
    return workers.count_alive(context)


def can_write(context: Context) -> bool:
    try:
        context.db.require_room()
    except UNAVAILABLE:
        return False
    return True


def figures(context: Context) -> Figures:
    counts = select(Job.status, func.count()).where(Job.status.in_(ACTIVE)).group_by(Job.status)
    with context.db.read() as session:
        unfinished = Counter(dict(session.execute(counts).all()))
        oldest = session.scalar(select(func.min(Job.created_at)).where(Job.status == "queued"))
        tallies = outcomes.tallies(session)
    wait = max(0.0, (now() - oldest).total_seconds()) if oldest else 0.0
    return Figures(unfinished, wait, workers.count_alive(context), tallies)
