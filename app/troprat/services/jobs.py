"""Fitting jobs, as clients see them. `runs` is the workers' side."""

from typing import Any

from sqlalchemy import ColumnElement, update
from sqlalchemy.orm import Session, undefer

import troprat_solver
from troprat.db.tables import ACTIVE, Dataset, Job, Status, StoredModel, now
from troprat.errors import Conflict
from troprat.services import lookup
from troprat.services.context import Context
from troprat.services.fit_input import Loader, named_in, referenced_id


def submit(context: Context, dataset_id: str, options: dict[str, Any]) -> Job:
    with context.db.read() as session:
        job = checked(Loader(context, session), dataset_id, options)
    with context.db.write() as session:
        enqueue(context, session, [job])
    return job


def checked(loader: Loader, dataset_id: str, given: dict[str, Any]) -> Job:
    """A job, not yet stored, that the solver will not refuse."""
    fit = loader.load(dataset_id, given)
    troprat_solver.check(fit.x, fit.y, **fit.keywords)
    return Job(
        id=Job.new_id(),
        dataset_id=dataset_id,
        options={key: value for key, value in fit.options.items() if key != "exponents"},
        exponents=given.get("exponents"),
        validation_dataset_id=referenced_id(given, "validation", "dataset_id"),
        init_model_id=referenced_id(given, "init", "model_id"),
    )


def enqueue(context: Context, session: Session, jobs: list[Job]) -> None:
    """Store checked jobs. What they need cannot be deleted from here on."""
    for field, table, ids in (
        ("dataset_id", Dataset, {job.dataset_id for job in jobs}),
        ("validation.dataset_id", Dataset, {job.validation_dataset_id for job in jobs}),
        ("init.model_id", StoredModel, {job.init_model_id for job in jobs}),
    ):
        with named_in(field):
            for id in filter(None, ids):
                lookup.find(session, table, id, lock="keep")
    session.add_all(jobs)
    for job in jobs:
        context.queue.add(session, job.id, in_sweep=job.sweep_id is not None)


def get(context: Context, id: str) -> Job:
    with context.db.read() as session:
        return lookup.find(session, Job, id, undefer(Job.exponents))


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
    """A running job's worker notices at its next report. Cancelling twice is no error."""
    with context.db.write() as session:
        job = lookup.find(session, Job, id, undefer(Job.exponents), lock="change")
        if job.status in ("succeeded", "failed"):
            raise Conflict(f"This job has already {job.status}, so there is nothing to cancel.")
        cancel_where(session, Job.id == id)
    return job


def cancel_where(session: Session, which: ColumnElement[bool]) -> None:
    active = update(Job).where(which, Job.status.in_(ACTIVE))
    session.execute(active.values(status="cancelled", claim=None, finished_at=now()))


def delete(context: Context, id: str) -> None:
    """Its model stays."""
    with context.db.write() as session:
        job = lookup.find(session, Job, id, lock="change")
        if job.sweep_id is not None:
            raise Conflict(f"This job is part of sweep {job.sweep_id}. Delete the sweep instead.")
        if job.status in ACTIVE:
            raise Conflict(f"This job is {job.status}. Cancel it first, or wait for it to end.")
        session.delete(job)
