"""Where a function may be at some points, given its error ε."""

from typing import Any, NamedTuple, Self

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.problem.band import Band
from troprat_solver.problem.shape import Shape
from troprat_solver.search.rows import Rows

TAPER = 0.02  # Of the box: how far from a pinned point that touches a side the clearance is whole.


class Room(NamedTuple):
    """Room in y's units: inside a wall that gives way, and inside one that does not."""

    spare: float
    clear: float


NO_ROOM = Room(0.0, 0.0)


class Walls(NamedTuple):
    """low − ε · under ≤ f(z) ≤ high + ε · over."""

    z: Floats
    low: Floats
    high: Floats
    under: Floats
    over: Floats
    unit: Floats

    @classmethod
    def around(
        cls, rows: Rows, band: Band, spare: float = 0.0, clear: Floats | float = 0.0
    ) -> Self:
        """`spare` is kept inside a wall that gives way, and `clear` inside one that does not."""
        low, high = (spare if gives else clear for gives in band)
        edges = rows.y + low, rows.y - high, band.under * rows.unit, band.over * rows.unit
        return cls(rows.z, *edges, rows.unit)

    @classmethod
    def ever_closer(
        cls, rows: Rows, band: Band, shape: Shape, spare: float, clear: Floats | float
    ) -> list[Self]:
        """List walls that keep ever less `clear` of a side, since the shape may leave no room."""
        if not band.sign:
            return [cls.around(rows, band, spare)]
        clear = np.minimum(
            clear * _from_touching_points(rows, shape, clear), _room(rows, band, shape)
        )
        return [cls.around(rows, band, spare, share * clear) for share in (1, 0.05, 0)]

    def side_only(self) -> Self:
        """Return them with no wall that gives way."""
        low, high = np.where(self.under, -np.inf, self.low), np.where(self.over, np.inf, self.high)
        return self._replace(low=low, high=high)

    def joined(self, other: Self) -> Self:
        return type(self)(*map(np.concatenate, zip(self, other, strict=True)))

    def subset(self, which: Any) -> Self:
        return type(self)(*(part[which] for part in self))

    def negated(self) -> Self:
        return type(self)(self.z, -self.high, -self.low, self.over, self.under, self.unit)

    def misses(self, values: Floats, error: float) -> Floats:
        """Return how far each value is below its place and above it, in its unit."""
        below, above = (
            self.low - error * self.under - values,
            values - self.high - error * self.over,
        )
        return np.stack([below, above]) / self.unit

    def error(self, values: Floats) -> float:
        """Return the least ε that the walls which give way need."""
        return float((self.misses(values, 0) * (np.stack([self.under, self.over]) > 0)).max())


def _room(rows: Rows, band: Band, shape: Shape) -> Floats:
    """Return half of the way from each row to the bound on the model's side of it."""
    return np.maximum(shape.high - rows.y if band.sign > 0 else rows.y - shape.low, 0) / 2


def _from_touching_points(rows: Rows, shape: Shape, clear: Floats | float) -> Floats:
    """Return a share for each row, which falls to 0 at a pinned point that leaves no clearance."""
    shares, widths = np.ones(len(rows)), 2 * np.where(shape.box.radius, shape.box.radius, 1)
    for z, y in zip(shape.x, shape.y, strict=True):
        distances = (np.abs(rows.z - z) / widths).max(axis=1) / TAPER
        nearest = distances.argmin()
        if abs(y - rows.y[nearest]) <= 2 * np.broadcast_to(clear, len(rows))[nearest]:
            shares = np.minimum(shares, distances)
    return shares
