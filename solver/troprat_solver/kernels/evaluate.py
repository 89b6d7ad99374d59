"""A model at given rows, in one call: on one row, each NumPy call would cost more than all this."""

from typing import Any

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.kernels.jit import inlined, kernel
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
def scaled(x: Floats, center: Floats, c: Floats, magnitude: Floats, limit: float) -> Any:
    """z for each row, and the first row at which `magnitude` is not below the limit, or −1."""
    z, unsafe = np.empty(x.shape), -1
    for row in range(len(x)):
        size = magnitude[-1]
        for feature in range(x.shape[1]):
            z[row, feature] = (x[row, feature] - center[feature]) * c[feature]
            size += abs(z[row, feature]) * magnitude[feature]
        if not size < limit and unsafe < 0:
            unsafe = row
    return z, unsafe


@kernel
def outside_box(x: Floats, low: Floats, high: Floats) -> Any:
    outside = np.zeros(len(x), np.bool_)
    for row in range(len(x)):
        for feature in range(len(low)):
            outside[row] |= (x[row, feature] < low[feature]) | (x[row, feature] > high[feature])
    return outside


@inlined
def _least_lead(one: Floats, other: Floats, middle: Floats, radius: Floats) -> float:
    """The least of one term less another on a box. A term is its slopes, then its offset."""
    lead = one[len(middle)] - other[len(middle)]
    for j in range(len(middle)):
        slope = one[j] - other[j]
        lead += slope * middle[j] - abs(slope) * radius[j]
    return float(lead)


@kernel
def _contenders(terms: Floats, middle: Floats, radius: Floats, found: Any) -> int:
    """Lists and counts the terms that may win somewhere in a box. The middle's winner is first."""
    winner, top = 0, -np.inf
    for term in range(len(terms)):
        value = terms[term, len(middle)]
        for j in range(len(middle)):
            value += terms[term, j] * middle[j]
        if value > top:
            winner, top = term, value
    found[0], count = winner, 1
    for term in range(len(terms)):
        if _least_lead(terms[winner], terms[term], middle, radius) < 0:
            found[count] = term
            count += 1
    return count


@kernel
def difference_bounds(p: Floats, q: Floats, middle: Floats, radius: Floats) -> Floats:
    """For each box, a lower bound on max(p) − max(q), and one on max(q) − max(p).

    max(p) is at least any one term, so each contender of q is set against the one that leads it
    most. That stays tight where p and q bend alike. If they are many, only the first is tried.
    """
    bounds = np.full((2, len(middle)), np.inf)
    lists = np.empty(len(p) + 1, np.intp), np.empty(len(q) + 1, np.intp)
    for box in range(len(middle)):
        at, reach = middle[box], radius[box]
        counts = _contenders(p, at, reach, lists[0]), _contenders(q, at, reach, lists[1])
        few = counts[0] * counts[1] <= 8 * (len(p) + len(q)) + 64
        for side, (upper, lower) in enumerate(((p, q), (q, p))):
            for other in lists[1 - side][: counts[1 - side]]:
                best = -np.inf
                for one in lists[side][: counts[side] if few else 1]:
                    best = max(best, _least_lead(upper[one], lower[other], at, reach))
                    if best >= bounds[side, box]:
                        break
                bounds[side, box] = min(bounds[side, box], best)
    return bounds
