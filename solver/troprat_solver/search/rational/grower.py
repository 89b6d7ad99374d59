"""Learned models of rising size, each grown from the last or started afresh."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from troprat_solver.arrays import norm
from troprat_solver.model import Rational
from troprat_solver.monitor import Monitor
from troprat_solver.search.curves.corners import without_overshoot
from troprat_solver.search.effort import STEP_ROWS
from troprat_solver.search.goal import Goal
from troprat_solver.search.rational import resize
from troprat_solver.search.rational.polish import polished
from troprat_solver.search.rational.smooth import COLDEST, COOLING, Learner, Smooth
from troprat_solver.search.rows import Rows

GROWTH = 1.6
FRESH_UP_TO = 150  # Parameters. Small models have poor local minima, and cost little to restart.
HEAT = 2.0  # The temperature after a change of size, over the RMS error.

Source = Callable[[Rows, int, np.random.Generator], Rows]
"""The rows to learn from, given the real ones and the number of parameters."""


def real_rows(rows: Rows, parameters: int, random: np.random.Generator) -> Rows:
    return rows.thinned(min(STEP_ROWS, 4000 + 40 * parameters), random)


def sizes(top: int, first: int = 3) -> list[int]:
    """Rising steadily, and ending at `top`."""
    count = max(round(np.log(max(top, first) / first) / np.log(GROWTH)), 1) + 1
    return sorted({min(top, round(size)) for size in np.geomspace(first, max(top, first), count)})


def largest(rows: Rows, goal: Goal, parameters: float) -> int:
    """The most terms for this many parameters. A step factors a matrix of that order."""
    return min(goal.most_terms, int(parameters) // (rows.features + 1))


@dataclass(frozen=True)
class Grower:
    rows: Rows
    goal: Goal
    monitor: Monitor
    random: np.random.Generator
    source: Source = real_rows
    tolerance: float | None = None
    fresh_up_to: int = FRESH_UP_TO

    def learner(self, size: int, rational: Rational | None = None) -> Learner:
        """On a sample of the rows, which includes those that `rational` does worst on."""
        rows = self.source(self.rows, size * (self.rows.features + 1), self.random)
        if rational is not None and self.goal.loss.minimax and len(rows) < len(self.rows):
            worst = np.argsort(np.abs(self.rows.errors(rational)))[-len(rows) // 8 :]
            rows += self.rows[worst]
        noise = np.inf if self.tolerance is None else self.tolerance * rows.usual_unit / 3
        return Learner(rows.clustered(), self.monitor, noise)

    def grow(self, steps: list[int]) -> Iterator[tuple[Learner, Smooth]]:
        model, last = None, 0
        for size in steps:
            learner = self.learner(size, model.rational if model and self.tolerance else None)
            again = self.reshuffled if size == last else self.resized
            tries, last = [again(learner, model, size)] if model else [], size
            if not model or size * (self.rows.features + 1) <= self.fresh_up_to:
                tries.append(self.started(learner, size))
            model = min(tries, key=partial(self.misfit, learner))
            yield learner, model
            if self.tolerance and len(model.rational) < 0.85 * size:
                # The ridge has pulled new terms back together, and the tolerance needs them apart.
                model = replace(model, precision=model.precision / 10)

    def misfit(self, learner: Learner, model: Smooth) -> float:
        return norm(learner.rows.errors(model.rational), self.goal.loss.power)

    def started(self, learner: Learner, size: int) -> Smooth:
        heat = self.random.choice([0.3, 0.6, 1.0])
        model = resize.fresh(learner.rows, size, heat, self.goal.curvature, self.random)
        return self._tidied(learner, learner.cool(learner.descend(model, 12, retune=True), 6))

    def resized(self, learner: Learner, model: Smooth, size: int) -> Smooth:
        rows, power = learner.rows, self.goal.loss.power if self.tolerance else 2
        rational = resize.pruned(model.rational, rows, size)
        heat = max(HEAT * norm(rows.errors(rational), 2) * rows.usual_unit, COLDEST)
        rational = resize.grown(rational, rows, size, heat, power, self.goal.curvature)
        model = replace(model, rational=rational, temperature=heat, damping=1e-3)
        return self._tidied(learner, learner.cool(model, 5, power))

    def reshuffled(self, learner: Learner, model: Smooth, size: int) -> Smooth:
        """Grown past the size and pruned back, which moves terms to where they do more."""
        spare = 1 + int(size * self.random.uniform(0.1, 0.5))
        model = self.resized(learner, model, size + spare)
        return self.resized(learner, self.resized(learner, model, size + spare // 2), size)

    def _tidied(self, learner: Learner, model: Smooth) -> Smooth:
        """Without terms that do less than one row's worth of noise, and only add risk."""
        noise = min(norm(model.residuals(learner.rows), 2), learner.noise_cap)
        rational = resize.pruned(model.rational, learner.rows, len(model.rational), noise**2)
        return replace(model, rational=rational)

    def sharpened(
        self, learner: Learner, model: Smooth, powers: Iterable[int]
    ) -> Iterator[Rational]:
        """The model, then each stage on its way to the least worst error."""
        yield self.finished(model.rational)
        if not self.goal.loss.minimax:
            return
        for power in powers:
            model = learner.descend(model, 6 if self.tolerance is None else 10, power)
            rational = resize.pruned(model.rational, learner.rows, len(model.rational))
            model = replace(model, rational=rational, temperature=model.temperature / COOLING**0.5)
            yield self.finished(rational)
        yield self.finished(polished(model.rational, learner.rows, self.goal, self.monitor))

    def finished(self, rational: Rational) -> Rational:
        one_input = self.rows.features == 1
        return (
            without_overshoot(rational, self.rows, self.goal, self.monitor)
            if one_input
            else rational
        )
