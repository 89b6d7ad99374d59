"""Several targets: each is fitted on its own, and then all on shared knots if that does better."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from troprat_solver.arrays import norm
from troprat_solver.model import Model, Table
from troprat_solver.model.composition import after_curves, input_curves, joined
from troprat_solver.model.table import MOST_AXES
from troprat_solver.problem.problem import AutoProblem
from troprat_solver.search import effort
from troprat_solver.search.candidates import Candidate, Outcome, Trial
from troprat_solver.search.criteria.between_levels import judged_between_levels
from troprat_solver.search.criteria.held_out import BestHeldOut
from troprat_solver.search.criteria.search import Search
from troprat_solver.search.criteria.smallest import Smallest
from troprat_solver.search.families import tabulating
from troprat_solver.search.folds import split_of
from troprat_solver.search.function import Sum
from troprat_solver.search.goal import most_terms
from troprat_solver.search.reductions.reduction import Reduction
from troprat_solver.search.rows import Rows
from troprat_solver.search.tables.knots import Guides

MOST_GROWTH = 1.25  # No target's error may grow by more than this, whatever the others gain.
SHARED_AIM = 0.97  # On a domain, since a target that fails its proof cannot have more knots.


class Targets(Reduction):
    separately = True

    @staticmethod
    def accepts(problems: Sequence[AutoProblem]) -> bool:
        return len(problems) > 1

    def apply(self) -> list[AutoProblem]:
        self.share = len(self.problems) / (len(self.problems) + 1)
        split = None if self.first.on_the_domain else split_of(self.problems)
        return [replace(problem, split=split) for problem in self.problems]

    def invert(self, outcomes: list[Outcome]) -> list[Outcome]:
        best = min([outcomes, *self._on_shared_knots(outcomes)], key=partial(self._rank, outcomes))
        if best is not outcomes:
            best = [judged_between_levels(outcome.search, outcome) for outcome in best]
        return _with_the_same_curves(best)

    def _on_shared_knots(self, apart: list[Outcome]) -> list[list[Outcome]]:
        searches: list[Search] = [outcome.search for outcome in apart]
        first, found = searches[0], list[list[Trial]]()
        if not all(searches) or first.goal.shape or not (first.goal.factored and first.has_guides):
            return []
        if not np.ptp(first.box) or len({search.frame.input_logs for search in searches}) > 1:
            return []
        curves = sum(outcome.model.terms - outcome.fitted_terms for outcome in apart)
        most = most_terms(self.first) - curves
        with first.phase("sharing", effort.SEARCH_SHARE):
            groups = first.all_inputs
            if first.rows.features > MOST_AXES or self.first.on_the_domain:
                groups = tabulating.groups_of(searches)
            kind = "table" if groups == first.all_inputs else "table_sum"
            guides = [search.guides(groups) for search in searches]
            if selections := [one for one in searches if isinstance(one, BestHeldOut)]:
                found = _for_held_out_rows(selections, kind, guides, most)
            elif self.first.options.max_error is not None:
                smallest = [one for one in searches if isinstance(one, Smallest)]
                if first.goal.minimise == "terms" and not any(one.rank.missed for one in apart):
                    most = min(most, _whole(apart).terms - 1)
                share = SHARED_AIM if self.first.on_the_domain else 1.0
                for trials in tabulating.Tabulation(smallest, kind, guides, share).trials(most):
                    if all(map(Smallest.meets, smallest, trials)):
                        found = [min([*found, trials], key=lambda own: smallest[0].order(own[0]))]
        return [[s.outcome(trial) for s, trial in zip(searches, own, strict=True)] for own in found]

    def _rank(self, apart: Sequence[Outcome], outcomes: Sequence[Outcome]) -> tuple[float, ...]:
        model, first = _whole(outcomes), apart[0].search
        if not all(outcome.search for outcome in apart):
            return ()
        if isinstance(first, Smallest):
            missed, unproved, _ = map(sum, zip(*(one.rank for one in outcomes), strict=True))
            return missed, unproved, first.goal.size(model, self.first.domain)
        errors, own = (
            np.array([max(one.error, one.search.goal.negligible) for one in each])
            for each in (outcomes, apart)
        )
        typical = float(np.exp(np.log(errors).mean()))
        return bool((errors > MOST_GROWTH * own).any()), first.score(typical, model.terms)


def _whole(outcomes: Sequence[Outcome]) -> Model:
    return joined([outcome.model for outcome in _with_the_same_curves(outcomes)])


def _with_the_same_curves(outcomes: Sequence[Outcome]) -> list[Outcome]:
    """Give every model the finest of their curves for an input's logarithm, so they share it."""
    parts = [input_curves(outcome.model, outcome.logs) for outcome in outcomes]
    finest: dict[int, Table] = {}
    for at, curve in (pair for curves, _ in parts for pair in curves.items()):
        finest[at] = max(finest.get(at, curve), curve, key=len)
    return [
        replace(one, model=after_curves(core, {at: finest[at] for at in curves}), verdict=None)
        if curves
        else one
        for one, (curves, core) in zip(outcomes, parts, strict=True)
    ]


def _for_held_out_rows(
    searches: Sequence[BestHeldOut], kind: str, guides: Sequence[Guides], most: int
) -> list[list[Trial]]:
    """Return a trial for each target, for each plan of knots."""
    first, monitor = searches[0], searches[0].monitor
    sets = [[s.folds[number].train for s in searches] for number in range(len(first.folds))]
    sets.append([search.rows for search in searches])
    monitor.map(lambda rows: [of(one) for of, one in zip(guides, rows, strict=True)], sets)
    scales = [
        max(min(search.error_of(of), norm(search.best.held_out, 2)), search.goal.negligible)
        for search, of in zip(searches, guides, strict=True)
    ]

    def made(rows: Sequence[Rows]) -> list[list[Sum]]:
        own = [of(one) for of, one in zip(guides, rows, strict=True)]
        scaled = [one.in_units_of(scale) for one, scale in zip(rows, scales, strict=True)]
        plans = (p for p in tabulating.plans(first, own, scaled, most) if p.smallest.points <= most)
        each = (plan.tables(plan.first_within(tabulating.FAITHFUL, most)) for plan in plans)
        return [[Sum.of_output(shared, at) for at in range(len(rows))] for shared in each]

    def trial(search: BestHeldOut, *functions: Sum) -> Trial:
        *in_folds, final = functions
        return search.tried([Candidate(kind, one) for one in in_folds])._replace(final=final)

    return [
        list(map(trial, searches, *each)) for each in zip(*monitor.map(made, sets), strict=True)
    ]
