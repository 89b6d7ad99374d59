"""A job's state, as workers change it.

A job can be delivered twice, cancelled, or taken over from a worker that only seemed dead. So a
run starts by claiming the job, and every later write is conditional on still holding the claim.
That gives a job at most one model.
"""

import logging
import secrets
from collections.abc import Collection, Mapping
from typing import Any, Literal, NamedTuple

from sqlalchemy import ColumnElement, select, update
from sqlalchemy.orm import Session

from troprat.db.tables import ACTIVE, Job, JobCheckpoint, StoredModel, now
from troprat.services import outcomes
from troprat.services.context import Context
from troprat_solver import Checkpoint, Step

log = logging.getLogger(__name__)

_WAITING = {"status": "queued"} | dict.fromkeys(["claim", "started_at", "progress", "phase"])


# A run that no longer holds its job is cancelled. One that is stopped keeps its best model.
Order = Literal["continue", "stop", "cancel"]


class Run(NamedTuple):
    job_id: str
    claim: str
    attempt: int

    @property
    def held(self) -> ColumnElement[bool]:
        return (Job.id == self.job_id) & (Job.claim == self.claim)


def claim(context: Context, job_id: str, worker_id: str) -> Run | None:
    """Start a run, unless the job has ended, is gone, or has used up its attempts."""
    with context.db.write() as session:
        job = session.get(Job, job_id, with_for_update=True)
        if job is None or job.status not in ACTIVE:
            return None
        if job.attempts >= context.settings.max_attempts:
            error = cut_off(job.attempts, "its worker died or lost touch with the database")
            outcomes.end(session, "failed", Job.id == job_id, error=error)
            log.warning("Job %s failed: %s", job_id, error)
            return None
        job.status, job.claim, job.started_at = "running", secrets.token_hex(8), now()
        job.attempts, job.worker_id = job.attempts + 1, worker_id
        job.progress = job.phase = None
        return Run(job_id, job.claim, job.attempts)


def cut_off(attempts: int, cause: str) -> str:
    """Return the error of a job that has no attempts left."""
    times = "once" if attempts == 1 else f"{attempts} times, and last"
    return (
        f"This fit was cut off {times} because {cause}. The usual reason is a lack of memory:"
        " try fewer terms or fewer rows."
    )


def progress_of(step: Step) -> dict[str, Any]:
    """Return what a job shows of a step, as `report` takes it."""
    return {"progress": step._asdict() | {"terms": step.terms}, "phase": step.phase}


def report(context: Context, run: Run, shown: Mapping[str, Any]) -> Order:
    """Publish progress, and return what the run is to do."""
    with context.db.write() as session:
        if not _write(session, run.held, claim=run.claim, **shown):
            return "cancel"
        return "stop" if session.scalar(select(Job.stopping).where(run.held)) else "continue"


def save(context: Context, run: Run, checkpoint: Checkpoint) -> None:
    stored = JobCheckpoint(job_id=run.job_id, data=checkpoint.to_bytes())
    with context.db.write() as session:
        if _write(session, run.held, claim=run.claim):  # Locks the job, so that it cannot end now.
            session.merge(stored)


def succeed(context: Context, run: Run, model: StoredModel, last: Step) -> bool:
    """End a job with its model, and return whether the model was stored."""
    ending: dict[str, Any] = {"model_id": model.id, "phase": None}
    ending["progress"] = last._asdict() | {"terms": model.metrics["terms"]}
    with context.db.write() as session:
        if held := outcomes.end(session, "succeeded", run.held, **ending):
            session.add(model)
    return held


def fail(context: Context, run: Run, error: str) -> None:
    with context.db.write() as session:
        outcomes.end(session, "failed", run.held, error=error)


def hand_back(context: Context, run: Run) -> None:
    """Give up a job through no fault of its own, so that the attempt does not count."""
    with context.db.write() as session:
        _write(session, run.held, attempts=Job.attempts - 1, **_WAITING)


def release(context: Context, worker_ids: Collection[str]) -> None:
    """Take their jobs from workers that are gone. The job may be why, so the attempt counts."""
    with context.db.write() as session:
        _write(session, (Job.status == "running") & Job.worker_id.in_(worker_ids), **_WAITING)


def _write(session: Session, which: ColumnElement[bool], **values: Any) -> bool:
    return session.connection().execute(update(Job).where(which).values(**values)).rowcount > 0
