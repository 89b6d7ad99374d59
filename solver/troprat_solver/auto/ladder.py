"""Learned models of rising size, each grown from the last or started afresh."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np

from troprat_solver.arrays import norm
from troprat_solver.auto import resize
from troprat_solver.auto.curve import tamed
from troprat_solver.auto.goal import Candidate, Goal, Rungs
from troprat_solver.auto.pieces import Pieces
from troprat_solver.auto.polish import polished
from troprat_solver.auto.rows import Rows
from troprat_solver.auto.smooth import COLDEST, COOLING, Learner, Smooth
from troprat_solver.auto.watch import Watch
from troprat_solver.report import Kind

GROWTH = 1.6
MOST_ROWS = 30_000  # That one step looks at.
FRESH_UP_TO = 150  # Parameters. Small models have poor local minima, and cost little to restart.
HEAT = 2.0  # The temperature after a change of size, over the RMS error.
POWERS = (4, 8, 16, 32)  # From least squares towards the worst error.

Source = Callable[[Rows, int, np.random.Generator], Rows]
"""The rows to learn from, given the real ones and the number of parameters."""


def real_rows(rows: Rows, parameters: int, random: np.random.Generator) -> Rows:
    return rows.thinned(min(MOST_ROWS, 4000 + 40 * parameters), random)


def sizes(top: int, first: int = 3) -> list[int]:
    """Rising steadily, and ending at `top`."""
    count = max(round(np.log(max(top, first) / first) / np.log(GROWTH)), 1) + 1
    return sorted({min(top, round(size)) for size in np.geomspace(first, max(top, first), count)})


def largest(rows: Rows, goal: Goal, parameters: float) -> int:
    """The most terms for this many parameters. A step factors a matrix of that order."""
    return min(goal.most_terms, int(parameters) // (rows.features + 1))


@dataclass(frozen=True)
class Ladder:
    rows: Rows
    goal: Goal
    watch: Watch
    random: np.random.Generator
    source: Source = real_rows
    tolerance: float | None = None
    fresh_up_to: int = FRESH_UP_TO

    def learner(self, size: int, pieces: Pieces | None = None) -> Learner:
        """On a sample of the rows, which includes those that `pieces` does worst on."""
        rows = self.source(self.rows, size * (self.rows.features + 1), self.random)
        if pieces is not None and self.goal.loss == "max" and len(rows) < len(self.rows):
            worst = np.argsort(np.abs(pieces.errors(self.rows)))[-len(rows) // 8 :]
            rows += self.rows[worst]
        noise = np.inf if self.tolerance is None else self.tolerance * rows.usual_unit / 3
        return Learner(rows.clustered(), self.watch, noise)

    def climb(self, steps: list[int]) -> Iterator[tuple[Learner, Smooth]]:
        model, last = None, 0
        for size in steps:
            learner = self.learner(size, model.pieces if model and self.tolerance else None)
            again = self.reshuffled if size == last else self.resized
            tries, last = [again(learner, model, size)] if model else [], size
            if not model or size * (self.rows.features + 1) <= self.fresh_up_to:
                tries.append(self.started(learner, size))
            model = min(tries, key=partial(self.misfit, learner))
            yield learner, model
            if self.tolerance and len(model.pieces) < 0.85 * size:
                # The ridge has pulled new terms back together, and the tolerance needs them apart.
                model = replace(model, precision=model.precision / 10)

    def misfit(self, learner: Learner, model: Smooth) -> float:
        return norm(model.pieces.errors(learner.rows), 4 if self.goal.loss == "max" else 2)

    def started(self, learner: Learner, size: int) -> Smooth:
        model = resize.fresh(learner.rows, size, self.random.choice([0.3, 0.6, 1.0]), self.random)
        return self._tidied(learner, learner.cool(learner.descend(model, 12, retune=True), 6))

    def resized(self, learner: Learner, model: Smooth, size: int) -> Smooth:
        rows, power = learner.rows, 4 if self.tolerance and self.goal.loss == "max" else 2
        pieces = resize.pruned(model.pieces, rows, size)
        heat = max(HEAT * norm(pieces.errors(rows), 2) * rows.usual_unit, COLDEST)
        pieces = resize.grown(pieces, rows, size, heat, power)
        model = replace(model, pieces=pieces, temperature=heat, damping=1e-3)
        return self._tidied(learner, learner.cool(model, 5, power))

    def reshuffled(self, learner: Learner, model: Smooth, size: int) -> Smooth:
        """Grown past the size and pruned back, which moves terms to where they do more."""
        spare = 1 + int(size * self.random.uniform(0.1, 0.5))
        model = self.resized(learner, model, size + spare)
        return self.resized(learner, self.resized(learner, model, size + spare // 2), size)

    def _tidied(self, learner: Learner, model: Smooth) -> Smooth:
        """Without terms that do less than one row's worth of noise, and only add risk."""
        noise = min(norm(model.residuals(learner.rows), 2), learner.noise_cap)
        pieces = resize.pruned(model.pieces, learner.rows, len(model.pieces), noise**2)
        return replace(model, pieces=pieces)

    def sharpened(self, learner: Learner, model: Smooth, powers: Iterable[int]) -> Iterator[Pieces]:
        """The model, then each stage on its way to the least worst error."""
        yield self.finished(model.pieces)
        if self.goal.loss == "squared":
            return
        for power in powers:
            model = learner.descend(model, 6 if self.tolerance is None else 10, power)
            pieces = resize.pruned(model.pieces, learner.rows, len(model.pieces))
            model = replace(model, pieces=pieces, temperature=model.temperature / COOLING**0.5)
            yield self.finished(pieces)
        yield self.finished(polished(model.pieces, learner.rows, self.goal, self.watch))

    def finished(self, pieces: Pieces) -> Pieces:
        one_input = self.rows.features == 1
        return tamed(pieces, self.rows, self.goal, self.watch) if one_input else pieces

    def rungs(self, kind: Kind, steps: list[int], source_for_refit: Callable[[], Source]) -> Rungs:
        def refit(model: Smooth, stage: int, rows: Rows) -> Pieces:
            ladder = replace(self, rows=rows, source=source_for_refit())
            size = len(model.pieces)
            learner = ladder.learner(size, model.pieces if stage else None)
            model = ladder.resized(learner, model, size)
            return next(islice(ladder.sharpened(learner, model, POWERS), stage, None))

        def sharpened(learner: Learner, model: Smooth) -> list[Candidate]:
            stages = enumerate(self.sharpened(learner, model, POWERS))
            return [Candidate(kind, made, partial(refit, model, stage)) for stage, made in stages]

        for learner, model in self.climb(steps):
            later = partial(sharpened, learner, model)
            yield [Candidate(kind, self.finished(model.pieces), partial(refit, model, 0), later)]
