"""The library's entry point: pose the problem, run a method, and measure what it found."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from troprat_solver.arrays import Floats
from troprat_solver.assess import advice, guarantee, slope_range
from troprat_solver.assess.findings import findings
from troprat_solver.errors import InvalidInput
from troprat_solver.kernels.threads import borrow_threads
from troprat_solver.model import Model
from troprat_solver.model.extent import output_range
from troprat_solver.model.size import model_size
from troprat_solver.monitor import Monitor
from troprat_solver.paper import alternating, polynomial
from troprat_solver.paper.checkpoint import Checkpoint, resumed
from troprat_solver.problem.band import BANDS
from troprat_solver.problem.formula import Formula, Ranges, named_box
from troprat_solver.problem.loss import LOSSES
from troprat_solver.problem.options import parse
from troprat_solver.problem.samples import Labels, Sample
from troprat_solver.problem.task import AutoTask, Problem, Task, pose, rounding
from troprat_solver.problem.terms import Limits
from troprat_solver.problem.truth import Truth
from troprat_solver.proof.verify import Verdict
from troprat_solver.report import Guarantee, Report
from troprat_solver.result import Callback, Metrics, Result, Step
from troprat_solver.search import method as auto
from troprat_solver.search.domain.simulator import Simulator
from troprat_solver.search.scale import with_best_scale


def fit(
    x: ArrayLike,
    y: ArrayLike,
    *,
    callback: Callback | None = None,
    limits: Limits | None = None,
    labels: Labels | None = None,
    resume: Checkpoint | None = None,
    formula: Formula | None = None,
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
        formula: What the rows are a `sample()` of. The error then holds on its whole domain.
        options: Such as `max_error` or `degree`. `troprat_catalog.options` lists them all. Here
            `init` may be a `Model`, and `validation` a fraction of the rows or a tuple (x, y).

    Raises:
        InvalidInput: The data or an option cannot be used; `TooLarge` if the reason is size.
    """
    task = pose(x, y, parse(options), limits or Limits(), labels, formula)
    return _solve(resumed(task, resume) if resume else task, callback, labels or Labels(), resume)


def approximate(
    f: str | Callable[[Floats], ArrayLike],
    domain: Ranges,
    *,
    budget: int | None = None,
    callback: Callback | None = None,
    limits: Limits | None = None,
    **options: Any,
) -> Result:
    """Fit a function on a whole box. The options and the result are those of `fit`.

    Args:
        f: A formula such as "x*sin(y)", whose error is proved. Or a function from an array of rows
            to a number for each, whose error is searched for.
        domain: {name: [low, high]} for each input, in order, or a list of such pairs.
        budget: The most rows that a function is asked for. Default: 2,000.
    """
    parsed, (names, box) = parse(options), named_box(domain)
    truth: Truth
    if isinstance(f, str):
        if budget is not None:
            raise InvalidInput("`budget` is for a function. A formula can be asked without limit")
        x, y = (truth := Formula(f, domain)).sample()
    elif not callable(f):
        raise InvalidInput("f must be a formula, as text, or a function of an array of rows")
    elif parsed.method != "auto" or not LOSSES[parsed.loss].minimax:
        raise InvalidInput("A function takes the default `method` and `loss`. `fit` takes any rows")
    else:
        x, y, _ = (truth := Simulator(f, box, budget, bool(parsed.relative))).sample
    labels = Labels([str(name) for name in names])
    return _solve(pose(x, y, parsed, limits or Limits(), labels, truth), callback, labels, None)


def check(
    x: ArrayLike,
    y: ArrayLike,
    *,
    limits: Limits | None = None,
    labels: Labels | None = None,
    formula: Formula | None = None,
    **options: Any,
) -> None:
    """Raise what `fit` would raise for these arguments, without fitting."""
    pose(x, y, parse(options), limits or Limits(), labels, formula)


def warm_up(threads: int | None = None) -> None:
    """Load everything that a fit needs, and compile the kernels if they are not cached."""
    x = np.random.default_rng(0).random((1000, 2))
    result = fit(x, x[:, 0], degree=11, max_iter=2, validation=0.1, threads=threads)
    output_range(result.model, result.domain)
    for features in (1, 2):
        fit(x[:7, :features], np.abs(x[:7, 0] - 0.5), max_error=0.01, max_terms=3, threads=1)
    result = approximate("abs(x0) + x1", [[-1, 1], [0, 1]], max_error=0.3, threads=1)
    model_size(result.model, result.domain)


def _solve(
    task: Problem | AutoTask, callback: Callback | None, labels: Labels, resume: Checkpoint | None
) -> Result:
    with borrow_threads(task.options.threads) as threads:
        if isinstance(task, AutoTask):
            return _search(task, threads, callback, labels)
        return _iterate(task, threads, callback, resume)


def _iterate(
    problem: Problem, threads: int, callback: Callback | None, resume: Checkpoint | None
) -> Result:
    if problem.options.searches_scale and not resume:
        problem = with_best_scale(problem, threads, callback)
    monitor = Monitor(callback, threads)
    if problem.options.method == "polynomial":
        model, history, stop_reason = polynomial.solve(problem, monitor)
    else:
        model, history, stop_reason = alternating.solve(problem, monitor, resume)

    watching = Monitor(callback, threads, problem.deadline, history[-1].error)
    model, verdict = _settled(model, problem, watching)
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


def _search(task: AutoTask, threads: int, callback: Callback | None, labels: Labels) -> Result:
    options = task.options
    (model, history, stop_reason), (_, search, obstacle, verdict) = auto.solve(
        task, threads, callback
    )
    watching = partial(Monitor, callback, threads, task.deadline, history[-1].error)
    if verdict is None:
        model, verdict = _settled(model, task, watching())
    doubts: list[str] = []
    if isinstance(asked := task.truth, Simulator):
        task, doubts = (
            replace(task, train=asked.sample),
            asked.warnings(options.max_error),
        )
    found, between = findings(model, task.train, options), None
    promise = verdict.guarantee if verdict else Guarantee("rows", "rows", 0.0)
    promise = replace(promise, max_error=max(promise.max_error, found.max_error))
    if not verdict and options.max_error is not None:
        between = guarantee.between_rows(model, task, labels, watching())
    report = Report(
        **vars(found), **vars(search), guarantee=promise, between_rows=between and between.guarantee
    )

    warnings = advice.on_search(task, report, model.terms, stop_reason == "time_limit", obstacle)
    warnings += advice.on_constant_features(task.train, labels) + doubts
    warnings += guarantee.on_verdict(verdict, task) if verdict else guarantee.on_range(model, task)
    if options.max_error is not None:
        met = promise.max_error <= options.max_error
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
