"""Among models that meet a tolerance on scattered rows, preferring one that stays near them.

A model can pass through every row and still leap between two that are close. Its overshoot is how
far it leaves the range of the nearest rows' targets, beyond an allowance, at points among the rows.
Leaving the range of all the targets counts twice.
"""

import numpy as np

from troprat_solver.arrays import Floats, Numbers
from troprat_solver.model import Model, Points, Rational
from troprat_solver.model.regions import vertices
from troprat_solver.search.function import Function
from troprat_solver.search.rows import Rows

ALLOWANCE = 0.2  # Of the targets' whole range.
BLENDS = 4000  # Points between neighbouring rows.
MOST_WORK = 10**8  # Points × rows. The worst points are looked at first.


class Overshoot:
    def __init__(self, rows: Rows, tolerance: float, random: np.random.Generator) -> None:
        self._rows, self._count = rows, min(2 * rows.features + 4, len(rows) - 1)
        self._slack = tolerance * rows.unit
        self._allowance = ALLOWANCE * float(np.ptp(rows.y))
        starts = (
            rows.thinned(max(MOST_WORK // 10 // len(rows), 20), random).thinned(BLENDS, random).z
        )
        near = rows.z[self._nearest(starts)[0]][random.integers(len(starts), size=BLENDS)]
        shares = random.dirichlet(np.full(self._count + 1, 0.3), BLENDS)
        self._blends: Floats = np.einsum("nk,nkj->nj", shares, near)

    def of(self, function: Function) -> float:
        z = self._blends
        if isinstance(function, Rational):
            z = np.concatenate([z, vertices(Model.of(function), self._rows.box)])
        values, y = function.values(Points(z)), self._rows.y
        beyond = np.maximum(values - y.max(), y.min() - values)
        order = np.argsort(-beyond * (beyond > 0), kind="stable")[: max(MOST_WORK // len(y), 50)]
        nearest, distances = self._nearest(z[order])
        low, high = (y - self._slack)[nearest].min(axis=1), (y + self._slack)[nearest].max(axis=1)
        overshoots = np.maximum(values[order] - high, low - values[order]) - self._allowance
        overshoots += np.maximum(beyond[order] - self._allowance, 0) * (overshoots > 0)
        wild = np.flatnonzero(overshoots > 0)
        # Far from the rows a model extrapolates, and may rightly leave their range.
        spacing = self._nearest(self._rows.z[nearest[wild, 0]])[1][:, -1]
        return float(overshoots[wild][distances[wild, 0] <= spacing].max(initial=0))

    def _nearest(self, z: Floats) -> tuple[Numbers, Floats]:
        """Return for each point its nearest rows, nearest first, and their distances."""
        from scipy.spatial.distance import cdist

        found, distances = (
            [np.empty((0, self._count + 1), np.intp)],
            [np.empty((0, self._count + 1))],
        )
        step = 1 + 2**21 // len(self._rows)
        for start in range(0, len(z), step):
            every = cdist(z[start : start + step], self._rows.z)
            few = np.argpartition(every, self._count)[:, : self._count + 1]
            few = np.take_along_axis(few, np.take_along_axis(every, few, 1).argsort(axis=1), 1)
            found.append(few)
            distances.append(np.take_along_axis(every, few, 1))
        return np.concatenate(found), np.concatenate(distances)


def clamped(rational: Rational, rows: Rows) -> Rational:
    """Hold it within the targets' range, with up to twice the terms. No row's error grows.

    min(max(p − q, low), high) = max(p, q + low) − max(p, q + high) + high.
    """
    (p, q), offset = rational.polynomials, np.eye(rows.features + 1)[-1]
    low, high = rows.y.min() * offset, rows.y.max() * offset
    return Rational.of(np.vstack([p, q + low]) + high, np.vstack([p, q + high]))
