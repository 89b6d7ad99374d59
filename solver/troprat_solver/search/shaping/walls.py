"""Where a function may be at some points, given its error ε."""

from typing import Any, NamedTuple, Self

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.problem.band import Band
from troprat_solver.search.rows import Rows


class Room(NamedTuple):
    """In y's units: inside a wall that gives way, and inside one that does not."""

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
    def ever_closer(cls, rows: Rows, band: Band, spare: float, clear: Floats | float) -> list[Self]:
        """A pinned point or a bound may leave no room to keep `clear` of a side."""
        shares = (1, 0.05, 0) if band.sign else (1,)
        return [cls.around(rows, band, spare, share * clear) for share in shares]

    def side_only(self) -> Self:
        """With no wall that gives way."""
        low, high = np.where(self.under, -np.inf, self.low), np.where(self.over, np.inf, self.high)
        return self._replace(low=low, high=high)

    def joined(self, other: Self) -> Self:
        return type(self)(*map(np.concatenate, zip(self, other, strict=True)))

    def subset(self, which: Any) -> Self:
        return type(self)(*(part[which] for part in self))

    def negated(self) -> Self:
        return type(self)(self.z, -self.high, -self.low, self.over, self.under, self.unit)

    def misses(self, values: Floats, error: float) -> Floats:
        """How far each value is below its place and above it, in its unit."""
        below, above = (
            self.low - error * self.under - values,
            values - self.high - error * self.over,
        )
        return np.stack([below, above]) / self.unit

    def error(self, values: Floats) -> float:
        """The least ε, of the walls that give way."""
        return float((self.misses(values, 0) * (np.stack([self.under, self.over]) > 0)).max())
