"""Two or three inputs: grow a model until it meets the tolerance, then anneal for a smaller one."""

from dataclasses import replace
from functools import partial

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.kernels.probes import Target
from troprat_solver.problem.truth import spread_over
from troprat_solver.report import Kind, Size
from troprat_solver.search import effort
from troprat_solver.search.domain import moves
from troprat_solver.search.domain.annealing import Chain
from troprat_solver.search.domain.fitter import Fitter
from troprat_solver.search.domain.minimax import FINE, FINEST, ROUGH, Minimax, Surface
from troprat_solver.search.frame import Frame
from troprat_solver.search.learning.grower import Grower, sizes
from troprat_solver.search.rows import Rows

CHAINS = 2  # Independent searches, side by side.
ROUND = 6 * 10**4  # Work, after which they compare what they have.
# Work without a gain. There are many more ways to arrange a larger model.
PATIENCE, MOST_PATIENCE = np.polynomial.Polynomial([6e4, 1e4, 3.5e3]), 3e6  # Of its regions.
MOST_WORK = 1e7  # Of one chain, in all.
STALLS, TENT_AFTER = 12, 3  # Growths in a row that may fail to lower the error, or before a tent.
RESTART_TERMS, RESTART_REGIONS = 100, 800  # The second sets its number of rows.
ROWS = 300, 12, 2000  # Even ones: at least, and for each region. Then the most of the sample's.


