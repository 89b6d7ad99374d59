"""From what a method found to a fit's result: on its side, measured, and with its warnings."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.assess import advice, curvature, guarantee, shape, slope_range
from troprat_solver.assess.findings import findings
from troprat_solver.kernels.design import Design
from troprat_solver.model import Model, PiecewiseLinear
from troprat_solver.model.joining import joined
from troprat_solver.monitor import Monitor
from troprat_solver.paper.polynomial import Polynomial
from troprat_solver.problem.band import BANDS
from troprat_solver.problem.samples import Labels, Sample
from troprat_solver.problem.task import AutoTask, Problem, Task, rounding
from troprat_solver.proof.verify import Verdict
from troprat_solver.report import Guarantee, Report, SearchSummary
from troprat_solver.result import M, Metrics, Result, Solution, Step

LARGE = 10**9  # Rows × exponents.
EXTREMES = 500


def of_iteration(problem: Problem, solution: Solution[Model], monitor: Monitor) -> Result:
    found, history, stop_reason, values = solution
    model, verdict = _settled(found, problem, monitor, values)
    if values is not None:  # Settling only shifts it.
        values = values + (model.p.max() - found.p.max())
    residuals = _residuals(model, problem.train, monitor.threads, values)
    max_error, rmse = _errors(residuals)
    bound = history[-1].lower_bound
    bound = None if bound is None else min(bound, max_error)
    warnings = advice.on_iteration(problem, max_error, bound, stop_reason)
    if problem.options.searches_scale:
        warnings += [advice.CUT_SHORT] * problem.cut_short
    elif not monitor.expired and slope_range.is_too_narrow(problem, model, residuals):
        warnings.append(advice.NARROW_SLOPES)
    metrics = Metrics(max_error, rmse, bound, model.terms, None, None)
    if held := problem.validation:
        misses = _residuals(model, held, monitor.threads)
        (worst, spread), row = _errors(misses), held.rows[np.abs(misses).argmax()]
        metrics = replace(metrics, validation_max_error=worst, validation_rmse=spread)
        warnings += advice.on_other_rows(max_error, worst, held, False, "held-out rows", row)
    stop_reason = "time_limit" if problem.cut_short else stop_reason
    warnings += guarantee.on_verdict(verdict, problem) if verdict else []
    promise = verdict.guarantee if verdict else Guarantee("rows", "rows", max_error)
    return Result(model, problem.domain, metrics, history, stop_reason, warnings, None, promise)


def of_search(
    task: AutoTask,
    solution: Solution[PiecewiseLinear],
    outcome: tuple[SearchSummary, str, Verdict | None, float],
    labels: Labels,
    monitor: Monitor,
) -> Result:
    """`outcome` has the obstacle to a tolerance, the verdict if the search reached one, and the
    error between the inputs' levels."""
    (model, history, stop_reason, _), (search, obstacle, verdict, hidden) = solution, outcome
    tolerance, between = task.options.max_error, None
    if verdict is None:
        model, verdict = _settled(model, task, monitor)
    if task.truth:
        task = replace(task, train=task.truth.rows(task.train))
    elif tolerance is not None:
        between = guarantee.between_rows(model, task, labels, monitor)
    found = findings(model, task.train, task.options)
    promise = verdict.guarantee if verdict else Guarantee("rows", "rows", 0.0)
    promise = replace(promise, max_error=max(promise.max_error, found.max_error))
    search = replace(search, size_bound=None) if task.shape or task.options.curvature else search
    report = Report(**vars(found), **vars(search), guarantee=promise, shape=shape.stated(task))
    report = replace(report, between_rows=between and between.guarantee)

    forced, contradiction = shape.contradiction(model, task, labels)
    if tolerance is not None and forced > tolerance:
        obstacle, contradiction = contradiction, ""
    elif tolerance is not None and promise.max_error > tolerance:
        obstacle = curvature.obstacle(task, verdict, monitor) or obstacle
    terms = sum(map(len, model.factors))  # Warps and links memorise nothing.
    warnings = advice.on_search(task, report, terms, stop_reason == "time_limit", obstacle)
    warnings += [contradiction] if contradiction and forced >= promise.max_error / 2 else []
    warnings += advice.on_levels(hidden, report) if not task.truth else []
    warnings += advice.on_constant_features(task.train, labels)
    if verdict:
        warnings += guarantee.on_verdict(verdict, task)
    elif forced < promise.max_error / 2 or not forced:  # Else it is the shape that takes it far.
        warnings += guarantee.on_range(model, task)
    if tolerance is not None:
        met = report.worst <= tolerance
        stop_reason = "target_reached" if met else "target_not_reached"
        warnings += guarantee.on_between_rows(between, task, labels) if met else []

    bound = min(found.floor.error, found.max_error) if found.floor else None
    held = search.held_out
    held_out = (held.max_error, held.rmse) if held else (None, None)
    metrics = Metrics(found.max_error, found.rmse, bound, model.terms, *held_out)
    history.append(Step(len(history) + 1, promise.max_error, bound, None, held_out[0]))
    return Result(model, task.domain, metrics, history, stop_reason, warnings, report, promise)


