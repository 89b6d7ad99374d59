"""Sums of tables on a whole domain, which the truth itself guides."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import compress

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.model import Domain, Model, Rational, Table
from troprat_solver.problem.grid import combinations
from troprat_solver.problem.truth import spread_over
from troprat_solver.proof.hunt import Comparison, hunt
from troprat_solver.report import Kind, Size
from troprat_solver.search import effort
from troprat_solver.search.domain.fitter import Fitter
from troprat_solver.search.frame import Frame
from troprat_solver.search.function import Function, Sum
from troprat_solver.search.learning.ridge_sizes import counts, smooth_enough
from troprat_solver.search.rows import Rows
from troprat_solver.search.tabulation.groups import grouped, interactions, parts_of
from troprat_solver.search.tabulation.refinement import errors_of
from troprat_solver.search.tabulation.sketch import Rung, Sketch
from troprat_solver.search.tabulation.smallest import smallest
from troprat_solver.search.tabulation.tightening import tightened

PROBES = 6000  # Even points, which show the truth's shape.
WORST = 3000  # Points that a survey adds.
CROSSINGS = 400_000
SLIGHT = 0.02  # Of the aim: a weaker interaction is left out.
SPARE = 0.995  # Of the aim, for what a survey misses and for the proof's own slack.
OVERLAPPING = 0.95  # Likewise where tables share inputs, since their kinks then cross.


@dataclass
class TableFitter(Fitter):
    phase = "table"

    frame: Frame
    ridges: bool = False  # Whether the tables lie along learned directions, and not the inputs.
    _settled: bool = field(default=False, init=False)  # Whether their knots must stay.
    _tables: Sequence[Table] = field(default=(), init=False)

    def start(self) -> None:
        self.box = Domain(*self.frame.z(np.array(self.truth.domain)))
        self._inner = self.frame.inner(self.goal)
        self.probes = self.rows_at(spread_over(self.box, PROBES, self.goal.random(12)))
        plane = self._inner.best_plane(self.probes)
        self._keep("linear", plane, self.hunted(plane, self.probes.z[:0])[0])
        self.monitor.record(self.error)

    def adopt(self, kind: Kind, tables: Sequence[Table], error: float) -> None:
        self._keep(kind, Sum(tables), error)
        self._settled = True

    def improve(self) -> None:
        if self._tables and self.error == np.inf:  # The same knots, with the points it missed.
            made, error = self.monitor.run(partial(fitted, [self], self._tables, False))
            self._keep(self.kind, Sum(made), error * self.unit)
        if not (self.met or self._settled):
            self._settled = not self.aim  # With no aim, another search would find the same.
            found: list[tuple[Kind, Sequence[Table], float]] = []
            try:
                search([self], self._inner.most_terms, found)
            finally:
                for kind, made, error in sorted(found, key=lambda one: one[2]):
                    self._keep(kind, Sum(made), error * self.unit)
        self.monitor.record(self.error)

    def learn(self, faults: Floats, lowered: float) -> None:
        super().learn(faults, lowered)
        self.error = np.inf

    @property
    def unit(self) -> float:
        """The error that the function may have, or any scale if it is to be the least."""
        return SPARE * self.frame.share * max(self.aim, self.goal.negligible) if self.aim else 1.0

    def size(self, tables: Sequence[Table]) -> float:
        return self.goal.size(Model.sum(tables), self.box)

    def rows_at(self, z: Floats) -> Rows:
        return self.frame.rows(self.sampled(self.frame.x(z).clip(*self.truth.domain)))

    def hunted(self, function: Function, starts: Floats) -> tuple[float, Floats]:
        """Its worst error as far as a hunt finds, and the z that the hunt ended at."""
        comparison = Comparison(self.frame.model(function, 0.0), self.truth, self.goal.relative)
        found = hunt(comparison, self.frame.x(starts).clip(*self.truth.domain))
        return float(np.abs(comparison.errors(found)).max()), self.frame.z(found)

    def _keep(self, kind: Kind, function: Function, error: float) -> None:
        """If it is the smallest that meets the aim, or else the nearest."""
        slack = 0.95 * (self.aim - error) if self.aim > error else error / 10
        model = self.frame.model(function, slack)
        if model.terms > len(function):
            error += slack
        self.sizes = [size for size in self.sizes if size.terms != model.terms]
        self.sizes.append(Size(model.terms, kind, error, None))
        self.sizes.sort(key=lambda size: size.terms)
        size = partial(self.goal.size, box=self.truth.domain)
        if error <= self.aim and size(model) < size(self.model) if self.met else error < self.error:
            self.model, self.error, self.kind = model, error, kind
            self._tables = () if isinstance(function, Rational) else function.tables


def search(
    fitters: Sequence[TableFitter], most: int, found: list[tuple[Kind, Sequence[Table], float]]
) -> None:
    """For the smallest tables, on the same knots, that meet every aim. Each try joins `found`."""
    monitor = fitters[0].monitor

    def attempt(kind: Kind, sketch: Sketch, free: bool, rung: Rung) -> float:
        tables, error = fitted(fitters, sketch.tables(rung), free)
        found.append((kind, tables, error))
        return error

    for kind, sketch, free in _sketches(fitters, most):
        if fitters[0].aim:
            tried = partial(attempt, kind, sketch, free)
            most = int(min(most, smallest(sketch, most, tried, fitters[0].goal, monitor) - 1))
        elif sketch.smallest.nodes <= most:
            monitor.run(partial(attempt, kind, sketch, free, sketch.first_within(0, most)))


def _sketches(fitters: Sequence[TableFitter], most: int) -> Iterator[tuple[Kind, Sketch, bool]]:
    """With whether their knots are free to move."""
    first, run = fitters[0], fitters[0].monitor.run
    probes = [fitter.probes.in_units_of(fitter.unit) for fitter in fitters]
    if first.ridges:
        sizes, aim = counts(len(first.box.min), PROBES / 4, most), float(bool(first.aim))
        for ridges in smooth_enough(probes[0], sizes, aim, first.goal.random(15), first.monitor):
            yield "ridges", Sketch([ridges.parts], probes, first.box, to_corners=True), True
        return
    truths = [lambda z, fitter=fitter: fitter.rows_at(z).y for fitter in fitters]
    each = [
        run(partial(interactions, *pair, first.goal.random(18)))
        for pair in zip(truths, probes, strict=True)
    ]
    strengths = np.max(
        [one / (SLIGHT if first.aim else 1e-4 * one.max() or 1) for one in each], axis=0
    )
    groups, features = grouped(strengths), len(strengths)
    kind: Kind = "table" if len(groups[0]) == features else "table_sum"
    parts = [parts_of(truth, groups, first.box.middle) for truth in truths]
    sketch = run(partial(Sketch, parts, probes, first.box))
    yield kind, sketch, True
    if first.truth.against == "linear":
        grid = first.frame.z(first.sample.x[: len(first.truth.source.nodes)])
        if levelled := sketch.on_levels(grid, most):
            yield kind, levelled, False


def fitted(
    fitters: Sequence[TableFitter], tables: Sequence[Table], free: bool
) -> tuple[Sequence[Table], float]:
    """With their worst error, in the fitters' units."""
    first, box = fitters[0], fitters[0].box
    share = OVERLAPPING if _overlap(tables) else 1
    known = np.concatenate([fitter.frame.z(fitter.sample.x) for fitter in fitters])

    def rows_at(z: Floats) -> list[Rows]:
        return [fitter.rows_at(z).in_units_of(share * fitter.unit) for fitter in fitters]

    def climbed(tables: Sequence[Table], point: Floats, target: int, sign: int) -> Floats:
        """A sum errs most where all its tables do at once, which random points never are."""
        for table in tables if len(tables) > 1 else ():
            z = np.vstack([point, _nodes_and_middles(table, point[None], box)])
            point = z[np.argmax(sign * errors_of(tables, rows_at(z))[target])]
        return point

    def survey(tables: Sequence[Table]) -> tuple[float, list[Rows]]:
        z = np.concatenate([known, even])
        errors = errors_of(tables, rows_at(z))
        anchors = np.array(
            [
                climbed(tables, z[np.argmax(sign * own)], target, sign)
                for target, own in enumerate(errors)
                for sign in (-1, 1)
            ]
        )
        z = np.concatenate(
            [z, _crossings(tables, box), *(_nodes_and_middles(t, anchors, box) for t in tables)]
        )
        sizes = np.abs(errors_of(tables, rows_at(z))).max(axis=0)
        z = z[np.argsort(-sizes, kind="stable")[: WORST + nodes]]
        hunts = [
            fitter.hunted(Sum([table.outputs([target]) for table in tables]), z)
            for target, fitter in enumerate(fitters)
        ]
        error = max(found / fitter.unit for (found, _), fitter in zip(hunts, fitters, strict=True))
        return error / share, rows_at(np.concatenate([z, *(points for _, points in hunts)]))

    nodes = sum(map(len, tables))
    even = spread_over(box, min(1000 + 10 * nodes, effort.STEP_ROWS), first.goal.random(11))
    start = [even, known[-WORST:], *(_nodes_and_middles(t, box.middle[None], box) for t in tables)]
    rows = rows_at(np.concatenate(start))
    return tightened(tables, rows, survey, float(bool(first.aim)), first.monitor, with_knots=free)


