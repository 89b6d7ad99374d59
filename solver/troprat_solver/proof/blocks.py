"""Proving a sum one block of inputs at a time.

If model and reference are both sums over the same separate blocks, so is the error e. At any a,
e(x) = Σ e(x in one block, a elsewhere) − (blocks − 1) · e(a). That takes boxes in a block's few
inputs, where the whole domain would take their product.
"""

import numpy as np
from numpy.typing import NDArray

from troprat_solver.arrays import Floats
from troprat_solver.formulas.forms import times
from troprat_solver.kernels.constants import SLACK
from troprat_solver.model.intervals import dependencies
from troprat_solver.monitor import Monitor
from troprat_solver.proof.bound import Bound, Boxes
from troprat_solver.proof.excess import excess
from troprat_solver.proof.worst_points import Comparison


def blocks_of(comparison: Comparison) -> list[NDArray[np.bool_]]:
    """Return for each block which inputs it has."""
    from scipy.sparse.csgraph import connected_components

    model, reference, _ = comparison
    summands = dependencies(model)[model.weights[0] != 0]
    if not reference.unit.is_absolute or reference.domain.is_cut or len(summands) < 2:
        return [np.ones(model.features, bool)]
    uses = np.vstack([reference.summands(), summands])
    count, labels = connected_components(uses.T @ uses, directed=False)
    return [labels == label for label in range(count)]


class BlockBound(Bound):
    def prove(self, monitor: Monitor, most_work: float, boxes: Boxes | None = None) -> None:
        reference, blocks = self._comparison.reference, blocks_of(self._comparison)
        if len(blocks) == 1 or boxes:
            return super().prove(monitor, most_work, boxes)
        anchor, seen = self.place[None], self.seen
        limit = seen + max(self._limit - seen, 0) / (len(blocks) + 0.01)
        parts = [Bound(self._comparison, self._sign, anchor, limit) for _ in blocks]
        for part, block in zip(parts, blocks, strict=True):
            low, high = (np.where(block, end, anchor) for end in reference.domain)
            part.prove(monitor, most_work / len(blocks), (low, high))
            if part.obstacle:
                self.obstacle = part.obstacle
                return None
        worst = np.select(blocks, [part.place for part in parts])
        self._look_at(np.concatenate([worst[None], *(f for part in parts for f in part.faults)]))
        self.level = sum(part.level for part in parts) + (len(blocks) - 1) * self._below(anchor)
        self.obstacle = "" if np.isfinite(self.level) else "rounding hides the function's value"
        return None

    def _below(self, anchor: Floats) -> float:
        """Bound −e(a), together with the rounding by which the model is not exactly a sum."""
        model, reference, _ = self._comparison
        forms = times(reference.enclose(anchor, anchor), -self._sign)
        (bound,) = excess(model, -self._sign, (anchor, anchor), forms).bounds
        size, v = abs(self.seen) + abs(model.offsets[0]), model.values(np.array(reference.domain))
        for node, columns in model.placed:
            ends = np.append(np.abs(node.z(v)).max(axis=0), 1)
            size += np.abs(model.weights[0, columns]).sum() * (ends @ node.function.magnitude)
        return float(bound + (len(model.nodes) + model.features) * SLACK * size)
