"""Ending jobs, which happens only here, and the running totals of how they ended."""

import math
from collections.abc import Sequence
from typing import Any

from sqlalchemy import ColumnElement, delete, select, update
from sqlalchemy.orm import Session

from troprat.db.engine import upsert
from troprat.db.tables import ACTIVE, Job, JobCheckpoint, Status, Tally, now

FIT_SECONDS = (0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, math.inf)


def end(session: Session, status: Status, *which: ColumnElement[bool], **values: Any) -> bool:
    """End those of the jobs that are unfinished. Returns whether there were any."""
    finished = now()
    active = update(Job).where(*which, Job.status.in_(ACTIVE))
    ending = active.values(status=status, claim=None, finished_at=finished, **values)
    ended = session.execute(ending.returning(Job.id, Job.started_at)).all()
    if not ended:
        return False
    session.execute(delete(JobCheckpoint).where(JobCheckpoint.job_id.in_([id for id, _ in ended])))
    if status != "succeeded":
        _count(session, status, math.inf, len(ended), 0)
        return True
    for _, started in ended:
        seconds = max(0, (finished - (started or finished)).total_seconds())
        _count(session, status, next(top for top in FIT_SECONDS if seconds <= top), 1, seconds)
    return True


def tallies(session: Session) -> Sequence[Tally]:
    return session.scalars(select(Tally)).all()


def _count(session: Session, status: Status, up_to: float, jobs: int, seconds: float) -> None:
    first = {"status": status, "up_to": up_to, "jobs": jobs, "seconds": seconds}
    upsert(session, Tally, first, {"jobs": Tally.jobs + jobs, "seconds": Tally.seconds + seconds})
