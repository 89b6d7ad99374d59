"""A search in one frame: its rows, its trials so far, and what every criterion must decide."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cached_property

import numpy as np

from troprat_catalog.report import Size
from troprat_solver.arrays import Floats, norm
from troprat_solver.model import Domain, Points
from troprat_solver.monitor import Monitor
from troprat_solver.problem.problem import AutoProblem
from troprat_solver.search import effort
from troprat_solver.search.candidates import UNFIT, Outcome, Rank, Trial
from troprat_solver.search.folds import Plan, plan_of
from troprat_solver.search.frame import Frame
from troprat_solver.search.goal import Goal
from troprat_solver.search.maps import Levels, map_levels
from troprat_solver.search.rows import Evaluable, Rows
from troprat_solver.search.surrogate import surrogates
from troprat_solver.search.surrogate.samples import between
from troprat_solver.search.surrogate.surrogates import Surrogates
from troprat_solver.search.tables.groups import Groups, interactions
from troprat_solver.search.tables.knots import Guides

REAL = 0.5  # Of a surrogate's RMS error: a weaker interaction may be the surrogate's invention.
SLIGHT = 0.003  # Of the strongest input's effect: a weaker one is left out anyway.


class Search(ABC):
    """Each subclass is a criterion. It says which trial is best, and makes the final model."""

    aim = 0.0  # The error that is enough, if one is.

    def __init__(self, problem: AutoProblem, frame: Frame, goal: Goal, monitor: Monitor) -> None:
        self.problem, self.frame, self.monitor = problem, frame, monitor
        self.goal, self.rows = frame.inner(goal), frame.rows(problem.train)
        self.plan: Plan = plan_of(problem, frame, self.rows)
        # The families get this multiple of their usual time. Under a shape, few of them take part.
        self.pace = 1.6 if goal.shape and not goal.curvature else 1.0
        self.trials: list[Trial] = []
        self.rivals: Sequence[Search] = ()  # The searches for the same target in other frames.
        self._surrogates: dict[tuple[Groups, bool], Surrogates] = {}

    @property
    @abstractmethod
    def best(self) -> Trial: ...

    @property
    @abstractmethod
    def finished(self) -> bool:
        """Whether a larger model has nothing to add."""

    @abstractmethod
    def conclude(self, start: int) -> None:
        """Finish with a family, whose trials are those from `start` on."""

    @abstractmethod
    def outcome(self, best: Trial | None = None) -> Outcome:
        """Make the final model, by default of its best trial."""

    def meets(self, trial: Trial) -> bool:
        """Return whether there is a tolerance, and the trial is within it."""
        return False

    def expected_rank(self) -> Rank:
        """Return the best rank that its outcome can have, if that is known."""
        return Rank(False, False, 0.0)

    def may_beat(self, outcome: Outcome) -> bool:
        return self.expected_rank() <= outcome.rank

    def rank_by(self, errors: Floats, outcome: Outcome) -> Rank:
        """Return an outcome's rank, given that these are its errors on new points."""
        return outcome.rank

    def phase(self, name: str, share: float | None) -> AbstractContextManager[None]:
        return self.monitor.phase(name, share and min(share * self.pace, effort.SEARCH_SHARE))

    def add(self, trial: Trial) -> None:
        self.trials.append(trial)
        self.record()

    def record(self) -> None:
        if (size := self.best.size).max_error < UNFIT / 2:
            errors = size.max_error, size.validation_max_error
            self.monitor.offer(size.terms, *errors, self.meets(self.best))

    def sizes(self, best: Trial, curves: int, by_kind: bool) -> list[Size]:
        """List the best trial of each size, or size and kind, with the frame's `curves` too."""
        ranked = sorted([*self.trials, best], key=lambda t: (t.terms, t is best, -t.error))
        found = {(t.terms, by_kind and t.size.kind): t.size for t in ranked}.values()
        return [replace(s, terms=s.terms + curves) for s in found if s.max_error < UNFIT / 2]

    # What follows is what tables need: a smooth guide, and the places at which to look at it.

    @property
    def box(self) -> Domain:
        """What a table must cover."""
        return self.rows.box

    @property
    def has_surrogates(self) -> bool:
        return self.plan.source is not None and self.rows.features <= surrogates.MOST_INPUTS

    @property
    def has_guides(self) -> bool:
        return self.has_surrogates

    def guides(self, groups: Groups) -> Guides:
        """Return smooth functions that are sums over these groups of inputs."""
        return self.surrogates(groups)

    def interactions(self) -> Floats:
        """Return each input's effect and each pair's, in units of what is too slight to matter."""
        quick, (train, _) = self.surrogates(quick=True), self.plan.folds[0]
        surrogate = quick(train)
        found = interactions(lambda z: surrogate.values(Points(z)), train, self.goal.random(18))
        noise = max(REAL * self.error_of(quick), SLIGHT * found.max(), self.aim / 10)
        return np.asarray(found / max(noise, self.goal.negligible))

    def probes(self, rows: Rows) -> Rows:
        """Return points among these rows, which show where a guide's bends matter."""
        random = self.goal.random(17)
        return rows.thinned(effort.PROBES, random) + between(rows, effort.PROBES, random)

    def given_points(self) -> Floats | None:
        """Return the z of the user's rows, or of many of them. A map bends at their levels."""
        return self.rows.thinned(effort.STEP_ROWS, self.goal.random(17)).z

    @cached_property
    def levels(self) -> Levels:
        """The levels of each input along which the rows are a map."""
        return map_levels(self.rows.z, self.goal.categories)

    @property
    def all_inputs(self) -> Groups:
        return (tuple(range(self.rows.features)),)

    def surrogates(self, groups: Groups | None = None, *, quick: bool = False) -> Surrogates:
        """Return those of a sum over these groups of inputs, or over one group of all."""
        key = groups or self.all_inputs, quick
        if key not in self._surrogates:
            care = surrogates.QUICK if quick else surrogates.THOROUGH
            own = self.rows, self.levels, key[0], care, self.goal, self.monitor
            self._surrogates[key] = Surrogates(*own)
        return self._surrogates[key]

    def any_surrogates(self) -> Surrogates:
        """Return the thorough ones of all the inputs if they were needed, and else quick ones."""
        return self._surrogates.get((self.all_inputs, False)) or self.surrogates(quick=True)

    def error_of(self, guides: Callable[[Rows], Evaluable]) -> float:
        """Return their RMS error on the first fold's held-out rows."""
        train, held = self.plan.folds[0]
        return norm((held or train)[: effort.PROBES].errors(guides(train)), 2)
