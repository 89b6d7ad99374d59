"""The search for the model that does best on unseen rows."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.model import Domain
from troprat_solver.monitor import Monitor
from troprat_solver.report import Basis, Kind, SearchSummary
from troprat_solver.search import effort
from troprat_solver.search.folds import Fold, Plan, plane_errors
from troprat_solver.search.frame import Frame
from troprat_solver.search.function import Function
from troprat_solver.search.goal import Goal
from troprat_solver.search.rows import Rows
from troprat_solver.search.shaping.rows import nearest, none_found
from troprat_solver.search.trials import (
    UNFIT,
    Candidate,
    Measured,
    Outcome,
    Rank,
    Search,
    Series,
    Trial,
)

# Twice the terms must lower the error by 2 to this power: by 3.5%, or by 1% if any form will do,
THRIFT, FACTORED_THRIFT = 0.05, 0.015
FEW_TERMS = 8  # or by less while the model is about this small anyway.
LUCK = 0.5  # Over the root of the held-out rows: the least such power, since few can mislead.
PATIENCE = 2  # Sizes in a row that may fail to improve on their family.
SETTLED_FROM = 12  # Terms. Smaller models can all be equally poor on wavy data.
NEAR = 2  # Times the worst held-out error.
CONTENDING = 1.5  # Times the best error, for a model to be of use in an average.
BEHIND = 4  # Times the best error: more than a teacher or a related family could make up.
WORTH_TEACHING = 1.1  # The best model's error over the teacher's, for it to have much to teach.
TAUGHT_ROWS = 4 * effort.FOLD_PARAMETERS  # More of them leave few gaps to fill.


class ModelSelection(Search):
    def __init__(self, frame: Frame, rows: Rows, plan: Plan, goal: Goal, monitor: Monitor) -> None:
        folds = [Fold(t.thinned(effort.FOLD_ROWS, goal.random(1)), held) for t, held in plan.folds]
        self.train = folds[0].train
        plan = replace(plan, folds=folds, refitted=len(self.train) < len(rows))
        super().__init__(frame, rows, folds, plan, goal, monitor)

    @property
    def best(self) -> Trial:
        return min(self.trials, key=self._score)

    @property
    def finished(self) -> bool:
        return self._least <= self.goal.negligible or self._constant

    @cached_property
    def box(self) -> Domain:
        """A little beyond scattered rows, as far as the next few might fall."""
        ends = np.sort(self.train.z, axis=0)[
            np.clip([4, len(self.train) - 5], 0, len(self.train) - 1)
        ]
        margins = np.minimum(np.abs(ends - self.rows.box), 0.1 * np.ptp(self.rows.box, axis=0))
        return Domain(self.rows.box.min - margins[0], self.rows.box.max + margins[1])

    def compared_by(self, errors: Floats) -> float:
        return self.goal.loss.score(errors)

    def shaped(self, function: Function, rows: Rows) -> Function | None:
        return nearest(function, rows, self.goal, self.monitor)

    def score(self, error: float, terms: int) -> float:
        """Lower is better."""
        luck = LUCK / np.sqrt(sum(len(held or self.rows) for _, held in self.folds))
        thrift = max(FACTORED_THRIFT if self.goal.factored else THRIFT, luck)
        return float(max(error, self.goal.negligible) * (terms + FEW_TERMS) ** thrift)

    def behind(self, kind: Kind) -> bool:
        """Whether factored models have left that family too far behind."""
        errors = [trial.error for trial in self.trials if trial.size.kind == kind]
        return self.goal.factored and min(errors, default=0) > BEHIND * self._least

    def worth_teaching(self, kind: Kind) -> bool:
        if not self.teachable or len(self.train) >= TAUGHT_ROWS or self.behind(kind):
            return False
        return self.teachers_score() * WORTH_TEACHING < self._least

    def teachers_score(self) -> float:
        def errors(fold: Fold) -> Floats:
            return (fold.held or fold.train).errors(teachers(fold.train))

        teachers = self.teachers()
        return self.compared_by(np.concatenate(self.monitor.map(errors, self.folds)))

    def compare(
        self,
        family: Callable[[int, Rows], Series],
        *,
        patient: bool = False,
        sizes: Sequence[int] = (),
        enough: float = 0.0,
    ) -> None:
        """Grow a family on all folds together, until it stops improving or its error is `enough`.

        `family` gets a fold's number and its training rows. With its `sizes`, in any unit, it is
        also stopped when it can no longer catch up with a factored model.
        """
        series = self.monitor.map(lambda n: family(n, self.folds[n].train), range(len(self.folds)))
        leader, stalled, left = None, 0, list(sizes)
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
            reach = CONTENDING * self._least if self.goal.factored else np.inf
            if left and effort.hopeless(trial.error, left.pop(0), sizes[-1], reach):
                break
        if leader is not None and not (
            self.goal.factored and self.trials[leader].error > BEHIND * self._least
        ):
            self._sharpen(leader)

    def conclude(self, start: int) -> None:
        """Its best is fitted to all the rows if it may be of use. The rest keep only their size."""
        own = range(start, len(self.trials))
        place = min(own, key=lambda place: self._score(self.trials[place]), default=None)
        for other in own:
            if other != place:
                self.trials[other] = self.trials[other]._replace(
                    candidates=(), held_out=np.zeros(0)
                )
        if place is None or (trial := self.trials[place]).final:
            return
        if trial is self.best or (self.goal.factored and trial.error <= CONTENDING * self._least):
            self.trials[place] = trial._replace(final=trial.function)
            if self.plan.refitted:
                with self.monitor.phase("refit", None if trial.size.kind == "linear" else 1.0):
                    final = self.monitor.run(partial(self._refitted, trial))
                    self.trials[place] = trial._replace(final=final)

    def outcome(self, best: Trial | None = None) -> Outcome:
        best, frame, monitor = best or self.best, self.frame, self.monitor
        with monitor.phase("held_out", None):
            pairs = zip(self.folds, self.plan.whole, strict=True)
            whole = [Fold(train, held) for (train, _), (_, held) in pairs]
            plane = monitor.run(partial(plane_errors, whole, self.goal))
            function = monitor.run(partial(self.conformed, best.function, self.rows))
        if not function or best.error > UNFIT / 2:
            raise none_found(monitor)
        each = zip(best.candidates, whole, strict=True)
        errors = np.concatenate([frame.errors(c.function, f.held or f.train) for c, f in each])
        held_out = self.plan.held_out(errors, plane, chose_model=True)
        chosen_by: Basis = "held_out_error" if held_out else "training_error"
        model, unseen = frame.model(function), self.plan.unseen(errors)
        error = self.compared_by(errors[~unseen.fresh] if unseen else errors)
        sizes = self.sizes(model.terms - len(function), by_kind=True)
        summary = SearchSummary(best.size.kind, chosen_by, held_out, sizes, None)
        rank = Rank(False, False, self.score(error, model.terms))
        return Outcome(
            model, summary, error, rank, unseen=unseen, function=function, logs=frame.logs
        )

    @property
    def _least(self) -> float:
        return min(search.best.error for search in (self, *self.rivals) if search.trials)

    @cached_property
    def _constant(self) -> bool:
        return not np.ptp(self.train.z)

    def _score(self, trial: Trial) -> float:
        return self.score(trial.error, trial.terms)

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

    def _refitted(self, best: Trial) -> Function:
        """Made again from all the rows, unless a fold's model is the safer choice."""
        goal, first = self.goal, best.candidate
        assert first.refit
        rows = self.rows
        again = self.conformed(first.refit(rows), rows) or first.function
        moved = np.abs(rows.errors(again) - rows.errors(first.function)).max()
        # No held-out row vouches for it, so it must stay near a model that they do vouch for.
        vouched = best.size.validation_max_error or best.size.max_error
        near = first.kind in ("linear", "curve") or moved <= NEAR * vouched
        made = [again] * bool(near) + [candidate.function for candidate in best.candidates]
        return min(made, key=lambda one: goal.loss.misfit(rows.errors(goal.on_side(one, rows))))
