"""The search whose size the training rows decide: to a tolerance, or of one input to a size."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import cast

import numpy as np

from troprat_solver.arrays import Floats, norm
from troprat_solver.model import Rational
from troprat_solver.monitor import Monitor
from troprat_solver.report import SearchSummary
from troprat_solver.search import effort
from troprat_solver.search.folds import Fold, Plan, plane_errors
from troprat_solver.search.frame import Frame
from troprat_solver.search.function import Function, as_model
from troprat_solver.search.goal import Goal
from troprat_solver.search.rows import Rows
from troprat_solver.search.shaping.rows import none_found, within
from troprat_solver.search.swings import Swings, clamped
from troprat_solver.search.tabulation.groups import Groups
from troprat_solver.search.teaching.teachers import Teachers
from troprat_solver.search.trials import UNFIT, Candidate, Outcome, Rank, Search, Trial

WORSE_BY = 0.02  # A smaller model may have this much more error.
ROUGH_ENOUGH = 3  # A tolerance over a teacher's RMS error.
RIVALS = 8  # Larger models that are looked at when the smallest swings.


class ToleranceSearch(Search):
    """Its one fold is all the rows. A tolerance of None asks for the least error."""

    def __init__(
        self,
        frame: Frame,
        rows: Rows,
        plan: Plan,
        goal: Goal,
        monitor: Monitor,
        tolerance: float | None,
        wanted: float | None,
    ) -> None:
        """`tolerance` is the function's share of what is `wanted` of the model."""
        super().__init__(frame, rows, [Fold(rows, None)], plan, goal, monitor)
        self.tolerance, self._wanted, self.aim = tolerance, wanted, tolerance or 0.0
        self._sizes: dict[Function, float] = {}  # Where it is not the terms that count.

    @property
    def best(self) -> Trial:
        return self.best_of(self.trials)

    def best_of(self, trials: Sequence[Trial]) -> Trial:
        """The smallest that meets the tolerance, or else that is about the most accurate."""
        if not (good := list(filter(self.meets, trials))):
            least = max(min(trial.error for trial in trials), self.goal.negligible)
            slack = 1e-6 if trials[-1].size.kind == "curve" else WORSE_BY
            good = [trial for trial in trials if trial.error <= least * (1 + slack)]
        return min(good, key=self.rank)

    @property
    def room(self) -> int:
        """The most terms with which another form could do better, or 0."""
        if not self.tolerance or self.floor > self.tolerance or not np.ptp(self.rows.box):
            return 0
        met = [self.best.terms] * self.met
        met += [one.frame.model(one.best.function).terms for one in self._ahead]
        most = min([self.goal.most_terms, *(terms - 1 for terms in met)])
        return most if most > 2 else 0

    @property
    def finished(self) -> bool:
        at_floor = self.best.error <= max(1.01 * self.floor, self.goal.negligible)
        hopeless = at_floor and self.floor > (self.tolerance or 0)
        return self.met or hopeless or not np.ptp(self.rows.box)

    @property
    def beaten(self) -> bool:
        """Whether a search in another frame has met the tolerance."""
        return bool(self._ahead)

    @property
    def _ahead(self) -> list[Search]:
        return [one for one in self.rivals if isinstance(one, ToleranceSearch) and one.met]

    @property
    def met(self) -> bool:
        return any(map(self.meets, self.trials))

    @cached_property
    def floor(self) -> float:
        """The error that repeated inputs force."""
        return self.goal.band.floor(self.rows.z, self.rows.y, self.rows.unit)[0]

    def teachers(self, groups: Groups | None = None, *, quick: bool = False) -> Teachers:
        """Quick ones, if their own error is small beside the tolerance."""
        rough = super().teachers(groups, quick=True)
        if quick or self.monitor.run(lambda: self.error_of(rough)) < self.aim / ROUGH_ENOUGH:
            return rough
        return super().teachers(groups)

    def meets(self, trial: Trial) -> bool:
        return self.tolerance is not None and trial.error <= self.tolerance

    def compared_by(self, errors: Floats) -> float:
        return norm(errors, np.inf)

    def shaped(self, function: Function, rows: Rows) -> Function | None:
        return within(function, rows, self.aim, self.goal, self.monitor)

    def tried(self, candidate: Candidate) -> Trial:
        return self.trial([self.measured(candidate, self.folds[0])])

    def conclude(self, start: int) -> None:
        for place in range(start, len(self.trials)) if self.met else []:
            if self.trials[place] is self.best:
                self.trials[place] = self._with_held_out(self.best)

    def outcome(self, best: Trial | None = None) -> Outcome:
        if self.best.error > UNFIT / 2:
            raise none_found(self.monitor)
        obstacle, plan = self._obstacle(), self.plan
        wavy = self.best.size.kind != "linear" and not self.goal.curvature
        if not best and self.met and self.rows.features > 1 and self.best.rational and wavy:
            with self.monitor.phase("steadying", None):
                best = self.monitor.run(self._steadiest)
        best, held_out = self._with_held_out(best or self.best), None
        if len(best.held_out):
            with self.monitor.phase("held_out", None):
                folds = [
                    Fold(t.thinned(effort.FOLD_ROWS, self.goal.random(1)), h) for t, h in plan.folds
                ]
                planes = self.monitor.run(partial(plane_errors, folds, self.goal))
                held_out = plan.held_out(best.held_out, planes, chose_model=False)
        model = self.frame.model(function := best.function)
        sizes = self.sizes(model.terms - len(function), by_kind=False)
        bound = next(filter(None, (trial.size_bound for trial in self.trials)), None)
        summary = SearchSummary(best.size.kind, "training_error", held_out, sizes, bound)
        error = (
            best.error if self.frame.exact else norm(self.frame.errors(function, self.rows), np.inf)
        )
        missed = error > (self._wanted or 0)
        rank = Rank(missed, False, error if missed else self.goal.size(model, self.frame.box))
        unseen = plan.unseen(best.held_out)
        return Outcome(
            model,
            summary,
            error,
            rank,
            obstacle,
            unseen=unseen,
            function=function,
            logs=self.frame.logs,
        )

    def rank(self, trial: Trial) -> tuple[float, int, bool, float]:
        function = trial.function
        if self.goal.minimise != "terms" and self.meets(trial) and function not in self._sizes:
            self._sizes[function] = self.goal.size(as_model(function), self.rows.box)
        return self._sizes.get(function, 0), trial.terms, not trial.rational, trial.error

    def _steadiest(self) -> Trial:
        """The best, unless it swings between the rows and one of up to twice its size does not."""
        best, swings = self.best, Swings(self.rows, self.aim, self.goal.random(14))
        kind, _, refit, *_ = best.candidate
        assert best.rational
        if not (worst := swings.of(best.rational)):
            return best
        again = refit and (lambda rows: clamped(cast(Rational, refit(rows)), rows))
        self.trials.append(self.tried(Candidate(kind, clamped(best.rational, self.rows), again)))
        most = min(2 * best.terms, self.goal.most_terms)
        others = sorted(
            (t for t in self.trials if self.meets(t) and t.terms <= most), key=self.rank
        )
        for trial in others[1:][:RIVALS] + [
            t for t in others[RIVALS + 1 :] if t is self.trials[-1]
        ]:
            if (swing := swings.of(trial.function)) < 0.7 * worst:
                best, worst = trial, swing
        return best

    def _with_held_out(self, trial: Trial) -> Trial:
        """With the errors of its recipe on the folds, if there is the time."""
        plan, (kind, function, refit, *_) = self.plan, trial.candidate

        def errors(fold: Fold) -> Floats:
            assert fold.held is not None
            made = refit(fold.train) if refit and plan.refitted else function
            return self.frame.errors(self.conformed(made, fold.train) or made, fold.held)

        if plan.source and not len(trial.held_out) and (refit or not plan.refitted):
            with self.monitor.phase(
                "held_out", 1.0 if plan.refitted and kind != "linear" else None
            ):
                return trial._replace(held_out=np.concatenate(self.monitor.map(errors, plan.folds)))
        return trial

    def _obstacle(self) -> str:
        """Other than a floor. Given time and terms, only rounding can stop curves and anchors."""
        goal = self.goal
        if self.monitor.timed_out:
            return "The time limit struck first. Raise `time_limit`."
        if max(trial.terms for trial in self.trials) >= goal.most_terms - 1:
            remedy = (
                "Raise `max_terms`" if goal.capped else "That is the limit, so raise `max_error`"
            )
            return f"No model of up to {goal.most_terms:,} terms was found that does. {remedy}."
        if goal.shape:
            return "No model of this shape was found that does. Raise `max_error`."
        return (
            "Rounding is in the way: the tolerance is too fine for these numbers, or they span too"
            " many orders of magnitude. Taking logarithms may help."
        )
