"""Rigorous bounds, on boxes, on how far a difference of maxima is over an enclosed function."""

from typing import Any

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.kernels.affine import middle_and_radius
from troprat_solver.kernels.constants import CENTRE, MORE, ROUNDING, SLOPES, TINY
from troprat_solver.kernels.jit import kernel, leaf

EPSILON = 2.0**-52


@leaf
def _local(terms: Floats, z: Floats, reach: Floats, planes: Floats) -> int:
    """Writes and counts the terms that may win in a box, the winner in its middle first.

    Each becomes a plane in δ: its slopes, its value, and a bound on the rounding both here and in
    any evaluation of the model that sums it in doubles.
    """
    d, best, count = len(z), 0, 1
    for term in range(len(terms)):
        value, size = terms[term, d], abs(terms[term, d])
        for j in range(d):
            value += terms[term, j] * z[j]
            size += abs(terms[term, j]) * (abs(z[j]) + abs(reach[j]))
            planes[term + 1, j] = terms[term, j] * reach[j]
        planes[term + 1, d], planes[term + 1, d + 1] = value, (2 * d + 12) * EPSILON * size + TINY
        if not term or value > planes[best, d]:
            best = term + 1
    for j in range(d + 2):
        planes[0, j] = planes[best, j]
    for term in range(1, len(terms) + 1):
        lead = planes[term, d] - planes[0, d] + planes[term, d + 1] + planes[0, d + 1]
        for j in range(d):
            lead += abs(planes[term, j] - planes[0, j])
        if term != best and not lead < 0:
            for j in range(d + 2):
                planes[count, j] = planes[term, j]
            count += 1
    return count


@leaf
def _peak(upper: Floats, one: int, lower: Floats, other: int, share: float, f: Floats) -> float:
    """The most of upper[one] − f − a blend of lower[0] and lower[other]."""
    d = len(f) - 1
    total = upper[one, d + 1] + max(lower[0, d + 1], lower[other, d + 1])
    for j in range(d + 1):
        part = upper[one, j] - f[j] - (1 - share) * lower[0, j] - share * lower[other, j]
        total += abs(part) if j < d else part
    return float(total)


@leaf
def _most(upper: Floats, one: int, lower: Floats, count: int, f: Floats, enough: float) -> float:
    """A bound on upper[one] − f − max(lower), which is at least any blend of two of its terms.

    On a kink, the blend that leaves no slope across it makes the bound one of second order.
    """
    best = _peak(upper, one, lower, int(np.intp(0)), 0.0, f)
    for other in range(1, min(count, 12)):
        for j in range(len(f)):
            if best <= enough:
                return best
            bend = lower[other, j] - lower[0, j]
            share = (upper[one, j] - f[j] - lower[0, j]) / bend if j < len(f) - 1 and bend else 1.0
            if 0 < share <= 1:
                best = min(best, _peak(upper, one, lower, other, share, f))
    return best


@kernel
def excess(
    upper: Floats, lower: Floats, frame: Any, boxes: Any, forms: Floats
) -> tuple[Floats, Floats, Any]:
    """For each box, a bound on max(upper) − max(lower) − f.

    `frame` is the model's centre and scale. Where the bound is not below 0, the other results are
    the corner that looks worst and the input that is best split, or −1 if no split would help.
    """
    (center, c), (low, high) = frame, boxes
    count, d = low.shape
    bounds, corners, across = np.empty(count), np.empty((count, d)), np.zeros(count, np.intp)
    above, below = np.empty((len(upper) + 1, d + 2)), np.empty((len(lower) + 1, d + 2))
    z, reach, f = np.empty(d), np.empty(d), np.empty(d + 1)
    for box in range(count):
        f[d] = forms[box, CENTRE]
        doubt, size = forms[box, ROUNDING], abs(forms[box, CENTRE])
        for j in range(d):
            middle, radius = middle_and_radius(low[box, j], high[box, j])
            z[j], reach[j] = (middle - center[j]) * c[j], radius * c[j]
            f[j] = forms[box, SLOPES + j]
            doubt, size = doubt + forms[box, SLOPES + d + j], size + abs(forms[box, SLOPES + j])
        doubt = doubt * MORE + (2 * d + 16) * EPSILON * size
        ups, downs = _local(upper, z, reach, above), _local(lower, z, reach, below)
        most, worst = -np.inf, 0
        for one in range(ups):
            found = _most(above, one, below, downs, f, max(most, -2 * doubt))
            if not found <= most:
                most, worst = found, one
            if np.isnan(most):
                break
        bounds[box], loosest = most + doubt, -1.0
        for j in range(d):
            rises = above[worst, j] - f[j] - below[0, j] > 0
            corners[box, j], looseness = high[box, j] if rises else low[box, j], 0.0
            for other in range(downs):
                looseness = max(looseness, abs(below[other, j] - below[0, j]))
            looseness += forms[box, SLOPES + d + j]
            if looseness > loosest:
                loosest, across[box] = looseness, j
        rounding = above[worst, d + 1] + below[0, d + 1] + forms[box, ROUNDING]
        if loosest <= rounding / 8:
            across[box] = -1
    return bounds, corners, across
