"""One input: the fewest segments for a tolerance, and the least error for a size.

Every piecewise-linear curve is a model: its convex kinks go to p and its concave ones to q, so s
segments make s + 1 terms. The curve keeps within its error of the straight lines that join the
rows, not only of the rows, so it cannot swing between them.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from troprat_solver.arrays import Floats
from troprat_solver.auto.goal import Candidate, Goal, Rungs
from troprat_solver.auto.pieces import Pieces
from troprat_solver.auto.rows import Rows
from troprat_solver.auto.watch import Watch
from troprat_solver.band import BANDS
from troprat_solver.kernels.tube import thread_tube

STRAIGHT = 0.05  # How far the bend in two runs may move their corner, as a share of its height.


class Tube:
    def __init__(self, rows: Rows, goal: Goal, watch: Watch) -> None:
        self._rows = rows = rows[np.argsort(rows.z[:, 0], kind="stable")]
        self._x, self._starts = np.unique(rows.z[:, 0], return_index=True)
        self._band, self._watch = goal.band, watch
        self._hulls = np.empty((2, len(self._x) + 1, 2))
        self._links = np.empty((min(len(self._x), goal.most_terms) + 2, 2))
        repeats = len(self._x) < len(rows)
        floor = goal.band.floor(rows.z, rows.y, rows.unit)[0] if repeats else 0.0
        rounding = 1e-14 * float((np.abs(rows.y) / rows.unit).max())
        self.narrowest = max(floor * (1 + 1e-9) + rounding, 1e-300)
        # One level line fits in this.
        self._widest = max(float(np.ptp(rows.y) / rows.unit.min()), self.narrowest) * 2
        self._seen: dict[tuple[float, bool], int] = {}

    def terms(self, error: float, joined: bool = True) -> int:
        """The fewest for this error, or more than the goal allows. `joined` is `thread_tube`'s."""
        if (error, joined) not in self._seen:
            self._seen[error, joined] = self._thread(self._walls(error), joined) + 1
        return self._seen[error, joined]

    def bracket(self, terms: int, precision: float, joined: bool = True) -> tuple[float, float]:
        """An error that needs more terms, or else 0, and one within `precision` that does not."""
        if self.terms(self.narrowest, joined) <= terms:
            return 0.0, self.narrowest
        known = [(error, count) for (error, way), count in self._seen.items() if way == joined]
        high = min([self._widest] + [error for error, count in known if count <= terms])
        low = max(error for error, count in known if count > terms and error < high)
        while high > low * (1 + precision):
            middle = float(np.sqrt(low) * np.sqrt(high))
            low, high = (low, middle) if self.terms(middle, joined) <= terms else (middle, high)
        return low, high

    def best(self, terms: int, precision: float = 1e-7) -> Pieces:
        """The curve of least error with at most this many terms."""
        walls = self._walls(self.bracket(terms, precision)[1])
        count = self._thread(walls, joined=True)
        lines = self._links[:count].copy()
        lines[-1] = self._last_line(self._links[: count + 1], (walls[0] - walls[1]) / 2)
        kinks = np.diff(lines, axis=0)
        p = np.cumsum(np.vstack([lines[0], kinks[kinks[:, 0] > 0]]), axis=0)
        q = np.cumsum(np.vstack([np.zeros(2), -kinks[kinks[:, 0] < 0]]), axis=0)
        return Pieces.of(p, q)

    def _last_line(self, links: Floats, middles: Floats) -> Floats:
        """Of the lines between the last link's two extremes, the closest to the rows it covers."""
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
        repeats = len(self._x) < len(high)
        return np.minimum.reduceat(walls, self._starts, axis=1) if repeats else walls

    def _thread(self, walls: Floats, joined: bool) -> int:
        self._watch.check()
        return thread_tube(self._x, walls, joined, self._links, self._hulls)


def with_corners(rows: Rows) -> Rows:
    """With a row added where two straight runs of rows point to a corner in the gap between."""
    x, first = np.unique(rows.z[:, 0], return_index=True)
    if len(x) < 6:
        return rows
    y, unit = rows.y[first], rows.unit[first]
    gaps = np.diff(x)
    far_left, left, chord, right, far_right = sliding_window_view(np.diff(y) / gaps, 5).T
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        along = gaps[2:-2] * (right - chord) / (right - left)
        height = np.abs((left - chord) * along)
        doubt = np.abs(left - far_left) * along + np.abs(right - far_right) * (gaps[2:-2] - along)
        corner_x, corner_y = x[2:-3] + along, y[2:-3] + left * along
    clear = (x[2:-3] < corner_x) & (corner_x < x[3:-2]) & (doubt < STRAIGHT * height)
    clear &= height < np.ptp(sliding_window_view(y, 6), axis=1)
    return rows + Rows(corner_x[clear, None], corner_y[clear], unit[2:-3][clear])


def tamed(pieces: Pieces, rows: Rows, goal: Goal, watch: Watch) -> Pieces:
    """A curve that was fitted to the rows alone, redrawn if it swings between them."""
    own = Rows(rows.z, pieces.values(rows), rows.unit)[np.argsort(rows.z[:, 0], kind="stable")]
    lines = np.concatenate([terms[np.argsort(terms[:, 0])] for terms in pieces.polynomials])
    slopes, offsets = np.diff(lines, axis=0).T
    x = own.z[:, 0]
    knots = np.clip(-offsets[slopes != 0] / slopes[slopes != 0], x[0], x[-1])
    if not len(knots) or x[0] == x[-1]:
        return pieces
    chords = Rows(knots[:, None], np.interp(knots, x, own.y), np.interp(knots, x, own.unit))
    if pieces.worst(chords) <= pieces.worst(rows):
        return pieces
    both_sides = replace(goal, band=BANDS["both"])
    return Tube(with_corners(own), both_sides, watch).best(len(pieces), 1e-3)


def curves(rows: Rows, steps: list[int], goal: Goal, watch: Watch) -> Rungs:
    def refit(terms: int, rows: Rows) -> Pieces:
        return Tube(with_corners(rows), goal, watch).best(terms)

    if np.ptp(rows.z):
        tube = Tube(with_corners(rows), goal, watch)
        for terms in steps:
            pieces = tube.best(terms, precision=1e-3)
            yield [Candidate("curve", pieces, partial(refit, terms))]
