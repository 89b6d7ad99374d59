"""Convex functions in a band. A concave one is the negative of a convex one.

A convex function that keeps under the band's upper edge is, at any row, no higher than the best
plane that does. So such planes both make a model and show what error no convex function can beat.
"""

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.problem.band import Band
from troprat_solver.problem.linear_program import least_error

SIGNS = {None: 0, "convex": 1, "concave": -1}
ABOVE_FLOOR = 1.005  # Nearer than this would take many more planes.


def minorant(x: Floats, y: Floats) -> Floats:
    """The greatest convex curve under some points, at their rising x."""
    from scipy.optimize import isotonic_regression

    if len(x) < 3:
        return y
    gaps = np.diff(x)
    corners = isotonic_regression(np.diff(y) / gaps, weights=gaps).blocks
    return np.asarray(np.minimum(np.interp(x, x[corners], y[corners]), y))


class Supports:
    """Planes under the upper edge. If they cannot reach the lower one, `error` grows until they do.

    The rows are standardised. `sign` is 1 for a convex function, and −1 for a concave one.
    """

    def __init__(
        self, rows: tuple[Floats, Floats, Floats], band: Band, sign: int, error: float
    ) -> None:
        self._z, y, self._unit = rows
        self._y, self._band = sign * y, Band(*band[::sign])
        self.error, self.floor = error, 0.0
        self.planes: list[Floats] = []
        self._values, self._anchors = np.full(len(y), -np.inf), set[int]()

    def add(self, slopes: Floats) -> None:
        """The highest plane with these slopes."""
        heights = self._z @ slopes
        offset = (self._band.edges(self._y, self._unit, self.error)[1] - heights).min()
        self.planes.append(np.append(slopes, offset))
        self._values = np.maximum(self._values, heights + offset)

    def extend(self) -> bool:
        """Add a plane for the row that lacks one most. False if none does, rounding aside."""
        low = self._band.edges(self._y, self._unit, self.error)[0]
        row = int((lacks := (low - self._values) / self._unit).argmax())
        if lacks[row] <= 0 or row in self._anchors:
            return False
        self._anchors.add(row)
        slopes, needed = self._through(row)
        if needed > self.error:
            self.floor, self.error = needed, ABOVE_FLOOR * needed
            earlier, self.planes = self.planes, []
            for plane in earlier:
                self.add(plane[:-1])
        self.add(slopes)
        return True

    def _through(self, row: int) -> tuple[Floats, float]:
        """Return the slopes of the plane through this row with the least error, and that error."""
        z, (under, over) = self._z - self._z[row], self._band
        scale, nearness = self.error * self._unit[row], 1 / (1 + (z * z).sum(axis=1))
        rises = (self._y - self._y[row]) / scale
        room = (over * self._unit + under * self._unit[row]) / self._unit[row]
        found = least_error(z, room, rises, nearness, 8 * z.shape[1] + 9)
        return found[:-1] * scale, float(found[-1]) * self.error
