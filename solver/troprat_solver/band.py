"""The band that a model with error ε must stay in, and the least ε that leaves it any room."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from troprat_solver.arrays import Floats
from troprat_solver.options import Side


class Band(NamedTuple):
    """y − under · ε · unit ≤ f ≤ y + over · ε · unit."""

    under: int
    over: int

    def edges(self, y: Floats, unit: Floats, error: float) -> tuple[Floats, Floats]:
        return y - self.under * error * unit, y + self.over * error * unit

    def floor(self, x: Floats, y: Floats, unit: Floats) -> tuple[float, NDArray[np.intp]]:
        """The error that repeated inputs force on any function, and the two rows that force it."""
        whole_rows = np.ascontiguousarray(x + 0.0).view(f"V{x.itemsize * x.shape[1]}").ravel()
        _, group, sizes = np.unique(whole_rows, return_inverse=True, return_counts=True)
        repeated = np.flatnonzero(sizes[group] > 1)
        if not len(repeated):
            return 0.0, repeated
        order = repeated[np.lexsort((y[repeated], group[repeated]))]
        ends = np.cumsum(sizes[sizes > 1])
        low, high = order[ends - sizes[sizes > 1]], order[ends - 1]
        errors = (y[high] - y[low]) / (self.under * unit[high] + self.over * unit[low])
        worst = errors.argmax()
        return float(errors[worst]), np.sort([low[worst], high[worst]])


BANDS: dict[Side, Band] = {"both": Band(1, 1), "below": Band(1, 0), "above": Band(0, 1)}
