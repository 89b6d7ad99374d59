"""How far an export in float32 is from the model, and whether that is too far."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from troprat_solver.arrays import Floats
from troprat_solver.errors import InvalidInput
from troprat_solver.export.breakpoints import breakpoints
from troprat_solver.export.subject import Dtype, Exportable
from troprat_solver.model import Model, Rational

MARGIN = 1.5  # For the points between those measured, and for sums taken in another order.
SHARE_OF_RANGE, SHARE_OF_ERROR = 1e-4, 0.1  # By default, a deviation above both is refused.
_MOST_POINTS, _LEAST_POINTS = 2**16, 2**10
_WORK = 2**27  # Points × terms × features.
_CELLS = 2**21  # Points × features, and points × terms at a time.


class Evaluator(Protocol):
    """An export's numbers in one dtype, and the arithmetic that its consumer does with them."""

    def __call__(self, x: NDArray[Any]) -> NDArray[Any]: ...


E = TypeVar("E", bound=Evaluator)


def in_dtype(
    subject: Exportable,
    build: Callable[[Model, Dtype], E],
    dtype: Dtype,
    max_deviation: float | None,
) -> tuple[E, float | None]:
    """What `build` makes of the model and, in float32, its deviation."""
    if dtype not in ("float64", "float32"):
        raise InvalidInput("`dtype` must be 'float64' or 'float32'")
    if dtype == "float64":
        return build(subject.model, dtype), None

    x = _points(subject)
    x = np.concatenate([x, _past_borders(subject.model.output(0), x[-len(x) // 16 :])])
    y = subject.model.interpolate(x)
    with np.errstate(all="ignore"):
        forms = subject.model, _levelled(subject.model, subject.middle)
        built = [build(model, dtype) for model in forms]
        worst = [_worst(subject, evaluator, x, y) for evaluator in built]
    deviation = _rounded_up(MARGIN * min(worst))
    limit = _default_limit(subject, y) if max_deviation is None else max_deviation
    if deviation > limit:
        raise InvalidInput(_refusal(subject, deviation, limit, y))
    return built[int(np.argmin(worst))], deviation


def _levelled(model: Model, x: Floats) -> Model:
    """Return the same function, in terms that are small near this point."""
    if model.single:
        return Model.of(model.single.about(x).levelled(), center=x)
    v, nodes = model.values(x[None])[0], []
    for node in model.nodes:
        node = node.centred(v[node.reads])
        if isinstance(node.function, Rational):
            node = replace(node, function=node.function.levelled())
        nodes.append(node)
    return model.rebuilt(nodes)


def _points(subject: Exportable) -> Floats:
    """Denser towards the domain's faces, where sums are largest. Some are corners."""
    low, high = subject.box("to measure its deviation in float32")
    random = np.random.default_rng(0)
    affordable = min(_WORK // max(subject.model.terms, 1), _CELLS) // subject.width
    count = np.clip(affordable, _LEAST_POINTS, _MOST_POINTS)
    shares = random.beta(0.5, 0.5, (count, subject.width))
    shares[: count // 16] = shares[: count // 16].round()
    x = np.clip(low * (1 - shares) + high * shares, low, high)
    if subject.width == 1:  # A steep segment is often a short one, so each gets its share.
        knots, _ = breakpoints(subject)
        places = random.uniform(0, len(knots) - 1, count // 2)
        x[-len(places) :, 0] = np.interp(places, np.arange(len(knots)), knots)
    return x


def _past_borders(model: Model, starts: Floats) -> Floats:
    """On the way from each point to the next, points just past the end of its linear region.

    A steep region is often too narrow for random points to find.
    """
    ways, heights = np.roll(starts, 1, axis=0) - starts, model.interpolate(starts)
    rises, noise = (model.gradient(starts) * ways).sum(axis=1), 1e-9 * np.ptp(heights)
    inside = np.zeros(len(starts))
    for step in 0.5 ** np.arange(1, 33):
        trial = inside + step
        found = model.interpolate(starts + trial[:, None] * ways)
        inside = np.where(np.abs(found - heights - trial * rises) <= noise, trial, inside)
    beyond = 0.5 ** np.random.default_rng(1).uniform(6, 30, (8, len(starts)))
    return np.concatenate(starts + np.minimum(inside + beyond, 1)[..., None] * ways)


def _worst(subject: Exportable, evaluator: Evaluator, x: Floats, y: Floats) -> float:
    """Over the points, and then over as many again near the worst of them."""
    misses = _misses(subject, evaluator, x, y)
    worst = x[np.argsort(misses)[-32:]]
    near = 0.98 * worst[np.arange(len(x)) % len(worst)] + 0.02 * x
    closer = _misses(subject, evaluator, near, subject.model.interpolate(near))
    return float(max(misses.max(), closer.max()))


def _misses(subject: Exportable, evaluator: Evaluator, x: Floats, y: Floats) -> Floats:
    batches = np.array_split(x.astype(np.float32), 1 + len(x) * subject.model.terms // _CELLS)
    misses = np.abs(np.concatenate([evaluator(rows) for rows in batches if len(rows)]) - y)
    misses = misses.reshape(len(x), -1).max(axis=1)
    return np.where(np.isnan(misses), np.inf, misses)


def _rounded_up(value: float) -> float:
    """To two digits."""
    if not 0 < value < math.inf:
        return value
    step = 10.0 ** max(math.floor(math.log10(value)) - 1, -300)
    return float(f"{math.ceil(value / step) * step:.2g}")


def _default_limit(subject: Exportable, y: Floats) -> float:
    """That of the target with the least range."""
    span, size = np.ptp(y, axis=0), np.abs(y).max(axis=0)
    scale = float(np.where(span <= 1e-12 * size, size, span).min())
    least, each = float(np.abs(y).min()), subject.by_target or subject.accuracies[:1]
    error = min((one.max_error or 0) * (least if one.relative else 1) for one in each)
    return max(SHARE_OF_RANGE * scale, SHARE_OF_ERROR * error)


def _refusal(subject: Exportable, deviation: float, limit: float, y: Floats) -> str:
    if deviation == math.inf:
        return "This model has numbers that are too large for float32. Use float64."
    finding = (
        f"In float32 this export would be off by up to {deviation:g}, and {limit:.2g} is allowed."
    )
    others = "Use float64, or accept it with `max_deviation`."
    height, rise = float(np.abs(y).max()), float(np.ptp(y))
    if height > 10 * rise and deviation < 16 * np.spacing(np.float32(height)):
        return (
            f"{finding} y is near {height:.3g} but spans only {rise:.3g}, and float32 has 7 digits."
            f" Fit y less that offset. Or: {others}"
        )
    low, high = subject.box("")
    size, span = np.maximum(np.abs(low), np.abs(high)), high - low
    offsets = size / np.where(span, span, np.inf)
    if offsets[at := int(offsets.argmax())] > 10:
        origin = np.where(offsets > 10, low, 0) + (0 if subject.origin is None else subject.origin)
        return (
            f"{finding} The feature {subject.names[at][:60]!r} is near {size[at]:.3g} but spans"
            f" only {span[at]:.3g}, and float32 has 7 digits. Set `origin` to {_listed(origin)},"
            f" and subtract that from x before it is rounded. Or: {others}"
        )
    return f"{finding} The model is very steep, or its terms are much larger than y. {others}"


def _listed(values: Iterable[float]) -> str:
    return ",".join(f"{float(value)!r}".removesuffix(".0") for value in values)[:500]
