"""From `monotone`, `through`, `bounds` and `resolution` to one target's checked shape and steps."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from troprat_solver import arrays
from troprat_solver.arrays import Floats, counts
from troprat_solver.errors import InvalidInput
from troprat_solver.model import Domain
from troprat_solver.problem.band import BANDS
from troprat_solver.problem.counts import check_steps
from troprat_solver.problem.problem import AutoProblem
from troprat_solver.problem.samples import Labels, Sample
from troprat_solver.problem.shape import DIRECTIONS, Conflict, Shape, conflict, suspects

MOST_PINS = 100
STRICT = 0.1  # Of the least slope of rows that strictly rise: the model's, so that it inverts.


def shaped(problem: AutoProblem, target: int, width: int, labels: Labels) -> AutoProblem:
    """For the target at that position among so many columns of y."""
    options, features = problem.options, problem.train.x.shape[1]
    signs = np.zeros(features)
    for at, word in _by_position("monotone", options.monotone, labels.features, features).items():
        if not isinstance(word, str) or word not in DIRECTIONS:
            raise InvalidInput('`monotone` must give a feature "increasing" or "decreasing"')
        signs[at] = DIRECTIONS[word]
    slopes = np.abs(signs) * (options.min_slope or 0) * (problem.domain.radius > 0)
    pins, bounds = _pins(problem, target, width, labels), _bounds(problem, target, width, labels)
    shape = Shape(problem.domain, signs, slopes, *pins, *bounds)
    if options.resolution is not None:
        problem = replace(problem, steps=_steps(problem, target, width, labels))
        check_steps(problem, target, labels)
        shape = _snapped(shape, np.asarray(problem.steps))
    if not options.curvature and (options.max_terms or np.inf) < 2 * problem.varying:
        raise InvalidInput(f"`{options.shaped_by}` needs a `max_terms` of 2 for each feature")
    _check_possible(problem, shape, labels)
    if features == 1 and options.min_slope is None:
        shape = replace(shape, slopes=np.full(1, STRICT * _least_slope(shape, problem.train)))
    return replace(problem, shape=shape)


def _by_position(
    option: str, given: Any, names: Sequence[str] | None, count: int
) -> dict[int, Any]:
    if not isinstance(given, Mapping | None):
        raise InvalidInput(f"`{option}` must be a mapping, by name or by position")
    known: dict[Any, int] = {name: at for at, name in enumerate(names or ())}
    for key in given or ():
        if key not in known and not (isinstance(key, Integral) and -count <= int(key) < count):
            among = ", ".join(repr(name[:60]) for name in (names or ())[:12])
            raise InvalidInput(
                f"`{option}` has {str(key)[:60]!r}, which is not among"
                f" {among or f'the positions 0 to {count - 1}'}"
            )
    return {
        (known[key] if key in known else int(key)) % count: value
        for key, value in (given or {}).items()
    }


def _pins(problem: AutoProblem, target: int, width: int, labels: Labels) -> tuple[Floats, Floats]:
    given, features = problem.options.through or [], problem.train.x.shape[1]
    listed = isinstance(given, list | tuple) and len(given) <= MOST_PINS
    if not listed or not all(isinstance(one, Mapping) and set(one) == {"x", "y"} for one in given):
        raise InvalidInput(
            f"`through` must be a list of up to {MOST_PINS} points, each with x and y"
        )
    own, points = problem.options.targets or [target], [np.empty((0, features + 1))]
    for at, one in enumerate(given):
        point = f"point {at + 1} of `through`"
        x, y = (np.ravel(arrays.finite(one[part], f"{part} of {point}")) for part in "xy")
        if (len(x), len(y)) != (features, len(own)):
            raise InvalidInput(
                f"{point.capitalize()} must have a number for each feature and for each target:"
                f" {features} for x and {len(own)} for y"
            )
        if (outside := (x < problem.domain.min) | (x > problem.domain.max)).any():
            (low, high), name = np.array(problem.domain)[:, outside.argmax()], outside.argmax()
            raise InvalidInput(
                f"{point.capitalize()} is outside the range of {labels.feature(int(name))}, which"
                f" is {low:.15g} to {high:.15g}"
            )
        if problem.stated_domain.misses(x[None], x[None], 1).any():
            raise InvalidInput(f"{point.capitalize()} is not `inside`")
        points.append(np.append(x, y[[at % width for at in own].index(target)]))
    table = np.unique(np.vstack(points), axis=0)
    return table[:, :-1].copy(), table[:, -1].copy()


def _bounds(problem: AutoProblem, target: int, width: int, labels: Labels) -> tuple[float, float]:
    given = problem.options.bounds
    if isinstance(given, Mapping):
        given = _by_position("bounds", given, labels.targets, width).get(target)
    if given is None:
        return -np.inf, np.inf
    paired = isinstance(given, list | tuple | np.ndarray) and len(given) == 2
    if paired and all(isinstance(one, Real | None) for one in given):
        low, high = (
            far if one is None else one for one, far in zip(given, (-np.inf, np.inf), strict=True)
        )
        if low < high:
            return float(low), float(high)
    raise InvalidInput("`bounds` must be [low, high], with low under high. Either may be null")


def _steps(problem: AutoProblem, target: int, width: int, labels: Labels) -> Floats:
    features = problem.train.x.shape[1]
    names = [*labels.features, *(labels.targets or ())] if labels.features else None
    given = _by_position("resolution", problem.options.resolution, names, features + width)
    for at in (own := [*range(features), features + target]):
        step = given.get(at)
        if not isinstance(step, Real) or not 0 < float(step) < np.inf:
            name = labels.feature(at) if at < features else labels.target(target)
            raise InvalidInput(f"`resolution` needs a step above 0 for {name}")
    return np.array([given[at] for at in own], float)


def _snapped(shape: Shape, steps: Floats) -> Shape:
    """Pinned points move to the nearest count, and bounds inwards."""
    x, y, step = counts(shape.x, steps[:-1]) * steps[:-1], counts(shape.y, steps[-1]), steps[-1]
    low, high = np.ceil(shape.low / step - 1e-6), np.floor(shape.high / step + 1e-6)
    if low >= high:
        raise InvalidInput("`bounds` must be at least one step of `resolution` apart")
    y = np.where((shape.low <= shape.y) & (shape.y <= shape.high), y.clip(low, high), y) * step
    box = Domain(*counts(np.array(shape.box), steps[:-1]) * steps[:-1])
    return replace(shape, box=box, x=x, y=y, low=low * step + 0.0, high=high * step + 0.0)


def _check_possible(problem: AutoProblem, shape: Shape, labels: Labels) -> None:
    if 2 * shape.slopes @ shape.box.radius > shape.high - shape.low:
        raise InvalidInput("`min_slope` would take the model outside its `bounds`")
    options, sample = problem.options, problem.train.subset(suspects(shape, *problem.train[:2]))
    found = conflict(shape, sample.x, sample.y, sample.unit, BANDS[options.side])
    if found.error == np.inf:
        rows = any(0 <= at < len(sample.y) for at in found[1:])
        side = f' With `side: "{options.side}"` no model can do that.' * rows
        moved = " `resolution` has moved points and bounds onto counts." * (
            problem.steps is not None
        )
        raise InvalidInput(described(found, problem, shape, sample, labels) + side + moved)


def described(
    found: Conflict, problem: AutoProblem, shape: Shape, sample: Sample, labels: Labels
) -> str:
    x, y = np.vstack([sample.x, shape.x]), np.append(sample.y, shape.y)

    def point(at: int) -> str:
        facts = f"{y[at]:.9g} at {labels.place(x[at])}"
        if at >= len(sample.y):
            return f"`through` has {facts}"
        if problem.reference and problem.reference.against != "linear":
            return f"the {problem.reference.against} is {facts}"
        return f"row {sample.rows[at]} (counting from 0) has {facts}"

    _, higher, lower = found
    if min(higher, lower) < 0:
        text = f"{point(max(higher, lower))}, outside `bounds`."
    elif np.array_equal(x[higher], x[lower]):
        text = f"{point(higher)}, and {point(lower)}."
    else:
        rule = "`monotone` and `min_slope`" if problem.options.min_slope else "`monotone`"
        text = f"{point(higher)}, and {point(lower)}, against {rule}."
    return text[0].upper() + text[1:]


def _least_slope(shape: Shape, sample: Sample) -> float:
    x = np.append(sample.x, shape.x)
    points = np.unique([x, np.append(sample.y.clip(shape.low, shape.high), shape.y)], axis=1)
    gaps, rises = np.diff(points)
    return max(float((shape.signs * rises / gaps).min()), 0) if len(gaps) and gaps.all() else 0.0
