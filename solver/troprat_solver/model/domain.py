"""The box on which a model is meant to be used."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from troprat_solver import arrays
from troprat_solver.arrays import Floats
from troprat_solver.kernels.evaluate import outside_box


class Domain(NamedTuple):
    """The box around the training inputs."""

    min: Floats
    max: Floats

    @property
    def middle(self) -> Floats:
        return self.min / 2 + self.max / 2

    @property
    def radius(self) -> Floats:
        """Half of each side, rounded up."""
        return np.maximum(self.max - self.middle, self.middle - self.min)

    def excludes(self, x: ArrayLike) -> NDArray[np.bool_]:
        """For each row of x, whether it is outside the box."""
        rows = arrays.matrix(x, "x", len(self.min))
        return outside_box(rows, self.min, self.max)  # type: ignore[no-any-return]
