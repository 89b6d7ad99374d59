"""Standardised rows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.kernels.design import neighbours_together
from troprat_solver.kernels.scan import padded, tiled
from troprat_solver.planes import Planes


@dataclass(frozen=True, eq=False)
class Rows:
    """A row's error is (f(z) − y) / unit, which makes it the error that the user sees."""

    z: Floats
    y: Floats
    unit: Floats

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, which: Any) -> Self:
        return type(self)(self.z[which], self.y[which], self.unit[which])

    def __add__(self, other: Self) -> Self:
        pairs = (self.z, other.z), (self.y, other.y), (self.unit, other.unit)
        return type(self)(*map(np.concatenate, pairs))

    @property
    def features(self) -> int:
        return int(self.z.shape[1])

    @cached_property
    def tiles(self) -> Floats:
        """The inputs and a last feature of 1, as the kernels take them."""
        return tiled(padded(np.column_stack([self.z, np.ones(len(self))])))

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

    def clustered(self) -> Self:
        """With neighbours together, so that the rows of a tile involve the same few terms."""
        return self[neighbours_together(self.z)]

    def thinned(self, count: int, random: np.random.Generator) -> Self:
        return self if len(self) <= count else self[random.choice(len(self), count, replace=False)]
