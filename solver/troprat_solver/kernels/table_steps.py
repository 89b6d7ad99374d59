"""The sparse equations that move tables' values and knots.

A matrix is `columns` and `entries`, both of which have the same few for each row.
"""

from typing import Any

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.kernels.jit import kernel, summing_kernel
from troprat_solver.kernels.table import Grid, Simplices


@kernel
def derivatives(at: Simplices, grid: Grid, rates: Floats, slopes: Floats) -> tuple[Any, Floats]:
    """Of each row's value: by the nodes of its simplex, and then by each axis's two knots.

    A knot takes its nodes along their `slopes` (axes × nodes) as it moves. Otherwise moving it
    would be nearly the same as changing their values, and no step could tell the two apart.
    `rates` (axes × rows) are the table's own slopes at the rows.
    """
    count, rows = at.shares.shape
    columns, entries = np.empty((rows, 3 * count + 1), np.int32), np.zeros((rows, 3 * count + 1))
    order = np.empty(count, np.intp)
    for row in range(rows):
        for axis in range(count):
            rank = 0
            for other in range(count):
                mine, theirs = at.shares[axis, row], at.shares[other, row]
                rank += theirs > mine or (theirs == mine and other < axis)
            order[rank] = axis
        node, last = at.origins[row], 1.0
        for rank in range(count + 1):
            share = min(max(at.shares[order[rank], row], 0.0), 1.0) if rank < count else 0.0
            columns[row, rank], entries[row, rank] = node, last - share
            for place in range(count):
                axis = order[place]
                far = int(place < rank)
                entries[row, count + 1 + 2 * axis + far] += (last - share) * slopes[axis, node]
            if rank < count:
                node, last = node + at.steps[order[rank], row], share
        for axis in range(count):
            first, near = count + 1 + 2 * axis, grid.starts[axis] + at.nears[axis, row]
            columns[row, first], columns[row, first + 1] = near, near + np.sign(at.steps[axis, row])
            share = min(max(at.shares[axis, row], 0.0), 1.0)
            entries[row, first] -= rates[axis, row] * (1 - share)
            entries[row, first + 1] -= rates[axis, row] * share
    return columns, entries


@summing_kernel
def column_sums(columns: Any, entries: Floats, weights: Floats, power: int, width: int) -> Floats:
    """Of each row's weight times a power, 1 or 2, of its entries."""
    sums = np.zeros(width)
    for row in range(len(columns)):
        for at in range(columns.shape[1]):
            entry = entries[row, at]
            sums[columns[row, at]] += weights[row] * (entry * entry if power == 2 else entry)
    return sums


@summing_kernel
def conjugate_gradients(
    columns: Any, entries: Floats, weights: Floats, held: Floats, pull: Floats, iterations: int
) -> Floats:
    """Roughly, the step with (Jᵀ · diag(weights) · J + diag(held)) · step = pull."""
    diagonal = column_sums(columns, entries, weights, int(np.intp(2)), len(pull)) + held
    step, left, way = np.zeros(len(pull)), pull.copy(), pull / diagonal
    size = first = (left * way).sum()
    for _ in range(iterations):
        if not size > 1e-4 * first:
            break
        product = held * way
        for row in range(len(columns)):
            total = 0.0
            for at in range(columns.shape[1]):
                total += entries[row, at] * way[np.uint32(columns[row, at])]
            for at in range(columns.shape[1]):
                product[np.uint32(columns[row, at])] += weights[row] * total * entries[row, at]
        length = size / (way * product).sum()
        step += length * way
        left -= length * product
        size, before = (left * left / diagonal).sum(), size
        way = left / diagonal + size / before * way
    return step