def _overlap(tables: Sequence[Table]) -> bool:
    return bool(np.sum([table.axes.any(axis=0) for table in tables], axis=0).max() > 1)


def _crossings(tables: Sequence[Table], box: Domain) -> Floats:
    """The nodes and middles of the grid that tables with shared inputs make, if it is small."""
    axes, knots = np.vstack([t.axes for t in tables]), [k for table in tables for k in table.knots]
    levels = [
        np.unique(np.concatenate([ends, *compress(knots, axis == 1)]))
        for ends, axis in zip(np.transpose(box), axes.T, strict=True)
    ]
    levels = [np.union1d(one, one[1:] / 2 + one[:-1] / 2) for one in levels]
    shared = (axes == 1).sum(axis=0).max() > 1 and math.prod(map(len, levels)) <= CROSSINGS
    return combinations(levels) if shared else np.empty((0, len(levels)))


def _nodes_and_middles(table: Table, anchors: Floats, box: Domain) -> Floats:
    """Where its errors tend to peak, with the other inputs as at each anchor it does not fix."""
    places = combinations([np.union1d(k, k[1:] / 2 + k[:-1] / 2) for k in table.knots])
    anchors = anchors[: 1 if len(table.axes) == len(box.min) else None]
    across = np.linalg.pinv(table.axes).T
    return np.concatenate([a + (places - table.axes @ a) @ across for a in anchors]).clip(*box)
