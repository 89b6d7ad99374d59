"""Standardised rows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.kernels.design import neighbours_together
from troprat_solver.kernels.scan import padded, tiled
from troprat_solver.model import Domain, Points
from troprat_solver.problem.planes import Planes


class Evaluable(Protocol):
    def values(self, rows: "Rows", /) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Rows(Points):
    """A row's error is (f(z) − y) / unit, which makes it the error that the user sees."""

    y: Floats
    unit: Floats

    def __getitem__(self, which: Any) -> Self:
        return type(self)(self.z[which], self.y[which], self.unit[which])

    def __add__(self, other: Self) -> Self:
        pairs = (self.z, other.z), (self.y, other.y), (self.unit, other.unit)
        return type(self)(*map(np.concatenate, pairs))

    def errors(self, function: Evaluable) -> Floats:
        return (function.values(self) - self.y) / self.unit

    def worst(self, function: Evaluable) -> float:
        return float(np.abs(self.errors(function)).max())

    @cached_property
    def weighted_tiles(self) -> Floats:
        """Each row times its weight. That gives weight × f, smoothed in proportion to its unit."""
        points = np.column_stack([self.z, np.ones(len(self))])
        return tiled(padded(points * self.weight[:, None]))

    @cached_property
    def planes(self) -> Planes:
        return Planes(self.z, self.y, self.unit)

    @cached_property
    def usual_unit(self) -> float:
        return float(np.median(self.unit))

    @cached_property
    def weight(self) -> Floats:
        """What turns a difference in y into an error of the order of the standardised y."""
        return self.usual_unit / self.unit

    @cached_property
    def box(self) -> Domain:
        return Domain(self.z.min(axis=0), self.z.max(axis=0))

    def in_units_of(self, error: float) -> Self:
        return type(self)(self.z, self.y, self.unit * error)

    def clustered(self) -> Self:
        """Put neighbours together, so that the rows of a tile involve the same few terms."""
        return self[neighbours_together(self.z)]

    def thinned(self, count: int, random: np.random.Generator) -> Self:
        return self if len(self) <= count else self[random.choice(len(self), count, replace=False)]


class TargetRows(tuple[Rows, ...]):
    """The rows of several targets, which have the same z."""

    def __add__(self, other: "TargetRows") -> "TargetRows":  # type: ignore[override]
        return TargetRows(own + more for own, more in zip(self, other, strict=True))
