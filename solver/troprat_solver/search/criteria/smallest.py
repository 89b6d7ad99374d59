"""The criterion with a tolerance: the smallest model that meets it.

Without one it asks for the least error at the goal's size. The tolerance holds on the rows or on a
whole domain. A family need not know which: it asks the search for points to fit, and for the points
at which a function is worst.
"""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from troprat_solver.model import Model
from troprat_solver.monitor import Monitor
from troprat_solver.problem.problem import AutoProblem
from troprat_solver.search import effort
from troprat_solver.search.candidates import Candidate, Trial
from troprat_solver.search.criteria.search import Search
from troprat_solver.search.frame import Frame
from troprat_solver.search.function import Function, as_model
from troprat_solver.search.goal import Goal
from troprat_solver.search.rows import Rows

WORSE_BY = 0.02  # Where none meets the tolerance, a smaller model may have this much more error.
FAIR_TRIAL = 24  # Terms. Smaller models say little of what larger ones can do.
LATE = "The time limit struck first. Raise `time_limit`."
OF_ITS_SHAPE = "No model of this shape was found that does. Raise `max_error`."

Places = Any
"""An array of points that `Smallest.at` turns into rows. Those of several targets can be joined."""


class Smallest(Search):
    wanted: float | None  # The model's tolerance, on the sides that `goal` has.
    tolerance: float | None  # A function with no more error than this will do.
    floor = 0.0  # The error that repeated inputs force.

    def __init__(self, problem: AutoProblem, frame: Frame, goal: Goal, monitor: Monitor) -> None:
        super().__init__(problem, frame, goal, monitor)
        self._sizes: dict[Function, float] = {}  # Where it is not the terms that count.

    @abstractmethod
    def at(self, places: Places) -> Rows: ...

    @abstractmethod
    def samples(self, function: Function) -> Places:
        """Return the points at which to fit a function like this one first."""

    @abstractmethod
    def survey(self, function: Function, most: int) -> tuple[float, Places]:
        """Return its worst error as far as can be seen, and about so many of its worst points."""

    @abstractmethod
    def tried(self, candidate: Candidate, seen: float | None = None) -> Trial:
        """Measure a candidate. `seen` is its worst error, if the family has surveyed it."""

    @abstractmethod
    def model_of(self, trial: Trial) -> Model: ...

    def dense_rows(self, deviation: float) -> Rows:
        """Return rows of one input whose straight lines are this near to what must be matched."""
        return self.rows

    def margin(self, function: Function) -> float:
        """Return the part of the aim that it may use, given what a survey of it can miss."""
        return 1.0

    def meets(self, trial: Trial) -> bool:
        return self.tolerance is not None and trial.error <= self.tolerance

    @property
    def contenders(self) -> list[Trial]:
        return [trial for trial in self.trials if trial.candidates]

    @property
    def met(self) -> bool:
        return any(map(self.meets, self.contenders))

    @property
    def best(self) -> Trial:
        return self.best_of(self.contenders)

    def best_of(self, trials: Sequence[Trial]) -> Trial:
        """Return the smallest that meets the tolerance, or else that is about the most accurate."""
        if not (good := list(filter(self.meets, trials))):
            if self._is_far_off(min(trial.error for trial in (*trials, *self.trials))):
                trials = [one for one in trials if one.terms <= effort.MODEST_TERMS] or trials
            least = max(min(trial.error for trial in trials), self.goal.negligible)
            slack = 1e-6 if trials[-1].size.kind == "curve" else WORSE_BY
            good = [trial for trial in trials if trial.error <= least * (1 + slack)]
        return min(good, key=self.order)

    def gives_up(self, error: float, terms: int, top: int) -> bool:
        """Return whether a slow family should stop growing, since even `top` terms will miss.

        At best its error falls with the square of its terms. A family that is behind another gets
        less of the benefit of the doubt.
        """
        if not self._is_impatient or terms < max(FAIR_TRIAL, top / 32):
            return False
        is_behind = any(trial.error < error / 2 for trial in self.trials)
        return bool(error * (terms / top) ** (1 if is_behind else 2) > max(self.aim, self.floor))

    @property
    def _is_impatient(self) -> bool:
        """With `max_terms`, the user wants the best model of that size even if it misses."""
        return bool(self.aim) and not (self.goal.thorough or self.goal.capped)

    def _is_far_off(self, error: float) -> bool:
        far = effort.OUT_OF_REACH * (self.wanted or 0)
        return self._is_impatient and self.problem.on_the_domain and error > far

    def order(self, trial: Trial) -> tuple[bool, float, int, bool, float]:
        function = trial.function
        if self.goal.minimise != "terms" and self.meets(trial) and function not in self._sizes:
            self._sizes[function] = self.goal.size(as_model(function), self.box)
        unproved = bool(trial.checked and trial.checked.verdict.obstacle)
        return unproved, self._sizes.get(function, 0), trial.terms, not trial.rational, trial.error

    @property
    def ahead(self) -> list["Smallest"]:
        """The searches in other frames that have met the tolerance."""
        return [one for one in self.rivals if isinstance(one, Smallest) and one.met]

    @property
    def room(self) -> int:
        """The most terms with which another family could do better, or 0."""
        if self.floor > (self.tolerance or np.inf) or not np.ptp(self.box):
            return 0
        met = [one.model_of(one.best).terms for one in self.ahead]
        if self.met:
            met.append(self.best.terms)
        most = min([self.goal.most_terms, *(terms - 1 for terms in met)])
        return most if most > 2 else 0

    @property
    def finished(self) -> bool:
        least = min((trial.error for trial in self.contenders), default=np.inf)
        at_floor = least <= max(1.01 * self.floor, self.goal.negligible)
        out_of_reach = at_floor and self.floor > (self.tolerance or 0)
        return self.met or out_of_reach or not np.ptp(self.box)
