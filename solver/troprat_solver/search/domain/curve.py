"""One input: the fewest segments through a band, on rows so close that they stand for the curve."""

from functools import partial

import numpy as np

from troprat_solver.problem.samples import Sample
from troprat_solver.report import Size, SizeBound
from troprat_solver.search.domain.fitter import Fitter
from troprat_solver.search.frame import Frame
from troprat_solver.search.function import Function
from troprat_solver.search.learning.grower import sizes
from troprat_solver.search.tube import Tube

STRAIGHT = 2e-4  # Of the error: how far the truth may be from the lines that join the rows.
MOST_ROWS = 2 * 10**6


class CurveFitter(Fitter):
    phase = "curve"

    def start(self) -> None:
        self._frame = Frame(self.sample, self.goal.relative)
        self._keep(self.goal.best_plane(self._frame.rows(self.sample)))

    def improve(self) -> None:
        run, most = self.monitor.run, self.goal.most_terms
        if np.ptp(self.sample.x, axis=0).any():
            for _ in range(1 if self.tolerance else 2):  # The first fit shows how fine to look.
                wanted = self.aim or self.error / most**2 * (self.kind == "linear") or self.error
                self.sample = run(
                    partial(self._refined, max(STRAIGHT * wanted, self.goal.negligible))
                )
                tube, frame = self._tube()
                terms = min(run(partial(tube.terms, max(self.aim, tube.narrowest))), most)
                curve, self._frame = run(partial(tube.best, terms)), frame
                self.kind = "curve" if len(curve) > 2 else "linear"
                self._keep(curve)
            run(partial(self._describe, tube, terms))

    def _keep(self, function: Function) -> None:
        self.model = self._frame.model(function)
        self.error = self._frame.rows(self.sample).worst(function)
        self.sizes = [Size(len(function), self.kind, self.error, None)]
        self.monitor.record(self.error)

    def _tube(self) -> tuple[Tube, Frame]:
        """Centred where the truth is steepest, since x needs the most digits there."""
        x, y, *_ = self.sample
        steepest = x[(np.abs(np.diff(y)) / np.abs(np.diff(x, axis=0)).max(axis=1)).argmax()]
        frame = Frame(self.sample, self.goal.relative, (steepest, np.ptp(x, axis=0)))
        return Tube(frame.rows(self.sample), frame.inner(self.goal), self.monitor), frame

    def _describe(self, tube: Tube, terms: int) -> None:
        """Smaller curves, and a bound on the size. One for some rows holds for the whole domain."""
        if self.tolerance and self.met:
            fewest = tube.terms(max(self.tolerance * (1 + 1e-9), tube.narrowest), joined=False)
            self.size_bound = SizeBound(fewest - 1, self.tolerance) if fewest > 2 else None
        elif least := tube.bracket(terms, 1e-4, joined=False)[0]:
            self.size_bound = SizeBound(terms, least * (1 - 1e-9))
        smaller = [(size, tube.bracket(size, 1e-3)[1]) for size in sizes(terms)[:-1]]
        self.sizes[:0] = [Size(size, "curve", error, None) for size, error in smaller]

    def _refined(self, deviation: float) -> Sample:
        """Gaps are halved while the truth in their middle is off the line between their ends."""
        x = np.unique(self.sample.x, axis=0)
        y, doubtful = self.truth(x), np.ones(len(x) - 1, bool)
        while len(gaps := np.flatnonzero(doubtful)) and len(x) + len(gaps) <= MOST_ROWS:
            self.monitor.check()
            middles = x[gaps] / 2 + x[gaps + 1] / 2
            found = self.truth(middles)
            unit = np.abs(found) if self.goal.relative else 1
            off = np.abs(found - y[gaps] / 2 - y[gaps + 1] / 2) > deviation * unit
            off &= (middles != x[gaps]).any(axis=1) & (middles != x[gaps + 1]).any(axis=1)
            doubtful[gaps] = off
            after = gaps[off] + 1
            x, y = np.insert(x, after, middles[off], axis=0), np.insert(y, after, found[off])
            doubtful = np.insert(doubtful, after, True)
        return Sample(x, y, np.arange(len(y)))
