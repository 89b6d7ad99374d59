"""The band around the lines that join the rows of one input, and the curves that fit in it.

Every piecewise-linear curve is a model: its convex kinks go to p and its concave ones to q, so s
segments make s + 1 terms. Under a convex upper wall, the fewest segments turn only one way.
"""

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.kernels.tube import thread_tube
from troprat_solver.model import Rational
from troprat_solver.model.as_rational import of_lines
from troprat_solver.monitor import Monitor
from troprat_solver.problem.curvature import minorant
from troprat_solver.search.curves import shaped
from troprat_solver.search.function import Function, Sum
from troprat_solver.search.goal import Goal
from troprat_solver.search.rows import Rows


class Tube:
    def __init__(self, rows: Rows, goal: Goal, monitor: Monitor) -> None:
        self._rows = rows = rows[np.argsort(rows.z[:, 0], kind="stable")]
        self._places, self._starts = np.unique(rows.z[:, 0], return_index=True)
        self._band, self._curvature, self._monitor = goal.band, goal.curvature, monitor
        self._shape = shape = goal.shape
        self._x = np.union1d(self._places, shape.x) if shape else self._places
        self._hulls = np.empty((2, len(self._x) + 1, 2))
        self._links = np.zeros((min(len(self._x), goal.most_terms) + 2, 2))
        repeats = len(self._places) < len(rows)
        floor = goal.band.floor(rows.z, rows.y, rows.unit)[0] if repeats else 0.0
        rounding = 1e-14 * float((np.abs(rows.y) / rows.unit).max())
        self.narrowest = max(floor * (1 + 1e-9) + rounding, 1e-300)
        # One level line fits in this or, under a shape, the plainest curve.
        reach = shaped.reach(shape, rows.y) if shape else float(np.ptp(rows.y))
        self._widest = max(reach / float(rows.unit.min()), self.narrowest) * 2
        if (self._curvature or shape) and self._overlap(self.narrowest) > 0:
            low, high = self.narrowest, self._widest
            while high > low * (1 + 1e-8):
                middle = float(np.sqrt(low) * np.sqrt(high))
                low, high = (middle, high) if self._overlap(middle) > 0 else (low, middle)
            self.narrowest = high * (1 + 1e-6) + rounding
        self._seen: dict[tuple[float, bool], int] = {}

    def terms(self, error: float, joined: bool = True) -> int:
        """Return the fewest for this error, or more than the goal allows."""
        if (error, joined) not in self._seen:
            self._seen[error, joined] = self._thread(self._walls(error), joined) + 1
        return self._seen[error, joined]

    def bracket(self, terms: int, precision: float, joined: bool = True) -> tuple[float, float]:
        """Return an error that needs more terms, or else 0, and a near one that does not."""
        if self.terms(self.narrowest, joined) <= terms:
            return 0.0, self.narrowest
        known = [(error, count) for (error, way), count in self._seen.items() if way == joined]
        high = min([self._widest] + [error for error, count in known if count <= terms])
        low = max((error for error, count in known if count > terms and error < high), default=high)
        while high > low * (1 + precision):
            middle = float(np.sqrt(low) * np.sqrt(high))
            low, high = (low, middle) if self.terms(middle, joined) <= terms else (middle, high)
        return low, high

    def best(self, terms: int, precision: float = 1e-7) -> Function:
        """Return the curve of least error with at most this many terms."""
        lines = self._lines(terms, precision)
        if self._curvature:
            return _curved(lines, self._curvature)
        if self._shape:
            return Sum([shaped.from_lines(lines, self._x[[0, -1]], self._shape)])
        return of_lines(lines)

    def breakpoints(self, terms: int, precision: float) -> tuple[Floats, Floats]:
        """Return the x and y of that curve's ends and corners, for a goal without a shape."""
        return shaped.breakpoints(self._lines(terms, precision), self._x[[0, -1]])

    def _lines(self, terms: int, precision: float) -> Floats:
        walls = self._walls(self.bracket(terms, precision)[1])
        count = self._thread(walls, joined=True)
        lines = self._links[:count].copy()
        lines[-1] = self._last_line(self._links[: count + 1], (walls[0] - walls[1]) / 2)
        return lines

    def _last_line(self, links: Floats, middles: Floats) -> Floats:
        """Return the line between the last link's two extremes that is closest to its rows."""
        steep, shallow = links[-2:]
        covered = np.ones(len(self._x), bool)
        if len(links) > 2:
            with np.errstate(divide="ignore", invalid="ignore"):
                knots = -(links[-2:, 1] - links[-3, 1]) / (links[-2:, 0] - links[-3, 0])
            covered[:-1] = self._x[:-1] >= knots.max()
        points = np.column_stack([self._x[covered], np.ones(covered.sum())])
        room, wanted = points @ (steep - shallow), middles[covered] - points @ shallow
        share = float(np.clip(room @ wanted / (room @ room or 1), 0, 1))
        line: Floats = shallow + share * (steep - shallow)
        return line

    def _walls(self, error: float) -> Floats:
        low, high = self._band.edges(self._rows.y, self._rows.unit, error)
        walls = np.stack([high, -low])
        repeats = len(self._places) < len(high)
        walls = np.minimum.reduceat(walls, self._starts, axis=1) if repeats else walls
        if self._shape:
            walls = np.array([np.interp(self._x, self._places, wall) for wall in walls])
            walls = shaped.walls_for(self._shape, self._x, walls, 1e-9 * np.ptp([low, high]))
        if self._curvature:
            outer = int(self._curvature < 0)
            walls[outer] = minorant(self._x, walls[outer])
        return walls

    def _overlap(self, error: float) -> float:
        """Return a positive number if the walls cross."""
        return float(-self._walls(error).sum(axis=0).min())

    def _thread(self, walls: Floats, joined: bool) -> int:
        self._monitor.check()
        return thread_tube(self._x, walls, joined, self._links, self._hulls)


def of_points(x: Floats, y: Floats, curvature: int = 0) -> Rational:
    """Return the curve through these points. Under a curvature, one polynomial has every line."""
    slopes = np.diff(y) / np.diff(x)
    lines = np.column_stack([slopes, y[:-1] - slopes * x[:-1]])
    return _curved(lines, curvature) if curvature else of_lines(lines)


def _curved(lines: Floats, sign: int) -> Rational:
    return Rational.of(*(sign * lines, np.zeros((1, 2)))[::sign])
