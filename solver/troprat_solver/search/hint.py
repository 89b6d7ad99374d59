"""Whether a fit that was left at the single form would do clearly better with any."""

from dataclasses import replace

import numpy as np

from troprat_solver.arrays import norm
from troprat_solver.report import Hint
from troprat_solver.search import effort
from troprat_solver.search.families import FAMILIES
from troprat_solver.search.folds import Fold
from troprat_solver.search.tolerance import ToleranceSearch
from troprat_solver.search.trials import Outcome, Search
from troprat_solver.search.unseen import ModelSelection

CLEARLY = 1.5  # Times less error, or times fewer terms.
FEW_TERMS = 30  # A model that meets its tolerance with so few is small enough.
FEWEST_ROWS, ROWS = 40, 3000
TRIED = ("linear", "table", "table_sum")


def of_any_form(search: Search, outcome: Outcome) -> Hint | None:
    """By a quick trial of tables on one fold. It is no part of the search or its history."""
    monitor, (train, held) = search.monitor, search.plan.folds[0]
    if held is None or len(train) < FEWEST_ROWS or monitor.timed_out:
        return None
    goal = replace(search.goal, factored=True, quick=True)
    plan = replace(search.plan, folds=[Fold(train.thinned(ROWS, goal.random(20)), held[:ROWS])])
    with monitor.aside("hint", effort.SEARCH_SHARE):
        if isinstance(search, ModelSelection):
            goal = replace(goal, most_terms=goal.most_terms if goal.capped else effort.MOST_TERMS)
            return _for_unseen_rows(
                search, ModelSelection(search.frame, train, plan, goal, monitor)
            )
        assert isinstance(search, ToleranceSearch)
        terms, error = outcome.model.terms, search.tolerance
        if error and search.rows.features > 1 and terms > FEW_TERMS:
            most = min(int(terms / CLEARLY) if search.met else goal.most_terms, ROWS)
            goal = replace(goal, most_terms=most)
            quick = ToleranceSearch(search.frame, search.rows, plan, goal, monitor, error, error)
            _try(quick)
            return Hint(quick.best.terms, quick.best.error, "rows") if quick.met else None
    return None


def _for_unseen_rows(search: ModelSelection, quick: ModelSelection) -> Hint | None:
    own = search.best.held_out[: len(quick.folds[0].held or ())]
    if search.compared_by(own) <= CLEARLY * search.goal.negligible:
        return None
    _try(quick)
    worst = norm(quick.best.held_out, np.inf)
    better = CLEARLY * quick.best.error < search.compared_by(own) and worst < norm(own, np.inf)
    return Hint(quick.best.terms, worst, "held_out") if better else None


def _try(search: Search) -> None:
    for family in FAMILIES:
        if family.name in TRIED:
            family.run(search)
