"""The full product for exponents that fill a grid, at two operations a pair.

Split the features in two groups. Every exponent is then a head and a tail, and w·z is head·z +
tail·z. When few heads and tails make up all the exponents, as in a box of degrees, those dot
products cost next to nothing and what is left is a max-plus matrix product.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from troprat_solver.arrays import Floats
from troprat_solver.kernels.jit import inlined, kernel
from troprat_solver.kernels.scan import BLOCK, aligned_zeros
from troprat_solver.kernels.simd import (
    LANES,
    add,
    broadcast,
    load,
    maximum,
    multiply_add,
    repeat,
    store,
)

ROWS = 128  # Rows whose dot products are held in the cache at once.


class Grid(NamedTuple):
    """Heads and tails are columns, padded to whole vectors. A table is heads × padded tails."""

    heads: Floats
    tails: Floats
    head_count: int
    tail_count: int
    head_feature: int  # The first feature of each group.
    tail_feature: int
    cell: NDArray[np.intp]  # Each exponent's place in a flattened table.


NO_GRID = Grid(np.empty((0, 0)), np.empty((0, 0)), 0, 0, 0, 0, np.empty(0, np.intp))


def grid_cycles(heads: int, tails: int, features: int) -> float:
    """Roughly what a row costs, in the units of `scan_cycles`."""
    heads, tails = heads + -heads % BLOCK, tails + -tails % LANES
    return 0.3 * heads * tails + 0.1 * features * (heads + tails)


def _prefix_ids(columns: Floats) -> list[NDArray[np.intp]]:
    """For each k from 1, a label per exponent that tells its first k entries from the others'."""
    labels = [np.zeros(columns.shape[1], np.intp)]
    for column in columns:
        values, value_ids = np.unique(column, return_inverse=True)
        labels.append(np.unique(labels[-1] * len(values) + value_ids, return_inverse=True)[1])
    return labels[1:]


def _distinct(W: Floats, labels: NDArray[np.intp]) -> Floats:
    count = int(labels.max()) + 1
    columns = np.zeros((W.shape[1], count + -count % LANES))
    columns[:, labels] = W.T
    return columns


def find_grid(W: Floats, cycles_to_beat: float) -> Grid:
    """The cheapest split of W's features, or `NO_GRID` if none is cheap enough."""
    features, best = W.shape[1], NO_GRID
    left, right = _prefix_ids(W.T[:-1]), _prefix_ids(W.T[:0:-1])[::-1]
    for split in range(1, features):
        sides = (left[split - 1], slice(0, split)), (right[split - 1], slice(split, features))
        for (head, of_head), (tail, of_tail) in (sides, sides[::-1]):
            counts = int(head.max()) + 1, int(tail.max()) + 1
            if (cycles := grid_cycles(*counts, features)) < cycles_to_beat:
                heads, tails = _distinct(W[:, of_head], head), _distinct(W[:, of_tail], tail)
                cell = head * tails.shape[1] + tail
                best = Grid(heads, tails, *counts, of_head.start, of_tail.start, cell)
                cycles_to_beat = cycles
    return best


@inlined
def empty_tables(grid: Grid, count: int) -> Floats:
    heads = grid.head_count + -grid.head_count % BLOCK
    return np.full((count, heads * grid.tails.shape[1]), -np.inf)


@inlined
def _dot_tile(tiles: Floats, at: int, exponents: Floats, column: int, total: Any) -> Any:
    """total + one head or tail · a tile of rows, whose features start at tiles.flat[at]."""
    for k in range(exponents.shape[0]):
        exponent = broadcast(exponents, k * exponents.shape[1] + column)
        total = multiply_add(load(tiles, at + k * LANES), exponent, total)
    return total


@kernel
def over_terms(grid: Grid, tiles: Floats, table: Floats, out: Floats, start: int, end: int) -> None:
    """out[i] = max_w(w·z[i] + table[w]) for the rows of tiles[start:end]. Lanes are rows."""
    heads, tails, width = grid.heads, grid.tails, grid.tails.shape[1]
    dots = aligned_zeros(LANES * grid.tail_count)
    for tile in range(start, end):
        of_head = (tile * tiles.shape[1] + grid.head_feature) * LANES
        of_tail = (tile * tiles.shape[1] + grid.tail_feature) * LANES
        for t in range(grid.tail_count):
            store(dots, t * LANES, _dot_tile(tiles, of_tail, tails, t, repeat(0.0)))
        top = repeat(-np.inf)
        for h in range(0, grid.head_count, BLOCK):
            a = b = c = d = repeat(-np.inf)
            for t in range(grid.tail_count):
                lanes, at = load(dots, t * LANES), h * width + t
                a = maximum(a, add(lanes, broadcast(table, at)))
                b = maximum(b, add(lanes, broadcast(table, at + width)))
                c = maximum(c, add(lanes, broadcast(table, at + 2 * width)))
                d = maximum(d, add(lanes, broadcast(table, at + 3 * width)))
            top = maximum(top, _dot_tile(tiles, of_head, heads, h, a))
            top = maximum(top, _dot_tile(tiles, of_head, heads, h + 1, b))
            top = maximum(top, _dot_tile(tiles, of_head, heads, h + 2, c))
            top = maximum(top, _dot_tile(tiles, of_head, heads, h + 3, d))
        store(out, tile * LANES, top)


@inlined
def _dot_rows(
    dots: Floats, exponents: Floats, z: Floats, at: int, offsets: Floats, count: int
) -> None:
    """offsets[r] + every head or tail · `count` rows, whose features start at z.flat[at].

    Each vector of heads or tails gets a run of `ROWS` vectors in `dots`.
    """
    features, width = exponents.shape
    for column in range(0, width, LANES):
        for r in range(count):
            total = broadcast(offsets, r)
            for k in range(features):
                value = broadcast(z, at + r * z.shape[1] + k)
                total = multiply_add(load(exponents, k * width + column), value, total)
            store(dots, column * ROWS + r * LANES, total)


@kernel
def over_rows(grid: Grid, z: Floats, x: Floats, table: Floats, start: int, end: int) -> None:
    """Raise table[w] to max_i(w·z[i] + x[i]) over the rows given. Lanes are tails."""
    width, zeros = grid.tails.shape[1], np.zeros(ROWS)
    head_dots, tail_dots = aligned_zeros(ROWS * grid.heads.shape[1]), aligned_zeros(ROWS * width)
    for first in range(start, end, ROWS):
        count, at = min(ROWS, end - first), first * z.shape[1]
        _dot_rows(head_dots, grid.heads, z, at + grid.head_feature, x[first:], count)
        _dot_rows(tail_dots, grid.tails, z, at + grid.tail_feature, zeros, count)
        for t in range(0, width, LANES):
            for h in range(0, grid.head_count, BLOCK):
                cell, head = h * width + t, h // LANES * LANES * ROWS + h % LANES
                a, b = load(table, cell), load(table, cell + width)
                c, d = load(table, cell + 2 * width), load(table, cell + 3 * width)
                for r in range(0, count * LANES, LANES):
                    lanes = load(tail_dots, t * ROWS + r)
                    a = maximum(a, add(lanes, broadcast(head_dots, head + r)))
                    b = maximum(b, add(lanes, broadcast(head_dots, head + r + 1)))
                    c = maximum(c, add(lanes, broadcast(head_dots, head + r + 2)))
                    d = maximum(d, add(lanes, broadcast(head_dots, head + r + 3)))
                store(table, cell, a)
                store(table, cell + width, b)
                store(table, cell + 2 * width, c)
                store(table, cell + 3 * width, d)
