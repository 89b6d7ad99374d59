"""The search whose size the training rows decide: to a tolerance, or of one input to a size."""

from functools import cached_property

import numpy as np

from troprat_solver.arrays import Floats, norm
from troprat_solver.model import Domain, Model
from troprat_solver.model.regions import regions
from troprat_solver.monitor import Monitor
from troprat_solver.report import HeldOut, SearchSummary, SizeBound
from troprat_solver.search.folds import Fold, Plan, plane_errors
from troprat_solver.search.frame import Frame
from troprat_solver.search.goal import Goal
from troprat_solver.search.rows import Rows
from troprat_solver.search.swings import Swings, clamped
from troprat_solver.search.trials import Candidate, Outcome, Search, Trial

AS_GOOD = 0.02  # A smaller model may have this much more error.
RIVALS = 8  # Larger models that are looked at when the smallest swings.


class ToleranceSearch(Search):
    """Its one fold is all the rows. A tolerance of None asks for the least error."""

    def __init__(
        self, rows: Rows, tolerance: float | None, plan: Plan, goal: Goal, monitor: Monitor
    ) -> None:
        super().__init__(rows, [Fold(rows, None)], plan, goal, monitor)
        self.tolerance = tolerance
        self.size_bound: SizeBound | None = None
        self._regions: dict[int, float] = {}  # By the trial's id, where they are what counts.

    @property
    def best(self) -> Trial:
        """The smallest that meets the tolerance, or else that is about the most accurate."""
        if not (good := list(filter(self.meets, self.trials))):
            least = max(min(trial.error for trial in self.trials), self.goal.negligible)
            slack = 1e-6 if self.trials[-1].size.kind == "curve" else AS_GOOD
            good = [trial for trial in self.trials if trial.error <= least * (1 + slack)]
        return min(good, key=self._rank)

    @property
    def finished(self) -> bool:
        at_floor = self.best.error <= max(1.01 * self.floor, self.goal.negligible)
        hopeless = at_floor and self.floor > (self.tolerance or 0)
        return self.met or hopeless or not np.ptp(self.rows.z)

    @property
    def met(self) -> bool:
        return any(map(self.meets, self.trials))

    @cached_property
    def floor(self) -> float:
        """The error that repeated inputs force."""
        return self.goal.band.floor(self.rows.z, self.rows.y, self.rows.unit)[0]

    def meets(self, trial: Trial) -> bool:
        return self.tolerance is not None and trial.error <= self.tolerance

    def compared_by(self, errors: Floats) -> float:
        return norm(errors, np.inf)

    def tried(self, candidate: Candidate) -> Trial:
        return self.trial([self.measured(candidate, self.folds[0])])

    def outcome(self, frame: Frame) -> Outcome:
        best, obstacle, held_out = self.best.candidate, self._obstacle(), None
        if self.met and self.rows.features > 1 and best.kind != "linear":
            with self.monitor.phase("steadying", None):
                best = self.monitor.run(self._steadiest).candidate
        quick = best.kind == "linear" or not self.plan.refitted
        with self.monitor.phase("held_out", None if quick else 1.0):
            held_out = self._held_out(best)
        sizes = self.sizes(by_kind=False)
        summary = SearchSummary(best.kind, "training_error", held_out, sizes, self.size_bound)
        return Outcome(frame.model(self.goal.on_side(best.rational, self.rows)), summary, obstacle)

    def _rank(self, trial: Trial) -> tuple[float, int, float]:
        if self.goal.by_regions and self.meets(trial) and id(trial) not in self._regions:
            box = Domain(self.rows.z.min(axis=0), self.rows.z.max(axis=0))
            self._regions[id(trial)] = regions(Model.of(trial.candidate.rational), box) or np.inf
        return self._regions.get(id(trial), 0), trial.terms, trial.error

    def _steadiest(self) -> Trial:
        """The best, unless it swings between the rows and one of up to twice its size does not."""
        assert self.tolerance
        best, swings = self.best, Swings(self.rows, self.tolerance, self.goal.random(14))
        if not (worst := swings.of(best.candidate.rational)):
            return best
        made = best.candidate
        held = clamped(made.rational, self.rows)
        self.trials.append(
            self.tried(Candidate(made.kind, held, lambda rows: clamped(made.refit(rows), rows)))
        )
        most = min(2 * best.terms, self.goal.most_terms)
        others = sorted(
            (t for t in self.trials if self.meets(t) and t.terms <= most), key=self._rank
        )
        for trial in others[1:][:RIVALS] + [
            t for t in others[RIVALS + 1 :] if t is self.trials[-1]
        ]:
            if (swing := swings.of(trial.candidate.rational)) < 0.7 * worst:
                best, worst = trial, swing
        return best

    def _held_out(self, candidate: Candidate) -> HeldOut | None:
        goal, plan = self.goal, self.plan

        def errors(fold: Fold) -> tuple[Floats, Floats]:
            assert fold.held is not None
            rational = candidate.refit(fold.train) if plan.refitted else candidate.rational
            return fold.held.errors(goal.on_side(rational, fold.train)), plane_errors([fold], goal)

        if plan.source is None:
            return None
        ours, planes = map(np.concatenate, zip(*self.monitor.map(errors, plan.folds), strict=True))
        return plan.held_out(ours, planes, chose_model=False)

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
        return (
            "Rounding is in the way: the tolerance is too fine for these numbers, or they span too"
            " many orders of magnitude. Taking logarithms may help."
        )
