"""A table's values, slopes and bounds.

`knots` holds every axis's knots end to end, and axis a has knots[starts[a] : starts[a + 1]].
`values` has a row for each node, with the last axis varying fastest, and a column for each target.
"""

from typing import Any

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.kernels.jit import inlined, kernel


@inlined
def cell_of(knots: Floats, start: int, end: int, place: float) -> int:
    """The last knot at or below `place`, but for the very last, counted from `start`."""
    low, count = start, end - start - 1
    while count > 1:
        half = count // 2
        low += half * (knots[low + half] <= place)
        count -= half
    return low - start


@kernel
def add_table(
    z: Floats, axes: Floats, knots: Floats, starts: Any, values: Floats, sums: Floats, slopes: Any
) -> None:
    """Add the table to `sums` at each row, and its gradient to `slopes` unless that is empty."""
    count, features = axes.shape
    shares, rates = np.empty(count), np.empty(count)
    steps, order = np.empty(count, np.intp), np.empty(count, np.intp)
    for row in range(len(z)):
        node, stride = 0, 1
        for axis in range(count - 1, -1, -1):
            place = 0.0
            for feature in range(features):
                place += axes[axis, feature] * z[row, feature]
            cell = cell_of(knots, starts[axis], starts[axis + 1], place)
            odd = cell & 1  # A cell is measured from its even knot.
            near, far = knots[starts[axis] + cell + odd], knots[starts[axis] + cell + 1 - odd]
            share = (place - near) / (far - near)
            rates[axis] = 1 / (far - near) if 0 <= share <= 1 else 0.0
            # Unclipped, so that outside the grid the steps follow its edge even from a knot.
            shares[axis], steps[axis] = share, stride * (1 - 2 * odd)
            node += (cell + odd) * stride
            stride *= starts[axis + 1] - starts[axis]
            at = axis
            while at + 1 < count and shares[order[at + 1]] > shares[axis]:
                order[at] = order[at + 1]
                at += 1
            order[at] = axis
        for target in range(values.shape[1]):
            corner, total = node, values[node, target]
            for rank in range(count):
                axis = order[rank]
                rise = values[corner + steps[axis], target] - values[corner, target]
                corner += steps[axis]
                total += min(max(shares[axis], 0.0), 1.0) * rise
                if len(slopes):
                    for feature in range(features):
                        slopes[row, target, feature] += rise * rates[axis] * axes[axis, feature]
            sums[row, target] += total


@kernel
def node_ranges(
    low: Floats, high: Floats, knots: Floats, starts: Any, values: Floats
) -> tuple[Floats, Floats, Floats]:
    """For boxes in the axes' own coordinates, and one target's values, over the cells touched:
    the least node, the greatest, and the steepest slope along each axis."""
    boxes, count = low.shape
    least, most = np.full(boxes, np.inf), np.full(boxes, -np.inf)
    steepest = np.zeros((boxes, count))
    first, sizes = np.empty(count, np.intp), np.empty(count, np.intp)
    for box in range(boxes):
        nodes = 1
        for axis in range(count):
            start, end = starts[axis], starts[axis + 1]
            first[axis] = cell_of(knots, start, end, low[box, axis])
            sizes[axis] = cell_of(knots, start, end, high[box, axis]) - first[axis] + 2
            nodes *= sizes[axis]
        for number in range(nodes):
            node, stride, rest = 0, 1, number
            for axis in range(count - 1, -1, -1):
                node += (first[axis] + rest % sizes[axis]) * stride
                stride, rest = stride * (starts[axis + 1] - starts[axis]), rest // sizes[axis]
            least[box], most[box] = min(least[box], values[node]), max(most[box], values[node])
            stride, rest = 1, number
            for axis in range(count - 1, -1, -1):
                at = starts[axis] + first[axis] + rest % sizes[axis]
                if at > starts[axis] + first[axis]:
                    slope = abs(values[node] - values[node - stride]) / (knots[at] - knots[at - 1])
                    steepest[box, axis] = max(steepest[box, axis], slope)
                stride, rest = stride * (starts[axis + 1] - starts[axis]), rest // sizes[axis]
    return least, most, steepest
