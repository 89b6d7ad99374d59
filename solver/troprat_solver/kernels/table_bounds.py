"""Bounds on a table over boxes in its axes' own coordinates, for one target's values."""

from typing import Any

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.kernels.constants import SLACK
from troprat_solver.kernels.jit import kernel, leaf
from troprat_solver.kernels.table import Grid, cell_of


@leaf
def _most_in_cell(corners: Floats, low: Floats, high: Floats) -> float:
    """A bound on the interpolation of a cell's corners, for shares between `low` and `high`.

    At shares t it is the mean, over θ in [0, 1], of the corner that has stepped along the axes with
    t > θ. So for each θ this takes the highest corner that the ranges allow.
    """
    total, start = 0.0, 0.0
    while start < 1:
        end, must, may = 1.0, 0, 0
        for axis in range(len(low)):
            if low[axis] > start:
                end, must = min(end, low[axis]), must | 1 << axis
            elif high[axis] > start:
                end, may = min(end, high[axis]), may | 1 << axis
        best, some = corners[must], may
        while some:
            best, some = max(best, corners[must | some]), (some - 1) & may
        total, start = total + (end - start) * best, end
    return total


@kernel
def tilted_peaks(
    low: Floats, high: Floats, middles: Floats, tilts: Floats, grid: Grid, values: Floats
) -> Floats:
    """For each box, a bound on the table less tilt·(place − middle), rounding included."""
    knots, starts, (boxes, count) = grid.knots, grid.starts, low.shape
    peaks, corners = np.full(boxes, -np.inf), np.empty(2**count)
    first, sizes, steps = np.empty((3, count), np.intp)
    least, most, rises = np.empty((3, count))
    for box in range(boxes):
        cells, outside, overhang = 1, 0.0, 0.0
        for axis in range(count):
            start, end, tilt = starts[axis], starts[axis + 1], tilts[box, axis]
            first[axis] = cell_of(knots, start, end, low[box, axis])
            sizes[axis] = cell_of(knots, start, end, high[box, axis]) - first[axis] + 1
            cells *= sizes[axis]
            # Outside the grid the table is level, and the tilt goes on.
            place = low[box, axis] if tilt > 0 else high[box, axis]
            beyond = tilt * (min(max(place, knots[start]), knots[end - 1]) - place)
            outside, overhang = outside + beyond, overhang + abs(beyond)
        for number in range(cells):
            node, stride, rest, plane, size = 0, 1, number, 0.0, overhang
            for axis in range(count - 1, -1, -1):
                cell, tilt = first[axis] + rest % sizes[axis], tilts[box, axis]
                odd = cell & 1
                near, far = knots[starts[axis] + cell + odd], knots[starts[axis] + cell + 1 - odd]
                one, other = low[box, axis] - near, high[box, axis] - near
                one, other = one / (far - near), other / (far - near)
                least[axis], most[axis] = min(one, other), max(one, other)
                steps[axis], rises[axis] = stride * (1 - 2 * odd), tilt * (far - near)
                plane += tilt * (near - middles[box, axis])
                size += abs(tilt * (near - middles[box, axis])) + abs(rises[axis])
                node += (cell + odd) * stride
                stride, rest = stride * (starts[axis + 1] - starts[axis]), rest // sizes[axis]
            largest = 0.0
            for corner in range(2**count):
                at, height = node, plane
                for axis in range(count):
                    if corner >> axis & 1:
                        at, height = at + steps[axis], height + rises[axis]
                corners[corner], largest = values[at] - height, max(largest, abs(values[at]))
            found = _most_in_cell(corners, least, most) + 2 * count * SLACK * (size + largest)
            peaks[box] = max(peaks[box], found + outside) if found == found else np.inf
    return peaks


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
