"""Where the errors of a sum of tables tend to peak, on a whole box."""

import math
from collections.abc import Callable, Sequence
from itertools import compress

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.model import Domain, Table
from troprat_solver.problem.grid import combinations

MOST_CROSSINGS = 400_000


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
    axes, knots = np.vstack([t.axes for t in tables]), [k for table in tables for k in table.knots]
    levels = [
        _with_middles(np.unique(np.concatenate([ends, *compress(knots, axis == 1)])))
        for ends, axis in zip(np.transpose(box), axes.T, strict=True)
    ]
    shared = (axes == 1).sum(axis=0).max() > 1 and math.prod(map(len, levels)) <= MOST_CROSSINGS
    return combinations(levels) if shared else np.empty((0, len(levels)))


def _with_middles(knots: Floats) -> Floats:
    return np.union1d(knots, knots[1:] / 2 + knots[:-1] / 2)
