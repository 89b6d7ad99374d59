"""The library's entry point: pose the problem, run a method, and measure what it found."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from troprat_solver import advice, alternating, polynomial, slope_range
from troprat_solver.arrays import Floats
from troprat_solver.auto import method as auto
from troprat_solver.auto.scale import with_best_scale
from troprat_solver.band import BANDS
from troprat_solver.checkpoint import Checkpoint
from troprat_solver.evaluation import findings
from troprat_solver.kernels.threads import borrow_threads
from troprat_solver.model import Model
from troprat_solver.options import Options
from troprat_solver.problem import AutoTask, Problem, Task, pose, resumed, rounding
from troprat_solver.report import Report
from troprat_solver.result import Callback, Metrics, Result, Step
from troprat_solver.samples import Labels, Sample
from troprat_solver.terms import Limits


def fit(
    x: ArrayLike,
    y: ArrayLike,
    *,
    callback: Callback | None = None,
    limits: Limits | None = None,
    labels: Labels | None = None,
    resume: Checkpoint | None = None,
    **options: Any,
) -> Result:
    """Fit a model with a small worst error. With no options, the best on unseen rows.

    Args:
        x: One row per point, or a flat list for one feature.
        y: One target per row.
        callback: Gets each `Step`. Returning True raises `Cancelled`.
        limits: The largest fit to accept.
        labels: What warnings and the report call the features and rows.
        resume: Where to go on from: the `checkpoint()` of a step of the same alternating fit.

    Keyword Args:
        method: "auto" (default); or, with `degree` or `exponents`, "alternating" (default then),
            or "polynomial" for a convex model.
        side: "both" (default), or "below" or "above" to stay on that side of every y.
        validation: A fraction of the rows to hold out, or a tuple (x, y).
        seed: For random starts and the held-out rows. Default 0.
        time_limit: Seconds, after which the best model so far is returned.
        threads: Default: all cores. The result does not depend on it.

        max_error: For "auto": find the smallest model that is within this of every row.
        max_terms: For "auto": the most terms in p and q together.
        relative: For "auto": errors are fractions of |y|.
        loss: For "auto": "max" (default), or "squared" for noisy data.

        degree: The largest exponent, for all features or for each.
        exponents: The rows of W, instead of `degree`.
        scale: c, for all features or for each, or "auto" to search for it. Default 1.
        max_iter: Default 1000.
        tol: Stop when no coefficient moves this much. Default 1e-12; 0 never stops.
        gap_tol: Stop when error − lower_bound ≤ gap_tol · error, and accelerate to get there.
        init: "mean" (default), "random", or a `Model` to continue from.

    Raises:
        InvalidInput: The data or an option cannot be used; `TooLarge` if the reason is size.
    """
    task = pose(x, y, Options.parse(options), limits or Limits(), labels)
    if resume:
        task = resumed(task, resume)
    with borrow_threads(task.options.threads) as threads:
        if isinstance(task, AutoTask):
            return _search(task, threads, callback, labels or Labels())
        return _iterate(task, threads, callback, resume)


def check(
    x: ArrayLike,
    y: ArrayLike,
    *,
    limits: Limits | None = None,
    labels: Labels | None = None,
    **options: Any,
) -> None:
    """Raise what `fit` would raise for these arguments, without fitting."""
    pose(x, y, Options.parse(options), limits or Limits(), labels)


def warm_up(threads: int | None = None) -> None:
    """Load everything that a fit needs, and compile the kernels if they are not cached."""
    x = np.random.default_rng(0).random((1000, 2))
    fit(x, x[:, 0], degree=11, max_iter=2, validation=0.1, threads=threads)
    for features in (1, 2):
        fit(x[:7, :features], np.abs(x[:7, 0] - 0.5), max_error=0.01, max_terms=3, threads=1)


def _iterate(
    problem: Problem, threads: int, callback: Callback | None, resume: Checkpoint | None
) -> Result:
    if problem.options.searches_scale and not resume:
        problem = with_best_scale(problem, threads, callback)
    if problem.options.method == "polynomial":
        model, history, stop_reason = polynomial.solve(problem, threads, callback)
    else:
        model, history, stop_reason = alternating.solve(problem, threads, callback, resume)

    model = _on_side(model, problem)
    residuals = _residuals(model, problem.train)
    max_error, rmse = _errors(residuals)
    bound = history[-1].lower_bound
    bound = None if bound is None else min(bound, max_error)
    warnings = advice.on_iteration(problem, max_error, bound, stop_reason)
    if problem.options.searches_scale:
        warnings += [advice.CUT_SHORT] * problem.cut_short
    elif slope_range.is_too_narrow(problem, model, residuals):
        warnings.append(advice.NARROW_SLOPES)
    metrics = Metrics(max_error, rmse, bound, model.terms, None, None)
    if held := problem.validation:
        misses = _residuals(model, held)
        (worst, spread), row = _errors(misses), held.rows[np.abs(misses).argmax()]
        metrics = replace(metrics, validation_max_error=worst, validation_rmse=spread)
        warnings += advice.on_other_rows(max_error, worst, held, False, "held-out rows", row)
    stop_reason = "time_limit" if problem.cut_short else stop_reason
    return Result(model, problem.domain, metrics, history, stop_reason, warnings)


def _search(task: AutoTask, threads: int, callback: Callback | None, labels: Labels) -> Result:
    options = task.options
    (model, history, stop_reason), (_, search, obstacle) = auto.solve(task, threads, callback)
    model = _on_side(model, task)
    found = findings(model, task.train, options.relative, options.loss, options.side)
    report = Report(**vars(found), **vars(search))
    warnings = advice.on_search(task, report, model.terms, stop_reason == "time_limit", obstacle)
    warnings += advice.on_constant_features(task.train, labels)
    if options.max_error is not None:
        met = found.max_error <= options.max_error
        stop_reason = "target_reached" if met else "target_not_reached"

    bound = min(found.floor.error, found.max_error) if found.floor else None
    held = search.held_out
    held_out = (held.max_error, held.rmse) if held else (None, None)
    metrics = Metrics(found.max_error, found.rmse, bound, model.terms, *held_out)
    history.append(Step(len(history) + 1, found.max_error, bound, None, held_out[0]))
    return Result(model, task.domain, metrics, history, stop_reason, warnings, report)


def _residuals(model: Model, sample: Sample) -> Floats:
    return model.predict(sample.x) - sample.y


def _errors(residuals: Floats) -> tuple[float, float]:
    return float(np.abs(residuals).max()), float(np.sqrt(np.mean(residuals**2)))


def _on_side(model: Model, task: Task) -> Model:
    """Shifted just clear of y, so that it stays on its side however its sums are rounded."""
    sign = BANDS[task.options.side].sign
    if not sign:
        return model
    crossing = (-sign * _residuals(model, task.train)).max()
    largest = np.abs(model.p[np.isfinite(model.p)]).max()
    margin = rounding(model, task.train) + 4 * np.spacing(largest)
    return Model(model.W, model.p + sign * (crossing + margin), model.q, model.c, model.center)
