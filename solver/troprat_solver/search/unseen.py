"""The search for the model that does best on unseen rows."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.model import Rational
from troprat_solver.monitor import Monitor
from troprat_solver.report import Basis, Kind, SearchSummary
from troprat_solver.search import effort
from troprat_solver.search.folds import Fold, Plan, plane_errors
from troprat_solver.search.frame import Frame
from troprat_solver.search.goal import Goal
from troprat_solver.search.rows import Rows
from troprat_solver.search.trials import Candidate, Measured, Outcome, Search, Series, Trial

THRIFT = 0.05  # Twice the terms must lower the error by 2^THRIFT, which is 3.5%,
FEW_TERMS = 8  # or by less while the model is about this small anyway.
PATIENCE = 2  # Sizes in a row that may fail to improve on their family.
SETTLED_FROM = 12  # Terms. Smaller models can all be equally poor on wavy data.
NEAR = 2  # Times the worst held-out error.


class ModelSelection(Search):
    def __init__(self, rows: Rows, plan: Plan, goal: Goal, monitor: Monitor) -> None:
        folds = [Fold(t.thinned(effort.FOLD_ROWS, goal.random(1)), held) for t, held in plan.folds]
        super().__init__(rows, folds, plan, goal, monitor)
        self.train = folds[0].train
        self.before_refit: dict[Kind, Callable[[], None]] = {}

    @property
    def best(self) -> Trial:
        return min(self.trials, key=self._score)

    @property
    def finished(self) -> bool:
        solved = self.best.error <= self.goal.negligible
        return solved or self.monitor.timed_out or not np.ptp(self.train.z)

    def compared_by(self, errors: Floats) -> float:
        return self.goal.loss.score(errors)

    def compare(
        self, family: Callable[[int, Rows], Series], *, patient: bool = False, enough: float = 0.0
    ) -> None:
        """Grow a family on all folds together, until it stops improving or its error is `enough`.

        `family` gets a fold's number and its training rows.
        """
        series = [family(number, fold.train) for number, fold in enumerate(self.folds)]
        leader, stalled = None, 0
        while patient or stalled < PATIENCE:
            if (trial := self._best_of(lambda number: next(series[number], []))) is None:
                break
            self.add(trial)
            if self.goal.capped:  # The user will want to compare sizes at their best.
                trial = self._sharpen(len(self.trials) - 1)
            if leader is None or self._score(trial) < self._score(self.trials[leader]):
                leader, stalled = len(self.trials) - 1, 0
            elif trial.terms >= SETTLED_FROM:
                stalled += 1
            if trial.error <= max(enough, self.goal.negligible):
                break
        if leader is not None:
            self._sharpen(leader)

    def outcome(self, frame: Frame) -> Outcome:
        best, plan, monitor = self.best, self.plan, self.monitor
        rational = best.candidate.rational
        if len(self.train) < len(self.rows):
            plan = replace(plan, refitted=True)
            with monitor.phase("refit", None if best.size.kind == "linear" else 1.0):
                self.before_refit.get(best.size.kind, list)()
                rational = monitor.run(partial(self._refitted, best))
        with monitor.phase("held_out", None):
            plane = monitor.run(partial(plane_errors, self.folds, self.goal))
        held_out = plan.held_out(best.held_out, plane, chose_model=True)
        chosen_by: Basis = "held_out_error" if held_out else "training_error"
        sizes = self.sizes(by_kind=True)
        model = frame.model(self.goal.on_side(rational, self.rows))
        return Outcome(model, SearchSummary(best.size.kind, chosen_by, held_out, sizes, None))

    def _score(self, trial: Trial) -> float:
        """Lower is better."""
        return float(max(trial.error, self.goal.negligible) * (trial.terms + FEW_TERMS) ** THRIFT)

    def _sharpen(self, place: int) -> Trial:
        later = [candidate.sharpened for candidate in self.trials[place].candidates]
        if trial := self._best_of(lambda number: (later[number] or list)()):
            self.trials[place] = trial
            self.record()
        return self.trials[place]

    def _best_of(self, made_for_fold: Callable[[int], Iterable[Candidate]]) -> Trial | None:
        def measured(number: int) -> list[Measured]:
            found = []
            for candidate in made_for_fold(number):
                self.monitor.check()
                found.append(self.measured(candidate, self.folds[number]))
            return found

        recipes = zip(*self.monitor.map(measured, range(len(self.folds))), strict=False)
        return min(map(self.trial, recipes), key=self._score, default=None)

    def _refitted(self, best: Trial) -> Rational:
        """Made again from all the rows, unless a fold's model is the safer choice."""
        rows, goal, first = self.rows, self.goal, best.candidate
        again = goal.on_side(first.refit(rows), rows)
        moved = np.abs(rows.errors(again) - rows.errors(first.rational)).max()
        # No held-out row vouches for it, so it must stay near a model that they do vouch for.
        vouched = best.size.validation_max_error or best.size.max_error
        near = first.kind in ("linear", "curve") or moved <= NEAR * vouched
        made = [again] * bool(near) + [candidate.rational for candidate in best.candidates]
        return min(made, key=lambda one: goal.loss.misfit(rows.errors(goal.on_side(one, rows))))
