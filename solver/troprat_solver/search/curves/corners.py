"""One input: the fewest segments for a tolerance, and the least error for a size.

A curve keeps within its error of the straight lines that join the rows, not only of the rows, so
it cannot swing between them.
"""

from dataclasses import replace
from typing import cast

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from troprat_solver.model import Rational
from troprat_solver.monitor import Monitor
from troprat_solver.problem.band import BANDS
from troprat_solver.search.curves.tube import Tube
from troprat_solver.search.function import Function
from troprat_solver.search.goal import Goal
from troprat_solver.search.rows import Rows

STRAIGHT = 0.05  # How far the bend in two runs may move their corner, as a share of its height.


class Curves:
    """Through the corners that the rows point to, or straight past them, whichever does better."""

    def __init__(self, rows: Rows, goal: Goal, monitor: Monitor, with_corners: bool = True) -> None:
        self._rows, self.bare = rows, Tube(rows, goal, monitor)
        cornered = _with_corners(rows) if with_corners else rows
        self._tubes, self._negligible = [self.bare], goal.negligible
        if len(cornered) > len(rows):
            self._tubes.insert(0, Tube(cornered, goal, monitor))

    def terms(self, error: float) -> int:
        return min(tube.terms(max(error, tube.narrowest)) for tube in self._tubes)

    def best(self, terms: int, precision: float = 1e-7) -> Function:
        found = [tube.best(terms, precision) for tube in self._tubes]
        return min(found, key=lambda one: (max(self._rows.worst(one), self._negligible), len(one)))


def _with_corners(rows: Rows) -> Rows:
    """Add a row wherever two straight runs of rows point to a corner in the gap between."""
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


def without_overshoot(rational: Rational, rows: Rows, goal: Goal, monitor: Monitor) -> Rational:
    """Redraw a curve that was fitted to the rows alone, if it overshoots between them."""
    own = Rows(rows.z, rational.values(rows), rows.unit)[np.argsort(rows.z[:, 0], kind="stable")]
    lines = np.concatenate([terms[np.argsort(terms[:, 0])] for terms in rational.polynomials])
    slopes, offsets = np.diff(lines, axis=0).T
    x = own.z[:, 0]
    knots = np.clip(-offsets[slopes != 0] / slopes[slopes != 0], x[0], x[-1])
    if not len(knots) or x[0] == x[-1]:
        return rational
    chords = Rows(knots[:, None], np.interp(knots, x, own.y), np.interp(knots, x, own.unit))
    if chords.worst(rational) <= rows.worst(rational):
        return rational
    both_sides = replace(goal, band=BANDS["both"], shape=None)
    return cast(Rational, Curves(own, both_sides, monitor).best(len(rational), 1e-3))
