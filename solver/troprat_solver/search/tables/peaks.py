"""Where the errors of a sum of tables tend to peak, on a whole box."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.model import Domain, Table
from troprat_solver.problem.grid import combinations

MOST_CROSSINGS, MOST_WITH_A_MAP = 400_000, 50_000


def suspects(
    tables: Sequence[Table], starts: Floats, errors: Callable[[Floats], Floats], box: Domain
) -> Floats:
    """Return their grid points and the middles of their cells, through the worst of the starts."""
    if not tables:
        return starts[:0]
    found = errors(starts)
    anchors = starts[[found.argmin(), found.argmax()]]
    if len(tables) > 1:  # A sum errs most where all its tables do, which random points never are.
        for table in tables:
            for at, sign in enumerate((-1, 1)):
                z = np.vstack([anchors[at], points_and_middles(table, anchors[[at]], box)])
                anchors[at] = z[np.argmax(sign * errors(z))]
    own = (points_and_middles(table, anchors, box) for table in tables)
    return np.concatenate([_crossings(tables, box), *own])


def crossings_with(tables: Sequence[Table], levels: Sequence[Floats], box: Domain) -> Floats:
    """Return where the tables' knots cross the levels of a map, unless those points are many.

    Both sides of the error have a kink there, so it peaks sharply, and random points miss that.
    """
    both = [np.union1d(*pair) for pair in zip(_knots_by_input(tables, box), levels, strict=True)]
    if not tables or math.prod(map(len, both)) > MOST_WITH_A_MAP:
        return np.empty((0, len(levels)))
    return combinations(both).clip(*box)


def points_and_middles(table: Table, anchors: Floats, box: Domain) -> Floats:
    """Return those of one table, with the inputs that it does not fix as at each anchor."""
    places = combinations([_with_middles(knots) for knots in table.knots])
    anchors = anchors[: 1 if len(table.axes) == len(box.min) else None]
    across = np.linalg.pinv(table.axes).T
    return np.concatenate([a + (places - table.axes @ a) @ across for a in anchors]).clip(*box)


def overlap(tables: Sequence[Table]) -> bool:
    """Return whether two of them take the same input."""
    return bool(np.max(sum(table.axes.any(axis=0) for table in tables)) > 1)


def _crossings(tables: Sequence[Table], box: Domain) -> Floats:
    """Return the points and middles of the grid that overlapping tables make, if it is small."""
    levels = list(map(_with_middles, _knots_by_input(tables, box)))
    is_shared = (np.vstack([table.axes for table in tables]) == 1).sum(axis=0).max() > 1
    if is_shared and math.prod(map(len, levels)) <= MOST_CROSSINGS:
        return combinations(levels)
    return np.empty((0, len(levels)))


def _knots_by_input(tables: Sequence[Table], box: Domain) -> list[Floats]:
    """Return each input's ends, with the knots of every axis that lies along it."""
    axes = [pair for table in tables for pair in zip(table.axes, table.knots, strict=True)]
    return [
        np.unique(np.concatenate([ends, *(knots for axis, knots in axes if axis[at] == 1)]))
        for at, ends in enumerate(np.transpose(box))
    ]


def _with_middles(knots: Floats) -> Floats:
    return np.union1d(knots, knots[1:] / 2 + knots[:-1] / 2)
