"""A Gaussian process's covariance: a sum of products of covariances along single axes.

`places` has a row for each axis, and product g takes those from starts[g] to starts[g + 1]. At a
distance r, an axis with the shape (c, p0, p1, p2, p3) gives c + (p0 + p1·r + p2·r² + p3·r³)·e⁻ʳ,
which covers any mixture of a constant and the Matérn functions up to 7/2.

e⁻ʳ is the smaller of eᵘ·e⁻ᵛ and e⁻ᵘ·eᵛ, so the loops over pairs call nothing and vectorise.
"""

from typing import Any

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.kernels.jit import summing_kernel

FARTHEST = 350.0  # Of a place from 0, so that those products stay finite.


@summing_kernel
def _multiply(product: Floats, one: Any, others: Any, shape: Floats) -> None:
    """By one axis's covariances. A place comes with its exponential and that's reciprocal."""
    (u, rise, fall), (v, rises, falls), (c, p0, p1, p2, p3) = one, others, shape
    for j in range(len(product)):
        r, a, b = abs(u - v[j]), rise * falls[j], fall * rises[j]
        product[j] *= c + (p0 + r * (p1 + r * (p2 + r * p3))) * (a if a < b else b)


@summing_kernel
def covariances(
    places: Floats, others: Floats, shapes: Floats, starts: Any, sizes: Floats, upper: bool
) -> Floats:
    """Between two sets of points, with each product at its size. `upper` skips the lower half."""
    rises, falls = np.exp(others), np.exp(-others)
    found, work = np.zeros((places.shape[1], others.shape[1])), np.empty(others.shape[1])
    for i in range(places.shape[1]):
        first = i if upper else 0
        row, product = found[i, first:], work[first:]
        for group in range(len(sizes)):
            product[:] = sizes[group]
            for a in range(starts[group], starts[group + 1]):
                rise = np.exp(places[a, i])
                line = others[a, first:], rises[a, first:], falls[a, first:]
                _multiply(product, (places[a, i], rise, 1 / rise), line, shapes[a])
            for j in range(len(row)):
                row[j] += product[j]
    return found


@summing_kernel
def covariance_gradients(
    places: Floats, shapes: Floats, starts: Any, sizes: Floats, weights: Floats
) -> tuple[Floats, Floats, Floats]:
    """Those of ½ Σ weights ⊙ covariances, by the places, the shapes and the sizes' logarithms.

    `weights` is symmetric, and only its upper triangle is read.
    """
    rises, falls, work = np.exp(places), np.exp(-places), np.empty(places.shape[1])
    by_place, by_shape = np.zeros(places.shape), np.zeros(shapes.shape)
    by_size = np.zeros(len(sizes))
    for i in range(places.shape[1]):
        product, row = work[i:], weights[i, i:]
        for group in range(len(sizes)):
            for j in range(len(row)):
                product[j] = row[j] * sizes[group]
            product[0] /= 2
            for a in range(starts[group], starts[group + 1]):
                one = places[a, i], rises[a, i], falls[a, i]
                _multiply(product, one, (places[a, i:], rises[a, i:], falls[a, i:]), shapes[a])
            by_size[group] += product.sum()
            for a in range(starts[group], starts[group + 1]):
                line = places[a, i:], rises[a, i:], falls[a, i:]
                _share_out(product, line, shapes[a], by_place[a, i:], by_shape[a])
    return by_place, by_shape, by_size


@summing_kernel
def _share_out(product: Floats, line: Any, shape: Floats, by_place: Floats, by_shape: Any) -> None:
    """Add one axis's part of the gradients, for the pairs of the first point with each."""
    (v, rises, falls), (c, p0, p1, p2, p3) = line, shape
    u, rise, fall = v[0], rises[0], falls[0]
    level = s0 = s1 = s2 = s3 = pull = 0.0
    for j in range(len(product)):
        r, a, b = abs(u - v[j]), rise * falls[j], fall * rises[j]
        decay, polynomial = a if a < b else b, p0 + r * (p1 + r * (p2 + r * p3))
        rest = product[j] / (c + polynomial * decay)
        term = rest * decay
        level += rest
        s0, s1, s2, s3 = s0 + term, s1 + term * r, s2 + term * r * r, s3 + term * r * r * r
        slope = term * (p1 + r * (2 * p2 + r * 3 * p3) - polynomial)
        slope = slope if u > v[j] else -slope
        pull += slope
        by_place[j] -= slope
    by_place[0] += pull
    for at, total in enumerate((level, s0, s1, s2, s3)):
        by_shape[at] += total
