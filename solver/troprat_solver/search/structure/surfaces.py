"""The parts of a structure that have two or three arguments, and the tables that fit them."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from troprat_solver.arrays import Floats, halves
from troprat_solver.formulas.rewriting import NoStructureError
from troprat_solver.formulas.structure import Part
from troprat_solver.kernels import tape
from troprat_solver.kernels.constants import HIGH, LOW, SLOPES, UNDEFINED
from troprat_solver.kernels.enclose import enclose
from troprat_solver.model import Domain, Table
from troprat_solver.monitor import Monitor
from troprat_solver.problem.grid import combinations
from troprat_solver.proof.surfaces import Boxes
from troprat_solver.search import effort
from troprat_solver.search.rows import Rows
from troprat_solver.search.tables import knots
from troprat_solver.search.tables.knots import GridSize, KnotPlan
from troprat_solver.search.tables.refinement import refined

Weights = Callable[[Floats], Floats]
"""It says what an error costs while the value is between each pair of ends."""

FIRST_BOXES, MOST_BOXES, ROUNDS = 256, 150_000, 80
LOOSER = 100  # Than a curve's cells may be, since it takes far more boxes to gain as much.
REFINED = 0.6  # A refined table's error, over that of one that interpolates.
POWERS = (2, 8, 32)
PROBES = 6000


def boxes(surface: Part, weights: Weights, check: Callable[[], None]) -> Boxes:
    """Halve boxes until each has an enclosure, whose remainder times its weight is at most 1."""
    count = round(FIRST_BOXES ** (1 / len(surface.arguments)))
    edges = [np.linspace(one.low, one.high, count + 1) for one in surface.arguments]
    low, high = combinations([own[:-1] for own in edges]), combinations([own[1:] for own in edges])
    widths, done = np.ptp(edges, axis=1), list[tuple[Floats, Floats, Floats]]()
    for number in range(ROUNDS):
        check()
        forms, states, *_ = enclose(*surface.function[:2], low, high)
        # Its true arguments never lie where it has no value.
        low, high, forms = (own[states != UNDEFINED] for own in (low, high, forms))
        remainders, unknown = np.hsplit(forms[:, SLOPES:], 2)[1], np.isnan(forms[:, LOW])
        loose = unknown | (remainders.sum(axis=1) * weights(forms[:, [LOW, HIGH]]) > 1)
        total = sum(len(own) for own, _, _ in done) + len(low) + loose.sum()
        loose &= total <= MOST_BOXES and number < ROUNDS - 1
        done.append((low[~loose], high[~loose], forms[~loose]))
        if not loose.any():
            break
        urge = np.where(unknown[:, None], (high - low) / widths, remainders)
        low, high = halves(low[loose], high[loose], urge[loose].argmax(axis=1))
    low, high, forms = map(np.concatenate, zip(*done, strict=True))
    if not (len(forms) and np.isfinite(forms).all()):
        raise NoStructureError
    return Boxes(low, high, forms)


class WeightedSurface:
    """A surface on its boxes, with what an error costs. Its own z runs from 0 to 1."""

    def __init__(
        self, surface: Part, weights: Weights, looseness: float, check: Callable[[], None]
    ) -> None:
        self._surface, self._weights, self.dimensions = surface, weights, len(surface.arguments)
        self.cells = boxes(surface, lambda ends: weights(ends) / (LOOSER * looseness), check)
        self._box = Domain(*np.transpose([(one.low, one.high) for one in surface.arguments]))

    @property
    def costs(self) -> Floats:
        """What an error in each argument costs, on each box."""
        boxes = self.cells
        slopes = np.abs(boxes.forms[:, SLOPES : SLOPES + self.dimensions])
        weights = self._weights(boxes.forms[:, [LOW, HIGH]])
        return np.asarray(2 * slopes / (boxes.high - boxes.low) * weights[:, None])

    @property
    def need(self) -> float:
        """It takes about this many grid points with the whole tolerance."""
        size = next((one for one in self.sizes if REFINED * one.error <= 1), self.sizes[-1])
        return float(size.points * (REFINED * size.error) ** (self.dimensions / 2))

    @cached_property
    def sizes(self) -> list[GridSize]:
        return list(self._plan.rising(effort.TOLERANCE_TERMS))

    def table(self, size: GridSize, monitor: Monitor) -> Table:
        (start,), pieces = self._plan.tables(size), 6 - self.dimensions
        shares = (np.linspace(0, len(own) - 1, pieces * (len(own) - 1) + 1) for own in start.knots)
        places = [
            np.interp(at, range(len(k)), k) for at, k in zip(shares, start.knots, strict=True)
        ]
        *_, (table,) = refined([start], [self._rows(combinations(places))], POWERS, monitor)
        ends = zip(table.knots, *self._box, strict=True)
        return Table(
            table.axes, [low + own * (high - low) for own, low, high in ends], table.values
        )

    @cached_property
    def _plan(self) -> KnotPlan:
        def on_grid(levels: Sequence[Floats]) -> Floats:
            return self._rows(combinations(levels)).y

        some, box = np.s_[:: math.ceil(len(self.cells.low) / PROBES)], self._box
        middles = self.cells.low[some] / 2 + self.cells.high[some] / 2
        probes = self._rows((middles - box.min) / (box.max - box.min))
        part = knots.Part(np.eye(self.dimensions), on_grid)
        whole = Domain(np.zeros(self.dimensions), np.ones(self.dimensions))
        return KnotPlan([[part]], [probes], whole, to_corners=True)

    def _rows(self, z: Floats) -> Rows:
        y = tape.values(self._surface.function, self._box.min * (1 - z) + self._box.max * z)
        if not np.isfinite(y).all():
            raise NoStructureError
        return Rows(z, y, 1 / self._weights(np.column_stack([y, y])))
