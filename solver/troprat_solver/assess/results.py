"""From what a method found to a fit's result: on its side, measured, and with its warnings."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.assess import advice, curvature, guarantee, shape, slope_range, support
from troprat_solver.assess.findings import findings
from troprat_solver.assess.importance import importance
from troprat_solver.assess.smoothness import Curve
from troprat_solver.integer.targets import integer_functions
from troprat_solver.kernels.design import Design
from troprat_solver.model import Model
from troprat_solver.model.composition import joined
from troprat_solver.monitor import Monitor
from troprat_solver.paper.polynomial import Polynomial
from troprat_solver.problem.band import BANDS
from troprat_solver.problem.loss import LOSSES
from troprat_solver.problem.order import disorder
from troprat_solver.problem.samples import Labels, Sample
from troprat_solver.problem.task import AutoTask, Problem, Task, rounding
from troprat_solver.proof.verify import Verdict
from troprat_solver.report import Errors, Guarantee, HeldOut, Report, SearchSummary
from troprat_solver.result import Metrics, Result, Solution, Step, Unseen

LARGE = 10**9  # Rows × exponents.
EXTREMES = 500


def of_iteration(problem: Problem, solution: Solution, monitor: Monitor) -> Result:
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
    rest = stop_reason, warnings, None, promise
    return Result(model, problem.domain, metrics, history, *rest, support=support.of_rows(problem))


class Search(NamedTuple):
    """What a search knows beside its model."""

    summary: SearchSummary
    obstacle: str  # To a tolerance.
    verdict: Verdict | None
    between_levels: Errors | None  # Between the inputs' levels.
    unseen: Unseen | None
    set_aside: list[int]
    in_logs: bool  # Whether it was the logarithm of the target that was fitted.


def of_search(
    task: AutoTask,
    solution: Solution,
    search: Search,
    labels: Labels,
    monitor: Monitor,
) -> Result:
    (model, history, stop_reason, _), tolerance = solution, task.options.max_error
    verdict, between, domain = search.verdict, None, task.domain
    if search.set_aside:
        task = replace(task, train=task.train.subset(~np.isin(task.train.rows, search.set_aside)))
    if verdict is None:
        model, verdict = _settled(model, task, monitor)
    if task.truth:
        task = replace(task, train=task.truth.every_row(task.train))
    elif tolerance is not None and not task.options.categories:
        between = guarantee.between_rows(model, task, labels, monitor)
    report = _report(model, task, search, verdict, labels)
    report = replace(report, between_rows=between and between.guarantee)

    late = stop_reason == "time_limit"
    warnings = _warnings(
        model, task, search._replace(verdict=verdict), report, late, labels, monitor
    )
    if tolerance is not None:
        met = report.worst <= tolerance
        stop_reason = "target_reached" if met else "target_not_reached"
        warnings += guarantee.on_between_rows(between, task, labels) if met else []

    bound = min(report.floor.error, report.max_error) if report.floor else None
    held_out = _on_new_rows(report.held_out, search.between_levels)
    metrics = Metrics(report.max_error, report.rmse, bound, model.terms, *held_out)
    history.append(Step(len(history) + 1, report.worst, bound, None, held_out[0]))
    known = support.with_noise(support.of_rows(task), task, search.unseen, search.in_logs)
    rest = stop_reason, warnings, report, report.guarantee
    return Result(model, domain, metrics, history, *rest, support=known)


def _on_new_rows(
    held: HeldOut | None, between: Errors | None
) -> tuple[float, float] | tuple[None, None]:
    """New rows of a map lie between its levels. Rows that the user chose are measured as given."""
    if held is None:
        return None, None
    if between and held.source != "given":
        return max(between.max_error, held.max_error), max(between.rmse, held.rmse)
    return held.max_error, held.rmse


def _report(
    model: Model, task: AutoTask, search: Search, verdict: Verdict | None, labels: Labels
) -> Report:
    """Its errors are the rows' own, whatever their weights."""
    options, plain, summary = task.options, task.train._replace(scale=None), search.summary
    found, weighted = findings(model, plain, options), None
    if task.shape or options.curvature:  # Its bound would be one on models of that shape alone.
        summary = replace(summary, size_bound=None)
    if found.floor and (options.max_error or 0) < found.floor.error:
        summary = replace(summary, size_bound=None)  # The search eased the rows that clash.
    if options.max_error is not None and task.train.scale is not None:
        weighted, summary = _weighted_error(model, task), replace(summary, size_bound=None)
    if task.sized_by_rows and not task.truth and (curve := Curve.through(plain)):
        unit = curve.sample.unit(options.relative)
        found = replace(found, outliers=found.outliers or curve.typos(unit, found.max_error))
        if summary.held_out and summary.held_out.source != "given":
            summary = replace(summary, held_out=curve.held_out(summary.held_out, model, unit))
    if LOSSES[options.loss].robust:
        found = replace(found, outliers=search.set_aside)
    promise = verdict.guarantee if verdict else Guarantee("rows", "rows", 0.0)
    if truth := task.truth:
        promise = replace(promise, max_error=truth.true_error(promise.max_error))
        if integer := summary.integer:
            integer = replace(integer, max_error=truth.true_error(integer.max_error))
            summary = replace(summary, integer=integer)
    return Report(
        **vars(found),
        **vars(summary),
        guarantee=replace(promise, max_error=max(promise.max_error, found.max_error)),
        shape=shape.stated(task),
        importance=importance(model, plain.x, labels),
        weighted_error=weighted,
    )


