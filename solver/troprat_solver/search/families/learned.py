"""Models whose slopes are learned, at rising sizes."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from troprat_solver.exchange import exchange
from troprat_solver.model import Rational
from troprat_solver.model.regions import MOST_INPUTS
from troprat_solver.search import effort
from troprat_solver.search.candidates import Candidate, Ladder, Trial
from troprat_solver.search.criteria.held_out import BestHeldOut
from troprat_solver.search.criteria.search import Search
from troprat_solver.search.criteria.smallest import Smallest
from troprat_solver.search.families.family import Family
from troprat_solver.search.rational.grower import Grower, Source, largest, real_rows, sizes
from troprat_solver.search.rational.smooth import Learner, Smooth
from troprat_solver.search.rows import Rows

EXTRA_TRIES = 2  # At a cap on the size: times to grow past it and prune back.
POWERS = (4, 8, 16, 32, 64, 128)  # From least squares towards the worst error.
POWERS_FOR_UNSEEN_ROWS = POWERS[:4]
GROWERS = 2  # Independent searches, side by side.
PATIENCE = 3  # Sizes in a row that may gain less than 3%.
PRUNING_WORK = 5 * 10**6  # The sum of parameters² over the rounds.
TRIES = 3  # Rounds of failure to drop even one term, before the size is settled.
EXCHANGES, WORST = 4, 1000  # At one size, and the points that each adds.


class Learned(Family):
    name = "learned"

    def applies(self, search: Search) -> bool:
        features = search.rows.features
        if not isinstance(search, Smallest):
            return True
        if search.problem.on_the_domain:  # Annealing does better, where it can be used.
            many = search.frame.exact and features > MOST_INPUTS
            if not (many or (not search.frame.exact and not search.rivals)):
                return False
        larger_tables = search.room and not search.best.rational
        return features > 1 and bool(larger_tables or not search.finished)

    def ladders(self, search: BestHeldOut) -> Iterator[Ladder]:
        own = steps(search, 1.0, 3)

        def rising(rows: Rows, fold: int) -> Iterator[Candidate]:
            grower = Grower(rows, search.goal, search.monitor, search.goal.random(6, fold))
            return candidates(grower, self.name, own, lambda _: real_rows)

        yield Ladder(rising, sizes=own)

    def within_tolerance(self, search: Smallest) -> Iterator[Trial]:
        """Grow models until one meets the tolerance, and then prune it while it still does."""
        learning = _Learning(search)
        yield from learning.grow()
        yield from learning.prune()


def steps(search: BestHeldOut, parameters_a_row: float, first: int) -> list[int]:
    """Return the sizes to compare."""
    parameters = min(effort.FOLD_PARAMETERS, 30 + parameters_a_row * len(search.train))
    if (top := largest(search.train, search.goal, parameters)) < 3:
        return []
    return _with_extra_tries(sizes(top, min(first, 16)), search)


def _with_extra_tries(steps: list[int], search: Search) -> list[int]:
    return steps + steps[-1:] * EXTRA_TRIES if steps[-1] == search.goal.most_terms else steps


def candidates(
    grower: Grower, kind: str, steps: list[int], source_of: Callable[[Rows], Source]
) -> Iterator[Candidate]:
    def refit(model: Smooth, stage: int, rows: Rows) -> Rational:
        again, size = replace(grower, rows=rows, source=source_of(rows)), len(model.rational)
        learner = again.learner(size, model.rational if stage else None)
        resized = again.resized(learner, model, size)
        return next(islice(again.sharpened(learner, resized, POWERS_FOR_UNSEEN_ROWS), stage, None))

    def sharpened(learner: Learner, model: Smooth) -> list[Candidate]:
        stages = enumerate(grower.sharpened(learner, model, POWERS_FOR_UNSEEN_ROWS))
        return [Candidate(kind, made, partial(refit, model, stage)) for stage, made in stages]

    for learner, model in grower.grow(steps):
        later = partial(sharpened, learner, model)
        yield Candidate(kind, grower.finished(model.rational), partial(refit, model, 0), later)


class _Learning:
    def __init__(self, search: Smallest) -> None:
        self._search, self._monitor, self._made = search, search.monitor, list[Trial]()
        rows, goal = search.rows, search.goal
        self._enough = max(search.aim, 1.01 * search.floor, goal.negligible)
        self._growers = [
            Grower(rows, goal, self._monitor, goal.random(8, number), tolerance=self._enough)
            for number in range(GROWERS)
        ]
        self._top = min(largest(rows, goal, effort.TOLERANCE_PARAMETERS), 2 * len(rows))
        self._rivalled = goal.factored and bool(search.aim) and search.room < goal.most_terms
        if self._rivalled and search.floor <= search.aim:
            self._top = min(self._top, int(effort.PRUNABLE * search.room))

    def grow(self) -> Iterator[Trial]:
        steps = _with_extra_tries(sizes(self._top), self._search) if self._top > 2 else []
        growing = [(grower, grower.grow(steps)) for grower in self._growers]
        least, stalled = np.inf, 0
        for size in steps:
            made = []
            with self._search.phase("learned", effort.LEARNING_SHARE):
                made = self._monitor.map(lambda one: self._trial(one[0], *next(one[1])), growing)
            self._made += made
            yield from made

            error = min((trial.error for trial in made), default=0)
            stalled = stalled + 1 if error > 0.97 * least and size > 16 else 0
            least = min(least, error)
            if error <= self._enough or stalled == PATIENCE:
                return
            if self._search.gives_up(least, size, self._top):
                return
            if self._rivalled and effort.hopeless(least, size, self._top, self._enough):
                return

    def prune(self) -> Iterator[Trial]:
        search, share, failures, work = self._search, 0.15, 0, 0
        while failures < TRIES and any(map(search.meets, self._made)):
            best, made = search.best_of(self._made), []
            assert best.candidate.smooth
            work += best.candidate.smooth.rational.terms.size**2
            if work > PRUNING_WORK or best.terms <= 3:
                return
            drop = max(1, int(share * best.terms))
            smaller = partial(self._smaller, best.candidate.smooth, best.terms - drop, failures)
            with search.phase("pruning", effort.SEARCH_SHARE):
                made = self._monitor.map(smaller, self._growers)
            if not made:
                return
            self._made += made
            yield from made
            if search.best_of(self._made).terms >= best.terms:
                share /= 2
                if drop <= max(1, best.terms // 40):  # A term or two is not worth much more time.
                    failures += 1

    def _smaller(self, model: Smooth, size: int, failures: int, grower: Grower) -> Trial:
        learner = grower.learner(size, model.rational)
        plainly = not failures and grower is self._growers[0]
        again = grower.resized if plainly else grower.reshuffled
        return self._trial(grower, learner, again(learner, model, size))

    def _trial(self, grower: Grower, learner: Learner, model: Smooth) -> Trial:
        """Sharpen it. The points beyond its sample may be all that stands in the way."""
        search, errors = self._search, []

        def refit(
            last: tuple[Rational, Rational], rows: Rows, number: int
        ) -> tuple[Rational, Rational]:
            nonlocal learner
            start, powers = model, POWERS[-3:] if number else POWERS
            if number:
                learner = replace(learner, rows=rows.clustered())
                start = replace(model, rational=last[0], temperature=model.temperature / 4)
            *_, sharp, polished = [last[0], *grower.sharpened(learner, start, powers)]
            return sharp, polished

        def objections(fit: tuple[Rational, Rational]) -> Rows | None:
            error, places = search.survey(fit[1], WORST)
            errors.append(error)
            fitted = learner.rows.worst(fit[1])
            hopeless = fitted > self._enough if search.aim else len(fit[1]) < 0.8 * self._top
            return None if error <= max(self._enough, fitted) or hopeless else search.at(places)

        start = model.rational, model.rational
        (_, rational), _ = exchange(learner.rows, start, refit, objections, EXCHANGES)
        again = partial(self._refit, len(model.rational))
        return search.tried(Candidate("learned", rational, again, smooth=model), errors[-1])

    def _refit(self, size: int, rows: Rows) -> Rational:
        grower = replace(self._growers[0], rows=rows, random=self._search.goal.random(9))
        *_, (learner, model) = grower.grow(sizes(size))
        *_, rational = grower.sharpened(learner, model, POWERS)
        return rational
