"""Where a model's error against a known function peaks, and how each peak moves with the terms.

The error is smooth within a cell, so it peaks at a vertex or inside one of the cell's faces. A peak
on a face moves with the kinks that make the face, which its derivative takes into account.
"""

from typing import Any, NamedTuple

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.kernels.cells import ROOM, Cells
from troprat_solver.kernels.jit import inlined, kernel, leaf
from troprat_solver.kernels.tape import Source, value

SWEEPS, SETTLED = 4, 3e-3  # Of line searches towards a face's vertices, and a gain that ends them.
NUDGE = 1e-7  # For derivatives by differences.


class Target(NamedTuple):
    """A source on a box, seen from z in [−1, 1]ᵈ. Its value is level + height · y."""

    source: Source
    low: Floats
    high: Floats
    varying: Any  # The inputs that z stands for.
    level: float
    height: float
    walls: Floats  # Which cut that box, in z.
    unit: Source  # Of an error, as a tape of the value and then of x. If it is empty, that is 1.
    gain: float  # What the unit is multiplied by.
    centre: float  # The error that is aimed for, and so counts as 0.


class Peaks(NamedTuple):
    """Peak k's error changes by Σ pulls[k, i] × the change of the term movers[k, i] at z[k]."""

    z: Floats
    errors: Floats
    movers: Any  # The first two are its cell's.
    pulls: Floats


@leaf
def _error(target: Target, plane: Floats, z: Floats, work: Any) -> tuple[float, float]:
    """That of a plane at z, and the unit that it is in."""
    (x, steps, both), model = work, plane[len(z)]
    for j in range(len(z)):
        at, share = target.varying[j], min(max((1 + z[j]) / 2, 0.0), 1.0)
        x[at] = target.low[at] * (1 - share) + target.high[at] * share
        model += plane[j] * z[j]
    both[0], unit = value(target.source, x, steps), 1.0
    if len(target.unit.code):
        for j in range(len(x)):
            both[j + 1] = x[j]
        unit = target.gain * value(target.unit, both, steps)
    return (model - (both[0] - target.level) / target.height) / unit - target.centre, unit


@inlined
def _work(target: Target) -> Any:
    inputs, steps = len(target.low), len(target.source.code) + len(target.unit.code)
    return target.low.copy(), np.empty(steps + 2 * inputs), np.empty(inputs + 1)


@leaf
def _climb(
    target: Target, plane: Floats, face: Any, size: int, sign: float, top: float, work: Any
) -> float:
    """Move `z`, where sign · error is `top`, to a peak inside the face. Returns −∞ if it leaves.

    `weights` keeps it a blend of the face's corners, towards each of which it searches in turn.
    """
    corners, _, weights, z, trial = face
    step = 0.2
    for sweep in range(SWEEPS):
        before = top
        for corner in range(
            sweep % 2 * (size > 3), 1 if size == 2 else size, 1 + (size > 2 * len(z))
        ):
            if weights[corner] > 0.995:
                return -np.inf
            back = weights[corner] / (1 - weights[corner])
            span, best, rises, falls = min(step, back), 0.0, 0.0, 0.0
            start = top
            for attempt in range(3):
                move = span if attempt == 0 else -span
                if attempt == 2:
                    bend = 2 * start - rises - falls
                    move = span * (rises - falls) / (2 * bend) if bend > 0 else 4 * best
                    move = min(max(move, -0.98 * back), 0.98)
                for j in range(len(z)):
                    trial[j] = z[j] + move * (corners[corner, j] - z[j])
                found = sign * _error(target, plane, trial, work)[0]
                rises, falls = (found, falls) if attempt == 0 else (rises, found)
                if found > top:
                    top, best = found, move
            for j in range(len(z)):
                z[j] += best * (corners[corner, j] - z[j])
            for other in range(size):
                weights[other] = max(weights[other] * (1 - best) + best * (other == corner), 0.0)
            if size == 2 and not 0.005 < weights[corner] < 0.995:
                return -np.inf
        if top - before < SETTLED * abs(top):
            break
        step /= 3
    return top


