"""Fitting jobs, as clients see them. `runs` is the workers' side."""

import logging
from typing import Any

from sqlalchemy import func, select
from sqlalchemy.orm import Session, undefer

import troprat_solver
from troprat.db.tables import ACTIVE, Dataset, Job, Status, StoredModel
from troprat.errors import Busy, Conflict
from troprat.services import idempotency, lookup, outcomes
from troprat.services.context import Context
from troprat.services.fit_input import Loader, referenced_id

log = logging.getLogger(__name__)


def submit(
    context: Context, dataset_id: str, options: dict[str, Any], key: idempotency.Key | None = None
) -> Job:
    with context.db.read() as session:
        require_room(context, session, 1)
        job = checked(Loader(context, session), dataset_id, options)
    with context.db.write() as session:
        idempotency.record(session, key, job.id)
        enqueue(context, session, [job])
    log_queued([job])
    return job


def require_room(context: Context, session: Session, jobs: int) -> None:
    queued = session.scalars(select(func.count()).where(Job.status == "queued")).one()
    if queued + jobs > (limit := context.settings.max_queued_jobs):
        raise Busy(
            f"The queue has {queued:,} jobs and takes {limit:,}, which leaves no room for {jobs:,}"
            " more. Try again later, add workers, or raise TROPRAT_MAX_QUEUED_JOBS."
        )


def checked(loader: Loader, dataset_id: str, given: dict[str, Any]) -> Job:
    """Make a job, not yet stored, that the solver will not refuse."""
    fit = loader.load(dataset_id, given)
    troprat_solver.check(fit.x, fit.y, **fit.keywords)
    return Job(
        id=Job.new_id(),
        dataset_id=dataset_id,
        options={key: value for key, value in fit.options.items() if key != "exponents"},
        exponents=given.get("exponents"),
        validation_dataset_id=referenced_id(given, "validation", "dataset_id"),
        init_model_id=referenced_id(fit.options, "init", "model_id"),
    )


def enqueue(context: Context, session: Session, jobs: list[Job]) -> None:
    """Store checked jobs. What they need cannot be deleted from here on."""
    for field, table, ids in (
        ("dataset_id", Dataset, {job.dataset_id for job in jobs}),
        ("validation.dataset_id", Dataset, {job.validation_dataset_id for job in jobs}),
        ("init.model_id", StoredModel, {job.init_model_id for job in jobs}),
    ):
        with lookup.named_in(field):
            for id in filter(None, ids):
                lookup.find(session, table, id, lock="keep")
    context.queue.lock(session)
    require_room(context, session, len(jobs))
    session.add_all(jobs)
    for job in jobs:
        context.queue.add(session, job.id, in_sweep=job.sweep_id is not None)


def log_queued(jobs: list[Job]) -> None:
    """Log the queued jobs. These lines lead from a request's id to its jobs'."""
    for job in jobs:
        log.info("Job %s is queued", job.id, extra={"job_id": job.id})


def unfinished(context: Context, limit: int) -> set[str]:
    """Return the ids of unfinished jobs, taking the running ones first and then the oldest."""
    active = select(Job.id).where(Job.status.in_(ACTIVE)).order_by(Job.status.desc(), Job.id)
    with context.db.read() as session:
        return set(session.scalars(active.limit(limit)))


def enqueue_again(context: Context, id: str) -> None:
    """Queue a job again, because its entry in the queue is missing."""
    with context.db.write() as session:
        job = session.get(Job, id, with_for_update=True)
        if job and job.status in ACTIVE:
            context.queue.add(session, id, in_sweep=job.sweep_id is not None)
            log.warning("Job %s was missing from the queue, and is back", id, extra={"job_id": id})


def get(context: Context, id: str) -> Job:
    with context.db.read() as session:
        return lookup.find(session, Job, id, undefer(Job.exponents))


def ahead_of(context: Context, job: Job) -> tuple[Job | None, int]:
    """Return the job that a queued one waits for first, and how many are ahead of it in all."""
    earlier = Job.id < job.id
    if job.sweep_id is None:  # Single jobs go before those of sweeps.
        earlier &= Job.sweep_id.is_(None)
    else:
        earlier |= Job.sweep_id.is_(None)
    ahead = (Job.status == "running") | ((Job.status == "queued") & earlier)
    with context.db.read() as session:
        first = session.scalars(
            select(Job).where(ahead).order_by(Job.status.desc(), Job.id).limit(1)
        )
        return first.first(), session.scalars(select(func.count()).where(ahead)).one()


def has_ended(context: Context, id: str) -> bool:
    with context.db.read() as session:
        return lookup.find(session, Job, id).status not in ACTIVE


def page(
    context: Context, limit: int, cursor: str | None, status: Status | None
) -> lookup.Page[Job]:
    with context.db.read() as session:
        only = [Job.status == status] if status else []
        return lookup.page(session, Job, limit, cursor, *only)


def cancel(context: Context, id: str) -> Job:
    """Cancel a job.

    A running job's worker notices at its next report. Cancelling twice is no error.
    """
    with context.db.write() as session:
        job = lookup.find(session, Job, id, undefer(Job.exponents), lock="change")
        if job.status in ("succeeded", "failed"):
            raise Conflict(f"This job has already {job.status}, so there is nothing to cancel.")
        outcomes.end(session, "cancelled", Job.id == id)
    return job


def stop(context: Context, id: str) -> Job:
    """Have a running job end early with its best model. One that has succeeded stays as it is."""
    with context.db.write() as session:
        job = lookup.find(session, Job, id, undefer(Job.exponents), lock="change")
        if job.status == "running":
            job.stopping = True
        elif job.status != "succeeded":
            state = "has failed" if job.status == "failed" else f"is {job.status}"
            raise Conflict(f"This job {state}, so it has no model to keep.")
    return job


def delete(context: Context, id: str) -> None:
    """Delete a job that has ended. Its model stays."""
    with context.db.write() as session:
        job = lookup.find(session, Job, id, lock="change")
        if job.sweep_id is not None:
            raise Conflict(f"This job is part of sweep {job.sweep_id}. Delete the sweep instead.")
        if job.status in ACTIVE:
            raise Conflict(f"This job is {job.status}. Cancel it first, or wait for it to end.")
        session.delete(job)
