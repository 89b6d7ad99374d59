"""Meeting a tolerance with learned slopes."""

from dataclasses import replace
from functools import partial

import numpy as np

from troprat_solver.auto.goal import Candidate
from troprat_solver.auto.ladder import Ladder, largest, sizes
from troprat_solver.auto.pieces import Pieces
from troprat_solver.auto.rows import Rows
from troprat_solver.auto.smooth import Learner, Smooth
from troprat_solver.auto.tolerance.attempts import Attempt, Attempts

POWERS = (4, 8, 16, 32, 64, 128)
MOST_PARAMETERS = 2000
CLIMBERS = 2  # Independent searches, side by side.
PATIENCE = 3  # Rungs in a row that may gain less than 3%.
PRUNING_WORK = 5 * 10**6  # The sum of parameters² over the rounds.
TRIES = 3  # Rounds of failure to drop even one term, before the size is settled.


class Learning:
    """Grows learned models until one meets the tolerance, then prunes it while it still does."""

    def __init__(self, attempts: Attempts, floor: float) -> None:
        self._attempts, self._watch = attempts, attempts.watch
        rows, goal = attempts.rows, attempts.goal
        self._enough = max(attempts.tolerance or 0, 1.01 * floor, goal.negligible)
        self._ladders = [
            Ladder(rows, goal, self._watch, goal.random(8, number), tolerance=self._enough)
            for number in range(CLIMBERS)
        ]
        self._top = min(largest(rows, goal, MOST_PARAMETERS), 2 * len(rows))

    def grow(self) -> None:
        steps = sizes(self._top) + [self._top] * 2 * (self._top == self._attempts.goal.most_terms)
        climbs = [(ladder, ladder.climb(steps)) for ladder in self._ladders]
        least, stalled = np.inf, 0
        for size in steps if self._top > 2 else []:
            made = self._watch.map(lambda climb: self._attempt(climb[0], *next(climb[1])), climbs)
            self._attempts.add(*made)
            error = min(attempt.error for attempt in made)
            stalled = stalled + 1 if error > 0.97 * least and size > 16 else 0
            least = min(least, error)
            if error <= self._enough or stalled == PATIENCE:
                return

    def shrink(self) -> None:
        share, failures, work = 0.15, 0, 0
        while failures < TRIES and (best := self._attempts.best).model and best.terms > 3:
            if (work := work + best.candidate.pieces.terms.size**2) > PRUNING_WORK:
                return
            drop = max(1, int(share * best.terms))
            smaller = partial(self._smaller, best.model, best.terms - drop, failures)
            self._attempts.add(*self._watch.map(smaller, self._ladders))
            if self._attempts.best.terms >= best.terms:
                # Past a few dozen terms, one more or less is not worth the time.
                share, failures = share / 2, failures + (drop <= max(1, best.terms // 40))

    def _smaller(self, model: Smooth, size: int, failures: int, ladder: Ladder) -> Attempt:
        learner = ladder.learner(size, model.pieces)
        plainly = not failures and ladder is self._ladders[0]
        again = ladder.resized if plainly else ladder.reshuffled
        return self._attempt(ladder, learner, again(learner, model, size))

    def _attempt(self, ladder: Ladder, learner: Learner, model: Smooth) -> Attempt:
        refit = partial(self._refit, len(model.pieces))
        *_, sharp, pieces = [model.pieces, *ladder.sharpened(learner, model, POWERS)]
        attempt = self._attempts.measured(Candidate("learned", pieces, refit), model)
        for _ in range(3):  # The rows beyond the sample may be all that stands in the way.
            if attempt.error <= self._enough or pieces.worst(learner.rows) > self._enough:
                break
            worst = np.argsort(np.abs(pieces.errors(ladder.rows)))[-1000:]
            learner = replace(learner, rows=(learner.rows + ladder.rows[worst]).clustered())
            cold = replace(model, pieces=sharp, temperature=model.temperature / 4)
            *_, sharp, pieces = [sharp, *ladder.sharpened(learner, cold, POWERS[-3:])]
            attempt = self._attempts.measured(Candidate("learned", pieces, refit), model)
        return attempt

    def _refit(self, size: int, rows: Rows) -> Pieces:
        ladder = replace(self._ladders[0], rows=rows, random=self._attempts.goal.random(9))
        *_, (learner, model) = ladder.climb(sizes(size))
        *_, pieces = ladder.sharpened(learner, model, POWERS)
        return pieces
