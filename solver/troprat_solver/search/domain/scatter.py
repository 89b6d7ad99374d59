"""Many inputs, whose regions are too many to survey: learn from rows, and add the worst points."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.model import Model, Rational
from troprat_solver.problem.truth import spread_over
from troprat_solver.proof.hunt import Comparison, hunt
from troprat_solver.report import Kind, Size
from troprat_solver.search import effort
from troprat_solver.search.domain.fitter import Fitter
from troprat_solver.search.frame import Frame
from troprat_solver.search.learning.grower import Grower, largest
from troprat_solver.search.learning.smooth import Smooth

ROWS = 1000  # For each input.
POWERS = (8, 16, 32, 64, 128)
EXCHANGES = 4  # At one size.
NEAR = 1.5  # Times the aim. A model with more error than this is grown at once.


class ScatterFitter(Fitter):
    def start(self) -> None:
        x = spread_over(self.truth.domain, ROWS * self.sample.x.shape[1], self.goal.random(12))
        self.sample = self.sampled(np.concatenate([self.sample.x, x]))
        self._frame, self._random = Frame(self.sample, self.goal.relative), self.goal.random(13)
        rows = self._frame.rows(self.sample)
        self._most = largest(rows, self.goal, effort.TOLERANCE_PARAMETERS)
        self._smooth: Smooth | None = None
        self._size = 2
        self.monitor.record(self._tried(self.goal.best_plane(rows)))

    def improve(self) -> None:
        if self._smooth:
            self._exchange(self._smooth)
        while not self.met and self._size < self._most and not self._outrun():
            growth = np.clip((self.error / (self.aim or 1e-300)) ** 0.8, 1.15, 1.6)
            self._size = min(math.ceil(self._size * growth), self._most)
            self._smooth = self.monitor.run(self._grown)
            self.monitor.record(self.error)
            self._exchange(self._smooth)

    def learn(self, faults: Floats, lowered: float) -> None:
        super().learn(faults, lowered)
        self.error = self._worst(self.model, self.sample.x)

    def _outrun(self) -> bool:
        """Even at the pace of a curve, whose error falls with the square of its size."""
        return self.rivalled and self.error * (self._size / self._most) ** 2 > self.aim

    def _worst(self, model: Model, x: Floats) -> float:
        return float(np.abs(Comparison(model, self.truth, self.goal.relative).errors(x)).max())

    def _grower(self) -> Grower:
        rows, aim = self._frame.rows(self.sample), self.aim or self.error / 4
        return Grower(rows, self.goal, self.monitor, self._random, tolerance=aim)

    def _grown(self) -> Smooth:
        grower, smooth = self._grower(), self._smooth
        learner = grower.learner(self._size, smooth.rational if smooth else None)
        tries = [grower.resized(learner, smooth, self._size)] if smooth else []
        if not smooth or self._size * (grower.rows.features + 1) <= grower.fresh_up_to:
            tries.append(grower.started(learner, self._size))
        found = min(tries, key=lambda one: grower.misfit(learner, one))
        return replace(found, precision=found.precision / 10)

    def _exchange(self, smooth: Smooth) -> None:
        def sharpened(powers: tuple[int, ...]) -> tuple[Rational, Rational]:
            grower = self._grower()
            learner = grower.learner(self._size, smooth.rational)
            *_, sharp, polished = grower.sharpened(learner, smooth, powers)
            return sharp, polished

        for attempt in range(EXCHANGES):
            if self.met:
                return
            sharp, polished = self.monitor.run(partial(sharpened, POWERS[2 * bool(attempt) :]))
            error = self.monitor.run(partial(self._tried, polished))
            self.monitor.record(self.error)
            if self._size < self._most and error > NEAR * self.aim:
                return
            smooth = replace(
                smooth, rational=sharp, temperature=smooth.temperature / (1 if attempt else 4)
            )

    def _tried(self, rational: Rational) -> float:
        """Its worst error, as far as a hunt finds. The points that were found join the rows."""
        model = self._frame.model(rational)
        found = hunt(Comparison(model, self.truth, self.goal.relative), self.sample.x)
        super().learn(found[:: 1 + len(found) // 300], 1.0)
        error = self._worst(model, found)
        kind: Kind = "learned" if len(rational) > 2 else "linear"
        if error < self.error:
            self.model, self.error, self.kind = model, error, kind
            self.sizes = [size for size in self.sizes if size.terms < len(rational)]
            self.sizes.append(Size(len(rational), kind, error, None))
        return error
