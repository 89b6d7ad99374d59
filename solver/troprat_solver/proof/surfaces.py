"""How far a table of two or three values is from the surface that it stands for, box by box."""

from dataclasses import dataclass, field

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.formulas.forms import times
from troprat_solver.kernels.constants import MORE, SLACK
from troprat_solver.kernels.table_bounds import node_ranges
from troprat_solver.model import Model, Table
from troprat_solver.proof.excess import excess


@dataclass(frozen=True, eq=False)
class Boxes:
    """A surface's arguments in pieces, with its enclosure on each."""

    low: Floats
    high: Floats
    forms: Floats
    _distances: dict[Table, Floats] = field(default_factory=dict)

    def distances(self, table: Table) -> Floats:
        """Bound how far a table is under the surface and how far over, at the same arguments."""
        if table not in self._distances:
            model, boxes = Model.sum([table]), (self.low, self.high)
            each = (excess(model, sign, boxes, times(self.forms, sign)) for sign in (-1, 1))
            self._distances[table] = np.array([found.bounds for found in each])
        return self._distances[table]

    def effects(self, table: Table, shifts: Floats) -> Floats:
        """Bound how far a table moves when its arguments shift by up to so much, with rounding."""
        sizes = np.maximum(np.abs(self.low), np.abs(self.high)) + shifts
        reach = shifts * MORE + 4 * SLACK * sizes
        ends = self.low - reach, self.high + reach
        least, most, steepest = node_ranges(*ends, *table.grid[:2], table.values[:, 0].copy())
        rounding = 2 * len(table.axes) * SLACK * np.maximum(-least, most)
        return np.asarray((steepest * reach).sum(axis=1) * MORE + rounding)
