"""Where a model is meant to be used: a box, which linear inequalities may cut."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from troprat_solver import arrays, kernels
from troprat_solver.arrays import Floats, Marks
from troprat_solver.errors import InvalidInput
from troprat_solver.model import polytope

ROUNDING = 1e-12  # Of the size of an inequality's terms: a point that misses it by less meets it.
THINNEST = 1e-6  # Of the box: the least radius of a ball that the inequalities leave room for.


@dataclass(frozen=True, eq=False)
class Domain:
    """A box of inputs, which linear inequalities may cut.

    It unpacks, and converts to an array, as its box's `min` and `max`.
    """

    min: Floats
    max: Floats
    # A row for each inequality. Its last number is the most that the others, times x, add up to.
    inside: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    # Open boxes in which a proved table had no values, as gaps × 2 ends × features. A model gives
    # values there too, and so they are not excluded, but an optimiser must keep out of them.
    gaps: Floats = field(default_factory=lambda: np.zeros((0, 2, 0)))

    def __iter__(self) -> Iterator[Floats]:
        return iter((self.min, self.max))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array([self.min, self.max], dtype)

    @property
    def middle(self) -> Floats:
        """The middle of its box."""
        return self.min / 2 + self.max / 2

    @property
    def radius(self) -> Floats:
        """Half of each side, rounded up."""
        return np.maximum(self.max - self.middle, self.middle - self.min)

    @property
    def is_cut(self) -> bool:
        return len(self.inside) > 0

    @property
    def box(self) -> "Domain":
        return Domain(self.min, self.max)

    @cached_property
    def centre(self) -> Floats:
        """A point that is as deep inside it as any."""
        if not self.is_cut:
            return self.middle
        return np.asarray(self.middle + self.radius * polytope.deepest(self.walls)[0])

    @cached_property
    def walls(self) -> Floats:
        """Its inequalities for z in [−1, 1], where x = middle + radius ⊙ z, with unit normals."""
        rows = self.inside.reshape(-1, len(self.min) + 1)
        normals, limits = rows[:, :-1] * self.radius, rows[:, -1] - rows[:, :-1] @ self.middle
        lengths = np.linalg.norm(normals, axis=1, keepdims=True)
        return np.column_stack([normals, limits]) / np.where(lengths > 0, lengths, 1)

    def excludes(self, x: ArrayLike) -> Marks:
        """For each row of x, whether it is outside."""
        rows = arrays.matrix(x, "x", len(self.min))
        outside: Marks = kernels.evaluate.outside_box(rows, self.min, self.max)
        return outside | self.misses(rows, rows, 1) if self.is_cut else outside

    def misses(self, low: Floats, high: Floats, roundings: float = 2) -> Marks:
        """For each box, whether one of the inequalities rules all of it out."""
        if not self.is_cut:
            return np.zeros(len(low), bool)
        normals = self.inside[:, :-1].T
        with np.errstate(over="ignore", invalid="ignore"):
            least = low @ np.maximum(normals, 0) + high @ np.minimum(normals, 0)
        return np.asarray((least > self.inside[:, -1] + roundings * self._rounding).any(axis=1))

    def crosses(self, low: Floats, high: Floats) -> Marks:
        """For each box, whether a part of it is beyond one of the inequalities."""
        return self.misses(high, low)

    def clamped(self, x: Floats) -> Floats:
        """Move each row into the box, and then a short way to where it meets the inequalities."""
        x = x.clip(self.min, self.max)
        if (outside := self.misses(x, x, 0.5)).any():
            sides = np.where(self.radius > 0, self.radius, 1)
            z, centre = ((one - self.middle) / sides for one in (x[outside], self.centre))
            moved = self.middle + self.radius * polytope.moved_inside(z, self.walls, centre)
            x[outside] = moved.clip(self.min, self.max)
        return x

    def penalty(self, slopes: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """For each box, return the level and the slopes in δ of a plane that is 0 or more inside.

        With δ in [−1, 1] a point's place in its box, the plane brings the most that it and
        slopes · δ add up to as low as it can. A bound on that sum holds for slopes · δ alone on the
        part of the box that is inside, as in Lagrangian relaxation.
        """
        middle = low / 2 + high / 2
        reach = np.maximum(high - middle, middle - low)
        room = self.inside[:, -1] + 2 * self._rounding - middle @ self.inside[:, :-1].T
        return polytope.penalty(slopes, self.inside[:, :-1] * reach[:, None], room)

    def cut(self, inequalities: Floats) -> "Domain":
        """Return the same box with these inequalities too, but for any that all of it meets."""
        shape = -1, len(self.min) + 1
        rows = np.vstack([self.inside.reshape(shape), inequalities.reshape(shape)])
        rows = rows[np.sort(np.unique(rows, axis=0, return_index=True)[1])]
        highest = rows[:, :-1] @ self.middle + np.abs(rows[:, :-1]) @ self.radius
        rounding = Domain(self.min, self.max, rows)._rounding
        return Domain(self.min, self.max, rows[highest > rows[:, -1] + rounding / 2])

    def narrowed(self) -> "Domain":
        """Return the same points, in the smallest box around them. Raise if they have no volume."""
        if not self.is_cut:
            return self
        low, high, width = self.min.copy(), self.max.copy(), self.max - self.min
        for *normal, limit in self.inside.tolist():  # These ends are kept to the digit.
            if len(own := np.flatnonzero(normal)) == 1:
                at, end = own[0], float(f"{limit / normal[own[0]]:.15g}")
                if normal[at] > 0:
                    high[at] = min(high[at], end)
                else:
                    low[at] = max(low[at], end)
        ranged = Domain(low, high).cut(self.inside)
        has_room = (high - low >= THINNEST * width).all()
        if not has_room or (ranged.is_cut and polytope.deepest(ranged.walls)[1] < THINNEST):
            raise InvalidInput("`inside` leaves no room in the inputs' ranges")
        if not ranged.is_cut:
            return ranged
        ends = ranged.middle + ranged.radius * polytope.extent(ranged.walls)
        digit = 10 ** np.floor(np.log10(np.where(width > 0, high - low, 1)) - 6)
        outer = digit * (np.rint(ends / digit) + np.array([[-1], [1]]))  # It is a little wider.
        outer = np.char.mod("%.15g", outer).astype(float)
        return Domain(*outer.clip(low, high)).cut(self.inside)

    def moved(self, shift: Floats) -> "Domain":
        """Return the points x + shift."""
        inside = self.inside.copy()
        if self.is_cut:
            inside[:, -1] += inside[:, :-1] @ shift
        gaps = self.gaps + shift if len(self.gaps) else self.gaps
        return Domain(self.min + shift, self.max + shift, inside, gaps)

    def on_box(self, low: Floats, high: Floats) -> "Domain":
        """Return another box, with the same inequalities and gaps."""
        return replace(self, min=low, max=high)

    def to_document(self) -> dict[str, Any]:
        """Return it as plain lists."""
        parts = {"min": self.min, "max": self.max, "inside": self.inside, "gaps": self.gaps}
        return {name: part.tolist() for name, part in parts.items() if len(part)}

    @classmethod
    def from_document(cls, document: Any) -> "Domain":
        """Read what `to_document` gave."""
        names = "min", "max", *filter(document.get, ("inside", "gaps"))
        return cls(**{name: np.array(document[name], float) for name in names})

    @cached_property
    def _rounding(self) -> Floats:
        largest = np.append(np.maximum(np.abs(self.min), np.abs(self.max)), 1)
        return np.asarray(ROUNDING * np.abs(self.inside) @ largest)
