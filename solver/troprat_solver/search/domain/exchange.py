"""Fitting a whole domain: fit, verify, and learn from the points at which the model failed."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from troprat_solver.model import Model
from troprat_solver.monitor import Monitor
from troprat_solver.problem.band import BANDS, Band
from troprat_solver.problem.task import AutoTask
from troprat_solver.proof.verify import MARGIN, Verdict, Verifier
from troprat_solver.report import SearchSummary, SizeBound
from troprat_solver.search import effort
from troprat_solver.search.domain.fitter import Fitter
from troprat_solver.search.goal import Goal
from troprat_solver.search.shaping.rows import none_found
from troprat_solver.search.shaping.witness import Witness
from troprat_solver.search.trials import Outcome, Rank

ROUNDS = 12
AS_EXPECTED = 1.01  # Times the error that the fitter saw. More means that it missed something.
SHAPING = 0.7  # Of the aim, for the next try, when a shape has cost more than the aim left.
STALLED = 0.995  # Of the last try's error.

F = TypeVar("F", bound=Fitter)


def fitter_for(
    make: Callable[..., F], task: AutoTask, goal: Goal, monitor: Monitor, *more: Any
) -> F:
    """It aims a little inside what moving its model to the goal's side leaves of the tolerance."""
    truth, tolerance = task.truth, task.options.max_error
    own = goal.band if goal.shape and task.varying == 1 else BANDS["both"]
    band = _moving(goal, own)
    assert truth
    sample = truth.rows(task.train)
    even = tolerance and band.two_sided(tolerance, goal.relative * np.sign(sample.y[0]))
    share = 1 - MARGIN * (1 + abs(goal.band.sign)) * (5 if goal.shape else 1)
    return make(truth, sample, replace(goal, band=own), even, share, monitor, *more)


def _moving(goal: Goal, fitted: Band) -> Band:
    """The side that a model has still to be moved to. A shaped curve is fitted on its own."""
    return BANDS["both"] if fitted.sign else goal.band


def improved(fitter: F, attempt: int = 0) -> F:
    with fitter.monitor.phase(fitter.phase, 1 - (1 - effort.LEARNING_SHARE) * 0.7**attempt):
        fitter.improve()
    return fitter


def expected_rank(fitter: Fitter, goal: Goal) -> Rank:
    """The rank of its outcome, if its model is as good as it looks and can be proved."""
    if fitter.met and fitter.tolerance:
        return Rank(False, False, goal.size(fitter.model, fitter.truth.domain))
    return Rank(True, False, _sided(fitter, goal, fitter.error))


def exchanged(task: AutoTask, goal: Goal, fitter: Fitter) -> Outcome:
    """For a fitter that has been `improved` once."""
    truth, band, tolerance = fitter.truth, goal.band, task.options.max_error
    monitor = fitter.monitor
    verifier = Verifier(truth, goal.relative, tolerance, monitor)
    witness = goal.shape and Witness(truth, goal, tolerance, monitor, truth.rows(task.train).x)

    def rank(verdict: Verdict) -> tuple[bool, bool, float]:
        return verdict.error > (tolerance or 0), bool(verdict.obstacle), verdict.error

    best: tuple[Model, Verdict, SearchSummary] | None = None
    stalls = 0
    for attempt in range(ROUNDS):
        if attempt:
            improved(fitter, attempt)
        if not witness:
            model, verdict = verifier.onto_side(fitter.model, truth.rows(fitter.sample).x, band)
        elif made := witness.verified(fitter.model):
            model, verdict = made
        elif fitter.met and not monitor.expired:  # More knots may leave room for the shape.
            fitter.learn(witness.known[:1], SHAPING / 2)
            continue
        else:
            break
        stalls += bool(witness and best and verdict.error > STALLED * best[1].error)
        if not best or rank(verdict) < rank(best[1]):
            best = model, verdict, _summary(fitter, goal, tolerance)
        found, expected = verdict.error, tolerance or 0
        if not fitter.met:  # A loose proof has nothing to teach.
            found, expected = verdict.seen, _sided(fitter, goal, fitter.error) * AS_EXPECTED
        if found <= max(expected, goal.negligible) or verdict.obstacle or monitor.expired:
            break
        if stalls > 1 or (witness and not fitter.met):  # The shape itself is in the way.
            break
        lowered = 1 - min(MARGIN * 3**attempt, 0.05)
        fitter.learn(verdict.faults, min(lowered, SHAPING) if witness else lowered)
    if not best:
        raise none_found(monitor)
    model, verdict, summary = best
    missed = verdict.error > (tolerance or 0)
    cost = verdict.seen if missed else goal.size(model, truth.domain)
    order = Rank(bool(missed), bool(verdict.obstacle), cost)
    return Outcome(model, summary, verdict.error, order, _obstacle(fitter), verdict)


def _sided(fitter: Fitter, goal: Goal, error: float) -> float:
    """A fitter's error, as it is on the goal's side."""
    outwards = float(goal.relative * np.sign(fitter.sample.y[0]))
    return _moving(goal, fitter.goal.band).one_sided(error, outwards)


def _summary(fitter: Fitter, goal: Goal, tolerance: float | None) -> SearchSummary:
    """With its errors as they are on the goal's side."""

    sizes = [replace(size, max_error=_sided(fitter, goal, size.max_error)) for size in fitter.sizes]
    return SearchSummary(
        fitter.kind, "training_error", None, sizes, _bound(fitter, goal, tolerance)
    )


def _bound(fitter: Fitter, goal: Goal, tolerance: float | None) -> SizeBound | None:
    """Turn the fitter's bound, which is for both sides of the truth, into one for the goal's."""
    found = fitter.size_bound
    if not (found and fitter.truth.provable):
        return None
    if goal.relative and goal.band.sign and found.error >= 1:
        return None  # A curve with such an error may pass 0, and no factor moves that to one side.
    error = _sided(fitter, goal, found.error)
    if tolerance and math.isclose(error, tolerance, rel_tol=1e-10):
        error = tolerance
    return SizeBound(found.terms, error)


def _obstacle(fitter: Fitter) -> str:
    largest, goal = max(size.terms for size in fitter.sizes), fitter.goal
    if fitter.monitor.timed_out:
        return "The time limit struck first. Raise `time_limit`."
    if fitter.met and goal.shape:
        return "No model of this shape was found that does. Raise `max_error`."
    if fitter.met:
        return (
            "Each model failed at points that the last had not shown, or by rounding. The function"
            " may be too rough, or the tolerance too fine for these numbers."
        )
    remedy = "Raise `max_terms`" if goal.capped else "Raise `max_error`, or narrow the domain"
    return f"No model of up to {largest:,} terms was found that does. {remedy}."
