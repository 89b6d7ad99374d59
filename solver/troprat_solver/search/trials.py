"""What both searches share: candidates, their measurement, and the record of those tried."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from troprat_solver.arrays import Floats, norm
from troprat_solver.model import Domain, Model, Rational, Table
from troprat_solver.model.composition import after_curves, input_curves, joined
from troprat_solver.monitor import Monitor
from troprat_solver.proof.verify import Verdict
from troprat_solver.report import Errors, Kind, SearchSummary, Size, SizeBound
from troprat_solver.result import Unseen
from troprat_solver.search import effort
from troprat_solver.search.folds import Fold, Plan
from troprat_solver.search.frame import Frame
from troprat_solver.search.function import Function
from troprat_solver.search.goal import Goal
from troprat_solver.search.learning.smooth import Smooth
from troprat_solver.search.maps import Levels, map_levels
from troprat_solver.search.rows import Evaluable, Rows
from troprat_solver.search.tabulation.groups import Groups
from troprat_solver.search.teaching import teachers as teaching
from troprat_solver.search.teaching.teachers import Teachers

UNFIT = 1e60  # The error of a candidate that cannot be given the goal's shape.


class Candidate(NamedTuple):
    kind: Kind
    function: Function
    # Makes one the same way from other rows. A candidate from a checkpoint has lost that.
    refit: Callable[[Rows], Function] | None = None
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
    final: Function | None = None  # Fitted to all the rows, where those are more than a fold's.
    size_bound: SizeBound | None = None  # What making it has proved.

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


class Rank(NamedTuple):
    """Lower is better."""

    missed: bool  # A tolerance.
    unproved: bool
    cost: float  # Its size if it meets a tolerance, and else its error or its score.


class Outcome(NamedTuple):
    model: Model
    summary: SearchSummary
    error: float  # What it was chosen by.
    rank: Rank
    obstacle: str = ""  # Why a tolerance is not met, should it turn out not to be.
    verdict: Verdict | None = None  # If the search was on a whole domain.
    between_levels: Errors | None = None  # An estimate, if held-out rows cannot see those.
    unseen: Unseen | None = None
    function: Function | None = None  # The model in its search's frame, if that was on rows.
    logs: tuple[int, ...] = ()  # Those of its frame.

    @property
    def in_logs(self) -> bool:
        return self.model.features in self.logs


def aligned(outcomes: Sequence[Outcome]) -> list[Model]:
    """Return their models as networks, with the finest of their curves for each logarithm."""
    parts = [input_curves(one.model, one.logs) for one in outcomes]
    finest: dict[int, Table] = {}
    for at, curve in (pair for curves, _ in parts for pair in curves.items()):
        finest[at] = max(finest.get(at, curve), curve, key=len)
    cores = [core.rebuilt(core.nodes) for _, core in parts]
    return [
        after_curves(core, {at: finest[at] for at in curves})
        for core, (curves, _) in zip(cores, parts, strict=True)
    ]


def whole(outcomes: Sequence[Outcome]) -> Model:
    """Return the one model of each target's outcome."""
    return joined(aligned(outcomes))


class Search(ABC):
    """Families add trials to it. A subclass says which is best, and makes the final model."""

    aim = 0.0  # The error that is enough, if one is.

    def __init__(
        self, frame: Frame, rows: Rows, folds: list[Fold], plan: Plan, goal: Goal, monitor: Monitor
    ) -> None:
        self.frame, self.rows, self.folds, self.plan = frame, rows, folds, plan
        self.goal, self.monitor = goal, monitor
        self.trials: list[Trial] = []
        self.rivals: Sequence[Search] = ()  # The same search in other frames.
        self._teachers: dict[tuple[Groups, bool], Teachers] = {}

    @property
    @abstractmethod
    def best(self) -> Trial: ...

    @property
    @abstractmethod
    def finished(self) -> bool:
        """Whether further families have nothing to add."""

    @abstractmethod
    def conclude(self, start: int) -> None:
        """Finish with the recipes of a family, whose trials are those from `start` on."""

    @abstractmethod
    def outcome(self, best: Trial | None = None) -> Outcome: ...

    @abstractmethod
    def compared_by(self, errors: Floats) -> float: ...

    @abstractmethod
    def shaped(self, function: Function, rows: Rows) -> Function | None: ...

    def conformed(self, function: Function, rows: Rows) -> Function | None:
        """On its side of the rows and in the goal's shape, if it can have that."""
        return self.shaped(function, rows) if self.goal.shape else self.goal.on_side(function, rows)

    @property
    def box(self) -> Domain:
        """What a table must cover."""
        return self.rows.box

    @property
    def teachable(self) -> bool:
        return self.plan.source is not None and self.rows.features <= teaching.MOST_INPUTS

    @cached_property
    def levels(self) -> Levels:
        """Those of each input along which the rows are a map."""
        return map_levels(self.rows.z, self.goal.categories)

    def any_teachers(self) -> Teachers:
        """Return the thorough ones of all the inputs if they were needed, and else quick ones."""
        every = (tuple(range(self.rows.features)),)
        return self._teachers.get((every, False)) or self.teachers(quick=True)

    def teachers(self, groups: Groups | None = None, *, quick: bool = False) -> Teachers:
        """Of a sum over these groups of inputs, or over one group of all."""
        key = groups or (tuple(range(self.rows.features)),), quick or self.goal.quick
        if key not in self._teachers:
            care = teaching.QUICK if key[1] else teaching.THOROUGH
            self._teachers[key] = Teachers(
                self.rows, self.levels, key[0], care, self.goal, self.monitor
            )
        return self._teachers[key]

    def error_of(self, guides: Callable[[Rows], Evaluable]) -> float:
        """Their RMS on the first fold's held-out rows."""
        train, held = self.plan.folds[0]
        return norm((held or train)[: effort.PROBES].errors(guides(train)), 2)

    def measured(self, candidate: Candidate, fold: Fold) -> Measured:
        function = (made := self.conformed(candidate.function, fold.train)) or candidate.function
        fitted = fold.train.errors(function) + UNFIT * (not made)
        errors = fitted if fold.held is None else fold.held.errors(function) + UNFIT * (not made)
        return Measured(candidate._replace(function=function), norm(fitted, np.inf), errors)

    def trial(self, across_folds: Sequence[Measured]) -> Trial:
        candidates, worst, each = zip(*across_folds, strict=True)
        errors, first = np.concatenate(each), candidates[0]
        held_out = np.zeros(0) if self.folds[0].held is None else errors
        unseen = norm(held_out, np.inf) if len(held_out) else None
        size = Size(len(first.function), first.kind, worst[0], unseen)
        return Trial(candidates, size, self.compared_by(errors), held_out)

    def add(self, *trials: Trial) -> None:
        self.trials += trials
        self.record()

    def record(self) -> None:
        if (size := self.best.size).max_error < UNFIT / 2:
            self.monitor.record(size.max_error, validation_error=size.validation_max_error)

    def sizes(self, curves: int, by_kind: bool) -> list[Size]:
        """The best trial of each size, or size and kind, counting the frame's `curves` too."""
        ranked = sorted(self.trials, key=lambda trial: (trial.terms, -trial.error))
        found = {(t.terms, by_kind and t.size.kind): t.size for t in ranked}.values()
        return [replace(s, terms=s.terms + curves) for s in found if s.max_error < UNFIT / 2]
