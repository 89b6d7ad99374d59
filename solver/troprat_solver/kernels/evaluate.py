"""A model at given rows, in one call: on one row, each NumPy call would cost more than all this."""

from typing import Any

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.kernels.jit import kernel
from troprat_solver.kernels.scan import aligned_zeros, scan
from troprat_solver.kernels.simd import LANES

BATCH = 64  # Tiles that are filled and then scanned, while they are in the cache.


@kernel
def both_parts(
    x: Floats, center: Floats, c: Floats, p_terms: Any, q_terms: Any, bound: float
) -> tuple[Floats, Floats, bool]:
    """p and q at each row, and whether every |x| is below `bound`. Terms are padded."""
    rows, features = x.shape
    count = (rows + LANES - 1) // LANES
    p, q, within = np.empty(count * LANES), np.empty(count * LANES), True
    size = min(count, BATCH)
    tiles = aligned_zeros(size * features * LANES).reshape(size, features, LANES)
    for first in range(0, count, BATCH):
        start, size = first * LANES, min(count - first, BATCH)
        for row in range(start, min(rows, start + size * LANES)):
            tile, lane = divmod(row - start, LANES)
            for feature in range(features):
                within &= abs(x[row, feature]) < bound
                tiles[tile, feature, lane] = (x[row, feature] - center[feature]) * c[feature]
        scan(tiles, p_terms[0], p_terms[1], p[start:], 0, size)
        scan(tiles, q_terms[0], q_terms[1], q[start:], 0, size)
    return p[:rows], q[:rows], within


@kernel
def outside_box(x: Floats, low: Floats, high: Floats) -> Any:
    outside = np.zeros(len(x), np.bool_)
    for row in range(len(x)):
        for feature in range(len(low)):
            outside[row] |= (x[row, feature] < low[feature]) | (x[row, feature] > high[feature])
    return outside
