"""Carrying out a claimed job: load it, fit it with checkpoints, and store its model."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count
from typing import Any, TypeVar

from sqlalchemy.orm import undefer

import troprat_solver
from troprat.db.engine import UNAVAILABLE, reason
from troprat.db.tables import Job, JobCheckpoint
from troprat.errors import Invalid, TropratError
from troprat.services import health, lookup, models, runs
from troprat.services.context import Context
from troprat.services.fit_input import FitInput, Loader
from troprat_solver import Cancelled, Checkpoint, InvalidInput, Result, Step

log = logging.getLogger(__name__)
T = TypeVar("T")

CHECKPOINT_SHARE = 0.02  # The most of a fit's time that goes into saving it.
REFUSALS = 10  # How often a database that is otherwise well may refuse a job's data.


@dataclass(frozen=True)
class Orders:
    """The orders to a run, which another thread sets while it is under way."""

    cancel: threading.Event = field(default_factory=threading.Event)
    stop: threading.Event = field(default_factory=threading.Event)


def attempt(
    context: Context,
    run: runs.Run,
    on_step: Callable[[Step], None],
    orders: Orders,
    prepare: Callable[[float], None],
) -> str | None:
    """Execute a run, and return why it failed if it did."""
    try:
        execute(context, run, on_step, orders, prepare)
    except Cancelled:
        pass
    except (TropratError, troprat_solver.SolverError) as error:
        return str(error)
    except MemoryError:
        return "The fit ran out of memory. Try fewer terms or fewer rows."
    except Exception:
        log.exception("Job %s failed", run.job_id)
        return "The fit met an internal error. The worker's log has the details."
    return None


def execute(
    context: Context,
    run: runs.Run,
    on_step: Callable[[Step], None],
    orders: Orders,
    prepare: Callable[[float], None] = lambda _: None,
) -> None:
    """Run a job's fit, and store its model.

    If it is cancelled, it saves what it can and soon raises `Cancelled`.

    `prepare` is given the time limit, before that starts to count.
    """
    job, fit, resume = _patiently(context, orders.cancel, lambda: _load(context, run))
    prepare(fit.keywords["time_limit"])
    interval = context.settings.checkpoint_interval
    due = time.monotonic() + interval

    def callback(step: Step) -> bool:
        nonlocal due
        on_step(step)
        cancelled, now = orders.cancel.is_set(), time.monotonic()
        if step.checkpoint and (cancelled or now >= due):
            try:
                runs.save(context, run, step.checkpoint())
            except UNAVAILABLE as error:
                log.warning("No checkpoint, as the database failed: %s", reason(error))
            due = time.monotonic() + max(interval, (time.monotonic() - now) / CHECKPOINT_SHARE)
        if orders.stop.is_set() and not cancelled:
            raise StopIteration
        return cancelled

    keywords: dict[str, Any] = fit.keywords | {"threads": context.settings.threads}
    result = troprat_solver.fit(fit.x, fit.y, callback=callback, resume=resume, **keywords)

    def store() -> None:
        model = models.from_result(result, job, fit.warnings, keywords["formula"], fit.levels)
        model.dates = fit.dates
        if runs.succeed(context, run, model, _last_step(result)):
            log.info("Job %s succeeded", job.id, extra={"model_id": model.id})

    _patiently(context, orders.cancel, store)


def _last_step(result: Result) -> Step:
    """Return the last step.

    Of several targets, it is one that shows whether every tolerance was met.
    """
    each = result.by_target or [result]
    missed = [one for one in each if one.stop_reason == "target_not_reached"]
    return min((one.history[-1] for one in missed or each), key=lambda step: step.error)


def _load(context: Context, run: runs.Run) -> tuple[Job, FitInput, Checkpoint | None]:
    with context.db.read() as session:
        job = lookup.find(session, Job, run.job_id, undefer(Job.exponents))
        fit = Loader(context, session).load(job.dataset_id, job.all_options)
        saved = session.get(JobCheckpoint, job.id)
    try:
        resume = Checkpoint.from_bytes(saved.data) if saved else None
    except InvalidInput as error:
        log.warning("Job %s starts from its beginning: %s", job.id, error)
        resume = None
    if resume:
        log.info("Job %s resumes after iteration %d", job.id, len(resume.history))
    return job, fit, resume


def _patiently(context: Context, cancel: threading.Event, action: Callable[[], T]) -> T:
    """Wait out an outage, which is no fault of the job's."""
    refusals = 0
    for tries in count():
        try:
            return action()
        except UNAVAILABLE as error:
            if tries % 30 == 0:
                log.warning("The job waits for the database: %s", reason(error))
            refusals = refusals + 1 if health.can_write(context) else 0
            if refusals >= REFUSALS:
                raise Invalid(
                    f"The database works, but not for this job's data or model: {reason(error)}."
                    " Try fewer terms, or give the database more room."
                ) from None
        if cancel.wait(1):
            break
    raise Cancelled
