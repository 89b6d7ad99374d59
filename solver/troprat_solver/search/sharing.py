"""Several targets on shared knots, where that does better than a model for each."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from troprat_solver.arrays import norm
from troprat_solver.model.table import MOST_AXES
from troprat_solver.report import Kind
from troprat_solver.search import effort, tables
from troprat_solver.search.between_levels import judged_between_levels
from troprat_solver.search.function import Sum
from troprat_solver.search.rows import Rows
from troprat_solver.search.tolerance import ToleranceSearch
from troprat_solver.search.trials import Candidate, Outcome, Search, Trial, whole
from troprat_solver.search.unseen import ModelSelection

MOST_GROWTH = 1.25  # No target's error may grow by more than this, whatever the others gain.


def on_shared_knots(searches: list[Search], apart: list[Outcome], most: int) -> list[Outcome]:
    first, options = searches[0], [apart]
    if first.goal.shape or not (first.goal.factored and first.teachable and np.ptp(first.rows.z)):
        return apart
    room = most - sum(
        one.model.terms - len(s.best.function) for one, s in zip(apart, searches, strict=True)
    )
    with first.monitor.phase("sharing", effort.SEARCH_SHARE):
        every = (tuple(range(first.rows.features)),)
        groups = every if first.rows.features <= MOST_AXES else tables.groups_of(searches)
        kind: Kind = "table" if groups == every else "table_sum"
        guides = [search.teachers(groups) for search in searches]
        if selections := [one for one in searches if isinstance(one, ModelSelection)]:
            found = _for_unseen_rows(selections, kind, guides, room)
        else:
            found = _for_tolerance(
                [s for s in searches if isinstance(s, ToleranceSearch)], kind, guides, room
            )
        for trials in found:
            for search, trial in zip(searches, trials, strict=True):
                search.trials.append(trial)
            options.append([s.outcome(trial) for s, trial in zip(searches, trials, strict=True)])
    best = min(options, key=partial(_rank, searches, apart))
    return apart if best is apart else list(map(judged_between_levels, searches, best))


def _rank(
    searches: Sequence[Search], apart: Sequence[Outcome], outcomes: Sequence[Outcome]
) -> tuple[float, ...]:
    model, first = whole(outcomes), searches[0]
    if not isinstance(first, ModelSelection):
        missed = sum(outcome.rank.missed for outcome in outcomes)
        return missed, first.goal.size(model, first.frame.box)
    errors, own = (
        np.array([max(o.error, s.goal.negligible) for o, s in zip(each, searches, strict=True)])
        for each in (outcomes, apart)
    )
    return bool((errors > MOST_GROWTH * own).any()), first.score(
        np.exp(np.log(errors).mean()), model.terms
    )


def _for_unseen_rows(
    searches: Sequence[ModelSelection], kind: Kind, guides: Sequence[tables.Guides], most: int
) -> list[list[Trial]]:
    first, monitor = searches[0], searches[0].monitor
    sets = [[s.folds[number].train for s in searches] for number in range(len(first.folds))]
    sets.append([search.rows for search in searches])
    monitor.map(lambda rows: [of(one) for of, one in zip(guides, rows, strict=True)], sets)
    scales = [
        max(min(s.error_of(of), norm(s.best.held_out, 2)), s.goal.negligible)
        for s, of in zip(searches, guides, strict=True)
    ]

    def made(rows: Sequence[Rows]) -> list[list[Sum]]:
        """For each sketch, each target's function."""
        own = [of(one) for of, one in zip(guides, rows, strict=True)]
        scaled = [one.in_units_of(scale) for one, scale in zip(rows, scales, strict=True)]
        sketches = (
            s for s in tables.sketches(first, own, scaled, most) if s.smallest.nodes <= most
        )
        each = (sketch.tables(sketch.first_within(tables.FAITHFUL, most)) for sketch in sketches)
        return [
            [Sum([one.outputs([t]) for one in shared]) for t in range(len(rows))] for shared in each
        ]

    def trial(search: ModelSelection, *functions: Sum) -> Trial:
        *in_folds, final = functions
        pairs = zip(in_folds, search.folds, strict=True)
        measured = [search.measured(Candidate(kind, one), fold) for one, fold in pairs]
        return search.trial(measured)._replace(final=final)

    return [
        list(map(trial, searches, *each)) for each in zip(*monitor.map(made, sets), strict=True)
    ]


def _for_tolerance(
    searches: Sequence[ToleranceSearch], kind: Kind, guides: Sequence[tables.Guides], most: int
) -> list[list[Trial]]:
    found: list[list[Trial]] = []
    if searches[0].goal.minimise == "terms" and all(search.met for search in searches):
        most = min(most, sum(search.best.terms for search in searches) - 1)
    if all(search.tolerance for search in searches):
        tables.meet_together(searches, kind, guides, most, found)
    good = [each for each in found if all(map(ToleranceSearch.meets, searches, each))]
    return sorted(good, key=lambda each: searches[0].rank(each[0]))[:1]
