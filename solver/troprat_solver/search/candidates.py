"""What a family proposes, what a criterion makes of it, and what a search ends with."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from troprat_catalog.report import Size, SizeBound
from troprat_solver.answer import Answer
from troprat_solver.arrays import Floats
from troprat_solver.model import Model, Rational
from troprat_solver.proof.verify import Verdict
from troprat_solver.search.function import Function
from troprat_solver.search.rational.smooth import Smooth
from troprat_solver.search.rows import Rows

UNFIT = 1e60  # The error of a candidate that cannot be given the goal's shape.


class Candidate(NamedTuple):
    """A function of a search's z, with the name of the family that made it."""

    kind: str
    function: Function
    # It makes one in the same way from other rows. A candidate from a checkpoint has lost that.
    refit: Callable[[Rows], Function] | None = None
    # It lists this one and versions with a smaller worst error, which take as long again to make.
    sharpened: Callable[[], list["Candidate"]] | None = None
    smooth: Smooth | None = None  # What a learned one can be resized from.


class Ladder(NamedTuple):
    """A family's candidates of rising size, for comparing on held-out rows."""

    # It takes a fold's training rows and its number. Every fold must get the same sizes in order.
    rising: Callable[[Rows, int], Iterator[Candidate]]
    patient: bool = False  # Whether to go on to the end, though some sizes gain nothing.
    sizes: Sequence[int] = ()  # In any unit. With these it stops once it can no longer catch up.
    enough: float = 0.0  # An error at which to stop.


class Checked(NamedTuple):
    """A model of raw x, and the verdict on it over the whole domain."""

    model: Model
    verdict: Verdict


class Trial(NamedTuple):
    """A candidate that has been measured. Under held-out rows there is one for each fold."""

    candidates: tuple[Candidate, ...]  # Empty once it is out of the running.
    size: Size
    error: float  # What the criterion compares it by.
    held_out: Floats = np.zeros(0)  # Its errors on those rows, fold after fold.
    final: Function | None = None  # Set once it has been fitted to all the rows, or checked.
    size_bound: SizeBound | None = None  # What making it has proved.
    checked: Checked | None = None
    # It proposes again, once the search knows the points at which this one failed.
    again: Callable[[], Iterator["Trial"]] | None = None

    @property
    def candidate(self) -> Candidate:
        return self.candidates[0]

    @property
    def function(self) -> Function:
        return self.final or self.candidate.function

    @property
    def rational(self) -> Rational | None:
        """Its function, if that is a single one."""
        return self.function if isinstance(self.function, Rational) else None

    @property
    def terms(self) -> int:
        return self.size.terms

    def retired(self) -> "Trial":
        """Return it with only what the report needs."""
        return Trial((), self.size, self.error, size_bound=self.size_bound)


class Rank(NamedTuple):
    """Lower is better."""

    missed: bool  # Whether it misses a tolerance.
    unproved: bool
    cost: float  # Its size if it meets a tolerance, and else its error or its score.


@dataclass(frozen=True, kw_only=True)
class Outcome(Answer):
    """An answer, with what the reductions need in order to compare or continue it."""

    error: float  # What it was chosen by.
    rank: Rank
    # The search that found it, if one did, and the model in that search's frame.
    search: Any = None
    function: Function | None = None
