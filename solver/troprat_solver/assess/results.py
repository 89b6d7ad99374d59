"""From what a method found to a fit's result: on its side, measured, and with its warnings."""

from dataclasses import replace

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.assess import advice, guarantee, slope_range
from troprat_solver.assess.findings import findings
from troprat_solver.model import Model
from troprat_solver.monitor import Monitor
from troprat_solver.problem.band import BANDS
from troprat_solver.problem.samples import Labels, Sample
from troprat_solver.problem.task import AutoTask, Problem, Task, rounding
from troprat_solver.proof.verify import Verdict
from troprat_solver.report import Guarantee, Report, SearchSummary
from troprat_solver.result import Metrics, Result, Solution, Step


def of_iteration(problem: Problem, solution: Solution, monitor: Monitor) -> Result:
    model, history, stop_reason = solution
    model, verdict = _settled(model, problem, monitor)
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
    warnings += guarantee.on_verdict(verdict, problem) if verdict else []
    promise = verdict.guarantee if verdict else Guarantee("rows", "rows", max_error)
    return Result(model, problem.domain, metrics, history, stop_reason, warnings, None, promise)


def of_search(
    task: AutoTask,
    solution: Solution,
    outcome: tuple[SearchSummary, str, Verdict | None],
    labels: Labels,
    monitor: Monitor,
) -> Result:
    """`outcome` has the obstacle to a tolerance, and the verdict if the search reached one."""
    (model, history, stop_reason), (search, obstacle, verdict) = solution, outcome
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
    report = Report(
        **vars(found), **vars(search), guarantee=promise, between_rows=between and between.guarantee
    )

    warnings = advice.on_search(task, report, model.terms, stop_reason == "time_limit", obstacle)
    warnings += advice.on_constant_features(task.train, labels)
    warnings += guarantee.on_verdict(verdict, task) if verdict else guarantee.on_range(model, task)
    if tolerance is not None:
        met = promise.max_error <= tolerance
        stop_reason = "target_reached" if met else "target_not_reached"
        warnings += guarantee.on_between_rows(between, task, labels) if met else []

    bound = min(found.floor.error, found.max_error) if found.floor else None
    held = search.held_out
    held_out = (held.max_error, held.rmse) if held else (None, None)
    metrics = Metrics(found.max_error, found.rmse, bound, model.terms, *held_out)
    history.append(Step(len(history) + 1, promise.max_error, bound, None, held_out[0]))
    return Result(model, task.domain, metrics, history, stop_reason, warnings, report, promise)


def _residuals(model: Model, sample: Sample) -> Floats:
    return model.predict(sample.x) - sample.y


def _errors(residuals: Floats) -> tuple[float, float]:
    return float(np.abs(residuals).max()), float(np.sqrt(np.mean(residuals**2)))


def _settled(model: Model, task: Task, monitor: Monitor) -> tuple[Model, Verdict | None]:
    """On its side of the rows or, with a verdict, of all that is known."""
    return guarantee.verified(model, task, monitor) if task.truth else (_on_side(model, task), None)


def _on_side(model: Model, task: Task) -> Model:
    """Shifted just clear of y, so that it stays on its side however its sums are rounded."""
    band, train = BANDS[task.options.side], task.train
    if not band.sign:
        return model
    _, shift = band.move(model.predict(train.x), train.y, relative=False)
    largest = np.abs(model.p[np.isfinite(model.p)]).max()
    margin = rounding(model, train) + 4 * np.spacing(largest)
    return model.moved(1, shift + band.sign * margin)
