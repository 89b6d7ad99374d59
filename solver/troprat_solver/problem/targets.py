"""A request as a problem for each of its targets."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from troprat_catalog.options import Options
from troprat_solver import arrays
from troprat_solver.errors import InvalidInput
from troprat_solver.problem.inside import inequalities
from troprat_solver.problem.measured import check_levels
from troprat_solver.problem.posing import pose
from troprat_solver.problem.problem import AutoProblem, PaperProblem, Problem
from troprat_solver.problem.reference import Reference
from troprat_solver.problem.samples import Labels
from troprat_solver.problem.shaping import shaped
from troprat_solver.problem.terms import Limits
from troprat_solver.problem.unit import Unit

MOST_TARGETS = 32


def pose_each(
    x: ArrayLike,
    y: ArrayLike,
    options: Options,
    limits: Limits,
    labels: Labels,
    references: Sequence[Reference],
) -> list[PaperProblem | AutoProblem]:
    """Pose a problem for each target.

    Each one's options have its own `max_error`, and a `log` that ends with its own target.
    """
    started, table = time.monotonic(), arrays.floats(y, "y")
    width = table.shape[1] if table.ndim == 2 and len(table) == len(arrays.rows(x, "x")) else 1
    targets = (
        _positions("targets", options.targets, width, "y's columns")
        if options.targets is not None
        else [*range(width)]
    )
    _check(targets, width, options, labels, references)
    if len(targets) > 1:
        options = replace(options, targets=targets)
    problems, features = [], arrays.matrix(x, "x").shape[1]
    for target, tolerance in zip(
        targets, tolerances(options.max_error, targets, labels), strict=True
    ):
        own = replace(options, max_error=1.0 if isinstance(tolerance, str) else tolerance)
        in_logs = features + target in (log_positions(options, features, width) or ())
        if tolerance is None and in_logs:  # Such a target is judged by ratios.
            _check_positive(table.reshape(-1, width)[:, target], labels.target(target), labels.rows)
            own = replace(own, relative=True)
        if width > 1 and isinstance(held := options.validation, tuple) and len(held) == 2:
            own = replace(
                own, validation=(held[0], arrays.rows(held[1], "validation y", width)[:, target])
            )
        try:
            column, reference = (
                table[:, target] if width > 1 else y,
                references[target] if references else None,
            )
            unit = unit_of(tolerance, own.relative, labels, features, target)
            problem = pose(x, column, own, unit, limits, labels, reference, started)
            if isinstance(problem, AutoProblem) and options.shaped_by:
                problem = shaped(problem, target, width, labels)
        except InvalidInput as error:
            raise type(error)(
                f"{labels.target(target)}: " * (len(targets) > 1) + str(error)
            ) from None
        logs, parameters = _logs(problem, target, width, labels), _features(problem, "parameters")
        own = replace(
            own, log=logs, parameters=parameters, categories=_categories(problem, logs, labels)
        )
        if isinstance(problem, AutoProblem):
            problem = replace(problem, targets=len(targets))
        problems.append(replace(problem, options=own))
    if not all(problem.reference for problem in problems):  # All are proved between rows, or none.
        of_rows = next(problem.stated_domain for problem in problems if not problem.reference)
        return [replace(problem, reference=None, stated_domain=of_rows) for problem in problems]
    return problems


def unit_of(tolerance: Any, relative: bool, labels: Labels, features: int, target: int) -> Unit:
    if not isinstance(tolerance, str):
        return Unit(relative)
    name = labels.targets[target] if labels.targets else "y"
    return Unit(relative, tolerance, labels.names(features), name)


def _check(
    targets: list[int],
    width: int,
    options: Options,
    labels: Labels,
    references: Sequence[Reference],
) -> None:
    if not 0 < len(targets) <= MOST_TARGETS:
        raise InvalidInput(f"`targets` must have 1 to {MOST_TARGETS} entries")
    if (references and len(references) != width) or (
        labels.targets and len(labels.targets) != width
    ):
        raise InvalidInput(
            f"`formula` and `labels` must have an entry for each of y's {width} columns"
        )
    if len(targets) == 1:
        return
    if options.method != "auto":
        raise InvalidInput(
            f"y must have one number for each row, but has {width}. Several `targets` need `auto`"
        )
    if options.form == "single":
        raise InvalidInput('Several `targets` need a factored model, so leave out `form: "single"`')
    if (options.max_terms or np.inf) < 2 * len(targets):
        raise InvalidInput(
            "`max_terms` is for all the `targets` together, and each needs 2 or more"
        )


def _positions(name: str, given: Any, count: int, what: str) -> list[int]:
    """Negative ones count from the end."""
    listed = isinstance(given, list | tuple | range | np.ndarray)
    if not listed or not all(
        isinstance(at, Integral) and -count <= int(at) < count for at in given
    ):
        raise InvalidInput(
            f"`{name}` must be a list of positions among {what}, from 0 to {count - 1}"
        )
    found = [int(at) % count for at in given]
    if len(set(found)) < len(found):
        raise InvalidInput(f"`{name}` has a position more than once")
    return found


def tolerances(given: Any, targets: list[int], labels: Labels) -> list[Any]:
    if given is None or isinstance(given, Real | str):
        return [given] * len(targets)
    if isinstance(given, Mapping):
        names = {name: at for at, name in enumerate(labels.targets or ())}
        by_position = {names.get(key, key): value for key, value in given.items()}
        given = [by_position[at] for at in targets] if set(by_position) == set(targets) else []
    if len(given) != len(targets):
        named = ", ".join(map(labels.target, targets))
        raise InvalidInput(f"`max_error` must be one number or formula, or one for each of {named}")
    return list(given)


def _features(problem: Problem, name: str) -> list[int] | None:
    given, features = getattr(problem.options, name), problem.train.x.shape[1]
    return None if given is None else _positions(name, given, features, "the features")


def _categories(problem: Problem, logs: list[int] | None, labels: Labels) -> list[int] | None:
    found = _features(problem, "categories")
    check_levels(problem.train, problem.validation, found or [], labels)
    shape = problem.shape if isinstance(problem, AutoProblem) else None
    for at in found or ():
        if name := "log" if at in (logs or ()) else "monotone" if shape and shape.signs[at] else "":
            raise InvalidInput(f"{labels.feature(at)} cannot be in `categories` and in `{name}`")
        if inequalities(problem.options.inside, labels.names(len(problem.domain.min)))[:, at].any():
            raise InvalidInput(f"{labels.feature(at)} cannot be in `categories` and in `inside`")
    return found


def log_positions(options: Options, features: int, targets: int) -> list[int] | None:
    """Return the checked positions that `log` names, among the features and then the targets."""
    if options.log is None:
        return None
    return _positions("log", options.log, features + targets, "the features and then y's columns")


def _logs(problem: Problem, target: int, width: int, labels: Labels) -> list[int] | None:
    options, features = problem.options, problem.train.x.shape[1]
    if (asked := log_positions(options, features, width)) is None:
        return None
    own = [min(at, features) for at in asked if at < features or at == features + target]
    for sample in filter(None, (problem.train, problem.validation)):
        for at in own:
            if at < features:
                _check_positive(sample.x[:, at], labels.feature(at), sample.rows)
            else:
                _check_positive(sample.y, labels.target(target), sample.rows)
    return own


def _check_positive(column: arrays.Floats, name: str, rows: ArrayLike | None) -> None:
    if column.min(initial=1) <= 0:
        row = column.argmin() if rows is None else np.asarray(rows)[column.argmin()]
        raise InvalidInput(
            f"`log` needs values above 0, but {name} is {column.min():g} in row {row}"
            " (counting from 0)"
        )