@leaf
def _place(face: Any, size: int, towards: int) -> float:
    """Put z in the face's middle or, but for −1, halfway from there to a corner.

    Returns the same blend of the corners' errors.
    """
    (corners, errors, weights, z, _), blend = face, 0.0
    for corner in range(size):
        weights[corner] = 1 / size if towards < 0 else 0.4 / size + 0.6 * (corner == towards)
        blend += weights[corner] * errors[corner]
    for j in range(len(z)):
        z[j] = 0.0
        for corner in range(size):
            z[j] += weights[corner] * corners[corner, j]
    return blend


@leaf
def _dual_basis(normals: Floats, count: int) -> None:
    """Replace the first rows by vectors of their span, each at 1 to its own and at 0 to the rest.

    The rows from `count` on keep the originals.
    """
    d = normals.shape[1]
    for row in range(count):
        for j in range(d):
            normals[count + row, j] = normals[row, j]
    for row in range(count):
        for other in range(row, row + count):
            along = 0.0
            for j in range(d):
                along += normals[other % count, j] * normals[count + row, j]
            for j in range(d):
                if other == row:
                    normals[row, j] /= along
                else:
                    normals[other % count, j] -= along * normals[row, j]


@leaf
def _complete(
    target: Target, model: Any, z: Floats, peaks: Peaks, at: int, count: int, room: Any
) -> None:
    """Fill in a peak whose `movers` hold its cell's two terms and then `count` constraints."""
    (terms, split, plane), (normals, trial, work), d = model, room, len(z)
    movers, pulls = peaks.movers, peaks.pulls
    error, unit = _error(target, plane, z, work)
    peaks.errors[at], pulls[at, 0], pulls[at, 1] = error, 1 / unit, -1 / unit
    for k in range(d):
        peaks.z[at, k], pulls[at, 2 + k] = z[k], 0.0
        rival = movers[at, 2 + k]
        for j in range(d if k < count else 0):
            own = movers[at, int(rival >= split)]
            if rival >= 0:
                normals[k, j] = terms[rival, j] - terms[own, j]
            elif rival >= -2 * d:
                normals[k, j] = j == (-1 - rival) // 2
            else:
                normals[k, j] = target.walls[-1 - 2 * d - rival, j]
    _dual_basis(normals, count)
    for k in range(d):
        rival = movers[at, 2 + k]
        if k >= count or rival < 0:
            movers[at, 2 + k] = movers[at, 0]
            continue
        length = 0.0
        for j in range(d):
            length += abs(normals[k, j])
        for j in range(d):
            trial[j] = z[j] - NUDGE / length * normals[k, j]
        pull = (_error(target, plane, trial, work)[0] - error) * length / NUDGE
        if abs(pull) * unit < 4:  # More is of kinks that barely cross, and lasts for no distance.
            pulls[at, 2 + k] = pull
            pulls[at, int(rival >= split)] -= pull


@leaf
def _face(cells: Cells, cell: int, vertex: int, chosen: int, errors: Floats, face: Any) -> int:
    """Gather the corners on the `chosen` bits of a vertex's constraints, and count them.

    0, if an earlier vertex or another cell speaks for this face.
    """
    d, size, first = cells.tight.shape[1], 0, cells.starts[cell]
    for other in range(first, cells.starts[cell + 1]):
        on_face = True
        for k in range(d):
            if chosen >> k & 1:
                meets = False
                for j in range(d):
                    meets |= cells.tight[other, j] == cells.tight[vertex, k]
                on_face &= meets
        if on_face:
            if other < vertex:
                return 0
            for j in range(d):
                face[0][size, j] = cells.vertices[other, j]
            face[1][size] = errors[other - first]
            size += 1
    return size


