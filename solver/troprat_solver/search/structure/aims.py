"""A target's tolerance on cells of its values, and moving a model onto its side within that."""

from typing import NamedTuple

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.formulas.rewriting import NoStructureError
from troprat_solver.formulas.structure import Combination
from troprat_solver.kernels.constants import SLACK
from troprat_solver.model import Model
from troprat_solver.problem.problem import AutoProblem

CELLS, MOST_CELLS = 400, 100_000  # The first is for each tenfold of a target's values.
FIRST_AIM = 0.01  # Of a target's spread, if it has no tolerance. The size then sets the real one.
NEAREST = 1e-9  # Of a target's largest: how close to 0 the cells go, if it may be 0.


class Aim(NamedTuple):
    """A model may be up to `error` times a cell's unit from the target, on either side."""

    error: float
    edges: Floats
    units: Floats


class Tolerance:
    """It knows only the target's value. Where it varies with x too, it is the least for any x.

    A model for one side is fitted to both, and then moved by a multiple of a line in its own value.
    That line is 1 for an absolute error, and |y| for a relative one. It lies below a formula.
    """

    def __init__(self, problem: AutoProblem, target: Combination) -> None:
        self._problem, self._edges = problem, _edges(problem, target)
        self._units = problem.unit.least(problem.domain, self._edges)
        if not self._units.min() > 0:
            raise NoStructureError
        self._line = self._best_line()
        self._ends = np.array([self._edges[:-1], self._edges[1:]])

    def aim(self, room: float) -> Aim:
        """`room` is an absolute error that is to be left for rounding."""
        problem, units = self._problem, self._units
        if (asked := problem.options.max_error) is None:
            spread = 1.0 if problem.unit.relative else float(np.ptp(problem.train.y)) or 1.0
            return Aim(FIRST_AIM * spread, self._edges, units)
        if problem.band.sign:
            units = self._on_line(self._ends).min(axis=0)
            room *= 2 if self._line[1] else 1  # The move is then set by the cells that lose least.
        error = problem.band.two_sided(asked, self._line[1]) * (1 - 1e-6)
        if not (units := units - room / error).min() > 0:
            raise NoStructureError
        return Aim(error, self._edges, units)

    def on_side(self, model: Model, errors: Floats, clear: float) -> tuple[Model, Floats]:
        """Move a model this clear of the target, given how far it is under and over on each cell.

        Also return the same bounds for the moved model, at both ends of each cell.
        """
        errors = np.repeat(errors[:, None], 2, axis=1)
        if not (sign := self._problem.band.sign):
            return model, errors
        spare = (
            8 * SLACK * (np.abs(self._ends) + abs(model.offsets[0]) + np.abs(errors).sum(axis=0))
        )
        near = errors[int(sign < 0)]
        at_model = self._on_line(self._ends - sign * near)
        if (at_model < 1e-3 * self._on_line(self._ends)).any():  # No multiple would get it there.
            raise NoStructureError
        multiple = sign * float(((near + 4 * spare) / at_model).max()) * (1 + 1e-10)
        if (factor := 1 + multiple * self._line[1]) <= 0:
            raise NoStructureError
        moves = multiple * self._on_line(self._ends) + sign * clear
        moved = factor * errors + np.array([-moves, moves]) + factor * spare
        return model.moved(factor, multiple * self._line[0] + sign * clear), moved

    def extremes(self, errors: Floats) -> Floats:
        """Return the least and the greatest error in the problem's unit, given `on_side`'s."""
        errors = np.maximum(errors, 0)
        by_cell, by_line = errors / self._units, errors / self._on_line(self._ends)
        worst = np.minimum(by_cell.max(axis=1), by_line.max(axis=1)).max(axis=1)
        return np.asarray(worst * (1 + 1e-12) * [-1, 1])

    def _on_line(self, y: Floats) -> Floats:
        return self._line[0] + self._line[1] * y

    def _best_line(self) -> tuple[float, float]:
        """Return the level and the slope of the one that would take the fewest knots."""
        unit, edges = self._problem.unit, self._edges
        if not unit.is_formula:
            return (0.0, float(np.sign(edges[0]))) if unit.relative else (1.0, 0.0)
        low, width = edges[0], edges[-1] - edges[0]
        slopes = (np.geomspace(1e-6, 1e6, 241)[:, None] - 1) / width
        shapes = 1 + slopes * (edges - low)
        heights = (self._units / np.maximum(shapes[:, :-1], shapes[:, 1:])).min(axis=1) * (1 - 1e-6)
        at_rows = heights[:, None] * (
            1 + slopes * (self._problem.train.y.clip(low, edges[-1]) - low)
        )
        best = (at_rows**-0.5).sum(axis=1).argmin()
        return float(heights[best] * (1 - slopes[best, 0] * low)), float(
            heights[best] * slopes[best, 0]
        )


def _edges(problem: AutoProblem, target: Combination) -> Floats:
    """Space them by ratios, since a unit usually grows with |y|."""
    low, high = target.low, target.high
    if problem.unit.is_absolute:
        return np.array([low, high])
    largest, has_zero = max(-low, high), low <= 0 <= high
    least = NEAREST * largest if has_zero else min(abs(low), abs(high))
    count = min(CELLS * (1 + np.log10(largest) - np.log10(least)), MOST_CELLS)
    sizes = np.geomspace(least, largest, int(count / 4 if has_zero else count))
    even = np.linspace(low, high, CELLS if problem.unit.is_formula else 2)
    return np.unique(np.concatenate([-sizes, sizes, even]).clip(low, high))