class SurfaceFitter(Fitter):
    def start(self) -> None:
        box = self.truth.domain
        self._frame = Frame(self.sample, self.goal.relative, (box.middle, box.max - box.middle))
        self._features = int(self._frame.varies.sum())
        self._unit = 1.0 if self.goal.relative else self._frame.height
        self._most = min(self.goal.most_terms, effort.TOLERANCE_PARAMETERS // (self._features + 1))
        self._randoms = [self.goal.random(10, chain) for chain in range(CHAINS)]
        self._found: dict[int, Surface] = {}  # The best of each size.
        self._faults, self._patience, self._work = self.sample.x[:0], 1.0, 0.0
        self._resample(0)
        self._keep(self._minimax.surveyed(self.goal.best_plane(self._minimax.rows)))

    def improve(self) -> None:
        self._polish()
        self._grow()
        if not self.met and len(self._best.rational) < self._most / 2:
            self._restart()
            self._grow()
        if self.met or self._most == self.goal.most_terms:
            self._anneal()
        self._polish()

    def learn(self, faults: Floats, lowered: float) -> None:
        super().learn(faults, lowered)
        self._faults = np.concatenate([self._faults, faults])
        self._resample(self._best.regions)
        known, self._found = self._found.values(), {}
        self._keep(*(self._minimax.surveyed(surface.rational) for surface in known))
        self._patience /= 3

    @property
    def _enough(self) -> float:
        return max(self.aim, self.goal.negligible) / self._unit

    def _size(self, surface: Surface) -> int:
        return len(surface.rational) if self.goal.minimise == "terms" else surface.regions

    def _keep(self, *surfaces: Surface) -> None:
        found = self._found
        for surface in surfaces:
            known = found.get(size := self._size(surface))
            if len(surface.rational) <= self._most and (not known or surface.error < known.error):
                found[size] = surface
        good = [size for size, one in found.items() if one.error <= self._enough]
        self._best = found[min(good) if good else min(found, key=lambda size: found[size].error)]

        def tried(surface: Surface) -> Size:
            kind: Kind = "learned" if len(surface.rational) > 2 else "linear"
            return Size(len(surface.rational), kind, surface.error * self._unit, None)

        sizes = sorted(map(tried, found.values()), key=lambda size: (size.terms, -size.max_error))
        self.sizes, best = list({size.terms: size for size in sizes}.values()), tried(self._best)
        self.model, self.error = self._frame.model(self._best.rational), best.max_error
        self.kind = best.kind
        self.monitor.record(self.error)

    def _resample(self, regions: int) -> None:
        """Rows, in proportion to the model's size, show what the search for peaks would miss."""
        frame, truth, (least, each, most) = self._frame, self.truth, ROWS
        even = spread_over(truth.domain, least + each * regions, self.goal.random(11))
        # A table bends at its rows. Those of a formula are only more even points.
        given = self.sample.x[: (truth.against == "linear") * len(self.sample.x)]
        given = given[:: 1 + len(given) // (most + each * regions)]
        rows = frame.rows(self.sampled(np.concatenate([even, given, self._faults])))
        rows = Rows(rows.z, rows.y, rows.unit * self._unit).clustered()
        (low, high), varying, relative = (
            truth.domain,
            np.flatnonzero(frame.varies),
            bool(self.goal.relative),
        )
        target = Target(truth.source, low, high, varying, frame.level, frame.height, relative)
        self._minimax = Minimax(target, rows, self.monitor, self.goal.curvature)

    def _polish(self) -> None:
        """The best, and any that are smaller and nearly as good."""
        best = self._best
        near = [
            one
            for size, one in self._found.items()
            if size <= self._size(best) and one.error <= 1.03 * max(best.error, self._enough)
        ]
        stages = FINE + FINEST

        def polished(one: Surface) -> Surface:
            return replace(self._minimax).relaxed(one, stages, one.regions)

        self._keep(*self.monitor.map(polished, sorted(near, key=self._size)[-4:]))

    def _grow(self) -> None:
        def larger(surface: Surface, chain: int) -> Surface:
            minimax, terms = replace(self._minimax), len(surface.rational)
            surface = minimax.surveyed(surface.rational)
            wanted = (surface.error / self._enough) ** (self._features / 5) - 1
            count = int(np.clip(terms * min(wanted, 0.3) / 2**setbacks, 1, self._most - terms))
            if stalls % TENT_AFTER == TENT_AFTER - 1 and not (chain or self.goal.curvature):
                tent = minimax.tidied(minimax.surveyed(moves.tented(surface, minimax)))
                if len(tent.rational) <= self._most:
                    return minimax.relaxed(tent, ROUGH + FINE)
            grown = moves.grown(surface, count, minimax, self._randoms[chain])
            return minimax.relaxed(minimax.surveyed(grown), ROUGH + FINE)

        surface, stalls, setbacks = self._best, 0, 0
        while not self.met and len(surface.rational) < self._most and stalls < STALLS:
            least = self.error
            self._resample(surface.regions)
            self._keep(*(made := self.monitor.map(partial(larger, surface), range(CHAINS))))
            new = min(made, key=lambda one: one.error * self._size(one) ** (1 / self._features))
            new = self._best if self.error < 0.9 * min(least, new.error * self._unit) else new
            worse = new.error > 1.15 * self._best.error
            surface, setbacks = (surface, setbacks + 1) if worse else (new, 0)
            stalls = stalls + 1 if self.error > 0.995 * least else 0

    def _restart(self) -> None:
        """From least-squares models, whose error falls where the worst may not, as at a step."""
        self._resample(RESTART_REGIONS)
        rows, random = self._minimax.rows, self._randoms[0]
        grower = Grower(rows, self.goal, self.monitor, random, tolerance=self._enough)
        steps = sizes(min(self._most, RESTART_TERMS))
        learnt = grower.grow(steps)

        def relaxed() -> Surface:
            start = self._minimax.tidied(self._minimax.surveyed(next(learnt)[1].rational))
            return self._minimax.relaxed(start, ROUGH + FINE)

        for _ in steps:
            self._keep(self.monitor.run(relaxed))
            if self.met:
                return

    def _anneal(self) -> None:
        def run(states: list[Surface], chain: int) -> tuple[list[Surface], float]:
            minimax = replace(self._minimax, work=0.0)
            if self.met:
                goal = self._size, self._size(self._best) - 1
            else:
                goal = lambda surface: len(surface.rational), self._most
            made = Chain(minimax, self._randoms[chain], *goal, self._enough).run(
                states[chain], ROUND
            )
            return made, minimax.work

        states, idle = [self._best] * CHAINS, 0.0
        while idle < self._patience * min(PATIENCE(self._best.regions), MOST_PATIENCE):
            best = self._best
            # Only a plane is smaller, and the best plane is known.
            if self._work > MOST_WORK or self._most == 2 or (self.met and len(best.rational) <= 3):
                return
            made, work = zip(*self.monitor.map(partial(run, states), range(CHAINS)), strict=True)
            states, self._work = [surfaces[-1] for surfaces in made], self._work + max(work)
            self._keep(*(surface for surfaces in made for surface in surfaces))
            smaller = self._size(self._best) < self._size(best)
            gained = smaller if self.met else self._best.error < 0.99 * best.error
            idle = 0 if gained else idle + max(work)
