"""The library's entry point: pose the problem, run a method, and measure what it found."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from troprat_solver.arrays import Floats
from troprat_solver.assess import results
from troprat_solver.errors import InvalidInput
from troprat_solver.kernels.threads import borrow_threads
from troprat_solver.model.extent import output_range
from troprat_solver.model.size import model_size
from troprat_solver.monitor import Monitor
from troprat_solver.paper import alternating, polynomial
from troprat_solver.paper.checkpoint import Checkpoint, resumed
from troprat_solver.problem.formula import Formula, Ranges, named_box
from troprat_solver.problem.loss import LOSSES
from troprat_solver.problem.options import parse
from troprat_solver.problem.samples import Labels
from troprat_solver.problem.task import AutoTask, Problem, pose
from troprat_solver.problem.terms import Limits
from troprat_solver.problem.truth import Truth
from troprat_solver.result import Callback, Result, Solution
from troprat_solver.search import method as auto
from troprat_solver.search.domain.simulator import Simulator
from troprat_solver.search.effort import LEARNING_SHARE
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
        budget: The most rows that a function is asked for. Default: 1,000.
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
    deadline, now = task.deadline, time.monotonic()
    if task.truth and not (isinstance(task, AutoTask) and task.on_the_domain):
        task = replace(task, deadline=now + LEARNING_SHARE * (deadline - now))  # Then the proof.
    with borrow_threads(task.options.threads) as threads:

        def after(solution: Solution) -> Monitor:
            return Monitor(callback, threads, deadline, solution.history[-1].error)

        if isinstance(task, AutoTask):
            solution, outcome = auto.solve(task, threads, callback)
            return results.of_search(task, solution, outcome[1:], labels, after(solution))
        if task.options.searches_scale and not resume:
            task = with_best_scale(task, threads, callback)
        if task.options.method == "polynomial":
            solution = polynomial.solve(task, Monitor(callback, threads))
        else:
            solution = alternating.solve(task, Monitor(callback, threads), resume)
        return results.of_iteration(task, solution, after(solution))
