"""Running a job, as workers see it.

A job can be delivered twice, cancelled, or taken over from a worker that only seemed dead. So a
run starts by claiming the job, and every later write is conditional on still holding the claim.
That gives a job at most one model.
"""

import secrets
from typing import Any, NamedTuple

from sqlalchemy import update
from sqlalchemy.orm import Session, undefer

import troprat_solver
from troprat.db.tables import ACTIVE, Job, now
from troprat.services import lookup, models
from troprat.services.context import Context
from troprat.services.fit_input import Loader
from troprat_solver import Callback, Step

MAX_ATTEMPTS = 3


class Run(NamedTuple):
    job_id: str
    claim: str


def claim(context: Context, job_id: str) -> Run | None:
    """Start a run, unless the job has ended, is gone, or has used up its attempts."""
    with context.db.write() as session:
        job = session.get(Job, job_id, with_for_update=True)
        if job is None or job.status not in ACTIVE:
            return None
        if job.attempts >= MAX_ATTEMPTS:
            job.status, job.claim, job.finished_at = "failed", None, now()
            job.error = (
                f"This fit was cut off {MAX_ATTEMPTS} times: its process died, most often for lack"
                " of memory, or lost the database. Try fewer terms or fewer rows."
            )
            return None
        job.status, job.claim, job.started_at = "running", secrets.token_hex(8), now()
        job.attempts += 1
        job.progress = job.phase = None
        return Run(job_id, job.claim)


def execute(context: Context, run: Run, callback: Callback) -> None:
    """Fit, and store the model. This is the part that runs in the fitting process."""
    with context.db.read() as session:
        job = lookup.find(session, Job, run.job_id, undefer(Job.exponents))
        fit = Loader(context, session).load(job.dataset_id, job.all_options)
    threads = context.settings.threads
    result = troprat_solver.fit(fit.x, fit.y, callback=callback, threads=threads, **fit.keywords)

    model = models.from_result(result, job, fit.warnings)
    ending = {"model_id": model.id, "progress": result.history[-1]._asdict(), "phase": None}
    with context.db.write() as session:
        if _write(session, run, status="succeeded", claim=None, finished_at=now(), **ending):
            session.add(model)


def report(context: Context, run: Run, step: Step | None, phase: str | None = None) -> bool:
    """Publish progress. Returns whether the run still holds its job."""
    with context.db.write() as session:
        return _write(session, run, progress=step._asdict() if step else None, phase=phase)


def fail(context: Context, run: Run, error: str) -> None:
    with context.db.write() as session:
        _write(session, run, status="failed", error=error, claim=None, finished_at=now())


def hand_back(context: Context, run: Run) -> None:
    """Give up a job through no fault of its own, so that the attempt does not count."""
    blank = {"claim": None, "started_at": None, "progress": None, "phase": None}
    with context.db.write() as session:
        _write(session, run, status="queued", attempts=Job.attempts - 1, **blank)


def _write(session: Session, run: Run, **values: Any) -> bool:
    held = update(Job).where(Job.id == run.job_id, Job.claim == run.claim)
    return session.connection().execute(held.values(**values)).rowcount == 1
