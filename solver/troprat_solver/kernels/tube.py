"""The path of fewest straight links through a tube, in linear time (Imai and Iri, 1986).

The tube has a gate at each x, and straight walls between gates. A link goes as far as any line
can, and the next one must cross the stretch of it between its last touch of one wall and its
exit through the other.

The two walls are treated alike by storing the floor negated: `walls[0]` is the ceiling,
`walls[1]` is minus the floor, and each side sees the picture with its own wall on top.
"""

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.kernels.jit import inlined, kernel


@inlined
def _push(hull: Floats, first: int, end: int, x: float, y: float) -> int:
    """Add a point to the lower convex hull in hull[first:end]. Returns its new end."""
    while end - first > 1:
        ax, ay, bx, by = hull[end - 2, 0], hull[end - 2, 1], hull[end - 1, 0], hull[end - 1, 1]
        if (by - ay) * (x - ax) < (y - ay) * (bx - ax):
            break
        end -= 1
    hull[end, 0], hull[end, 1] = x, y
    return end + 1


@kernel
def thread_tube(x: Floats, walls: Floats, joined: bool, links: Floats, hulls: Floats) -> int:
    """Count the links, giving up at len(links) − 1, and write each one's slope and offset.

    x rises strictly. The last link has room to turn, so it takes two rows of `links`: its
    steepest and its shallowest line. Unless `joined`, each link starts afresh at its first gate,
    which gives a count that no curve can beat. `hulls` is work space of 2 × (len(x) + 1) × 2.
    """
    first, end, touch = np.zeros(2, np.intp), np.zeros(2, np.intp), np.zeros(2, np.intp)
    slope, level = np.full(2, np.inf), np.zeros(2)  # Each side's steepest line, through `touch`.
    count = 0
    for i in range(len(x)):
        for side in range(2):
            other, at = 1 - side, touch[side]
            if slope[side] == np.inf:
                continue
            miss = -walls[other, i] - (level[side] + slope[side] * (x[i] - x[at]))
            if miss <= 0:
                continue
            sign = 1 - 2 * side
            links[count, 0] = sign * slope[side]
            links[count, 1] = sign * (level[side] - slope[side] * x[at])
            count += 1
            if count == len(links) - 1:
                return count + 1
            first[0] = first[1] = end[0] = end[1] = 0
            if joined:
                room = level[side] + slope[side] * (x[i - 1] - x[at]) + walls[other, i - 1]
                share = min(max(room, 0.0) / (max(room, 0.0) + miss), 1 - 1e-6)
                exit_x = min(x[i - 1] + share * (x[i] - x[i - 1]), np.nextafter(x[i], -np.inf))
                exit_y = level[side] + slope[side] * (exit_x - x[at])
                end[other] = _push(hulls[other], 0, 0, exit_x, -exit_y)
                for j in range(at, i):
                    end[side] = _push(hulls[side], 0, end[side], x[j], walls[side, j])
            slope[0] = slope[1] = np.inf
            break

        for side in range(2):
            other, y = 1 - side, walls[side, i]
            open_ended = slope[side] == np.inf
            if end[other] and (
                open_ended or y < level[side] + slope[side] * (x[i] - x[touch[side]])
            ):
                k = first[other]
                best = (y + hulls[other, k, 1]) / (x[i] - hulls[other, k, 0])
                while k + 1 < end[other]:
                    tangent = (y + hulls[other, k + 1, 1]) / (x[i] - hulls[other, k + 1, 0])
                    if tangent > best:
                        break
                    best, k = tangent, k + 1
                first[other], slope[side], level[side], touch[side] = k, best, y, i
        for side in range(2):
            end[side] = _push(hulls[side], first[side], end[side], x[i], walls[side, i])

    for side in range(2):
        sign = 1 - 2 * side
        links[count + side, 0] = sign * slope[side]
        links[count + side, 1] = sign * (level[side] - slope[side] * x[touch[side]])
    return count + 1
