"""Where rows lie in a table, and its values there.

`values` has a row for each node, with the last axis varying fastest, and a column for each target.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from troprat_solver.arrays import Floats, Numbers
from troprat_solver.kernels.jit import inlined, kernel, leaf
from troprat_solver.kernels.simd import get

BATCH = 256  # Rows that are located together, while they are in the cache.
BUCKETS = 1024  # Even ones along an axis. Most hold no knot, and so name their cell.


class Grid(NamedTuple):
    knots: Floats  # Every axis's, end to end.
    starts: Numbers  # Axis a has knots[starts[a] : starts[a + 1]].
    strides: Any  # Of each axis among the nodes.
    scales: Floats  # Buckets in a unit of each axis.
    firsts: Any  # Axes × buckets: the first cell that each reaches.


class Simplices(NamedTuple):
    """Where rows lie. A value is the origin's, plus each share of the rise of its axis's step."""

    origins: Numbers  # For each row, the node whose knots are all even. The rest are axes × rows.
    nears: Numbers  # That even knot.
    shares: Floats  # Of the way from it to the cell's other knot.
    steps: Numbers  # What that way adds to a node's number.
    corners: Numbers  # The node from which the step is taken.


@inlined
def cell_of(knots: Floats, start: int, end: int, place: float) -> int:
    """The last knot at or below `place`, but for the very last, counted from `start`."""
    low, count = start, end - start - 1
    while count > 1:
        half = count // 2
        low += half * (knots[low + half] <= place)
        count -= half
    return low - start


def grid_of(knots: Sequence[Floats]) -> Grid:
    sizes = np.array([len(one) for one in knots])
    scales = np.array([BUCKETS / max(one[-1] - one[0], 1e-300) for one in knots])
    firsts = np.zeros((len(knots), BUCKETS + 2), np.int32)
    for one, scale, counts in zip(knots, scales, firsts, strict=True):
        buckets = np.minimum((one[1:-1] - one[0]) * scale, BUCKETS).astype(np.intp)  # As below.
        counts[1:] = np.bincount(buckets, minlength=BUCKETS + 1).cumsum()
    strides = (sizes.prod() // sizes.cumprod()).astype(np.int32)
    return Grid(np.concatenate(knots), np.cumsum([0, *sizes]), strides, scales, firsts)


@leaf
def _along(z: Floats, axes: Floats, axis: int, grid: Grid, found: Simplices, widths: Any) -> None:
    """Write each row's even knot, share and step along one axis."""
    places, nears, steps = found.shares[axis], found.nears[axis], found.steps[axis]
    knots, firsts = grid.knots[grid.starts[axis] : grid.starts[axis + 1]], grid.firsts[axis]
    low, scale, stride, started = knots[0], grid.scales[axis], grid.strides[axis], False
    for feature in range(axes.shape[1]):
        weight = axes[axis, feature]
        if weight or not (started or feature + 1 < axes.shape[1]):
            for row in range(len(z)):
                term = weight * get(z, row * axes.shape[1] + feature)
                places[row] = places[row] + term if started else term
            started = True
    for row in range(len(z)):
        bucket = (places[row] - low) * scale
        bucket = bucket if bucket > 0 else 0.0
        nears[row] = np.int32(bucket if bucket < BUCKETS else float(BUCKETS))
    for row in range(len(z)):
        cell, last = get(firsts, nears[row]), get(firsts, nears[row] + 1)
        if last > cell:
            cell += cell_of(knots, cell, last + 2, places[row])
        odd = cell & 1
        near = get(knots, cell + odd)
        places[row], widths[row] = places[row] - near, get(knots, cell + 1 - odd) - near
        nears[row] = cell + odd
    for row in range(len(z)):
        # Unclipped, so that outside the grid the steps follow its edge even from a knot.
        places[row] /= widths[row]
        steps[row] = stride if widths[row] > 0 else -stride


@leaf
def _locate(z: Floats, axes: Floats, grid: Grid, found: Simplices, spare: Floats) -> None:
    """An axis at a time, in loops that vectorise and do not branch on the rows."""
    origins = found.origins
    origins[:] = 0
    for axis in range(len(axes)):
        _along(z, axes, axis, grid, found, spare)
        nears, stride = found.nears[axis], grid.strides[axis]
        for row in range(len(z)):
            origins[row] += nears[row] * stride
    for axis in range(len(axes)):
        mine, step, corner = found.shares[axis], found.steps[axis], found.corners[axis]
        for row in range(len(z)):
            corner[row] = origins[row]
        for other in range(axis):
            theirs, other_step, later = (
                found.shares[other],
                found.steps[other],
                found.corners[other],
            )
            for row in range(len(z)):
                first = np.int32(theirs[row] >= mine[row])
                corner[row] += other_step[row] & -first
                later[row] += step[row] & (first - 1)


@inlined
def _room(axes: int, rows: int) -> Simplices:
    numbers: Any = np.empty((4, axes, rows), np.int32)
    return Simplices(numbers[0, 0], numbers[1], np.empty((axes, rows)), numbers[2], numbers[3])


@kernel
def simplices(z: Floats, axes: Floats, grid: Grid) -> Simplices:
    found = _room(len(axes), len(z))
    _locate(z, axes, grid, found, np.empty(len(z)))
    return found


@kernel
def add_table(z: Floats, axes: Floats, grid: Grid, values: Floats, sums: Floats) -> None:
    """Add the table to `sums` at each row."""
    targets, room = values.shape[1], min(len(z), BATCH)
    found, totals = _room(len(axes), room), np.empty(room)
    for first in range(0, len(z), BATCH):
        batch, out = z[first : first + BATCH], sums[first : first + BATCH]
        _locate(batch, axes, grid, found, totals)
        for target in range(targets):
            for row in range(len(batch)):
                totals[row] = get(values, found.origins[row] * targets + target)
            for axis in range(len(axes)):
                corners, steps, shares = found.corners[axis], found.steps[axis], found.shares[axis]
                for row in range(len(batch)):
                    node, share = corners[row] * targets + target, shares[row]
                    rise = get(values, node + steps[row] * targets) - get(values, node)
                    share = share if share > 0 else 0.0
                    totals[row] += (share if share < 1 else 1.0) * rise
            for row in range(len(batch)):
                out[row, target] += totals[row]
