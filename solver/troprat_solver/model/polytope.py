"""The part of the box [−1, 1]ᵈ that is within some walls.

A wall is a row: a unit normal, and then the most that the normal times z may be.
"""

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.kernels.constants import SLACK, TINY

PROJECTIONS = 12
SWEEPS = 2  # Over the walls, in choosing their multipliers.


def deepest(walls: Floats) -> tuple[Floats, float]:
    """Return the centre and the radius of the largest ball in it. If it is empty, that is < 0."""
    from scipy.optimize import linprog

    faces = np.eye(walls.shape[1] - 1)
    normals = np.vstack([walls[:, :-1], faces, -faces])
    limits = np.append(walls[:, -1], np.ones(2 * len(faces)))
    matrix = np.column_stack([normals, np.ones(len(normals))])
    found = linprog(-np.eye(len(faces) + 1)[-1], matrix, limits, bounds=(None, None))
    return (found.x[:-1], float(found.x[-1])) if found.success else (0 * faces[0], -np.inf)


def extent(walls: Floats) -> Floats:
    """Return the low and the high corner of the smallest box around it."""
    from scipy.optimize import linprog

    def end(sign: int, costs: Floats) -> float:
        found = linprog(-sign * costs, walls[:, :-1], walls[:, -1], bounds=(-1, 1))
        return float(costs @ found.x if found.success else sign)

    return np.array([[end(sign, one) for one in np.eye(walls.shape[1] - 1)] for sign in (-1, 1)])


def moved_inside(z: Floats, walls: Floats, centre: Floats) -> Floats:
    """Project each point onto the wall that it is furthest beyond, a few times over.

    In a corner that may not be enough. The point then goes the rest of the way towards the centre.
    """
    normals, limits, each = walls[:, :-1], walls[:, -1], np.arange(len(z))
    for _ in range(PROJECTIONS):
        beyond = z @ normals.T - limits
        if beyond.max() < 1e-14:
            break
        worst = beyond.argmax(axis=1)
        z = (z - np.maximum(beyond[each, worst], 0)[:, None] * normals[worst]).clip(-1, 1)
    beyond, depth = np.maximum(z @ normals.T - limits, 0), np.maximum(limits - normals @ centre, 0)
    shares = (beyond / (beyond + depth + TINY)).max(axis=1, keepdims=True)
    return np.asarray(z + shares * (centre - z))


def penalty(slopes: Floats, normals: Floats, room: Floats) -> tuple[Floats, Floats]:
    """For each box, add up multiples of room − normal · δ, as `Domain.penalty` describes.

    `normals` is boxes × walls × inputs. The best multiple of a wall is 0, or cancels one slope.
    """
    multiples, each = np.zeros(room.shape), np.arange(len(slopes))
    for wall in [*range(room.shape[1])] * min(SWEEPS, room.shape[1]):
        multiples[:, wall] = 0
        left, normal = slopes - np.einsum("nw,nwi->ni", multiples, normals), normals[:, wall]
        with np.errstate(all="ignore"):
            tried = np.nan_to_num(left / normal, posinf=0, neginf=0).clip(0, 1e100)
        tried = np.column_stack([np.zeros(len(left)), tried])
        peaks = np.abs(left[:, None] - tried[..., None] * normal[:, None]).sum(axis=2)
        multiples[:, wall] = tried[each, (peaks + tried * room[:, [wall]]).argmin(axis=1)]
    size = (multiples * (np.abs(room) + np.abs(normals).sum(axis=2))).sum(axis=1)
    level = (multiples * room).sum(axis=1) + SLACK * (4 + room.shape[1]) * size
    return level, -np.einsum("nw,nwi->ni", multiples, normals)
