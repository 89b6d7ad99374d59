"""The points at which a node's function is evaluated."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from troprat_solver import kernels
from troprat_solver.arrays import Floats


@dataclass(frozen=True, eq=False)
class Points:
    """Rows of z. They keep the layout that the kernels take, so that it is made only once."""

    z: Floats

    def __len__(self) -> int:
        return len(self.z)

    @property
    def features(self) -> int:
        return int(self.z.shape[1])

    @cached_property
    def tiles(self) -> Floats:
        """The rows in tiles, with a last feature of 1."""
        return kernels.scan.tiled(
            kernels.scan.padded(np.column_stack([self.z, np.ones(len(self))]))
        )
