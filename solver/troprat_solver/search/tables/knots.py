"""Cutting a smooth sum into tables: where their knots go, and how many each axis gets.

With steps h along the axes, interpolation is off by about Σ |∂²f/∂a∂b| · h_a · h_b / 8. So knots
are spread at equal steps of ∫√|f″|, and each further one goes to the axis that gains most for the
points that it adds. That gives a ladder of sizes, each with an estimate of its error.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from operator import is_
from typing import NamedTuple, Protocol

import numpy as np

from troprat_solver.arrays import Floats, Numbers, norm
from troprat_solver.model import Domain, Points, Table
from troprat_solver.search.maps import levels_of
from troprat_solver.search.rows import Rows

PILOT = {1: 400, 2: 96, 3: 32, 4: 15}  # Knots an axis, by the axes, of the grid that shows f″.
POWER = 4  # Of the mean that stands for the largest.
EVEN = 0.1  # The share of the knots that are spread evenly, whatever the pilot grid showed.
MARGIN = 0.1  # Of a ridge's rows' range: how far its knots may reach beyond them.


class Part(NamedTuple):
    """A smooth function of up to four combinations of z."""

    axes: Floats
    on_grid: Callable[[Sequence[Floats]], Floats]  # Its values at the points of some knots.


class GridSize(NamedTuple):
    """One size of a plan's tables."""

    segments: Numbers  # For each axis of each part.
    points: int
    error: float  # An estimate of the interpolation's.


class Guide(Protocol):
    """A smooth sum of parts, which tables follow: a surrogate, ridges, or the reference itself."""

    def values(self, points: Points, /) -> Floats: ...

    @property
    def parts(self) -> list[Part]: ...


Guides = Callable[[Rows], Guide]  # It gives the guide for any rows.


@dataclass(frozen=True)
class Axis:
    places: Floats
    shares: Floats  # Of the knots, that lie below each place.
    levels: Floats  # Which are always knots: its ends at least.

    def knots(self, segments: int) -> Floats:
        ends = np.interp(self.levels, self.places, self.shares)
        counts = self._counts(segments)
        shares = np.interp(np.arange(counts.sum() + 1), np.append(0, counts.cumsum()), ends)
        knots = np.interp(shares, self.shares, self.places)
        knots[np.append(0, counts.cumsum())] = self.levels
        return np.unique(knots)

    def size(self, segments: int) -> int:
        return int(self._counts(segments).sum()) + 1 if len(self.levels) > 2 else segments + 1

    def _counts(self, segments: int) -> Numbers:
        gaps = np.diff(np.interp(self.levels, self.places, self.shares))
        return np.ceil(gaps * segments - 1e-9).clip(1).astype(np.intp)


class KnotPlan:
    """Where the knots go, for the same parts of each of some targets, which then share them.

    Args:
        probes: For each target, where its errors matter and in what units. They have the same z.
        box: What the tables must cover. A ridge ends near its last probe, unless `to_corners`.
    """

    def __init__(
        self,
        parts: Sequence[Sequence[Part]],
        probes: Sequence[Rows],
        box: Domain,
        to_corners: bool = False,
    ) -> None:
        from scipy.linalg import block_diag

        self._parts = list(zip(*parts, strict=True))
        weights = np.column_stack([1 / rows.unit for rows in probes])
        reach = np.inf if to_corners else MARGIN
        surveys = (_surveyed(own, probes[0].z, weights, box, reach) for own in self._parts)
        axes, bends = zip(*surveys, strict=True)
        self.directions = np.vstack([own[0].axes for own in self._parts])
        self._axes, self._bends = [axis for own in axes for axis in own], block_diag(*bends)
        self._owners = np.repeat(np.arange(len(axes)), [len(own) for own in axes])

    def on_levels(self, z: Floats, most: int) -> "KnotPlan | None":
        """Make the inputs' levels knots, fewest first, within so many points. None if none is."""
        found = [levels_of(column) for column in self.directions @ z.T]
        levelled = copy(self)
        levelled._axes = axes = list(self._axes)
        for at in sorted(range(len(found)), key=lambda at: len(found[at])):
            if 2 < len(found[at]) <= len(z) / 2 and self.directions[at].max() == 1:
                axes[at] = replace(axes[at], levels=found[at])
                axes[at] = axes[at] if levelled.smallest.points <= most else self._axes[at]
        return None if all(map(is_, axes, self._axes)) else levelled

    @property
    def smallest(self) -> GridSize:
        return self.sized(np.ones(len(self._axes), np.intp))

    def first_within(self, error: float, most: int) -> GridSize:
        """Return the first size that is estimated to do, or else the largest of so many points."""
        size = self.smallest
        for size in self.rising(most):
            if size.error <= error:
                break
        return size

    def sized(self, segments: Numbers) -> GridSize:
        points = self._points(self._sizes(segments)).sum()
        return GridSize(segments, int(points), float(1 / segments @ self._bends @ (1 / segments)))

    def rising(self, most: int) -> Iterator[GridSize]:
        """Yield ever larger sizes, of up to so many points."""
        segments, more = np.ones(len(self._axes), np.intp), np.full(len(self._axes), 2)
        sizes, larger = self._sizes(segments), self._sizes(more)
        while (points := self._points(sizes)).sum() <= most:
            steps, change = 1 / segments, 1 / more - 1 / segments
            yield GridSize(segments.copy(), int(points.sum()), float(steps @ self._bends @ steps))
            gains = -change * (2 * self._bends @ steps + self._bends.diagonal() * change)
            costs = points[self._owners] / sizes * (larger - sizes)
            gains *= (points.sum() + costs <= most) & (segments < most)
            if gains.max() <= 0:
                return
            at = int((gains / (costs + 0.5)).argmax())
            segments[at], more[at] = more[at], math.ceil(1.05 * more[at] + 0.01)
            sizes[at], larger[at] = larger[at], self._axes[at].size(int(more[at]))

    def tables(self, size: GridSize) -> list[Table]:
        """Return tables of this size, with the parts' own values."""
        pairs = zip(self._axes, size.segments.tolist(), strict=True)
        each, tables = (axis.knots(count) for axis, count in pairs), []
        for own in self._parts:
            knots = [next(each) for _ in own[0].axes]
            tables.append(Table(own[0].axes, knots, _values(own, knots)))
        return tables

    def _sizes(self, segments: Numbers) -> Numbers:
        return np.array([one.size(n) for one, n in zip(self._axes, segments.tolist(), strict=True)])

    def _points(self, sizes: Numbers) -> Numbers:
        return np.multiply.reduceat(sizes, np.flatnonzero(np.diff(self._owners, prepend=-1)))


