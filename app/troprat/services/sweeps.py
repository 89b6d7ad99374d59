"""Sweeps: one job for each point of a grid of options.

A sweep runs nothing itself. Its jobs are queued with it, and its state is read from theirs, so
there is no parent to occupy a worker or to be lost with one.
"""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple, get_args

from sqlalchemy import select
from sqlalchemy.orm import Session, undefer

from troprat.db.tables import ACTIVE, Job, Status, StoredModel, Sweep
from troprat.errors import Conflict, Invalid, quoted
from troprat.ingest.bounds import too_many
from troprat.services import idempotency, jobs, lookup, outcomes
from troprat.services.context import Context
from troprat.services.fit_input import Loader
from troprat_solver import InvalidInput

Options = dict[str, Any]


class Outcome(NamedTuple):
    job: Job
    metrics: dict[str, Any] | None  # None until there is a model, and once it is deleted.
    size: dict[str, Any] | None = None
    stop_reason: str | None = None


@dataclass(frozen=True)
class State:
    sweep: Sweep
    outcomes: list[Outcome]

    @property
    def progress(self) -> dict[str, int]:
        counts = Counter(outcome.job.status for outcome in self.outcomes)
        return {"total": counts.total()} | {status: counts[status] for status in get_args(Status)}

    @property
    def status(self) -> Status:
        seen = {outcome.job.status for outcome in self.outcomes}
        if seen.intersection(ACTIVE):
            return "queued" if seen == {"queued"} else "running"
        if self.sweep.cancelled or seen == {"cancelled"}:
            return "cancelled"
        return "succeeded" if "succeeded" in seen else "failed"

    @property
    def best_model_id(self) -> str | None:
        """The best so far. Among errors equal but for rounding, the fewest terms win."""
        fitted = [(one.job.model_id, one.metrics) for one in self.outcomes if one.metrics]
        if not fitted:
            return None
        validated = all(metrics["validation_max_error"] is not None for _, metrics in fitted)
        error = "validation_max_error" if validated else "max_error"
        least = min(metrics[error] for _, metrics in fitted)
        tied = [pair for pair in fitted if math.isclose(pair[1][error], least)]
        return min(tied, key=lambda pair: pair[1]["terms"])[0]


def submit(
    context: Context,
    dataset_id: str,
    grid: dict[str, list[Any]],
    options_at: Callable[[Options], Options],
    key: idempotency.Key | None = None,
) -> State:
    """Queue every point of the grid, or none. `options_at` gives a point's whole options."""
    size = math.prod(map(len, grid.values()))
    for setting in ("max_sweep_jobs", "max_queued_jobs"):
        if size > (limit := getattr(context.settings, setting)):
            raise Invalid(
                f"grid has {size:,} points; the limit is {limit:,}. Split it, thin it, or raise"
                f" TROPRAT_{setting.upper()}."
            )

    sweep, children = Sweep(id=Sweep.new_id(), dataset_id=dataset_id), list[Job]()
    with context.db.read() as session:
        jobs.require_room(context, session, size)
        loader, exponents = Loader(context, session), 0
        for position, values in enumerate(product(*grid.values())):
            point = dict(zip(grid, values, strict=True))
            try:
                job = jobs.checked(loader, dataset_id, options_at(point))
            except (Invalid, InvalidInput) as error:
                raise Invalid(f"At grid point {quoted(point)[1:-1]}: {error}") from None
            job.sweep_id, job.sweep_position = sweep.id, position
            children.append(job)
            exponents += 0 if job.exponents is None else job.exponents.size
            if exponents > context.bounds.cells:
                finding = f"The first {position + 1} jobs have {exponents:,} numbers in `exponents`"
                raise too_many(finding, "cells", context.bounds.cells)
    with context.db.write() as session:
        idempotency.record(session, key, sweep.id)
        session.add(sweep)
        session.flush()
        jobs.enqueue(context, session, children)
    jobs.log_queued(children)
    return State(sweep, [Outcome(job, None) for job in children])


def get(context: Context, id: str) -> State:
    with context.db.read() as session:
        return _state(session, lookup.find(session, Sweep, id), with_exponents=True)


def has_ended(context: Context, id: str) -> bool:
    with context.db.read() as session:
        return not _is_active(session, lookup.find(session, Sweep, id))


def page(context: Context, limit: int, cursor: str | None) -> lookup.Page[State]:
    with context.db.read() as session:
        sweeps, next_cursor = lookup.page(session, Sweep, limit, cursor)
        return lookup.Page([_state(session, sweep) for sweep in sweeps], next_cursor)


def cancel(context: Context, id: str) -> State:
    """Cancel a sweep. Jobs that have finished keep their models."""
    with context.db.write() as session:
        sweep = lookup.find(session, Sweep, id, lock="change")
        if not sweep.cancelled and not _is_active(session, sweep):
            raise Conflict("This sweep has already ended, so there is nothing to cancel.")
        sweep.cancelled = True
        outcomes.end(session, "cancelled", Job.sweep_id == id)
        return _state(session, sweep, with_exponents=True)


def delete(context: Context, id: str) -> None:
    """Delete a sweep and its jobs. Their models stay."""
    with context.db.write() as session:
        sweep = lookup.find(session, Sweep, id, lock="change")
        if _is_active(session, sweep):
            raise Conflict("This sweep has not ended. Cancel it first, or wait for it to end.")
        session.delete(sweep)


def _is_active(session: Session, sweep: Sweep) -> bool:
    active = select(Job.id).where(Job.sweep_id == sweep.id, Job.status.in_(ACTIVE))
    return session.scalar(active.limit(1)) is not None


def _state(session: Session, sweep: Sweep, with_exponents: bool = False) -> State:
    query = (
        select(Job, StoredModel.metrics, StoredModel.size, StoredModel.stop_reason)
        .outerjoin(StoredModel, StoredModel.id == Job.model_id)
        .where(Job.sweep_id == sweep.id)
        .order_by(Job.sweep_position)
    )
    if with_exponents:
        query = query.options(undefer(Job.exponents))
    return State(sweep, [Outcome(*row) for row in session.execute(query)])
