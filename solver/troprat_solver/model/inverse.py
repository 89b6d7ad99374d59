"""The inverse of a strictly monotone model of one input."""

from itertools import product

import numpy as np

from troprat_solver.arrays import Floats, Marks
from troprat_solver.errors import InvalidInput
from troprat_solver.model.domain import Domain
from troprat_solver.model.model import Model
from troprat_solver.model.segments import knots
from troprat_solver.model.table import Table

FLAT = 1e-13  # Of the largest |y|: a rise that is only rounding.
ROUNDING = 1e-10  # Of a range: more than the breakpoints lose when they are computed.


def inverse(model: Model, domain: Domain | None) -> tuple[Model, Domain]:
    """Return the curve through its breakpoints with x and y swapped, and its domain."""
    if (model.features, model.targets) != (1, 1):
        raise InvalidInput(
            f"Only a model of one feature and one target has an inverse, and this one has"
            f" {model.features} and {model.targets}."
        )
    if domain is None or not domain.radius[0]:
        raise InvalidInput("This model needs a `domain` of some width, to be inverted on.")
    y = model.interpolate(x := knots(model, domain))
    sign, rounding = 1 if y[-1] >= y[0] else -1, FLAT * np.abs(y).max()
    apart = np.append(True, np.diff(x) > 1e-12 * domain.radius[0])  # A sliver is no stretch.
    x, y = x[apart], y[apart]
    rises = sign * np.diff(y)
    if (wrong := rises < -rounding).any():
        raise InvalidInput(
            f"This model has no inverse: it {'falls' if sign > 0 else 'rises'} from x ="
            f" {_stretch(x, wrong)}, though it {'rises' if sign > 0 else 'falls'} elsewhere. Fit it"
            " with `monotone`."
        )
    if (flat := rises <= rounding).any():
        raise InvalidInput(
            f"This model has no inverse: it is flat from x = {_stretch(x, flat)}. Fit it with"
            " `monotone` and a `min_slope`."
        )
    x, y = x[::sign], y[::sign]
    return Model.sum([Table.curve(y, x)]), Domain(y[:1].copy(), y[-1:].copy())


def inverse_error(back: Model, error: float, relative: bool = False) -> float:
    """Return how far an `inverse` can be from the true x, if its model is within `error` of y.

    That is the most that it changes between two values of y that are so far apart.
    """
    curve = back.nodes[0].function
    assert isinstance(curve, Table)
    y, x = curve.knots[0], curve.values[:, 0]
    if relative and error >= 1:
        return float(np.ptp(x))
    worst, rounding = 0.0, ROUNDING * np.ptp(y) + FLAT * np.abs(y).max()
    for sign, outwards in product((-1, 1), repeat=2):
        factor, shift = (1 / (1 + sign * error), 0.0) if relative else (1.0, sign * error)
        shift += outwards * rounding
        places = np.concatenate([y, (y - shift) / factor]).clip(y[0], y[-1])
        moved = np.interp(factor * places + shift, y, x)
        worst = max(worst, float(np.abs(moved - np.interp(places, y, x)).max()))
    return worst + ROUNDING * float(np.ptp(x)) + FLAT / 10 * float(np.abs(x).max())


def _stretch(x: Floats, marked: Marks) -> str:
    """Describe the first run of marked segments."""
    first = int(marked.argmax())
    return f"{x[first]:.9g} to {x[first + np.append(marked[first:], False).argmin()]:.9g}"
