"""Interpolation between the levels of one input, by a polynomial through the nearest few.

Its degree, and whether it runs in the input or in a logarithm of it, are chosen by leaving each
level out in turn. The same misses say how far it can be trusted.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, Self

import numpy as np

from troprat_solver.arrays import Floats, Numbers, norm

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# How far a logarithm's origin lies below the first level, or above the last if it is negative, as
# a share of their range. None stands for no logarithm.
ORIGINS = (None, *np.geomspace(1e-4, 3, 14).tolist(), *(-np.geomspace(1e-2, 3, 6)).tolist())
# A scheme's misses are multiplied by these, so that an unusual one must be clearly better.
HANDICAPS, LOGARITHM_HANDICAP = {2: 0.8, 4: 1.0, 6: 1.5}, 1.5
MANY_LEVELS = 200
MOST_GAIN = 3.2  # By which a scheme may magnify an error at the levels: its Lebesgue constant.
DOUBT = 0.5  # The error between two levels, over the miss at one of them that is left out.
END_DOUBT = 0.1  # Likewise at an end, whose miss is one of extrapolation.


@dataclass(frozen=True, eq=False)
class Interpolation:
    levels: Floats  # Two or more, rising.
    points: int = 2  # The levels that each polynomial passes through.
    origin: float | None = None

    @classmethod
    def best(cls, levels: Floats, lines: Floats, weights: Floats) -> Self:
        """Choose for some lines of values, a column each, whose misses count by these weights."""
        count = len(levels)
        # One miss cannot choose a logarithm, and levels that are very close need none.
        origins = ORIGINS if 3 < count <= MANY_LEVELS else [None]
        schemes = [
            cls(levels, min(points, count), origin)
            for points, origin in product(HANDICAPS, origins)
            if points <= max(4, count - 2)
        ]

        def score(scheme: Self) -> tuple[float, int]:
            handicap = HANDICAPS.get(scheme.points, 1.0)
            if scheme.origin is not None:
                handicap *= LOGARITHM_HANDICAP
            return handicap * norm((scheme.misses @ lines * weights)[1:-1], 2), -scheme.points

        if count > 3:
            schemes.sort(key=score)
        else:  # A line and a parabola miss a middle level alike.
            schemes.reverse()
        return next(scheme for scheme in schemes if scheme._gain <= MOST_GAIN)

    def cells(self, x: Floats) -> Numbers:
        """Return the number of the level at or below each x, short of the last."""
        return np.searchsorted(self.levels[1:-1], x, side="right")

    def weights(self, x: Floats) -> "csr_array":
        """Return the matrix that takes values at the levels to those at x. It is flat outside."""
        first = (self.cells(x) + 1 - self.points // 2).clip(0, len(self.levels) - self.points)
        return self._through(first[:, None] + np.arange(self.points), x)

    @cached_property
    def misses(self) -> "csr_array":
        """The matrix that gives the miss at each level when it is left out."""
        from scipy import sparse

        count = len(self.levels)
        points, each = min(self.points, count - 1), np.arange(count)
        near = (each - points // 2).clip(0, count - 1 - points)[:, None] + np.arange(points)
        near += near >= each[:, None]
        return sparse.csr_array(self._through(near, self.levels) - sparse.eye_array(count))

    def doubts(self, x: Floats) -> list["csr_array"]:
        """Return two matrices. The larger of their results is the error to expect at each x."""
        cells, shares = self.cells(x), np.full(len(self.levels), DOUBT)
        shares[[0, -1]] = END_DOUBT if len(self.levels) > 2 else 0
        return [self.misses[ends] * shares[ends, None] for ends in (cells, cells + 1)]

    @property
    def _gain(self) -> float:
        middles = self.levels[1:] / 2 + self.levels[:-1] / 2
        return float(abs(self.weights(middles)).sum(axis=1).max())

    def _coordinate(self, x: Floats) -> Floats:
        shares = np.clip((x - self.levels[0]) / np.ptp(self.levels), 0, 1)
        if self.origin is None:
            return np.asarray(shares)
        distances = shares + self.origin if self.origin > 0 else 1 - shares - self.origin
        return np.asarray(np.log(distances))

    def _through(self, near: Numbers, x: Floats) -> "csr_array":
        """Return Lagrange's weights at each x, for the levels in its row of `near`."""
        from scipy.sparse import csr_array

        nodes, own = self._coordinate(self.levels)[near], np.eye(near.shape[1], dtype=bool)
        with np.errstate(all="ignore"):
            factors = (self._coordinate(x)[:, None] - nodes)[:, None] / (
                nodes[:, :, None] - nodes[:, None]
            )
            weights = np.where(own, 1, factors).prod(axis=2)
        starts = np.arange(len(x) + 1) * near.shape[1]
        return csr_array((weights.ravel(), near.ravel(), starts), (len(x), len(self.levels)))
