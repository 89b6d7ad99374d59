"""The library's entry point: pose the problem, run a method, and measure what it found."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from troprat_solver.arrays import Floats
from troprat_solver.assess import results
from troprat_solver.errors import InvalidInput
from troprat_solver.kernels.threads import borrow_threads
from troprat_solver.monitor import Monitor, stopping_for_good
from troprat_solver.paper import alternating, polynomial
from troprat_solver.paper.checkpoint import Checkpoint, resumed
from troprat_solver.paper.scale import with_best_scale
from troprat_solver.problem.formula import Formula, Ranges, named_domain
from troprat_solver.problem.loss import LOSSES
from troprat_solver.problem.measured import with_weights
from troprat_solver.problem.network import network_outputs
from troprat_solver.problem.options import parse, remembered, with_those_of_init
from troprat_solver.problem.problem import AutoProblem, PaperProblem
from troprat_solver.problem.reference import Reference
from troprat_solver.problem.samples import Labels
from troprat_solver.problem.simulator import Simulator
from troprat_solver.problem.targets import log_positions, pose_each, tolerances, unit_of
from troprat_solver.problem.terms import Limits
from troprat_solver.result import Callback, Result, Step
from troprat_solver.search import method as auto
from troprat_solver.search.effort import LEARNING_SHARE
from troprat_solver.search.journal import is_outdated


def fit(
    x: ArrayLike,
    y: ArrayLike,
    *,
    callback: Callback | None = None,
    limits: Limits | None = None,
    labels: Labels | None = None,
    resume: Checkpoint | None = None,
    formula: Formula | Sequence[Formula] | None = None,
    **options: Any,
) -> Result:
    """Fit a model with a small worst error. With no options, the best on unseen rows.

    Args:
        x: One row per point, or a flat list for one feature.
        y: One target per row, or a column for each of several.
        callback: Gets each `Step`. Returning True raises `Cancelled`, and raising
            `StopIteration` ends the fit with its best model so far.
        limits: The largest fit to accept.
        labels: What warnings and the report call the features and rows.
        resume: Where to go on from: the `checkpoint()` of a `Resumable` step of the same fit.
        formula: What the rows are a `sample()` of, or one for each column of y. The error then
            holds on its whole domain.
        options: Such as `max_error` or `degree`. `troprat_catalog.options` lists them all. Here
            `init` may be a model, and `validation` a fraction of the rows or a tuple (x, y).
            `targets` has positions among y's columns, `parameters` and `categories` among x's,
            and `log` among x's and then y's. `weights` is an array, or a position among x's.

    Raises:
        InvalidInput: The data or an option cannot be used; `TooLarge` if the reason is size.
    """
    options = with_those_of_init(options)
    problems, labels = _posed(x, y, options, limits, labels, formula)
    return _named(_solve(problems, callback, labels, resume), labels, problems[0], options)


def approximate(
    f: str
    | Mapping[str, str]
    | Sequence[str]
    | bytes
    | PathLike[str]
    | Callable[[Floats], ArrayLike],
    domain: Ranges,
    *,
    budget: int | None = None,
    callback: Callback | None = None,
    limits: Limits | None = None,
    **options: Any,
) -> Result:
    """Fit a function on a whole box. The options and the result are those of `fit`.

    Args:
        f: A formula such as "x*sin(y)", whose error is proved, or several by their targets'
            names. Or an ONNX file of dense layers, as its bytes or its path, which is proved too.
            Or a function from an array of rows to a number for each, whose error is
            searched for.
        domain: {name: [low, high]} for each input, in order, or a list of such pairs.
        budget: The most rows that a function is asked for. Default: 1,000.
    """
    options = with_those_of_init(options)
    parsed = parse(options)
    names, box = named_domain(domain, parsed.inside)
    targets = list(map(str, f)) if isinstance(f, Mapping) else ["f"]
    labels = Labels(list(map(str, names)), targets=targets)
    references: Sequence[Reference]
    if formulas := _formulas(f, domain, parsed.inside):
        if budget is not None:
            raise InvalidInput("`budget` is for a function. A formula can be asked without limit")
        references = formulas
        x = formulas[0].sample()[0]
        y = np.column_stack([formula(x) for formula in formulas])
    elif not callable(f):
        raise InvalidInput("f must be a formula, as text, or a function of an array of rows")
    elif parsed.method != "auto" or not LOSSES[parsed.loss].minimax:
        raise InvalidInput("A function takes the default `method` and `loss`. `fit` takes any rows")
    else:
        logs = log_positions(parsed, len(names), 1) or []
        relative = parsed.relative or (parsed.max_error is None and len(names) in logs)
        unit = unit_of(
            tolerances(parsed.max_error, [0], labels)[0], relative, labels, len(names), 0
        )
        references = [simulator := Simulator(f, box, budget, unit, logs)]
        x, y, *_ = simulator.sample
    if len(references) > len(targets):
        labels = replace(labels, targets=None)
    problems = pose_each(x, y, parsed, limits or Limits(), labels, references)
    return _named(_solve(problems, callback, labels, None), labels, problems[0], options)


def _formulas(f: Any, domain: Ranges, inside: Any) -> list[Formula]:
    """Return one for each target, or none if f is neither text nor a network."""
    if isinstance(f, bytes | PathLike) or (isinstance(f, str) and f.endswith(".onnx")):
        return network_outputs(f, domain, inside)
    texts = [f] if isinstance(f, str) else list(f.values()) if isinstance(f, Mapping) else f
    if isinstance(texts, list | tuple) and all(isinstance(text, str) for text in texts):
        return [Formula(text, domain, inside) for text in texts]
    return []


def check(
    x: ArrayLike,
    y: ArrayLike,
    *,
    limits: Limits | None = None,
    labels: Labels | None = None,
    formula: Formula | Sequence[Formula] | None = None,
    **options: Any,
) -> None:
    """Raise what `fit` would raise for these arguments, without fitting."""
    _posed(x, y, with_those_of_init(options), limits, labels, formula)


def _posed(
    x: ArrayLike,
    y: ArrayLike,
    options: Mapping[str, Any],
    limits: Limits | None,
    labels: Labels | None,
    formula: Formula | Sequence[Formula] | None,
) -> tuple[list[PaperProblem | AutoProblem], Labels]:
    references = [formula] if isinstance(formula, Formula) else formula or []
    x, y, parsed, labels = with_weights(x, y, parse(options), labels or Labels())
    return pose_each(x, y, parsed, limits or Limits(), labels, references), labels


def _named(
    result: Result, labels: Labels, problem: PaperProblem | AutoProblem, options: Mapping[str, Any]
) -> Result:
    """Return it with its features' and targets' names, and a model that knows its options."""
    if isinstance(problem, AutoProblem):
        result.model.made_with = remembered(options)
    chosen = problem.options.targets
    targets = labels.targets and [labels.targets[at] for at in ([0] if chosen is None else chosen)]
    return replace(result, features=labels.features, targets=targets)


def _solve(
    problems: Sequence[PaperProblem | AutoProblem],
    callback: Callback | None,
    labels: Labels,
    resume: Checkpoint | None,
) -> Result:
    first, now = problems[0], time.monotonic()
    callback = callback and stopping_for_good(callback)
    if resume and isinstance(first, PaperProblem):
        problems = [first := resumed(first, resume)]
    if resume and isinstance(first, AutoProblem) and is_outdated(resume):
        resume = None
    deadline = first.deadline - (resume.seconds if resume and isinstance(first, AutoProblem) else 0)
    if first.reference and not (isinstance(first, AutoProblem) and first.on_the_domain):
        sooner = now + LEARNING_SHARE * (first.deadline - now)  # Then comes the proof.
        problems = [replace(problem, deadline=sooner) for problem in problems]
    with borrow_threads(first.options.threads) as threads:

        def after(history: list[Step]) -> Monitor:
            return Monitor(callback, threads, deadline, history[-1].error)

        if isinstance(problem := problems[0], AutoProblem):
            searched = cast(Sequence[AutoProblem], problems)
            answers, history, ending = auto.solve(searched, threads, callback, resume)
            each: list[Result] = []
            for one, answer in zip(searched, answers, strict=True):
                rest = labels, after(history), each[0].support if each else None
                each.append(results.of_search(one, answer, history, ending, *rest))
            if len(each) == 1:
                return each[0]
            return results.of_targets(each, [labels.target(at) for at in problem.options.targets])

        if problem.options.searches_scale and not resume:
            problem = with_best_scale(problem, threads, callback)
        if problem.options.method == "polynomial":
            solution = polynomial.solve(problem, Monitor(callback, threads))
        else:
            solution = alternating.solve(problem, Monitor(callback, threads), resume)
        return results.of_iteration(problem, solution, after(solution.history))
