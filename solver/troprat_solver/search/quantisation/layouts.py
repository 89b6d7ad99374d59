"""Knots on whole counts, in each way that integer code can find them.

Each follows an axis's free knots, which show how many it needs where. A cell may be `scale` times
as wide as theirs. All start at 0, and reach the last count. Where it can, a layout has a knot
at each of the `pins`.
"""

import math
from collections.abc import Callable

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.integer.axes import Even

Layout = Callable[[Floats, float, Floats], Floats]


def kept(knots: Floats, _: float, pins: Floats) -> Floats:
    """Knots that are on counts already."""
    return np.union1d(knots, pins)


def free(knots: Floats, scale: float, pins: Floats) -> Floats:
    """Those themselves at a scale of 1, and among the rest where cells are halved."""
    cells = math.ceil((len(knots) - 1) / scale - 1e-9)
    places = np.linspace(0, len(knots) - 1, cells + 1)
    return np.union1d(np.rint(np.interp(places, range(len(knots)), knots)), pins)


def even(knots: Floats, scale: float, pins: Floats) -> Floats:
    """Spaced so that a count times a whole number is its place."""
    cells = math.ceil((len(knots) - 1) / scale - 1e-9) * max(1, round(1 / scale / 2))
    one = 2 ** Even.bits_for(cells)
    multiplier = cells * one // int(knots[-1])
    return np.arange(cells + 1) * (one / multiplier) if multiplier else free(knots, scale, pins)


def doubling(knots: Floats, scale: float, pins: Floats) -> Floats:
    """Each the widest power of two that will do. The last may end beyond the last count."""
    found, numbers = [0.0], np.arange(len(knots))
    while (left := knots[-1] - found[-1]) > 0:
        reach = np.interp(np.interp(found[-1], knots, numbers) + scale, numbers, knots) - found[-1]
        ahead = (pins[pins > found[-1]] - found[-1]).min(initial=np.inf)
        reach, rounding = (
            min(reach, ahead),
            math.ceil if left <= reach and left < ahead else math.floor,
        )
        found.append(found[-1] + 2 ** rounding(math.log2(max(reach, 1))))
    return np.array(found)
