"""Fitting a whole domain: fit, verify, and learn from the points at which the model failed."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from troprat_solver.model import PiecewiseLinear
from troprat_solver.monitor import Monitor
from troprat_solver.problem.band import BANDS
from troprat_solver.problem.task import AutoTask
from troprat_solver.proof.hunt import Comparison, hunt
from troprat_solver.proof.verify import MARGIN, Verdict, Verifier
from troprat_solver.report import SearchSummary, SizeBound
from troprat_solver.search import effort
from troprat_solver.search.domain.fitter import Fitter
from troprat_solver.search.domain.simulator import Simulator
from troprat_solver.search.goal import Goal
from troprat_solver.search.trials import Outcome, Rank

ROUNDS = 12
AS_EXPECTED = 1.01  # Times the error that the fitter saw. More means that it missed something.

F = TypeVar("F", bound=Fitter)


def fitter_for(
    make: Callable[..., F], task: AutoTask, goal: Goal, monitor: Monitor, *more: Any
) -> F:
    """It aims at both sides, a little inside what the goal's side leaves of the tolerance."""
    truth, band, tolerance = task.truth, goal.band, task.options.max_error
    assert truth
    sample = truth.rows(task.train)
    even = tolerance and band.two_sided(tolerance, goal.relative * np.sign(sample.y[0]))
    share = 1 - MARGIN * (1 + abs(band.sign))
    if isinstance(truth, Simulator) and even:
        share *= 1 - truth.doubt(even)
    return make(truth, sample, replace(goal, band=BANDS["both"]), even, share, monitor, *more)


def improved(fitter: F, attempt: int = 0) -> F:
    with fitter.monitor.phase(fitter.phase, 1 - (1 - effort.LEARNING_SHARE) * 0.7**attempt):
        fitter.improve()
    return fitter


def expected_rank(fitter: Fitter, goal: Goal) -> Rank:
    """The rank of its outcome, if its model is as good as it looks and can be proved."""
    if fitter.met and fitter.tolerance:
        return Rank(False, False, goal.size(fitter.model, fitter.truth.domain))
    return Rank(True, False, goal.band.one_sided(fitter.error, _outwards(fitter)))


def exchanged(task: AutoTask, goal: Goal, fitter: Fitter) -> Outcome:
    """For a fitter that has been `improved` once."""
    truth, band, tolerance = fitter.truth, goal.band, task.options.max_error
    monitor = fitter.monitor
    outwards = _outwards(fitter)
    verifier = Verifier(truth, goal.relative, tolerance, monitor)

    def rank(verdict: Verdict) -> tuple[bool, bool, float]:
        return verdict.error > (tolerance or 0), bool(verdict.obstacle), verdict.error

    best: tuple[PiecewiseLinear, Verdict, SearchSummary] | None = None
    for attempt in range(ROUNDS):
        if attempt:
            improved(fitter, attempt)
        if isinstance(truth, Simulator):
            with monitor.phase("sampling", 1.0):
                _check(truth, fitter)
        starts = truth.rows(fitter.sample).x
        model, verdict = verifier.onto_side(fitter.model, starts, band)
        if not best or rank(verdict) < rank(best[1]):
            best = model, verdict, _summary(fitter, goal, tolerance, outwards)
        found, expected = verdict.error, tolerance or 0
        if not fitter.met:  # A loose proof has nothing to teach.
            found, expected = verdict.seen, band.one_sided(fitter.error, outwards) * AS_EXPECTED
        if found <= max(expected, goal.negligible) or verdict.obstacle or monitor.expired:
            break
        fitter.learn(verdict.faults, 1 - min(MARGIN * 3**attempt, 0.05))
    assert best
    model, verdict, summary = best
    missed = verdict.error > (tolerance or 0)
    cost = verdict.seen if missed else goal.size(model, truth.domain)
    order = Rank(bool(missed), bool(verdict.obstacle), cost)
    return Outcome(model, summary, verdict.error, order, _obstacle(fitter), verdict)


def _outwards(fitter: Fitter) -> float:
    return float(fitter.goal.relative * np.sign(fitter.sample.y[0]))


def _check(simulator: Simulator, fitter: Fitter) -> None:
    fitter.monitor.check()
    comparison = Comparison(fitter.model, simulator, fitter.goal.relative)
    found = hunt(comparison, fitter.sample.x)
    simulator.check(
        found[np.argsort(-np.abs(comparison.errors(found)), kind="stable")],
        fitter.tolerance or fitter.error,
        fitter.monitor,
    )
    simulator.tabulate()


def _summary(fitter: Fitter, goal: Goal, tolerance: float | None, outwards: float) -> SearchSummary:
    """With its errors as they are on the goal's side."""

    def sided(error: float) -> float:
        return tolerance or 0 if error == fitter.tolerance else goal.band.one_sided(error, outwards)

    sizes = [replace(size, max_error=sided(size.max_error)) for size in fitter.sizes]
    found = fitter.size_bound if fitter.truth.provable else None
    bound = found and SizeBound(found.terms, sided(found.error))
    return SearchSummary(fitter.kind, "training_error", None, sizes, bound)


def _obstacle(fitter: Fitter) -> str:
    largest, goal = max(size.terms for size in fitter.sizes), fitter.goal
    if fitter.monitor.timed_out:
        return "The time limit struck first. Raise `time_limit`."
    if fitter.met:
        return (
            "Each model failed at points that the last had not shown, or by rounding. The function"
            " may be too rough, or the tolerance too fine for these numbers."
        )
    remedy = "Raise `max_terms`" if goal.capped else "Raise `max_error`, or narrow the domain"
    return f"No model of up to {largest:,} terms was found that does. {remedy}."
