"""The smallest model whose tolerance holds on every row."""

from copy import copy
from functools import cached_property, partial
from typing import Self, cast

import numpy as np

from troprat_catalog.report import SearchSummary, Size
from troprat_solver.arrays import Floats, Numbers, norm
from troprat_solver.model import Model, Rational
from troprat_solver.monitor import Monitor
from troprat_solver.problem.problem import AutoProblem
from troprat_solver.search import effort
from troprat_solver.search.candidates import UNFIT, Candidate, Outcome, Rank, Trial
from troprat_solver.search.criteria.overshoot import Overshoot, clamped
from troprat_solver.search.criteria.smallest import LATE, OF_ITS_SHAPE, Smallest
from troprat_solver.search.folds import Fold, plane_errors
from troprat_solver.search.frame import Frame
from troprat_solver.search.function import Function
from troprat_solver.search.goal import Goal
from troprat_solver.search.rows import Rows
from troprat_solver.search.shape.on_rows import none_found, within
from troprat_solver.search.surrogate.surrogates import Surrogates
from troprat_solver.search.tables.groups import Groups

ROUGH_ENOUGH = 3  # A tolerance over a quick surrogate's RMS error, for that one to do.
RIVALS = 8  # Larger models that are looked at when the smallest overshoots.


class SmallestOnRows(Smallest):
    """Its places are the numbers of rows."""

    def __init__(self, problem: AutoProblem, frame: Frame, goal: Goal, monitor: Monitor) -> None:
        super().__init__(problem, frame, goal, monitor)
        self.wanted = wanted = problem.options.max_error
        # It is a little less, for the rounding on the way back to raw units.
        own = wanted and max(wanted * (1 - 1e-9) - goal.rounding, wanted / 2)
        self.tolerance = own and frame.share * own
        self.aim = self.tolerance or 0.0

    @cached_property
    def floor(self) -> float:  # type: ignore[override]
        return self.goal.band.floor(self.rows.z, self.rows.y, self.rows.unit)[0]

    def on(self, rows: Rows) -> Self:
        """Return the same search on a fold's rows, for fitting a candidate again."""
        search = copy(self)
        search.rows = rows
        return search

    def at(self, places: Numbers) -> Rows:
        return self.rows[places]

    def samples(self, function: Function) -> Numbers:
        count = min(effort.STEP_ROWS, 3000 + 15 * len(function))
        if count >= len(self.rows):
            return np.arange(len(self.rows))
        return self.goal.random(19).choice(len(self.rows), count, replace=False)

    def survey(self, function: Function, most: int) -> tuple[float, Numbers]:
        sizes = np.abs(self.rows.errors(function))
        return float(sizes.max()), np.argpartition(-sizes, min(most, len(sizes) - 1))[:most]

    def tried(self, candidate: Candidate, seen: float | None = None) -> Trial:
        made = self._conformed(candidate.function, self.rows)
        function, error = (made, self.rows.worst(made)) if made else (candidate.function, UNFIT)
        size = Size(len(function), candidate.kind, error, None)
        return Trial((candidate._replace(function=function),), size, error)

    def model_of(self, trial: Trial) -> Model:
        return self.frame.model(trial.function)

    def surrogates(self, groups: Groups | None = None, *, quick: bool = False) -> Surrogates:
        """Quick ones will do if their own error is small beside the tolerance."""
        rough = super().surrogates(groups, quick=True)
        if quick or self.monitor.run(lambda: self.error_of(rough)) < self.aim / ROUGH_ENOUGH:
            return rough
        return super().surrogates(groups)

    def conclude(self, start: int) -> None:
        """A family's recipes do not outlast a checkpoint, so a winner's are used at once."""
        best = self.best
        for place in range(start, len(self.trials)):
            if self.trials[place] is best and self.meets(best):
                self.trials[place] = self._with_held_out(best)

    def outcome(self, best: Trial | None = None) -> Outcome:
        if self.best.error > UNFIT / 2:
            raise none_found(self.monitor)
        obstacle, plan, frame = self._obstacle(), self.plan, self.frame
        wavy = self.best.size.kind != "linear" and not self.goal.curvature
        if not best and self.met and self.rows.features > 1 and self.best.rational and wavy:
            with self.monitor.phase("steadying", 1.0):
                best = self.monitor.run(self._steadiest)

        best, held_out = self._with_held_out(best or self.best), None
        if len(best.held_out):
            with self.monitor.phase("held_out", None):
                folds = [fold.thinned(self.goal) for fold in plan.folds]
                planes = self.monitor.run(partial(plane_errors, folds, self.goal))
                held_out = plan.held_out(best.held_out, planes, chose_model=False)

        function, model = best.function, self.model_of(best)
        sizes = self.sizes(best, model.terms - len(function), by_kind=False)
        bound = next(filter(None, (trial.size_bound for trial in self.trials)), None)
        error = best.error if frame.exact else norm(frame.errors(function, self.rows), np.inf)
        missed = error > (self.wanted or 0)
        return Outcome(
            model=model,
            summary=SearchSummary(best.size.kind, "training_error", held_out, sizes, bound),
            fitted_terms=len(function),
            obstacle=obstacle,
            unseen=plan.unseen(best.held_out),
            logs=frame.logs,
            error=error,
            rank=Rank(missed, False, error if missed else self.goal.size(model, frame.box)),
            function=function,
            search=self,
        )

    def _conformed(self, function: Function, rows: Rows) -> Function | None:
        """Return it on its side of the rows and in the goal's shape, if it can have that."""
        if self.goal.shape:
            return within(function, rows, self.aim, self.goal, self.monitor)
        return self.goal.on_side(function, rows)

    def _steadiest(self) -> Trial:
        """Return the best, unless it overshoots between the rows and a larger one does not."""
        best, overshoot = self.best, Overshoot(self.rows, self.aim, self.goal.random(14))
        kind, _, refit, *_ = best.candidate
        assert best.rational
        if not (worst := overshoot.of(best.rational)):
            return best

        again = refit and (lambda rows: clamped(cast(Rational, refit(rows)), rows))
        held = self.tried(Candidate(kind, clamped(best.rational, self.rows), again))
        most = min(2 * best.terms, self.goal.most_terms)
        good = [t for t in self.trials if self.meets(t) and t.terms <= most and t is not best]
        others = sorted(good, key=self.order)[:RIVALS]
        if self.meets(held) and held.terms <= most:
            others.append(held)
        self.trials.append(held)
        for trial in sorted(others, key=self.order):
            if (own := overshoot.of(trial.function)) < 0.7 * worst:
                best, worst = trial, own
        return best

    def _with_held_out(self, trial: Trial) -> Trial:
        """Add the errors of its recipe on the folds, if there is the time."""
        plan, (kind, function, refit, *_) = self.plan, trial.candidate

        def errors(fold: Fold) -> Floats:
            assert fold.held is not None
            made = refit(fold.train) if refit and plan.refitted else function
            return self.frame.errors(self._conformed(made, fold.train) or made, fold.held)

        if plan.source and not len(trial.held_out) and (refit or not plan.refitted):
            share = 1.0 if plan.refitted and kind != "linear" else None
            with self.monitor.phase("held_out", share):
                return trial._replace(held_out=np.concatenate(self.monitor.map(errors, plan.folds)))
        return trial

    def _obstacle(self) -> str:
        """Name what was in the way, floors aside. Only rounding can stop curves and anchors."""
        goal = self.goal
        if self.monitor.timed_out:
            return LATE
        if max(trial.terms for trial in self.trials) >= goal.most_terms - 1:
            remedy = (
                "Raise `max_terms`" if goal.capped else "That is the limit, so raise `max_error`"
            )
            return f"No model of up to {goal.most_terms:,} terms was found that does. {remedy}."
        if goal.shape:
            return OF_ITS_SHAPE
        return (
            "Rounding is in the way: the tolerance is too fine for these numbers, or they span too"
            " many orders of magnitude. Taking logarithms may help."
        )