def _values(parts: Sequence[Part], knots: Sequence[Floats]) -> Floats:
    return np.column_stack([part.on_grid(knots) for part in parts])


def _surveyed(
    parts: Sequence[Part], z: Floats, weights: Floats, box: Domain, reach: float
) -> tuple[list[Axis], Floats]:
    """Return a part's axes, and the matrix that gives its error from 1 / segments."""
    directions = parts[0].axes
    places, count = directions @ z.T, len(directions)
    pilot = [
        _pilot(*pair, box, reach, PILOT[count]) for pair in zip(directions, places, strict=True)
    ]
    values = _values(parts, pilot).reshape(*map(len, pilot), -1)
    cells = [np.searchsorted(k[1:-1], place) for k, place in zip(pilot, places, strict=True)]
    slopes = [np.gradient(values, knots, axis=a) for a, knots in enumerate(pilot)]
    bends = np.empty((count, count, len(z)))
    for a, b in combinations_with_replacement(range(count), 2):
        at = tuple(cells)  # Across the cell, so that a kink in it shows.
        beyond = tuple(cell + (axis == b) for axis, cell in enumerate(cells))
        change = np.abs(slopes[a][beyond] - slopes[a][at]) * weights
        bends[a, b] = bends[b, a] = change.max(axis=1) / np.diff(pilot[b])[cells[b]]

    axes, steps, widths = [], np.empty(places.shape), np.array([np.ptp(knots) for knots in pilot])
    for a, (knots, cell) in enumerate(zip(pilot, cells, strict=True)):
        bend, members = widths @ bends[a], np.bincount(cell, minlength=len(knots) - 1)
        seen = np.flatnonzero(members)
        means = np.bincount(cell, (bend / (bend.max() or 1) + 1e-30) ** POWER)[seen] / members[seen]
        masses = np.interp(range(len(members)), seen, means ** (0.5 / POWER)) * np.diff(knots)
        masses = (1 - EVEN) * masses / masses.sum() + EVEN / len(masses)
        axes.append(Axis(knots, np.append(0, masses.cumsum()), knots[[0, -1]]))
        steps[a] = (np.diff(knots) / masses)[cell]
    errors = bends * steps * steps[:, None] / 8
    return axes, np.array([[norm(pair, POWER) for pair in row] for row in errors])


def _pilot(direction: Floats, places: Floats, box: Domain, reach: float, count: int) -> Floats:
    """Return knots that are half even and half where the places are."""
    low, high = np.sort(np.array(box) * direction, axis=0).sum(axis=1)
    if np.count_nonzero(direction) > 1 and (margin := reach * (np.ptp(places) or 1)) < np.inf:
        low, high = max(low, places.min() - margin), min(high, places.max() + margin)
    known = np.unique(np.clip([low, *places, high], low, high))
    if high - low < 1e-9:
        known = np.array([low, high := low + 1])
    shares = np.linspace(0, 0.5, len(known)) + (known - low) / (high - low) / 2
    return np.unique(np.interp(np.linspace(0, 1, count), shares, known))
