"""A whole domain of two or three inputs: grow a single model, and then anneal for a smaller one."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from troprat_solver.kernels.probes import Target
from troprat_solver.model.regions import MOST_INPUTS
from troprat_solver.problem.reference import spread_over
from troprat_solver.search import effort
from troprat_solver.search.candidates import Candidate, Trial
from troprat_solver.search.criteria.on_domain import SmallestOnDomain
from troprat_solver.search.criteria.search import Search
from troprat_solver.search.criteria.smallest import Smallest
from troprat_solver.search.families.family import Family
from troprat_solver.search.rational import moves
from troprat_solver.search.rational.annealing import Chain
from troprat_solver.search.rational.grower import Grower, sizes
from troprat_solver.search.rational.minimax import FINE, FINEST, ROUGH, Minimax, Surface

CHAINS = 2  # Independent searches, side by side.
ROUND = 6 * 10**4  # Work, after which they compare what they have.
# Work without a gain, by the model's regions. There are many more ways to arrange a larger model.
PATIENCE, MOST_PATIENCE = np.polynomial.Polynomial([6e4, 1e4, 3.5e3]), 3e6
MOST_WORK = 1e7  # Of one chain, in all.
QUICK, THOROUGH = 0.03, 2.0  # The multiples of those that each effort gets.
USUAL_COST = 2000  # Of a reference. Each move takes longer on a dearer one, so it gets fewer.
STALLS, TENT_AFTER = 12, 3  # Growths in a row that may fail to lower the error, or before a tent.
RESTART_TERMS, RESTART_REGIONS = 100, 800  # The second sets its number of rows.
ROWS = 300, 12, 2000  # Even ones: at least, and for each region. Then the most of a table's own.


class Annealed(Family):
    name = "learned"  # It too finds the slopes of a single model.

    def applies(self, search: Search) -> bool:
        if not (isinstance(search, SmallestOnDomain) and search.frame.exact):
            return False
        features, rival = search.rows.features, _terms_to_beat(search)
        reach = effort.TOLERANCE_PARAMETERS // (features + 1)
        return 1 < features <= MOST_INPUTS and (rival is None or 2 < rival <= reach)

    def within_tolerance(self, search: Smallest) -> Iterator[Trial]:
        assert isinstance(search, SmallestOnDomain)
        yield from _Annealing(search).improved()


def _terms_to_beat(search: SmallestOnDomain) -> int | None:
    """A single model has a binary for each term but two, and shares none with other targets."""
    models = [one.model_of(one.best) for one in (search, *search.ahead) if one.met]
    if search.goal.minimise != "binaries":
        return min((model.terms for model in models), default=None)
    sharing = 2 if search.problem.targets > 1 else 1
    binaries = (search.goal.size(model, search.problem.domain) for model in models)
    return min((int(count / sharing) + 2 for count in binaries), default=None)


class _Annealing:
    """Its errors are in units of the standardised y. Each method yields its new best models."""

    def __init__(self, search: SmallestOnDomain) -> None:
        self._search, self._goal, self._monitor = search, search.goal, search.monitor
        self._features = search.rows.features
        # This many of the search's errors make one of its own.
        self._unit, unit = search.frame.height, search.reference.unit
        if not unit.is_absolute:
            self._unit = 1 / search.rows.usual_unit if unit.is_formula else 1.0
        rival = _terms_to_beat(search) or np.inf
        self._limit = int(min(self._goal.most_terms, effort.PRUNABLE * rival))
        self._most = min(self._limit, effort.TOLERANCE_PARAMETERS // (self._features + 1))
        self._randoms = [self._goal.random(10, chain) for chain in range(CHAINS)]
        self._patience, self._work = min(USUAL_COST / (search.reference.cost or 1), 1.0), 0.0
        self._effort = THOROUGH if self._goal.thorough else QUICK
        self._resample(0)
        self._best = self._minimax.surveyed(self._goal.best_plane(self._minimax.rows))
        self._found = {self._size(self._best): self._best}  # The best of each size.

    def improved(self) -> Iterator[Trial]:
        yield self._trial()
        yield from self._polish()
        yield from self._grow()
        if self._hopeless:
            return
        if not self._met and len(self._best.rational) < self._most / 2:
            yield from self._restart()
            yield from self._grow()
        if self._met or self._most == self._limit:
            yield from self._anneal()
        yield from self._polish()

    def _again(self) -> Iterator[Trial]:
        """Survey its models with the points at which one failed, and go on less patiently."""
        self._resample(self._best.regions)
        known, self._found = self._found.values(), {}
        list(self._keep(*(self._minimax.surveyed(surface.rational) for surface in known)))
        self._patience /= 3
        yield from self.improved()

    @property
    def _enough(self) -> float:
        return max(self._search.aim, self._goal.negligible) / self._unit

    @property
    def _met(self) -> bool:
        return self._best.error <= self._enough

    @property
    def _hopeless(self) -> bool:
        error, terms = self._best.error * self._unit, len(self._best.rational)
        return not self._met and self._search.gives_up(error, terms, self._most)

    def _size(self, surface: Surface) -> int:
        return len(surface.rational) if self._goal.minimise == "terms" else surface.regions

    def _trial(self) -> Trial:
        rational = self._best.rational
        candidate = Candidate("learned" if len(rational) > 2 else "linear", rational)
        trial = self._search.tried(candidate, self._best.error * self._unit)
        return trial._replace(again=self._again)

    def _keep(self, *surfaces: Surface) -> Iterator[Trial]:
        found, before = self._found, self._best
        for surface in surfaces:
            known = found.get(size := self._size(surface))
            if len(surface.rational) <= self._most and (not known or surface.error < known.error):
                found[size] = surface
        good = [size for size, one in found.items() if one.error <= self._enough]
        self._best = found[min(good) if good else min(found, key=lambda size: found[size].error)]
        if self._best is not before:
            yield self._trial()

    def _resample(self, regions: int) -> None:
        """Take rows in proportion to the model's size, which show what the peaks would miss."""
        search, (least, each, most) = self._search, ROWS
        frame, reference, given = search.frame, search.reference, search.problem.train.x
        even = spread_over(reference.domain, least + each * regions, self._goal.random(11))
        faults = search.known[len(given) :]
        # A table bends at its rows. Those of a formula are only more even points.
        given = given[:: 1 + len(given) // (most + each * regions)]
        x = np.concatenate([even, given if search.problem.of_rows else given[:0], faults])
        rows = frame.rows(search.sample(x)).in_units_of(self._unit).clustered()
        varying, domain = np.flatnonzero(frame.varies), reference.domain
        target = Target(
            *(reference.source, domain.min, domain.max, varying, frame.level, frame.height),
            walls=np.ascontiguousarray(domain.walls[:, [*varying, -1]]),
            unit=reference.unit.source,
            gain=self._unit / frame.height,
            centre=search.centre / self._unit,
        )
        self._minimax = Minimax(target, rows, self._monitor, self._goal.curvature)

    def _polish(self) -> Iterator[Trial]:
        """Polish the best, and any that are smaller and nearly as good."""
        best = self._best
        near = [
            one
            for size, one in self._found.items()
            if size <= self._size(best) and one.error <= 1.03 * max(best.error, self._enough)
        ]

        def polished(one: Surface) -> Surface:
            return replace(self._minimax).relaxed(one, FINE + FINEST, one.regions)

        yield from self._keep(*self._monitor.map(polished, sorted(near, key=self._size)[-4:]))

    def _grow(self) -> Iterator[Trial]:
        def larger(surface: Surface, chain: int) -> Surface:
            minimax, terms = replace(self._minimax), len(surface.rational)
            surface = minimax.surveyed(surface.rational)
            wanted = (surface.error / self._enough) ** (self._features / 5) - 1
            count = int(np.clip(terms * min(wanted, 0.3) / 2**setbacks, 1, self._most - terms))
            if stalls % TENT_AFTER == TENT_AFTER - 1 and not (chain or self._goal.curvature):
                tent = minimax.tidied(minimax.surveyed(moves.tented(surface, minimax)))
                if len(tent.rational) <= self._most:
                    return minimax.relaxed(tent, ROUGH + FINE)
            grown = moves.grown(surface, count, minimax, self._randoms[chain])
            return minimax.relaxed(minimax.surveyed(grown), ROUGH + FINE)

        surface, stalls, setbacks = self._best, 0, 0
        while not self._met and len(surface.rational) < self._most and stalls < STALLS:
            least = self._best.error
            self._resample(surface.regions)
            made = self._monitor.map(partial(larger, surface), range(CHAINS))
            yield from self._keep(*made)
            new = min(made, key=lambda one: one.error * self._size(one) ** (1 / self._features))
            new = self._best if self._best.error < 0.9 * min(least, new.error) else new
            worse = new.error > 1.15 * self._best.error
            surface, setbacks = (surface, setbacks + 1) if worse else (new, 0)
            stalls = stalls + 1 if self._best.error > 0.995 * least else 0
            if self._hopeless:
                return

    def _restart(self) -> Iterator[Trial]:
        """Start from least squares, whose error falls where the worst may not, as at a step."""
        self._resample(RESTART_REGIONS)
        rows, random = self._minimax.rows, self._randoms[0]
        grower = Grower(rows, self._goal, self._monitor, random, tolerance=self._enough)
        steps = sizes(min(self._most, RESTART_TERMS))
        learnt = grower.grow(steps)

        def relaxed() -> Surface:
            start = self._minimax.tidied(self._minimax.surveyed(next(learnt)[1].rational))
            return self._minimax.relaxed(start, ROUGH + FINE)

        for _ in steps:
            yield from self._keep(self._monitor.run(relaxed))
            if self._met:
                return

    def _anneal(self) -> Iterator[Trial]:
        def run(states: list[Surface], number: int) -> tuple[list[Surface], float]:
            minimax = replace(self._minimax, work=0.0)
            if self._met:
                goal = self._size, self._size(self._best) - 1
            else:
                goal = lambda surface: len(surface.rational), self._most
            chain = Chain(minimax, self._randoms[number], *goal, self._enough)
            return chain.run(states[number], ROUND), minimax.work

        states, idle = [self._best] * CHAINS, 0.0
        while idle < self._effort * self._patience * min(
            PATIENCE(self._best.regions), MOST_PATIENCE
        ):
            best = self._best
            # Only a plane is smaller, and the best plane is known.
            if (
                self._work > self._effort * MOST_WORK
                or self._most == 2
                or (self._met and len(best.rational) <= 3)
            ):
                return
            made, work = zip(*self._monitor.map(partial(run, states), range(CHAINS)), strict=True)
            states, self._work = [surfaces[-1] for surfaces in made], self._work + max(work)
            yield from self._keep(*(surface for surfaces in made for surface in surfaces))
            smaller = self._size(self._best) < self._size(best)
            gained = smaller if self._met else self._best.error < 0.99 * best.error
            idle = 0 if gained else idle + max(work)
