"""The straight lines through a table of one input, or the multilinear interpolation of a grid."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from troprat_solver.arrays import Floats, Numbers
from troprat_solver.errors import InvalidInput
from troprat_solver.kernels import tape
from troprat_solver.kernels.enclose import enclose_grid
from troprat_solver.model import Domain
from troprat_solver.problem import gaps
from troprat_solver.problem.reference import Reference
from troprat_solver.problem.samples import Labels, Sample
from troprat_solver.support import Cells

MOST_INPUTS, MOST_NODES = 10, 5 * 10**6
SAME = 1e-12  # Of an input's range.
_NEEDS = '`between: "linear"` needs'


class Grid(Reference):
    against = "linear"
    cells: Cells | None = None  # Where its table has values, if that is not everywhere.
    parts: Mapping[tuple[float, ...], "Grid"] = {}  # By the categories' levels, if they differ.

    def __init__(self, knots: Sequence[Floats], nodes: Floats) -> None:
        """`nodes` has a value for each combination of knots, with the last varying fastest."""
        self.knots, self._largest = knots, float(np.abs(nodes).max())
        self.domain = self._whole = Domain(*np.array([one[[0, -1]] for one in knots]).T.copy())
        starts = np.cumsum([0, *map(len, knots)])
        self.source = tape.Source(knots=np.concatenate(knots), starts=starts, nodes=nodes)
        self.cost = (10 + 2 * len(knots)) * 4 ** len(knots)

    @classmethod
    def through(cls, sample: Sample, labels: Labels, categories: Sequence[int] = ()) -> "Grid":
        """The rows may be in any order. Raises, with what is missing, unless they are a grid.

        It may lack corners, and each level of the `categories` may have a grid of its own.
        """
        if sample.x.shape[1] > MOST_INPUTS:
            raise InvalidInput(f"{_NEEDS} a table of at most {MOST_INPUTS} inputs")
        is_map = np.count_nonzero(np.ptp(np.delete(sample.x, categories, axis=1), axis=0)) > 1
        each = [
            _levels(x, bool(is_map) and at not in categories) for at, x in enumerate(sample.x.T)
        ]
        knots, places = [one for one, _ in each], [one for _, one in each]
        sizes, rows = [len(one) for one in knots], len(sample.y)
        count = math.prod(sizes)
        if rows < count <= MOST_NODES and any(sizes[at] > 1 for at in categories):
            return cls._level_by_level(sample, labels, knots, list(categories))
        if count > 4 * rows:
            levels = " × ".join(f"{size:,}" for size in sizes[:8]) + " × …" * (len(sizes) > 8)
            most = labels.feature(sizes.index(max(sizes)))
            raise InvalidInput(
                f"{_NEEDS} a row for every combination of the inputs' values. Those are {levels},"
                f" and there are only {rows:,} rows. If {most} is meant to have fewer, round it."
            )
        node, nodes = np.asarray(np.ravel_multi_index(tuple(places), sizes)), np.full(count, np.nan)
        nodes[node] = sample.y
        if (clash := nodes[node] != sample.y).any():
            first, last = sample.rows[clash.argmax()], sample.rows[node == node[clash.argmax()]][-1]
            raise InvalidInput(
                f"{_NEEDS} one value at each point, but rows {first} and {last} (counting from 0)"
                " have the same inputs and different targets."
            )
        if (known := ~np.isnan(nodes).reshape(sizes)).all():
            return cls(knots, nodes)
        if not gaps.are_corners(known):
            at = (k[i] for k, i in zip(knots, np.argwhere(~known)[0], strict=True))
            place = ", ".join(f"{labels.feature(j)} = {x:.15g}" for j, x in enumerate(at))
            raise InvalidInput(
                f"{_NEEDS} a full grid, or one that lacks only corners, and {(~known).sum():,} of"
                f" its {count:,} rows are missing. The first is at {place}. If they are curves"
                " at a few levels of one input, name that in `categories` to prove each curve."
            )
        made = cls(knots, gaps.filled(knots, nodes))
        made.cells = Cells.of(knots, known)
        return made

    @classmethod
    def _level_by_level(
        cls, sample: Sample, labels: Labels, knots: list[Floats], categories: list[int]
    ) -> "Grid":
        """Put each level's own grid onto the knots of all. Beyond its own ends it is flat."""
        sizes, parts = list(map(len, knots)), {}
        nodes, known = np.empty(sizes), np.empty(sizes, bool)
        for places in np.ndindex(*(sizes[at] for at in categories)):
            where, own = list[Any]([slice(None)] * len(knots)), list(knots)
            for at, place in zip(categories, places, strict=True):
                where[at], own[at] = slice(place, place + 1), knots[at][place : place + 1]
            levels = tuple(float(own[at][0]) for at in categories)
            if not (is_its := (sample.x[:, categories] == levels).all(axis=1)).any():
                raise InvalidInput(f"{_NEEDS} rows for every combination of the categories' levels")
            part = parts[levels] = cls.through(sample.subset(is_its), labels)
            x, shape = combinations(own), list(map(len, own))
            is_known = ~part.domain.excludes(x) & (~part.cells.lacks(x) if part.cells else True)
            nodes[tuple(where)] = part(x.clip(*part.domain)).reshape(shape)
            known[tuple(where)] = is_known.reshape(shape)
        made = cls(knots, nodes.ravel())
        made.cells, made.parts = None if known.all() else Cells.of(knots, known), parts
        return made

    def warnings(self) -> list[str]:
        if not self.cells:
            return []
        return [
            "The table has no values in part of its inputs' ranges. The error is proved where it"
            " has them. Elsewhere a prediction is `unsupported`, and an optimiser is kept out."
        ]

    @property
    def is_positive(self) -> bool:
        return bool(self.source.nodes.min() > 0)

    def range(self) -> tuple[float, float]:
        """It is least and greatest at the corners of its cells."""
        y = self.source.nodes
        if self.domain.is_cut or (self.domain.radius < self._whole.radius).any():
            low, high = self.boxes()
            corners = combinations([np.arange(2.0)] * len(self.knots))
            y = np.concatenate([self(np.where(corner, high, low)) for corner in corners])
        return float(y.min()), float(y.max())

    def require_no_zero(self) -> None:
        low, high = self.range()
        if low <= 0 <= high:
            raise InvalidInput(
                'A `relative` error is a share of the true value, but with `between: "linear"` y'
                " passes 0 between the rows. Measure errors in the target's units."
            )

    def at_levels(self, levels: Mapping[int, float], own_range: bool = False) -> "Grid":
        """Return the part of it where some inputs, by their positions, are at one knot each."""
        if own_range and self.parts and not self.domain.is_cut:
            return self.parts[tuple(levels.values())].measured_in(self.unit)
        knots = [np.array([levels[at]]) if at in levels else k for at, k in enumerate(self.knots)]
        made, ends = Grid(knots, self(combinations(knots))), np.array(self.domain)
        ends[:, list(levels)] = list(levels.values())
        made.domain, made.unit = Domain(ends[0], ends[1], self.domain.inside), self.unit
        return made

    def boxes(self) -> tuple[Floats, Floats]:
        each = [np.unique(k.clip(*ends)) for k, *ends in zip(self.knots, *self.domain, strict=True)]
        low = combinations([one[: max(len(one) - 1, 1)] for one in each])
        high = combinations([one[len(one) > 1 :] for one in each])
        kept = ~self.domain.misses(low, high)
        return low[kept], high[kept]

    def enclose(self, low: Floats, high: Floats) -> Floats:
        return enclose_grid(self.source, self._largest, low, high)


def _levels(x: Floats, merge: bool) -> tuple[Floats, Numbers]:
    """Return an input's knots, and each row's. With `merge`, 0.3 and 0.1 + 0.2 are one knot."""
    values, places = np.unique(x, return_inverse=True)
    rounding = max(SAME * np.ptp(values), 4 * np.spacing(np.abs(values).max())) if merge else 0
    is_new = np.append(True, np.diff(values) > rounding)
    knots = values[is_new]
    if len(knots) == 1:
        return values, places
    knots[-1] = values[-1]
    return knots, (np.cumsum(is_new) - 1)[places]


def combinations(levels: Sequence[Floats]) -> Floats:
    """A row for each, with the last column varying fastest."""
    count = math.prod(map(len, levels))
    strides, each = count // np.cumprod([len(one) for one in levels]), np.arange(count)
    pairs = zip(levels, strides, strict=True)
    return np.column_stack([one[each // stride % len(one)] for one, stride in pairs])
