"""Choosing among models by their errors on held-out rows."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from troprat_solver.arrays import Floats, norm
from troprat_solver.auto.goal import Candidate, Fold, Goal, Rungs
from troprat_solver.auto.rows import Rows
from troprat_solver.auto.watch import Watch
from troprat_solver.report import Size

PATIENCE = 2  # Rungs in a row that may fail to improve on their family.
SETTLED_FROM = 12  # Terms. Smaller models can all be equally poor on wavy data.


class Entry(NamedTuple):
    """One recipe, tried on every fold."""

    candidates: tuple[Candidate, ...]
    size: Size
    errors: Floats  # On the held-out rows, or on the training rows if there are none.
    error: float
    score: float


class _Measured(NamedTuple):
    candidate: Candidate
    worst: float  # On the training rows.
    errors: Floats


class Contest:
    def __init__(self, folds: list[Fold], goal: Goal, watch: Watch) -> None:
        self._folds, self._goal, self._watch = folds, goal, watch
        self.entries: list[Entry] = []  # The best of each rung.

    @property
    def best(self) -> Entry:
        return min(self.entries, key=lambda entry: entry.score)

    @property
    def solved(self) -> bool:
        return self.best.error <= self._goal.negligible

    def hold(
        self, family: Callable[[int, Rows], Rungs], *, patient: bool = False, enough: float = 0.0
    ) -> None:
        """Climb a family on all folds together, until it stops improving or its error is `enough`.

        `family` gets a fold's number and its training rows.
        """
        climbs = [family(number, fold.train) for number, fold in enumerate(self._folds)]
        leader, stalled = None, 0
        while patient or stalled < PATIENCE:
            if (entry := self._judged(lambda number: next(climbs[number], []))) is None:
                break
            self._enter(entry, len(self.entries))
            if self._goal.capped:  # The user will want to compare sizes at their best.
                entry = self._sharpen(len(self.entries) - 1)
            if leader is None or entry.score < self.entries[leader].score:
                leader, stalled = len(self.entries) - 1, 0
            elif entry.size.terms >= SETTLED_FROM:
                stalled += 1
            if entry.error <= max(enough, self._goal.negligible):
                break
        if leader is not None:
            self._sharpen(leader)

    def _sharpen(self, place: int) -> Entry:
        later = [candidate.sharpened for candidate in self.entries[place].candidates]
        if entry := self._judged(lambda number: (later[number] or list)()):
            self._enter(entry, place)
        return self.entries[place]

    def _enter(self, entry: Entry, place: int) -> None:
        self.entries[place : place + 1] = [entry]
        self._watch.record(self.best.size.max_error, self.best.size.validation_max_error)

    def _judged(self, made_for_fold: Callable[[int], Iterable[Candidate]]) -> Entry | None:
        def measured(number: int) -> list[_Measured]:
            return [self._measured(made, self._folds[number]) for made in made_for_fold(number)]

        recipes = zip(*self._watch.map(measured, range(len(self._folds))), strict=False)
        return min(map(self._entry, recipes), key=lambda entry: entry.score, default=None)

    def _measured(self, candidate: Candidate, fold: Fold) -> _Measured:
        self._watch.check()
        pieces = self._goal.on_side(candidate.pieces, fold.train)
        errors = pieces.errors(fold.train if fold.held is None else fold.held)
        return _Measured(candidate._replace(pieces=pieces), pieces.worst(fold.train), errors)

    def _entry(self, across_folds: tuple[_Measured, ...]) -> Entry:
        candidates, worst, each = zip(*across_folds, strict=True)
        errors, terms = np.concatenate(each), len(candidates[0].pieces)
        held = None if self._folds[0].held is None else norm(errors, np.inf)
        size, error = Size(terms, candidates[0].kind, worst[0], held), self._goal.summary(errors)
        return Entry(candidates, size, errors, error, self._goal.score(error, terms))
