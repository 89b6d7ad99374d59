"""What both searches share: candidates, their measurement, and the record of those tried."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from troprat_solver.arrays import Floats, norm
from troprat_solver.model import Model, Rational
from troprat_solver.monitor import Monitor
from troprat_solver.proof.verify import Verdict
from troprat_solver.report import Kind, SearchSummary, Size
from troprat_solver.search.folds import Fold, Plan
from troprat_solver.search.frame import Frame
from troprat_solver.search.goal import Goal
from troprat_solver.search.learning.smooth import Smooth
from troprat_solver.search.rows import Rows


class Candidate(NamedTuple):
    kind: Kind
    rational: Rational
    refit: Callable[[Rows], Rational]  # Makes a model the same way from other rows.
    # Itself and versions with a smaller worst error, which take as long again to make.
    sharpened: Callable[[], list["Candidate"]] | None = None
    smooth: Smooth | None = None  # What a learned one can be resized from.


Series = Iterator[list[Candidate]]
"""Models of rising size, a few at a time. Every fold's series has the same recipes in order."""


class Measured(NamedTuple):
    candidate: Candidate
    worst: float  # On the fold's training rows.
    errors: Floats  # On its held-out rows, or on the training rows if it has none.


class Trial(NamedTuple):
    """One recipe, tried on every fold."""

    candidates: tuple[Candidate, ...]
    size: Size
    error: float  # What the search compares it by.
    held_out: Floats  # Its errors there, fold after fold.

    @property
    def candidate(self) -> Candidate:
        return self.candidates[0]

    @property
    def terms(self) -> int:
        return self.size.terms


class Outcome(NamedTuple):
    model: Model
    summary: SearchSummary
    obstacle: str = ""  # Why a tolerance is not met, should it turn out not to be.
    verdict: Verdict | None = None  # If the search was on a whole domain.


class Search(ABC):
    """Families add trials to it. A subclass says which is best, and makes the final model."""

    def __init__(
        self, rows: Rows, folds: list[Fold], plan: Plan, goal: Goal, monitor: Monitor
    ) -> None:
        self.rows, self.folds, self.plan, self.goal, self.monitor = rows, folds, plan, goal, monitor
        self.trials: list[Trial] = []

    @property
    @abstractmethod
    def best(self) -> Trial: ...

    @property
    @abstractmethod
    def finished(self) -> bool:
        """Whether further families have nothing to add."""

    @abstractmethod
    def outcome(self, frame: Frame) -> Outcome: ...

    @abstractmethod
    def compared_by(self, errors: Floats) -> float: ...

    def measured(self, candidate: Candidate, fold: Fold) -> Measured:
        rational = self.goal.on_side(candidate.rational, fold.train)
        fitted = fold.train.errors(rational)
        errors = fitted if fold.held is None else fold.held.errors(rational)
        return Measured(candidate._replace(rational=rational), norm(fitted, np.inf), errors)

    def trial(self, across_folds: Sequence[Measured]) -> Trial:
        candidates, worst, each = zip(*across_folds, strict=True)
        errors, first = np.concatenate(each), candidates[0]
        held_out = np.zeros(0) if self.folds[0].held is None else errors
        unseen = norm(held_out, np.inf) if len(held_out) else None
        size = Size(len(first.rational), first.kind, worst[0], unseen)
        return Trial(candidates, size, self.compared_by(errors), held_out)

    def add(self, *trials: Trial) -> None:
        self.trials += trials
        self.record()

    def record(self) -> None:
        size = self.best.size
        self.monitor.record(size.max_error, validation_error=size.validation_max_error)

    def sizes(self, by_kind: bool) -> list[Size]:
        """The best trial of each size, or of each size and kind."""
        ranked = sorted(self.trials, key=lambda trial: (trial.terms, -trial.error))
        return list({(t.terms, by_kind and t.size.kind): t.size for t in ranked}.values())