def of_targets(each: Sequence[Result], names: Sequence[str]) -> Result:
    """One model for several targets, from the results of `aligned` ones."""
    model = joined([result.model for result in each])
    each = [replace(one, metrics=replace(one.metrics, terms=model.terms)) for one in each]
    common = [text for text in each[0].warnings if all(text in one.warnings for one in each)]
    warnings = common + [
        f"{name}: {text}"
        for name, one in zip(names, each, strict=True)
        for text in one.warnings
        if text not in common
    ]
    reason = max((one.stop_reason for one in each), key=lambda why: why == "target_not_reached")
    return replace(each[0], model=model, stop_reason=reason, warnings=warnings, by_target=each)


def _residuals(model: Model, sample: Sample, threads: int, values: Floats | None = None) -> Floats:
    """Of a large model by its `values` or its design, for speed. The extremes are its own."""
    if len(sample.y) * len(model.W) < LARGE:
        return model.predict(sample.x) - sample.y
    if values is None:
        design, values = Design(model.inputs(sample.x), model.W, threads), np.empty(len(sample.y))
        polynomial = Polynomial(design)
        polynomial.set(model.p[design.terms])
        values[design.rows] = polynomial.values
        polynomial.set(model.q[design.terms])
        values[design.rows] -= polynomial.values
    residuals = values - sample.y
    order = np.argsort(residuals)
    ends = np.concatenate([order[:EXTREMES], order[-EXTREMES:]])
    residuals[ends] = model.predict(sample.x[ends]) - sample.y[ends]
    return residuals


def _errors(residuals: Floats) -> tuple[float, float]:
    return float(np.abs(residuals).max()), float(np.sqrt(np.mean(residuals**2)))


def _settled(
    model: M, task: Task, monitor: Monitor, values: Floats | None = None
) -> tuple[M, Verdict | None]:
    """On its side of the rows or, with a verdict, of all that is known."""
    if task.truth:
        moved, verdict = guarantee.verified(model, task, monitor)
        return cast(M, moved), verdict
    return cast(M, _on_side(model, task, monitor.threads, values)), None


def _on_side(
    model: PiecewiseLinear, task: Task, threads: int, values: Floats | None
) -> PiecewiseLinear:
    """Shifted just clear of y, so that it stays on its side however its sums are rounded."""
    band, train = BANDS[task.options.side], task.train
    if not band.sign or task.options.shaped_by:  # A shaped model is made on its side.
        return model
    if isinstance(model, Model):
        shift = band.sign * (-band.sign * _residuals(model, train, threads, values)).max()
        largest = np.abs(model.p[np.isfinite(model.p)]).max()
        margin = rounding(model, train) + 4 * np.spacing(largest)
        return model.moved(1, shift + band.sign * margin)
    values = model.predict(train.x)
    spare = 1e-12 * (np.abs(train.y) if any(model.links) else np.abs(train.y).max())
    return model.moved(*band.move(values, train.y + band.sign * spare, task.options.relative))
