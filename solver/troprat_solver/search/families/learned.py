"""Models whose slopes are learned, at rising sizes."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from troprat_solver.model import Rational
from troprat_solver.report import Kind
from troprat_solver.search import effort
from troprat_solver.search.learning.grower import Grower, Source, largest, real_rows, sizes
from troprat_solver.search.learning.smooth import Learner, Smooth
from troprat_solver.search.rows import Rows
from troprat_solver.search.tolerance import ToleranceSearch
from troprat_solver.search.trials import Candidate, Series, Trial
from troprat_solver.search.unseen import ModelSelection

EXTRA_TRIES = 2  # At a cap on the size: times to grow past it and prune back.
POWERS = (4, 8, 16, 32, 64, 128)  # From least squares towards the worst error.
POWERS_FOR_UNSEEN_ROWS = POWERS[:4]
GROWERS = 2  # Independent searches, side by side.
PATIENCE = 3  # Sizes in a row that may gain less than 3%.
PRUNING_WORK = 5 * 10**6  # The sum of parameters² over the rounds.
TRIES = 3  # Rounds of failure to drop even one term, before the size is settled.


def for_unseen_rows(search: ModelSelection) -> None:
    own = steps(search, 1.0, 3)

    def for_fold(number: int, rows: Rows) -> Series:
        grower = Grower(rows, search.goal, search.monitor, search.goal.random(6, number))
        return series(grower, "learned", own, lambda _: real_rows)

    if not search.finished:
        with search.monitor.phase("learned", effort.SEARCH_SHARE):
            search.compare(for_fold, sizes=own)


def series(
    grower: Grower, kind: Kind, steps: list[int], source_of: Callable[[Rows], Source]
) -> Series:
    def refit(model: Smooth, stage: int, rows: Rows) -> Rational:
        again, size = replace(grower, rows=rows, source=source_of(rows)), len(model.rational)
        learner = again.learner(size, model.rational if stage else None)
        stages = again.sharpened(
            learner, again.resized(learner, model, size), POWERS_FOR_UNSEEN_ROWS
        )
        return next(islice(stages, stage, None))

    def sharpened(learner: Learner, model: Smooth) -> list[Candidate]:
        stages = enumerate(grower.sharpened(learner, model, POWERS_FOR_UNSEEN_ROWS))
        return [Candidate(kind, made, partial(refit, model, stage)) for stage, made in stages]

    for learner, model in grower.grow(steps):
        later = partial(sharpened, learner, model)
        yield [Candidate(kind, grower.finished(model.rational), partial(refit, model, 0), later)]


def steps(search: ModelSelection, parameters_a_row: float, first: int) -> list[int]:
    """The sizes to compare."""
    parameters = min(effort.FOLD_PARAMETERS, 30 + parameters_a_row * len(search.train))
    if (top := largest(search.train, search.goal, parameters)) < 3:
        return []
    return sizes(top, min(first, 16)) + [top] * EXTRA_TRIES * (top == search.goal.most_terms)


def for_tolerance(search: ToleranceSearch) -> None:
    beatable = search.room and not search.best.rational  # A factored model may be larger.
    if search.rows.features > 1 and (beatable or not search.finished):
        grow_and_prune(search)


def grow_and_prune(search: ToleranceSearch) -> None:
    """Grow learned models until one meets the tolerance, then prune it while it still does."""
    learning = _Learning(search)
    with search.monitor.phase("learned", effort.LEARNING_SHARE):
        learning.grow()
    if search.meets(learning.best):
        with search.monitor.phase("pruning", effort.SEARCH_SHARE):
            learning.shrink()


class _Learning:
    def __init__(self, search: ToleranceSearch) -> None:
        self._search, self._monitor = search, search.monitor
        rows, goal = search.rows, search.goal
        self._enough = max(search.tolerance or 0, 1.01 * search.floor, goal.negligible)
        self._growers = [
            Grower(rows, goal, self._monitor, goal.random(8, number), tolerance=self._enough)
            for number in range(GROWERS)
        ]
        self._top = min(largest(rows, goal, effort.TOLERANCE_PARAMETERS), 2 * len(rows))
        self._rivalled = goal.factored and bool(search.tolerance) and search.room < goal.most_terms
        if self._rivalled and search.floor <= search.aim:
            self._top = min(self._top, int(effort.PRUNABLE * search.room))
        self._start = len(search.trials)

    @property
    def best(self) -> Trial:
        """Of its own, once it has any."""
        return self._search.best_of(self._search.trials[self._start :] or self._search.trials)

    def grow(self) -> None:
        capped = self._top == self._search.goal.most_terms
        steps = sizes(self._top) + [self._top] * EXTRA_TRIES * capped
        growing = [(grower, grower.grow(steps)) for grower in self._growers]
        least, stalled = np.inf, 0
        for size in steps if self._top > 2 else []:
            made = self._monitor.map(lambda one: self._trial(one[0], *next(one[1])), growing)
            self._search.add(*made)
            error = min(trial.error for trial in made)
            stalled = stalled + 1 if error > 0.97 * least and size > 16 else 0
            least = min(least, error)
            if error <= self._enough or stalled == PATIENCE:
                return
            if self._rivalled and effort.hopeless(least, size, self._top, self._enough):
                return

    def shrink(self) -> None:
        share, failures, work = 0.15, 0, 0
        while failures < TRIES and (best := self.best).candidate.smooth and best.terms > 3:
            if (work := work + best.candidate.smooth.rational.terms.size**2) > PRUNING_WORK:
                return
            drop = max(1, int(share * best.terms))
            smaller = partial(self._smaller, best.candidate.smooth, best.terms - drop, failures)
            self._search.add(*self._monitor.map(smaller, self._growers))
            if self.best.terms >= best.terms:
                # Past a few dozen terms, one more or less is not worth the time.
                share, failures = share / 2, failures + (drop <= max(1, best.terms // 40))

    def _smaller(self, model: Smooth, size: int, failures: int, grower: Grower) -> Trial:
        learner = grower.learner(size, model.rational)
        plainly = not failures and grower is self._growers[0]
        again = grower.resized if plainly else grower.reshuffled
        return self._trial(grower, learner, again(learner, model, size))

    def _trial(self, grower: Grower, learner: Learner, model: Smooth) -> Trial:
        def tried(rational: Rational) -> Trial:
            refit = partial(self._refit, len(model.rational))
            return self._search.tried(Candidate("learned", rational, refit, smooth=model))

        *_, sharp, rational = [model.rational, *grower.sharpened(learner, model, POWERS)]
        trial = tried(rational)
        for _ in range(3):  # The rows beyond the sample may be all that stands in the way.
            if trial.error <= self._enough or learner.rows.worst(rational) > self._enough:
                break
            worst = np.argsort(np.abs(grower.rows.errors(rational)))[-1000:]
            learner = replace(learner, rows=(learner.rows + grower.rows[worst]).clustered())
            cold = replace(model, rational=sharp, temperature=model.temperature / 4)
            *_, sharp, rational = [sharp, *grower.sharpened(learner, cold, POWERS[-3:])]
            trial = tried(rational)
        return trial

    def _refit(self, size: int, rows: Rows) -> Rational:
        grower = replace(self._growers[0], rows=rows, random=self._search.goal.random(9))
        *_, (learner, model) = grower.grow(sizes(size))
        *_, rational = grower.sharpened(learner, model, POWERS)
        return rational
