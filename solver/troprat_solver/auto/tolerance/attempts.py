"""The models tried in a search for the smallest that is within a tolerance of every row."""

from dataclasses import dataclass
from typing import NamedTuple

from troprat_solver.auto.goal import Candidate, Goal
from troprat_solver.auto.rows import Rows
from troprat_solver.auto.smooth import Smooth
from troprat_solver.auto.watch import Watch
from troprat_solver.report import Size, SizeBound

AS_GOOD = 0.02  # A smaller model may have this much more error.


class Attempt(NamedTuple):
    candidate: Candidate
    error: float  # The worst, on every row.
    model: Smooth | None = None  # What a learned one was sharpened from.

    @property
    def terms(self) -> int:
        return len(self.candidate.pieces)


@dataclass
class Attempts:
    """Everything tried so far. A tolerance of None asks for the least error."""

    rows: Rows
    tolerance: float | None
    goal: Goal
    watch: Watch

    def __post_init__(self) -> None:
        self.all: list[Attempt] = []
        self.size_bound: SizeBound | None = None

    @property
    def best(self) -> Attempt:
        """The smallest that meets the tolerance, or else that is about the most accurate."""
        if within := list(filter(self.meets, self.all)):
            return min(within, key=lambda attempt: (attempt.terms, attempt.error))
        least = max(min(attempt.error for attempt in self.all), self.goal.negligible)
        slack = 1e-6 if self.all[-1].candidate.kind == "curve" else AS_GOOD
        near = [attempt for attempt in self.all if attempt.error <= least * (1 + slack)]
        return min(near, key=lambda attempt: (attempt.terms, attempt.error))

    @property
    def met(self) -> bool:
        return any(map(self.meets, self.all))

    def meets(self, attempt: Attempt) -> bool:
        return self.tolerance is not None and attempt.error <= self.tolerance

    def measured(self, candidate: Candidate, model: Smooth | None = None) -> Attempt:
        pieces = self.goal.on_side(candidate.pieces, self.rows)
        return Attempt(candidate._replace(pieces=pieces), pieces.worst(self.rows), model)

    def add(self, *attempts: Attempt) -> None:
        self.all += attempts
        self.watch.record(self.best.error, None)

    def sizes(self) -> list[Size]:
        """The best of each size."""
        best = {a.terms: a for a in sorted(self.all, key=lambda a: (a.terms, -a.error))}
        return [Size(a.terms, a.candidate.kind, a.error, None) for a in best.values()]
