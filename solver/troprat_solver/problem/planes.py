"""Linear fits, as slopes and then an offset. The error at a row is (f − y) / unit."""

import numpy as np

from troprat_solver.arrays import Floats, norm
from troprat_solver.problem.band import Band
from troprat_solver.problem.linear_program import least_error

MOST_FOR_MINIMAX = 50  # Independent features. Beyond this the linear programs get slow.


class Planes:
    """The planes through some standardised rows. Collinear features share their slope."""

    def __init__(self, z: Floats, y: Floats, unit: Floats) -> None:
        self._y, self._weight = y, unit.min() / unit
        shares = self._weight**2 / (self._weight**2).sum()
        self._middle, self._level = shares @ z, float(shares @ y)
        weighted = (z - self._middle) * self._weight[:, None]
        left, sizes, right = np.linalg.svd(weighted, full_matrices=False)
        real = sizes > 1e-9 * sizes.max(initial=0)
        self._basis, self._sizes, self._axes = left[:, real], sizes[real], right[real]
        self._target = (y - self._level) * self._weight
        self._loadings = self._basis.T @ self._target
        self._minimax: dict[Band, Floats] = {}

    @property
    def rank(self) -> int:
        return len(self._sizes)

    def least_squares(self, shrink: float = 0.0) -> Floats:
        """`shrink` is a ridge, relative to an average feature's sum of squares."""
        ridge = shrink * (self._sizes**2).sum() / self._axes.shape[1]
        return self._plane(self._loadings * self._sizes**2 / (self._sizes**2 + ridge), 0.0)

    def minimax(self, band: Band) -> Floats:
        if band not in self._minimax:
            self._minimax[band] = self._least_worst(band)
        return self._minimax[band]

    def _least_worst(self, band: Band) -> Floats:
        residuals = self._basis @ self._loadings - self._target
        size = norm(residuals, np.inf)
        if self.rank > MOST_FOR_MINIMAX or size <= 1e-13 * norm(self._target, np.inf):
            return self.least_squares()
        # The unknowns are a correction to least squares, and the error, both in units of `size`.
        stretch = np.sqrt(len(residuals))
        design = np.column_stack([self._basis * stretch, self._weight])
        misses, room = np.append(residuals, -residuals) / size, np.repeat(band[::-1], len(design))
        both = np.vstack([design, -design])
        correction = least_error(both, room, -misses, misses, 8 * self.rank + 80)[:-1]
        return self._plane(self._loadings + size * stretch * correction[:-1], size * correction[-1])

    def _plane(self, loadings: Floats, lift: float) -> Floats:
        slopes = loadings / self._sizes @ self._axes
        return np.append(slopes, self._level + lift - slopes @ self._middle)
