"""Knots on whole counts, in each way that integer code can find them.

Each follows an axis's free knots, which show how many it needs where. A cell may be `scale` times
as wide as theirs. All start at 0, and reach the last count.
"""

import math
from collections.abc import Callable

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.integer.axes import Even

Layout = Callable[[Floats, float], Floats]


def free(knots: Floats, scale: float) -> Floats:
    """Those themselves at a scale of 1, and among the rest where cells are halved."""
    cells = math.ceil((len(knots) - 1) / scale - 1e-9)
    places = np.linspace(0, len(knots) - 1, cells + 1)
    return np.unique(np.rint(np.interp(places, range(len(knots)), knots)))


def even(knots: Floats, scale: float) -> Floats:
    """Spaced so that a count times a whole number is its place."""
    cells = math.ceil((len(knots) - 1) / scale - 1e-9) * max(1, round(1 / scale / 2))
    one = 2 ** Even.bits_for(cells)
    multiplier = cells * one // int(knots[-1])
    return np.arange(cells + 1) * (one / multiplier) if multiplier else free(knots, scale)


def doubling(knots: Floats, scale: float) -> Floats:
    """Each the widest power of two that will do. The last may end beyond the last count."""
    found, numbers = [0.0], np.arange(len(knots))
    while (left := knots[-1] - found[-1]) > 0:
        reach = np.interp(np.interp(found[-1], knots, numbers) + scale, numbers, knots) - found[-1]
        rounding = math.ceil if reach >= left else math.floor
        found.append(found[-1] + 2 ** rounding(math.log2(max(reach, 1))))
    return np.array(found)
