"""The table factor: values at the nodes of a grid, interpolated on simplices.

The simplices are the union jack's. Along each axis a point's share of its cell is measured from
the cell's even knot. The value starts at the corner whose knots are all even, and takes a step
along each axis, largest share first, counting that share of the step's rise. Outside its grid a
table keeps the value at the nearest edge, so it is continuous everywhere.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from troprat_solver import arrays
from troprat_solver.arrays import Floats
from troprat_solver.errors import InvalidInput, TooLarge
from troprat_solver.kernels.table import add_table, node_ranges
from troprat_solver.model.factor import Points

MOST_AXES = 4
MOST_CROSSINGS = 10**6
_NO_SLOPES = np.empty((0, 0, 0))


@dataclass(frozen=True, eq=False)
class Table:
    """A `Factor`. With one axis it is a curve, as warps and links are."""

    kind: ClassVar[str] = "table"

    axes: Floats  # A row for each: the combination of z that it measures.
    knots: Sequence[Floats]  # For each axis, rising strictly.
    values: Floats  # Nodes × targets. The last axis varies fastest.

    @classmethod
    def curve(cls, knots: ArrayLike, values: ArrayLike) -> Self:
        """Of one number."""
        return cls.from_fields({"axes": [[1.0]], "knots": [knots], "values": values})

    def __len__(self) -> int:
        return len(self.values)

    @property
    def shape(self) -> tuple[int, int]:
        return self.values.shape[1], self.axes.shape[1]

    @cached_property
    def grid(self) -> tuple[Floats, NDArray[np.intp]]:
        """All the knots end to end, and where each axis's begin and end."""
        return np.concatenate(self.knots), np.cumsum([0, *map(len, self.knots)])

    @property
    def magnitude(self) -> Floats:
        nodes = self.values.reshape(*map(len, self.knots), -1)
        slopes = np.array(
            [
                (np.abs(np.diff(nodes.swapaxes(axis, -1))) / np.diff(knots)).max()
                for axis, knots in enumerate(self.knots)
            ]
        )
        steepest = np.where(slopes > 0, slopes, 1.0) @ np.abs(self.axes)
        return np.append(steepest, 2 * len(self.axes) * np.abs(self.values).max())

    def __call__(self, z: Floats) -> Floats:
        """Rows × targets."""
        sums = np.zeros((len(z), self.values.shape[1]))
        self.add_to(Points(arrays.floats(z, "z")), sums)
        return sums

    def add_to(self, points: Points, sums: Floats) -> None:
        add_table(points.z, self.axes, *self.grid, self.values, sums, _NO_SLOPES)

    def add_gradient_to(self, z: Floats, slopes: Floats) -> None:
        add_table(z, self.axes, *self.grid, self.values, np.zeros(slopes.shape[:2]), slopes)

    def bounds(self, middle: Floats, radius: Floats) -> tuple[Floats, Floats]:
        """It stays among the nodes around the box, and moves no faster than between those."""
        places, reach = middle @ self.axes.T, radius @ np.abs(self.axes.T)
        ends = places - reach, places + reach
        least, most, steepest = node_ranges(*ends, *self.grid, self.values[:, 0].copy())
        level, swing = self(middle)[:, 0], (steepest * reach).sum(axis=1)
        return np.maximum(least, level - swing), np.minimum(most, level + swing)

    def kinks(self) -> Floats:
        """At a knot of any axis, and wherever the shares of two axes cross."""
        moving = [(a, knots) for (a,), knots in zip(self.axes, self.knots, strict=True) if a]
        z = np.unique(np.concatenate([np.zeros(1), *(knots / a for a, knots in moving)]))
        shares = [
            np.interp(a * z, knots, np.arange(len(knots)) % 2)
            for (a,), knots in zip(self.axes, self.knots, strict=True)
        ]
        pairs = (one - other for at, one in enumerate(shares) for other in shares[:at])
        return np.concatenate([z, *(crossings(z, lead, np.zeros(1)) for lead in pairs)])

    def output(self, target: int) -> Self:
        return replace(self, values=self.values[:, [target]].copy())

    def composed(self, scale: Floats, shift: Floats) -> Self:
        knots = [knots - moved for knots, moved in zip(self.knots, self.axes @ shift, strict=True)]
        return replace(self, axes=self.axes * scale, knots=knots)

    def fields(self) -> dict[str, Any]:
        return {"axes": self.axes, "knots": list(self.knots), "values": self.values}

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> Self:
        axes = arrays.finite(fields["axes"], "axes").copy()
        if axes.ndim != 2 or not axes.size or len(axes) > MOST_AXES:
            raise InvalidInput(f"axes must be 1 to {MOST_AXES} rows, of a number for each feature")
        if len(fields["knots"]) != len(axes):
            raise InvalidInput(f"knots must have a list for each of the {len(axes)} axes")
        knots = [arrays.finite(one, "knots").copy() for one in fields["knots"]]
        for one in knots:
            if one.ndim != 1 or len(one) < 2 or not (one[1:] > one[:-1]).all():
                raise InvalidInput("knots must be two or more along each axis, and rise strictly")
            if np.abs(one).max() >= arrays.LARGEST:
                raise InvalidInput(f"knots must stay below {arrays.LARGEST:g}")
        values, nodes = arrays.rows(fields["values"], "values").copy(), math.prod(map(len, knots))
        if len(values) != nodes:
            raise InvalidInput(f"values has {len(values):,} entries, for {nodes:,} nodes")
        return cls(axes, knots, values)


def crossings(x: Floats, y: Floats, levels: Floats) -> Floats:
    """Where the straight lines through the points (x, y) pass any of the rising `levels`."""
    low, high = np.minimum(y[:-1], y[1:]), np.maximum(y[:-1], y[1:])
    first = np.searchsorted(levels, low, side="right")
    counts = np.maximum(np.searchsorted(levels, high) - first, 0)
    if counts.sum() > MOST_CROSSINGS:
        raise TooLarge(f"This model has over {MOST_CROSSINGS:,} segments, too many to list")
    line = np.repeat(np.arange(len(counts)), counts)
    level = levels[first[line] + np.arange(len(line)) - (np.cumsum(counts) - counts)[line]]
    found: Floats = x[line] + (level - y[line]) / np.diff(y)[line] * np.diff(x)[line]
    return found
