"""The Gauss–Newton equations for a high power of the errors at a model's peaks."""

from typing import Any

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.kernels.jit import kernel
from troprat_solver.kernels.probes import Peaks
from troprat_solver.kernels.soft import two_best


@kernel
def with_rows(peaks: Peaks, terms: Floats, split: int, rows: Any, floor: float) -> Peaks:
    """With each cell's worst row either way, if that is about as bad as its peaks.

    That catches what the search inside faces would miss. `rows` are tiles, z, y and unit.
    """
    (tiles, z, y, unit), d, first = rows, terms.shape[1] - 1, len(peaks.errors)
    room = tiles.size // (d + 1)
    in_p, in_q, spare = np.zeros(room, np.intp), np.zeros(room, np.intp), np.zeros(room, np.intp)
    two_best(tiles, terms[:split], in_p, spare, np.empty(room))
    two_best(tiles, terms[split:], in_q, spare, np.empty(room))

    slots = 8 * first + 1  # Cells share these by a hash, and seldom collide.
    worst, places, count = np.zeros(2 * slots), np.zeros(2 * slots, np.intp), first
    for at in range(first):
        slot = (peaks.movers[at, 0] * 7919 + peaks.movers[at, 1]) % slots * 2 + (
            peaks.errors[at] > 0
        )
        worst[slot] = max(worst[slot], 0.9 * abs(peaks.errors[at]))
    size = first + min(len(y), 2 * first)
    movers, pulls = np.empty((size, d + 2), np.intp), np.zeros((size, d + 2))
    found = Peaks(np.empty((size, d)), np.empty(size), movers, pulls)
    for at in range(first):
        found.errors[at] = peaks.errors[at]
        for j in range(d + 2):
            movers[at, j], pulls[at, j] = peaks.movers[at, j], peaks.pulls[at, j]
        for j in range(d):
            found.z[at, j] = peaks.z[at, j]
    for row in range(len(y)):
        p, q = in_p[row], split + in_q[row]
        error = terms[p, d] - terms[q, d] - y[row]
        for j in range(d):
            error += (terms[p, j] - terms[q, j]) * z[row, j]
        error /= unit[row]
        slot = (p * 7919 + q) % slots * 2 + (error > 0)
        if abs(error) > max(worst[slot], floor) and (places[slot] or count < size):
            at = places[slot] if places[slot] else count
            worst[slot], places[slot], count = abs(error), at, max(count, at + 1)
            found.errors[at], pulls[at, 0], pulls[at, 1] = error, 1 / unit[row], -1 / unit[row]
            for j in range(d):
                found.z[at, j], movers[at, 2 + j] = z[row, j], p
            movers[at, 0], movers[at, 1] = p, q
    return Peaks(found.z[:count], found.errors[:count], movers[:count], pulls[:count])


@kernel
def power_norm(errors: Floats, power: float) -> tuple[float, float]:
    """The norm, and the largest size."""
    largest, total = 0.0, 0.0
    for error in errors:
        largest = max(largest, abs(error)) if error == error else np.inf
    for error in errors:
        total += (abs(error) / largest) ** power if largest else 0.0
    return largest * total ** (1 / power), largest


@kernel
def equations(peaks: Peaks, terms: int, power: float, damping: float, matrix: Floats) -> Any:
    """Writes the damped curvature, and returns the gradient and the sum, up to a common factor.

    The damping is each term's change at its own peaks, so it does not depend on a cell's size.
    """
    (count, d), largest = peaks.z.shape, power_norm(peaks.errors, power)[1]
    gradient, point, total = np.zeros(terms * (d + 1)), np.ones(d + 1), 0.0
    matrix[:] = 0
    for at in range(count):
        for j in range(d):
            point[j] = peaks.z[at, j]
        emphasis = (abs(peaks.errors[at]) / largest) ** (power - 2)
        total += emphasis * peaks.errors[at] ** 2
        unit = max(abs(peaks.pulls[at, 0]), abs(peaks.pulls[at, 1]), abs(peaks.pulls[at, 2])) ** 2
        for a in range(d + 2):
            pull = peaks.pulls[at, a]
            if pull == 0:
                continue
            row = peaks.movers[at, a] * (d + 1)
            for i in range(d + 1):
                gradient[row + i] += emphasis * peaks.errors[at] * pull * point[i]
                matrix[row + i, row + i] += damping * unit * 1e-7
            for b in range(d + 2):
                column = peaks.movers[at, b] * (d + 1)
                weight = emphasis * pull * peaks.pulls[at, b] + damping * unit * (a == b)
                for i in range(d + 1 if weight else 0):
                    for j in range(d + 1):
                        matrix[row + i, column + j] += weight * point[i] * point[j]
    for i in range(len(gradient)):
        matrix[i, i] = matrix[i, i] * (1 + 1e-13) or 1.0
    return gradient, total
