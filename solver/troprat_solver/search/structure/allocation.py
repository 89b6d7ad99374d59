"""Sharing the tolerance among the parts of a structure, so that their tables are smallest in all.

A curve with the share s takes about need / √s segments, and the total is least with s in proportion
to need^(2/3). A surface of d arguments takes need / s^(d/2) points. Counts near the best are then
weighed exactly, as a knapsack. The weights are only an estimate, so the proof has the last word:
what it leaves of the tolerance is shared out again.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.formulas.rewriting import NoStructureError
from troprat_solver.formulas.structure import Structure
from troprat_solver.model import Table
from troprat_solver.monitor import Monitor
from troprat_solver.problem.band import BANDS
from troprat_solver.proof.by_curves import target_errors
from troprat_solver.search.curves.tube import Tube
from troprat_solver.search.goal import Goal
from troprat_solver.search.rows import Rows
from troprat_solver.search.structure.aims import Aim
from troprat_solver.search.structure.sensitivity import Weighted, weighted
from troprat_solver.search.structure.surfaces import REFINED, WeightedSurface

ROUGH, FINE = 0.05, 0.004  # Of a curve's usual share: what its enclosures may cost.
PRECISION = 3e-3  # How near a table's error is to the least for its size.
SPARE_POINTS = 1.5  # A table has about so many more points than its need says.
ROUNDS, MOST_STEPS = 6, 12
MOST_STEEPENED, LEAST_FACTOR = 24, 0.2  # Curves, and what a weight may be multiplied by.


class Allocation(NamedTuple):
    size: int  # In terms or in binaries.
    spent: float  # The sum of the curves' weighted errors.
    points: tuple[int, ...]  # Of each table.


class Proved(NamedTuple):
    allocation: Allocation
    tables: Sequence[Table]
    errors: Sequence[Floats]  # For each target: how far it is under and over, on its aim's cells.
    shares: Floats  # Of each target's aim: how much of it the model uses.

    @property
    def share(self) -> float:
        return float(self.shares.max())


class Estimate(NamedTuple):
    """The segments that each part takes to meet the aims. They go as 1 / share^power."""

    segments: Floats
    powers: Floats

    @classmethod
    def of(cls, parts: Sequence[Weighted | WeightedSurface]) -> "Estimate":
        """At the best shares, a little more of the tolerance would save each part as much."""
        needs, powers = np.transpose([(part.need + 1e-9, part.dimensions / 2) for part in parts])
        savings = np.geomspace(1e-12, 1e30, 400)

        def shares(saving: Floats) -> Floats:
            return np.asarray((powers * needs / saving) ** (1 / (1 + powers)))

        saving = _where(savings, shares(savings[:, None]).sum(axis=1), 1)
        return cls(needs / shares(np.array(saving)) ** powers, powers)

    @classmethod
    def rough(cls, structure: Structure, aims: Sequence[Aim], monitor: Monitor) -> "Estimate":
        return cls.of(weighted(structure, aims, ROUGH / (1 + len(structure.parts)), monitor.check))

    @property
    def shares(self) -> Floats:
        """A curve that is all but straight still gets some, to pay for its kinks."""
        parts = 2 * self.powers * self.segments + 0.05
        return np.asarray(parts / parts.sum())

    def size(self, in_binaries: bool) -> float:
        if in_binaries:
            return float(np.log2(self.segments + 1).sum())
        return float((self.segments + SPARE_POINTS).sum())

    def error_with(self, terms: int) -> float:
        """Return the multiple of the aims that so many terms reach."""
        left = max(terms - SPARE_POINTS * len(self.segments), len(self.segments), 1)
        multiples = np.geomspace(1e-30, 1e30, 400)
        return _where(
            multiples, (self.segments / multiples[:, None] ** self.powers).sum(axis=1), left
        )


def _where(x: Floats, falling: Floats, level: float) -> float:
    """Return the x at which something like a power of it falls to a level."""
    return math.exp(np.interp(-math.log(level), -np.log(falling), np.log(x)))


def allocators(
    structure: Structure, aims: Sequence[Aim], emphasis: Floats, goal: Goal, monitor: Monitor
) -> Iterator["Allocator"]:
    """Yield one for each way to weigh the curves. `emphasis` says how much each target counts.

    The weights take every other curve at its worst. But where one factor of a product is small,
    the others' errors count for little, and it can use their shares. Steeper weights allow that.
    """
    stressed = [
        aim._replace(error=aim.error / one) for aim, one in zip(aims, emphasis, strict=True)
    ]
    parts = weighted(structure, stressed, FINE / (1 + len(structure.parts)), monitor.check)
    yield Allocator(structure, aims, parts, goal, monitor)
    curves = [part for part in parts if isinstance(part, Weighted)]
    if 1 < len(curves) == len(parts) <= MOST_STEEPENED:
        factors = (np.sqrt(one.weights / one.weights.max()).clip(LEAST_FACTOR) for one in curves)
        steeper = [c._replace(weights=c.weights * f) for c, f in zip(curves, factors, strict=True)]
        yield Allocator(structure, aims, steeper, goal, monitor)


class Allocator:
    def __init__(
        self,
        structure: Structure,
        aims: Sequence[Aim],
        parts: Sequence[Weighted | WeightedSurface],
        goal: Goal,
        monitor: Monitor,
    ) -> None:
        self._structure, self._aims, self._goal = structure, aims, goal
        self._cells, self._estimate = [part.cells for part in parts], Estimate.of(parts)
        self._fits = [
            _CurveFits(one, goal, monitor)
            if isinstance(one, Weighted)
            else _SurfaceFits(one, monitor)
            for one in parts
        ]
        self._proofs: dict[tuple[int, ...], Proved] = {}

    def smallest(self) -> Proved:
        """Return the smallest that is proved within the aims, or else the most accurate."""
        budget, choices, at = 1.0, list[Allocation](), 0
        for _ in range(ROUNDS):
            choices = self._choices(budget, self._goal.minimise == "binaries")
            at = next((n for n, one in enumerate(choices) if one.spent <= budget), len(choices) - 1)
            if choices[at].points in self._proofs:
                break
            fair = choices[at].spent / max(self._proved(choices[at]).share, 1e-300)
            budget = float(np.clip(fair, budget / 30, budget * 3))

        met = self._proved(choices[at]).share <= 1
        for one in (choices[:at][::-1] if met else choices[at + 1 :])[:MOST_STEPS]:
            if (self._proved(one).share <= 1) != met:
                break
        if good := [one for one in self._proofs.values() if one.share <= 1]:
            return min(good, key=lambda one: (one.allocation.size, one.share))
        return self.most_accurate()

    def most_accurate(self) -> Proved:
        """Return the best that has no more terms than the goal allows."""
        budget = max(self._estimate.error_with(self._goal.most_terms), 0.1)
        tried = [*self._proofs.values(), *map(self._proved, self._choices(budget, False)[-2:])]
        return min(tried, key=lambda one: one.share)

    def _choices(self, budget: float, in_binaries: bool) -> list[Allocation]:
        """List the best of each size near this budget, by rising size. The goal allows them all."""
        while True:
            found = [Allocation(0, 0.0, ())]
            for fits, share in zip(self._fits, self._estimate.shares, strict=True):
                options = fits.near(share * budget, in_binaries)
                found = _frontier(found, options)
            if allowed := [one for one in found if sum(one.points) <= self._goal.most_terms]:
                return allowed
            if (budget := budget * 1.5) > 1e100:
                raise NoStructureError

    def _proved(self, allocation: Allocation) -> Proved:
        if allocation.points not in self._proofs:
            pairs = zip(self._fits, allocation.points, strict=True)
            tables = self._structure.covering([fits.table(points) for fits, points in pairs])
            aims = self._aims
            errors = target_errors(self._structure, self._cells, tables, [a.edges for a in aims])
            each = zip(errors, aims, strict=True)
            worst = np.array([np.maximum(own / aim.units, 0).max(axis=1) for own, aim in each])
            worst = np.nan_to_num(worst * (1 + 1e-12), nan=np.inf, posinf=np.inf)
            # A model for one side is moved there, so only the width of its errors counts.
            used = worst.mean(axis=1) if self._goal.band.sign else worst.max(axis=1)
            shares = used / [aim.error for aim in self._aims]
            self._proofs[allocation.points] = Proved(allocation, tables, errors, shares)
        return self._proofs[allocation.points]


class _CurveFits:
    """The tables of least weighted error for one curve."""

    def __init__(self, curve: Weighted, goal: Goal, monitor: Monitor) -> None:
        edges, weights = curve.cells.edges, np.pad(curve.weights, 1, "edge")
        self._origin = float(np.clip(0, edges[0], edges[-1]))  # Lines lose no digits near it.
        units = 1 / np.maximum(weights[:-1], weights[1:])
        rows = Rows((edges - self._origin)[:, None], curve.values, units)
        self._tube = Tube(rows, replace(goal, band=BANDS["both"]), monitor)
        self._most = min(goal.most_terms, len(edges))

    def near(self, error: float, in_binaries: bool) -> list[Allocation]:
        """Return some sizes around the one that this error takes."""
        segments = min(self._tube.terms(max(error, self._tube.narrowest)), self._most) - 1
        if in_binaries:
            bits = (segments - 1).bit_length()
            counts = {min(2**n + 1, self._most) for n in range(max(bits - 2, 0), bits + 2)}
        else:
            step = 1 + segments // 20
            counts = {min(max(segments + 1 + n * step, 2), self._most) for n in range(-2, 3)}
        return [
            Allocation((n - 2).bit_length() if in_binaries else n, self._error(n), (n,))
            for n in sorted(counts)
        ]

    def table(self, points: int) -> Table:
        x, y = self._tube.breakpoints(points, PRECISION)
        knots, first = np.unique(x + self._origin, return_index=True)
        return Table.curve(knots, y[first])

    def _error(self, points: int) -> float:
        return self._tube.bracket(points, PRECISION)[1]


class _SurfaceFits:
    """The tables for one surface. Their errors are estimated, since it takes long to fit one."""

    def __init__(self, surface: WeightedSurface, monitor: Monitor) -> None:
        self._surface, self._monitor, self._tables = surface, monitor, dict[int, Table]()

    def near(self, error: float, in_binaries: bool) -> list[Allocation]:
        sizes = self._surface.sizes
        at = next(
            (n for n, one in enumerate(sizes) if REFINED * one.error <= error), len(sizes) - 1
        )
        found = []
        for one in sizes[max(at - 2, 0) : at + 3]:
            binaries = sum((count - 1).bit_length() for count in one.segments.tolist())
            found.append(
                Allocation(
                    binaries if in_binaries else one.points, REFINED * one.error, (one.points,)
                )
            )
        return found

    def table(self, points: int) -> Table:
        if points not in self._tables:
            size = next(one for one in self._surface.sizes if one.points == points)
            self._tables[points] = self._surface.table(size, self._monitor)
        return self._tables[points]


def _frontier(found: Sequence[Allocation], options: Sequence[Allocation]) -> list[Allocation]:
    """Add a curve to each allocation in every way. Keep those that no smaller one is as good as."""
    every = sorted(
        (a.size + b.size, a.spent + b.spent, a.points, b.points) for a in found for b in options
    )
    kept: list[Allocation] = []
    for size, spent, points, more in every:
        if not kept or spent < kept[-1].spent:
            kept.append(Allocation(size, spent, points + more))
    return kept
