"""The criterion without a tolerance: the model that does best on held-out rows, for its size."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from troprat_catalog.report import Basis, SearchSummary, Size
from troprat_solver.arrays import Floats, norm
from troprat_solver.model import Domain
from troprat_solver.monitor import Monitor
from troprat_solver.problem.problem import AutoProblem
from troprat_solver.search import effort
from troprat_solver.search.candidates import UNFIT, Candidate, Ladder, Outcome, Rank, Trial
from troprat_solver.search.criteria.search import Search
from troprat_solver.search.folds import Fold, plane_errors
from troprat_solver.search.frame import Frame
from troprat_solver.search.function import Function
from troprat_solver.search.goal import Goal
from troprat_solver.search.rows import Rows
from troprat_solver.search.shape.on_rows import nearest, none_found

# Twice the terms must lower the error by 2 to this power. That is 3.5%, or 1% for a network whose
# size the user has chosen with `max_terms`.
SIZE_PENALTY, CHOSEN_SIZE_PENALTY = 0.05, 0.015
FEW_TERMS = 8  # The penalty is less while the model is about this small anyway.
SAMPLING_NOISE = 0.5  # Over the root of the held-out rows, this is the least penalty.
PATIENCE = 2  # Sizes in a row that may fail to improve on their family.
SETTLED_FROM = 12  # Terms. Smaller models can all be equally poor on wavy data.
NEAR = 2  # Times the worst held-out error: how far a final fit may be from a fold's.
CONTENDING = 1.5  # Times the best error: a family that cannot get this near is stopped.
BEHIND = 4  # Times the best error: more than a surrogate or sharpening could make up.
WORTH_DISTILLING = 1.1  # The best model's error over the surrogate's, for that to be of use.
DISTILLED_ROWS = 4 * effort.FOLD_PARAMETERS  # More rows than this leave few gaps to fill.


class _Measured(NamedTuple):
    candidate: Candidate
    worst: float  # On the fold's training rows.
    errors: Floats  # On its held-out rows, or on the training rows if it has none.


class BestHeldOut(Search):
    def __init__(self, problem: AutoProblem, frame: Frame, goal: Goal, monitor: Monitor) -> None:
        super().__init__(problem, frame, goal, monitor)
        self.folds = [fold.thinned(self.goal) for fold in self.plan.folds]
        self.train = self.folds[0].train
        self.plan = replace(self.plan, folds=self.folds, refitted=len(self.train) < len(self.rows))

    @property
    def best(self) -> Trial:
        return min(self.trials, key=self._score)

    @property
    def finished(self) -> bool:
        return self._least <= self.goal.negligible or self._constant

    @cached_property
    def box(self) -> Domain:
        """It reaches a little beyond scattered rows, as far as the next few might fall."""
        last, box = len(self.train) - 1, self.rows.box
        ends = np.sort(self.train.z, axis=0)[np.clip([4, last - 4], 0, last)]
        margins = np.minimum(np.abs(ends - box), 0.1 * np.ptp(box, axis=0))
        return Domain(box.min - margins[0], box.max + margins[1])

    def score(self, error: float, terms: int) -> float:
        """Weigh an error against a size. Lower is better."""
        goal, held = self.goal, sum(len(held or self.rows) for _, held in self.folds)
        penalty = CHOSEN_SIZE_PENALTY if goal.factored and goal.capped else SIZE_PENALTY
        penalty = max(penalty, SAMPLING_NOISE / np.sqrt(held))
        return float(max(error, goal.negligible) * (terms + FEW_TERMS) ** penalty)

    def rank_by(self, errors: Floats, outcome: Outcome) -> Rank:
        return Rank(False, False, self.score(self.goal.loss.score(errors), outcome.model.terms))

    def worth_distilling(self, kind: str) -> bool:
        """Return whether a family would gain by learning from a surrogate's samples too."""
        if not self.has_surrogates or len(self.train) >= DISTILLED_ROWS:
            return False
        errors = [trial.error for trial in self.trials if trial.size.kind == kind]
        if self.goal.factored and min(errors, default=0) > BEHIND * self._least:
            return False
        return self.surrogates_score() * WORTH_DISTILLING < self._least

    def surrogates_score(self) -> float:
        def errors(fold: Fold) -> Floats:
            return (fold.held or fold.train).errors(surrogates(fold.train))

        surrogates = self.surrogates()
        return self.goal.loss.score(np.concatenate(self.monitor.map(errors, self.folds)))

    def climb(self, ladder: Ladder) -> None:
        """Grow a family on all folds together, until it stops improving."""
        goal, sizes = self.goal, list(ladder.sizes)
        rising = [ladder.rising(fold.train, number) for number, fold in enumerate(self.folds)]
        leader, stalled = None, 0
        while ladder.patient or stalled < PATIENCE:
            if (trial := self._best_of(lambda number: islice(rising[number], 1))) is None:
                break
            self.add(trial)
            if goal.capped:  # The user will want to compare sizes at their best.
                trial = self._sharpen(len(self.trials) - 1)
            if leader is None or self._score(trial) < self._score(self.trials[leader]):
                leader, stalled = len(self.trials) - 1, 0
            elif trial.terms >= SETTLED_FROM:
                stalled += 1
            if trial.error <= max(ladder.enough, goal.negligible):
                break
            is_judged = goal.factored and trial.terms >= SETTLED_FROM
            reach = CONTENDING * self._least if is_judged else np.inf
            if sizes and effort.hopeless(trial.error, sizes.pop(0), ladder.sizes[-1], reach):
                break
        if leader is None or (goal.factored and self.trials[leader].error > BEHIND * self._least):
            return
        self._sharpen(leader)

    def tried(self, candidates: Sequence[Candidate]) -> Trial:
        """Measure a candidate for each fold."""
        return self._trial(list(map(self._measured, candidates, self.folds)))

    def conclude(self, start: int) -> None:
        """If the family made the best model so far, that is fitted again to all the rows."""
        best = self.best
        for place in range(start, len(self.trials)):
            if self.trials[place] is not best:
                self.trials[place] = self.trials[place].retired()
                continue
            self.trials[place] = best._replace(final=best.function)
            if self.plan.refitted:
                with self.monitor.phase("refit", None if best.size.kind == "linear" else 1.0):
                    final = self.monitor.run(partial(self._refitted, best))
                    self.trials[place] = best._replace(final=final)

    def outcome(self, best: Trial | None = None) -> Outcome:
        best, frame, monitor = best or self.best, self.frame, self.monitor
        with monitor.phase("held_out", None):
            pairs = zip(self.folds, self.plan.whole, strict=True)
            whole = [Fold(train, held) for (train, _), (_, held) in pairs]
            plane = monitor.run(partial(plane_errors, whole, self.goal))
            function = monitor.run(partial(self._conformed, best.function, self.rows))
        if not function or best.error > UNFIT / 2:
            raise none_found(monitor)

        each = zip(best.candidates, whole, strict=True)
        errors = np.concatenate([frame.errors(c.function, f.held or f.train) for c, f in each])
        held_out = self.plan.held_out(errors, plane, chose_model=True)
        chosen_by: Basis = "held_out_error" if held_out else "training_error"
        model, unseen = frame.model(function), self.plan.unseen(errors)
        error = self.goal.loss.score(errors[~unseen.fresh] if unseen else errors)
        sizes = self.sizes(best, model.terms - len(function), by_kind=True)
        return Outcome(
            model=model,
            summary=SearchSummary(best.size.kind, chosen_by, held_out, sizes, None),
            fitted_terms=len(function),
            unseen=unseen,
            logs=frame.logs,
            error=error,
            rank=Rank(False, False, self.score(error, model.terms)),
            function=function,
            search=self,
        )

    @property
    def _least(self) -> float:
        """The error of the best trial in any frame."""
        searches = [search for search in (self, *self.rivals) if search.trials]
        return min((search.best.error for search in searches), default=np.inf)

    @cached_property
    def _constant(self) -> bool:
        return not np.ptp(self.train.z)

    def _score(self, trial: Trial) -> float:
        return self.score(trial.error, trial.terms)

    def _conformed(self, function: Function, rows: Rows) -> Function | None:
        """Return it on its side of the rows and in the goal's shape, if it can have that."""
        if self.goal.shape:
            return nearest(function, rows, self.goal, self.monitor)
        return self.goal.on_side(function, rows)

    def _measured(self, candidate: Candidate, fold: Fold) -> _Measured:
        made = self._conformed(candidate.function, fold.train)
        function, penalty = made or candidate.function, 0 if made else UNFIT
        fitted = fold.train.errors(function) + penalty
        errors = fitted if fold.held is None else fold.held.errors(function) + penalty
        return _Measured(candidate._replace(function=function), norm(fitted, np.inf), errors)

    def _trial(self, across_folds: Sequence[_Measured]) -> Trial:
        candidates, worst, each = zip(*across_folds, strict=True)
        errors, first = np.concatenate(each), candidates[0]
        held_out = np.zeros(0) if self.folds[0].held is None else errors
        unseen = norm(held_out, np.inf) if len(held_out) else None
        size = Size(len(first.function), first.kind, worst[0], unseen)
        return Trial(candidates, size, self.goal.loss.score(errors), held_out)

    def _sharpen(self, place: int) -> Trial:
        later = [candidate.sharpened for candidate in self.trials[place].candidates]
        if trial := self._best_of(lambda number: (later[number] or list)()):
            self.trials[place] = trial
            self.record()
        return self.trials[place]

    def _best_of(self, made_for_fold: Callable[[int], Iterable[Candidate]]) -> Trial | None:
        def measured(number: int) -> list[_Measured]:
            found = []
            for candidate in made_for_fold(number):
                self.monitor.check()
                found.append(self._measured(candidate, self.folds[number]))
            return found

        recipes = zip(*self.monitor.map(measured, range(len(self.folds))), strict=False)
        return min(map(self._trial, recipes), key=self._score, default=None)

    def _refitted(self, best: Trial) -> Function:
        """Make it again from all the rows, unless a fold's model is the safer choice."""
        goal, first, rows = self.goal, best.candidate, self.rows
        assert first.refit
        again = self._conformed(first.refit(rows), rows) or first.function
        moved = np.abs(rows.errors(again) - rows.errors(first.function)).max()
        made = [candidate.function for candidate in best.candidates]
        # No held-out row vouches for it, so it must stay near a model that they do vouch for.
        vouched = best.size.validation_max_error or best.size.max_error
        if first.kind in ("linear", "curve") or moved <= NEAR * vouched:
            made.insert(0, again)
        return min(made, key=lambda one: goal.loss.misfit(rows.errors(goal.on_side(one, rows))))
