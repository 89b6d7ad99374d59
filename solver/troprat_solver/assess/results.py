"""From what a method found to a fit's result: on its side, measured, and with its warnings."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from troprat_catalog.report import Errors, Guarantee, HeldOut, Report
from troprat_solver.answer import Answer
from troprat_solver.arrays import Floats
from troprat_solver.assess import (
    advice,
    curvature,
    guarantee,
    new_points,
    shape,
    slope_range,
    support,
)
from troprat_solver.assess.findings import findings
from troprat_solver.assess.importance import importance
from troprat_solver.assess.smoothness import Curve
from troprat_solver.integer.targets import integer_functions
from troprat_solver.kernels.design import Design
from troprat_solver.model import Domain, Model
from troprat_solver.model.composition import joined
from troprat_solver.monitor import Monitor
from troprat_solver.paper.polynomial import Polynomial
from troprat_solver.problem.band import BANDS
from troprat_solver.problem.grid import Grid
from troprat_solver.problem.order import disorder
from troprat_solver.problem.problem import AutoProblem, PaperProblem, Problem, rounding
from troprat_solver.problem.samples import Labels, Sample
from troprat_solver.proof.verify import Verdict, verified
from troprat_solver.result import Metrics, Result, Solution, Step, StopReason
from troprat_solver.support import Support

LARGE = 10**9  # Rows × exponents.
EXTREMES = 500


def of_iteration(problem: PaperProblem, solution: Solution, monitor: Monitor) -> Result:
    found, history, stop_reason, values = solution
    model, verdict = _settled(found, problem, monitor, values)
    if values is not None:  # Settling only shifts it.
        values = values + (model.p.max() - found.p.max())
    residuals = _residuals(model, problem.train, monitor.threads, values)
    max_error, rmse = _errors(residuals)
    bound = history[-1].lower_bound
    bound = None if bound is None else min(bound, max_error)
    warnings = advice.on_rows_outside(problem)
    warnings += advice.on_iteration(problem, max_error, bound, stop_reason)
    if problem.options.searches_scale:
        warnings += [advice.CUT_SHORT] if problem.cut_short and stop_reason != "stopped" else []
    elif not monitor.expired and slope_range.is_too_narrow(problem, model, residuals):
        warnings.append(advice.NARROW_SLOPES)
    metrics = Metrics(max_error, rmse, bound, model.terms, None, None)
    if held := problem.validation:
        misses = _residuals(model, held, monitor.threads)
        (worst, spread), row = _errors(misses), held.rows[np.abs(misses).argmax()]
        metrics = replace(metrics, validation_max_error=worst, validation_rmse=spread)
        warnings += advice.on_other_rows(max_error, worst, held, False, "held-out rows", row)
    if problem.cut_short and stop_reason != "stopped":
        stop_reason = "time_limit"
    warnings += guarantee.on_verdict(verdict, problem) if verdict else []
    promise = verdict.guarantee if verdict else Guarantee("rows", "rows", max_error)
    rest = stop_reason, warnings, None, promise
    known = support.of_rows(problem)
    return Result(model, _with_gaps(problem), metrics, history, *rest, support=known)


def of_search(
    problem: AutoProblem,
    answer: Answer,
    history: list[Step],
    ending: StopReason,
    labels: Labels,
    monitor: Monitor,
    covered: Support | None = None,
) -> Result:
    """All that it claims is computed here, from the final model and the problem as it was posed.

    `covered` is the support of another target, whose rows have the same x.
    """
    model, verdict, between = answer.model, answer.verdict, None
    tolerance, domain, levels = problem.options.max_error, _with_gaps(problem), problem.levels
    if answer.outliers:
        kept = ~np.isin(problem.train.rows, answer.outliers)
        problem = replace(problem, train=problem.train.subset(kept))
    if verdict is None:
        model, verdict = _settled(model, problem, monitor)
    model = model.with_levels(levels)
    answer = replace(answer, model=model, verdict=verdict)
    if problem.reference:
        problem = replace(problem, train=problem.reference.every_row(problem.train))
    elif tolerance is not None and not levels:
        between = guarantee.between_rows(model, problem, labels, monitor)

    report = replace(_report(problem, answer, labels), between_rows=between and between.guarantee)
    warnings = _warnings(problem, answer, report, ending, labels, monitor)
    stop_reason = ending
    if tolerance is not None:
        met = report.worst <= tolerance
        stop_reason = "target_reached" if met else "target_not_reached"
        warnings += guarantee.on_between_rows(between, problem, labels) if met else []

    bound = min(report.floor.error, report.max_error) if report.floor else None
    held_out = _on_new_rows(report.held_out, answer.between_levels)
    metrics = Metrics(report.max_error, report.rmse, bound, model.terms, *held_out)
    least, unseen = bound, held_out[0]
    if report.tolerance:  # The history's errors are then shares of it, and these two are not.
        least = unseen = None
    history = [*history, Step(len(history) + 1, report.worst, least, None, unseen)]
    covered = replace(covered, noise=()) if covered else support.of_rows(problem)
    known = support.with_noise(covered, problem, answer.unseen, answer.in_logs)
    rest = stop_reason, warnings, report, report.guarantee
    return Result(model, domain, metrics, history, *rest, support=known)


def _with_gaps(problem: Problem) -> Domain:
    """Return the domain of the result, which says where a proved table had no values."""
    if isinstance(grid := problem.reference, Grid) and grid.cells:
        return replace(problem.stated_domain, gaps=grid.cells.gaps())
    return problem.stated_domain


def _on_new_rows(
    held: HeldOut | None, between: Errors | None
) -> tuple[float, float] | tuple[None, None]:
    """New rows of a map lie between its levels. Rows that the user chose are measured as given."""
    if held is None:
        return None, None
    if between and held.source != "given":
        return max(between.max_error, held.max_error), max(between.rmse, held.rmse)
    return held.max_error, held.rmse


def _report(problem: AutoProblem, answer: Answer, labels: Labels) -> Report:
    """Its errors are the rows' own, whatever their weights. Guarantees are in the fit's unit."""
    model, summary, integer = answer.model, answer.summary, answer.integer
    options, plain = problem.options, problem.train.unweighted
    judged = Sample.of(plain.x, plain.y, problem.unit, plain.rows)
    found, weighted = findings(model, plain, options), None
    on_rows = judged.worst(model.predict(plain.x)) if problem.unit.is_formula else found.max_error
    if options.max_error is not None and options.weights is not None:
        weighted = _worst_on_rows(model, problem, problem.train)
    if integer and not problem.reference:  # The search may have seen rows that were moved.
        integer = replace(integer, max_error=_integer_error(model, problem, judged))
    # The bound on the size would be one for a narrower problem than the user's.
    eased = found.floor and (
        problem.unit.is_formula or (options.max_error or 0) < found.floor.error
    )
    if problem.shape or options.curvature or problem.levels or eased or weighted is not None:
        summary = replace(summary, size_bound=None)

    if problem.sized_by_rows and problem.of_rows and (curve := Curve.through(plain)):
        outliers = found.outliers or curve.typos(curve.sample.plain, found.max_error)
        found = replace(found, outliers=outliers)
        if (held := summary.held_out) and held.source != "given":
            grid = Grid([curve.sample.x[:, 0]], curve.sample.y)
            smooth = new_points.estimated(model, grid, problem, found) or held
            summary = replace(summary, held_out=min(held, smooth, key=lambda one: one.max_error))
    if isinstance(problem.reference, Grid):
        held = new_points.estimated(model, problem.reference, problem, found)
        summary = replace(summary, held_out=held)
    if problem.loss.robust:
        found = replace(found, outliers=answer.outliers)

    promise = answer.verdict.guarantee if answer.verdict else Guarantee("rows", "rows", 0.0)
    if reference := problem.reference:
        promise = replace(promise, max_error=reference.true_error(promise.max_error))
        integer = integer and replace(integer, max_error=reference.true_error(integer.max_error))
    noise = 1e-9 * float(np.abs(judged.y / judged.unit).max())
    if promise.kind == "proved" and on_rows > promise.max_error + noise:
        promise = replace(promise, kind="searched")  # A bound that a row passes is no proof.
    return Report(
        **vars(found),
        **vars(summary),
        guarantee=replace(promise, max_error=max(promise.max_error, on_rows)),
        shape=shape.stated(problem),
        importance=importance(model, plain.x, labels),
        weighted_error=weighted,
        integer=integer,
        tolerance=problem.unit.text,
        rows_only_because=problem.rows_only_because,
        worst_point=answer.verdict.place.tolist() if answer.verdict else None,
    )


def _worst_on_rows(model: Model, problem: AutoProblem, sample: Sample) -> float:
    """Return the worst error of the model or of its integer code."""
    worst = sample.worst(model.predict(sample.x))
    return worst if problem.steps is None else max(worst, _integer_error(model, problem, sample))


def _integer_error(model: Model, problem: AutoProblem, sample: Sample) -> float:
    steps = np.asarray(problem.steps)
    ((function, _),) = integer_functions(model, problem.domain, steps.tolist(), problem.band.sign)
    return sample.worst(function.values(sample.x, steps))


def _warnings(
    problem: AutoProblem,
    answer: Answer,
    report: Report,
    ending: StopReason,
    labels: Labels,
    monitor: Monitor,
) -> list[str]:
    model, obstacle, verdict = answer.model, answer.obstacle, answer.verdict
    tolerance = problem.options.max_error
    forced, contradiction = shape.contradiction(model, problem, labels)
    if report.floor and forced <= report.floor.error * (1 + 1e-9):
        forced, contradiction = 0.0, ""  # Repeated inputs force as much on any shape.
    if ending == "stopped":
        obstacle = "The fit was stopped first."
    if tolerance is not None and forced > tolerance:
        obstacle, contradiction = contradiction, ""
    elif tolerance is not None and report.worst > tolerance:
        obstacle = curvature.obstacle(problem, verdict, monitor) or obstacle
        obstacle = advice.on_clashes(model, problem, obstacle)

    warnings = advice.on_rows_outside(problem)
    warnings += advice.on_search(problem, report, answer.fitted_terms, ending, obstacle)
    by_its_shape = forced > 0 and forced >= report.worst / 2
    if contradiction and by_its_shape:
        warnings.append(contradiction)
    if not problem.reference:
        warnings += advice.on_levels(answer.between_levels, report)
        if broken := disorder(problem.train, labels, tolerance):
            warnings.append(broken)
    warnings += advice.on_constant_features(problem.train, labels)
    warnings += support.on_dependent_features(problem, labels)
    if verdict:
        return warnings + guarantee.on_verdict(verdict, problem)
    if by_its_shape or monitor.expired:
        return warnings
    return warnings + guarantee.on_range(model, problem, answer.in_logs)


def of_targets(each: Sequence[Result], names: Sequence[str]) -> Result:
    """Join the results of several targets into one, with one model."""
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
    model: Model, problem: Problem, monitor: Monitor, values: Floats | None = None
) -> tuple[Model, Verdict | None]:
    """On its side of the rows or, with a verdict, of all that is known."""
    if problem.reference:
        with monitor:
            return verified(model, problem, monitor)
    return _on_side(model, problem, monitor.threads, values), None


def _on_side(model: Model, problem: Problem, threads: int, values: Floats | None) -> Model:
    """Shifted just clear of y, so that it stays on its side however its sums are rounded."""
    band, train = BANDS[problem.options.side], problem.train
    if not band.sign or problem.options.shaped_by:  # A shaped model is made on its side.
        return model
    if model.single:
        shift = band.sign * (-band.sign * _residuals(model, train, threads, values)).max()
        largest = np.abs(model.p[np.isfinite(model.p)]).max()
        margin = rounding(model, train) + 4 * np.spacing(largest)
        return model.moved(1, shift + band.sign * margin)
    values = model.predict(train.x)
    spare = 1e-12 * (np.abs(train.y) + np.abs(train.y).max() * (not problem.options.relative))
    return model.moved(*band.move(values, train.y + band.sign * spare, problem.options.relative))
