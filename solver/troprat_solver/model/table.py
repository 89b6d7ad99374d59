"""The table node: values at the points of a grid, interpolated on simplices.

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

from troprat_solver import arrays, kernels
from troprat_solver.arrays import Floats
from troprat_solver.errors import InvalidInput, TooLarge
from troprat_solver.kernels.constants import SLACK
from troprat_solver.model.points import Points

MOST_AXES = 4
MOST_CROSSINGS = 10**6


@dataclass(frozen=True, eq=False)
class Table:
    """A node's function that interpolates values on a grid. With one axis it is a curve."""

    kind: ClassVar[str] = "table"

    axes: Floats  # A row for each: the combination of z that it measures.
    knots: Sequence[Floats]  # For each axis, rising strictly.
    values: Floats  # Grid points × outputs. The last axis varies fastest.

    @classmethod
    def curve(cls, knots: ArrayLike, values: ArrayLike) -> Self:
        """Make the curve of one number that runs straight between these points."""
        return cls.from_fields({"axes": [[1.0]], "knots": [knots], "values": values})

    def __len__(self) -> int:
        return len(self.values)

    @property
    def shape(self) -> tuple[int, int]:
        return self.values.shape[1], self.axes.shape[1]

    @cached_property
    def grid(self) -> "kernels.table.Grid":
        return kernels.table.grid_of(self.knots)

    @cached_property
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
        """Return its values as rows × outputs."""
        sums = np.zeros((len(z), self.values.shape[1]))
        self.add_to(Points(arrays.floats(z, "z")), sums)
        return sums

    def add_to(self, points: Points, sums: Floats) -> None:
        kernels.table.add_table(points.z, self.axes, self.grid, self.values, sums)

    def gradient(self, z: Floats) -> Floats:
        return np.tensordot(self.rates(self.located(z)), self.axes, (0, 0))

    def located(self, z: Floats) -> "kernels.table.Simplices":
        return kernels.table.simplices(z, self.axes, self.grid)

    def rates(self, at: "kernels.table.Simplices") -> Floats:
        """Return its slopes along its own axes, as axes × rows × outputs."""
        knots, nears = self.grid.knots, self.grid.starts[:-1, None] + at.nears
        widths = knots[nears + np.sign(at.steps)] - knots[nears]
        rises = self.values[at.corners + at.steps] - self.values[at.corners]
        inside = (at.shares >= 0) & (at.shares <= 1)
        return rises * np.where(inside, 1 / widths, 0.0)[..., None]  # type: ignore[no-any-return]

    def bounds(self, middle: Floats, radius: Floats) -> tuple[Floats, Floats]:
        """It stays among the grid points around the box, and moves no faster than between them."""
        places, reach = middle @ self.axes.T, radius @ np.abs(self.axes.T)
        ends = places - reach, places + reach
        if self.directions[0]:
            values = np.sort([self.along_axes(end)[:, 0] for end in ends], axis=0)
            return values[0], values[1]
        least, most, steepest = kernels.table_bounds.node_ranges(
            *ends, *self.grid[:2], self.values[:, 0].copy()
        )
        level, swing = self(middle)[:, 0], (steepest * reach).sum(axis=1)
        return np.maximum(least, level - swing), np.minimum(most, level + swing)

    def range(self, low: float, high: float) -> tuple[float, float]:
        """Return the exact extremes of a curve's first output, between two places on its axis."""
        values = self.along_axes(np.append(self.knots[0], [low, high]).clip(low, high)[:, None])
        return float(values[:, 0].min()), float(values[:, 0].max())

    @cached_property
    def directions(self) -> Floats:
        """For each output: 1 if it is a curve that never falls, −1 if it never rises, or else 0."""
        if len(self.axes) > 1:
            return np.zeros(self.shape[0])
        rising = (self.values[1:] >= self.values[:-1]).all(axis=0)
        return np.where(rising, 1.0, -1.0 * (self.values[1:] <= self.values[:-1]).all(axis=0))

    @cached_property
    def along_axes(self) -> Self:
        """The same table, as a function of the places on its own axes."""
        return replace(self, axes=np.eye(len(self.axes)))

    def peaks(self, middle: Floats, radius: Floats, tilt: Floats, sign: int) -> Floats:
        """The part of the tilt that lies along its axes is met cell by cell."""
        sizes, along = np.abs(self.axes), tilt @ self._across
        slack = SLACK * (1 + self.shape[1] / 8)
        places, blur = middle @ self.axes.T, slack * (np.abs(middle) + radius) @ sizes.T
        reach = radius @ sizes.T + blur
        ends, values = (places - reach, places + reach), sign * self.values[:, 0]
        rest = np.abs(tilt - along @ self.axes) + slack * (np.abs(tilt) + np.abs(along) @ sizes)
        spare = (rest * radius).sum(axis=1) + (np.abs(along) * blur).sum(axis=1)
        return kernels.table_bounds.tilted_peaks(*ends, places, along, self.grid, values) + spare  # type: ignore[no-any-return]

    @cached_property
    def _across(self) -> Floats:
        return np.asarray(np.linalg.pinv(self.axes), float)

    def moved(self, factor: float, shift: float) -> Self:
        return replace(self, values=self.values * factor + shift)

    def widened(self, kept: NDArray[np.bool_]) -> Self:
        axes = np.zeros((len(self.axes), len(kept)))
        axes[:, kept] = self.axes[:, : kept.sum()]
        return replace(self, axes=axes)

    def narrowed(self, kept: NDArray[np.bool_]) -> Self:
        return replace(self, axes=self.axes[:, kept].copy())

    def on_knots(self, knots: Sequence[Floats]) -> Self:
        """Return the table that has its values on these knots."""
        points = np.stack(np.meshgrid(*knots, indexing="ij"), -1).reshape(-1, len(knots))
        return replace(self, knots=knots, values=self.along_axes(points))

    def kinks(self, x: Floats, z: Floats) -> Floats:
        """It bends at a knot of any axis, and wherever the shares of two axes cross."""
        axes = list(zip(self.axes @ z.T, self.knots, strict=True))
        finer = np.unique(np.concatenate([x, *(crossings(x, *axis) for axis in axes)]))
        shares = [
            np.interp(np.interp(finer, x, places), knots, np.arange(len(knots)) % 2)
            for places, knots in axes
        ]
        leads = (one - other for at, one in enumerate(shares) for other in shares[:at])
        return np.concatenate([finer, *(crossings(finer, lead, np.zeros(1)) for lead in leads)])

    def outputs(self, kept: Sequence[int]) -> Self:
        if list(kept) == list(range(self.shape[0])):
            return self
        return replace(self, values=self.values[:, kept].copy())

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
            raise InvalidInput(f"values has {len(values):,} entries, for {nodes:,} grid points")
        return cls(axes, knots, values)


def crossings(x: Floats, y: Floats, levels: Floats) -> Floats:
    """Return where the straight lines through the points (x, y) pass any of the rising `levels`."""
    low, high = np.minimum(y[:-1], y[1:]), np.maximum(y[:-1], y[1:])
    first = np.searchsorted(levels, low, side="right")
    counts = np.maximum(np.searchsorted(levels, high) - first, 0)
    if counts.sum() > MOST_CROSSINGS:
        raise TooLarge(f"This model has over {MOST_CROSSINGS:,} segments, too many to list")
    line = np.repeat(np.arange(len(counts)), counts)
    level = levels[first[line] + np.arange(len(line)) - (np.cumsum(counts) - counts)[line]]
    found: Floats = x[line] + (level - y[line]) / np.diff(y)[line] * np.diff(x)[line]
    return found