def _weighted_error(model: Model, task: AutoTask) -> float:
    """Return the worst of a row's error times its weight, by the model or by its integer code."""
    x, y = task.train.x, task.train.y
    predictions = [model.predict(x)]
    if task.steps is not None:
        toward = BANDS[task.options.side].sign
        ((function, _),) = integer_functions(model, task.domain, task.steps.tolist(), toward)
        predictions.append(function.values(x, task.steps))
    return float(np.abs((np.array(predictions) - y) / task.train.unit(task.options.relative)).max())


def _warnings(
    model: Model,
    task: AutoTask,
    search: Search,
    report: Report,
    timed_out: bool,
    labels: Labels,
    monitor: Monitor,
) -> list[str]:
    tolerance, obstacle, verdict = task.options.max_error, search.obstacle, search.verdict
    forced, contradiction = shape.contradiction(model, task, labels)
    if report.floor and forced <= report.floor.error * (1 + 1e-9):
        forced, contradiction = 0.0, ""  # Repeated inputs force as much on any shape.
    if tolerance is not None and forced > tolerance:
        obstacle, contradiction = contradiction, ""
    elif tolerance is not None and report.worst > tolerance:
        obstacle = curvature.obstacle(task, verdict, monitor) or obstacle
        obstacle = advice.on_clashes(model, task, obstacle)
    terms = max(len(node.function) for node in model.nodes)
    warnings = advice.on_search(task, report, terms, timed_out, obstacle)
    warnings += [contradiction] if contradiction and forced >= report.worst / 2 else []
    warnings += advice.on_levels(search.between_levels, report) if not task.truth else []
    if not task.truth and (broken := disorder(task.train, labels, tolerance, report.relative)):
        warnings.append(broken)
    warnings += advice.on_constant_features(task.train, labels)
    warnings += support.on_dependent_features(task, labels)
    if verdict:
        return warnings + guarantee.on_verdict(verdict, task)
    by_its_shape = forced and forced >= report.worst / 2
    return warnings if by_its_shape else warnings + guarantee.on_range(model, task, search.in_logs)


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
    noise = [own for one in each if one.support for own in one.support.noise]
    known = each[0].support and replace(each[0].support, noise=noise * (len(noise) == len(each)))
    return replace(
        each[0], model=model, stop_reason=reason, warnings=warnings, by_target=each, support=known
    )


def _residuals(model: Model, sample: Sample, threads: int, values: Floats | None = None) -> Floats:
    """Of a large model by its `values` or its design, for speed. The extremes are its own."""
    if len(sample.y) * len(model.W) < LARGE:
        return model.predict(sample.x) - sample.y
    if values is None:
        design, values = (
            Design(model.nodes[0].z(sample.x), model.W, threads),
            np.empty(len(sample.y)),
        )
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
    model: Model, task: Task, monitor: Monitor, values: Floats | None = None
) -> tuple[Model, Verdict | None]:
    """On its side of the rows or, with a verdict, of all that is known."""
    if task.truth:
        return guarantee.verified(model, task, monitor)
    return _on_side(model, task, monitor.threads, values), None


def _on_side(model: Model, task: Task, threads: int, values: Floats | None) -> Model:
    """Shifted just clear of y, so that it stays on its side however its sums are rounded."""
    band, train = BANDS[task.options.side], task.train
    if not band.sign or task.options.shaped_by:  # A shaped model is made on its side.
        return model
    if model.single:
        shift = band.sign * (-band.sign * _residuals(model, train, threads, values)).max()
        largest = np.abs(model.p[np.isfinite(model.p)]).max()
        margin = rounding(model, train) + 4 * np.spacing(largest)
        return model.moved(1, shift + band.sign * margin)
    values = model.predict(train.x)
    spare = 1e-12 * (np.abs(train.y) + np.abs(train.y).max() * (not task.options.relative))
    return model.moved(*band.move(values, train.y + band.sign * spare, task.options.relative))
