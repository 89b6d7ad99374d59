"""A shape for one input, as narrower walls of the band that a curve is threaded through.

A rising curve stays under the least of the ceiling ahead, and over the greatest of the floor
behind. Any path between those walls is made to rise by holding it level where it would fall, which
adds no segment. So the count of segments is still the least.
"""

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.model import Table
from troprat_solver.problem.shape import Shape


def reach(shape: Shape, y: Floats) -> float:
    """No less than the error of the plainest curve of that shape."""
    levels = np.concatenate([y, shape.y, y.clip(shape.low, shape.high)])
    return float(np.ptp(levels) + 4 * shape.slopes @ shape.box.radius)


def walls_for(shape: Shape, x: Floats, walls: Floats, gap: float) -> Floats:
    """`walls` are the ceiling and minus the floor. They close to a `gap` at a pinned point."""
    walls = np.minimum(walls, np.array([[shape.high], [-shape.low]]) + gap)
    pinned = np.searchsorted(x, shape.x[:, 0])
    walls[:, pinned] = np.minimum(walls[:, pinned], np.array([shape.y, -shape.y]) + gap)
    if sign := int(shape.signs[0]):
        tilt = np.outer([1, -1], sign * shape.slopes[0] * x)
        ahead, behind = (walls - tilt)[::sign]
        held = np.minimum.accumulate(ahead[::-1])[::-1], np.minimum.accumulate(behind)
        walls = np.array(held[::sign]) + tilt
    return np.asarray(walls)


def breakpoints(lines: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """Return the ends and the corners of the curve that follows each (slope, offset) in turn."""
    slopes, offsets = np.diff(lines, axis=0).T
    with np.errstate(divide="ignore", invalid="ignore"):
        corners = np.nan_to_num(-offsets / slopes).clip(*ends)
    x = np.maximum.accumulate(np.concatenate([ends[:1], corners, ends[1:]]))
    both = np.stack([np.vstack([lines[:1], lines]), np.vstack([lines, lines[-1:]])])
    flatter = both[np.abs(both[..., 0]).argmin(axis=0), range(len(x))]
    return x, flatter[:, 0] * x + flatter[:, 1]


def from_lines(lines: Floats, ends: Floats, shape: Shape) -> Table:
    """Return that curve, held to the least slope."""
    x, y = breakpoints(lines, ends)
    if sign := shape.signs[0]:
        x, level = _never_falling(x, sign * y - shape.slopes[0] * x)
        y = sign * (level + shape.slopes[0] * x)
    x, first = np.unique(x, return_index=True)
    return Table.curve(x, y[first])


def _never_falling(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """A point under the running maximum moves to where the curve reaches that again."""
    top = np.maximum.accumulate(y)
    under, climbs = y < top, np.append(y[1:] > top[:-1], True)
    with np.errstate(divide="ignore", invalid="ignore"):
        ahead = np.append((top - y)[:-1] / np.diff(y) * np.diff(x), 0)
    kept = ~under | climbs
    return np.where(under, x + ahead, x)[kept], top[kept]
