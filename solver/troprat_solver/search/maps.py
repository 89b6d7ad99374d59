"""Maps: rows that repeat a few levels of an input, and say nothing of what lies between those."""

import math
from collections.abc import Collection

import numpy as np

from troprat_solver.arrays import Floats, identical

Levels = dict[int, Floats]  # By the input's position.

APART = 1e-3  # Of the widest gap between an input's values: closer ones may be one level,
NARROW = 0.05  # if they span less than this share of the way to the next.
MOST_LEVELS = 200  # An input with more is sampled closely enough.
GLANCE = 50_000  # Rows.
FILLED = 0.25  # Of the levels' combinations: those that must have a row.


def levels_of(column: Floats) -> Floats:
    """Return its distinct values, with one for those that differ only in their last digits."""
    values = np.unique(column)
    if len(values) < 3:
        return values
    gaps = np.diff(values)
    cuts = np.flatnonzero(gaps > APART * gaps.max())
    first, last = np.append(0, cuts + 1), np.append(cuts, len(values) - 1)
    around = np.concatenate([[np.inf], gaps[cuts], [np.inf]])
    if (values[last] - values[first] > NARROW * np.minimum(around[:-1], around[1:])).any():
        return values
    return np.concatenate([values[:1], values[(first + last + 1)[1:-1] // 2], values[-1:]])


def nearest_levels(levels: Floats, column: Floats) -> Floats:
    """Return the number of the level that each value is nearest to."""
    return np.rint(np.interp(column, levels, np.arange(len(levels))))


def map_levels(z: Floats, categories: Collection[int]) -> Levels:
    """Return the inputs along which the rows are a map, if they fill a grid of those."""
    some = z[:: 1 + len(z) // GLANCE]  # These are enough to show that an input has too many levels.
    few = [at for at, own in enumerate(some.T) if len(levels_of(own)) <= MOST_LEVELS]
    each = {at: levels_of(z[:, at]) for at in few if at not in categories}
    found = {at: own for at, own in each.items() if 1 < len(own) <= min(len(z) / 2, MOST_LEVELS)}
    if found and not _fills(z, found):
        # Each curve of a family may have its own x, rounded so that some repeat.
        del found[max(found, key=lambda at: len(found[at]))]
        if not (found and _fills(z, found)):
            return {}
    return found


def _fills(z: Floats, levels: Levels) -> bool:
    places = np.column_stack([nearest_levels(own, z[:, at]) for at, own in levels.items()])
    return len(identical(places)[1]) >= FILLED * math.prod(map(len, levels.values()))