@leaf
def _of_face(
    target: Target, model: Any, face: Any, size: int, floor: float, peaks: Any, room: Any
) -> int:
    """Add a face's peaks, from a row of `movers` that is ready. Returns how many there were.

    The search for each sign starts where the error bulges most over the blend of the corners.
    """
    (found, at, count), plane, work, z, added = peaks, model[2], room[2], face[3], 0
    high, low, up, down, over, under = 0.0, 0.0, int(np.intp(-2)), int(np.intp(-2)), 0.0, 0.0
    for towards in range(-1, size):
        blend = _place(face, size, towards)
        error = _error(target, plane, z, work)[0]
        if error - blend > high:
            high, up, over = error - blend, towards, error
        if blend - error > low:
            low, down, under = blend - error, towards, -error
    for sign, towards, start, bulge in ((1.0, up, over, high), (-1.0, down, under, low)):
        if towards > -2 and start + bulge > floor:
            _place(face, size, towards)
            if _climb(target, plane, face, size, sign, start, work) > floor:
                _complete(target, model, z, found, at + added, count, room)
                added += 1
    return added


@kernel
def peaks_of(target: Target, terms: Floats, split: int, cells: Cells, floor: float) -> Peaks:
    """At every vertex, and inside faces where the error passes `floor`."""
    d, at = terms.shape[1] - 1, int(np.intp(0))  # A literal would have its callees compiled twice.
    most = 2 * 2**d * len(cells.vertices) // max(d, 2) + 2 * len(cells.winners) + 2 ** (d + 2)
    movers, pulls = np.empty((most, d + 2), np.intp), np.empty((most, d + 2))
    peaks = Peaks(np.empty((most, d)), np.empty(most), movers, pulls)
    work = _work(target)
    face = np.empty((ROOM, d)), np.empty(ROOM), np.empty(ROOM), np.empty(d), np.empty(d)
    plane, errors = np.empty(d + 1), np.empty(ROOM)
    model, room = (terms, split, plane), (np.empty((2 * d, d)), np.empty(d), work)
    for cell in range(len(cells.winners)):
        in_p, in_q, first = cells.winners[cell, 0], cells.winners[cell, 1], cells.starts[cell]
        for j in range(d + 1):
            plane[j] = terms[in_p, j] - terms[in_q, j]
        for vertex in range(first, cells.starts[cell + 1]):
            errors[vertex - first] = _error(target, plane, cells.vertices[vertex], work)[0]
        for vertex in range(first, cells.starts[cell + 1]):
            for chosen in range(2**d if at + 2 ** (d + 1) < most else 0):
                count, owned = (
                    int(np.intp(0)),
                    True,
                )  # A face belongs to the cell of the first terms on it.
                for k in range(d):
                    if chosen >> k & 1:
                        rival = cells.tight[vertex, k]
                        owned &= rival < 0 or rival > (in_p if rival < split else in_q)
                        movers[at, 2 + count] = movers[at + 1, 2 + count] = rival
                        count += 1
                if not owned:
                    continue
                movers[at, 0] = movers[at + 1, 0] = in_p
                movers[at, 1] = movers[at + 1, 1] = in_q
                if count == d:
                    _complete(target, model, cells.vertices[vertex], peaks, at, d, room)
                    at += 1
                    continue
                size = _face(cells, cell, vertex, chosen, errors, face)
                if size > 1:
                    at += _of_face(target, model, face, size, floor, (peaks, at, count), room)
    return Peaks(peaks.z[:at], peaks.errors[:at], movers[:at], pulls[:at])


@kernel
def errors_of(target: Target, plane: Floats, z: Floats) -> tuple[Floats, Floats]:
    """Return a plane less the target at each row, and the unit of an error there."""
    work, gaps, units = _work(target), np.empty(len(z)), np.empty(len(z))
    for row in range(len(z)):
        error, units[row] = _error(target, plane, z[row], work)
        gaps[row] = error * units[row]
    return gaps, units
