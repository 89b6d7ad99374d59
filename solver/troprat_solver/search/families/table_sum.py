"""A sum of small tables, one for each group of inputs that interact."""

from troprat_solver.search import effort, tables
from troprat_solver.search.tabulation.groups import Groups
from troprat_solver.search.tolerance import ToleranceSearch
from troprat_solver.search.trials import Search
from troprat_solver.search.unseen import ModelSelection


def for_unseen_rows(search: ModelSelection) -> None:
    if search.rows.features > 1 and search.teachable and not search.finished:
        with search.monitor.phase("table_sum", effort.FACTORED_SHARE):
            for groups in _groupings(search):
                tables.compare(search, "table_sum", search.teachers(groups))


def for_tolerance(search: ToleranceSearch) -> None:
    if search.rows.features > 1 and search.teachable and search.room:
        with search.monitor.phase("table_sum", effort.FACTORED_SHARE):
            for groups in _groupings(search):
                tables.meet(search, "table_sum", search.teachers(groups))


def _groupings(search: Search) -> list[Groups]:
    """Where the groups overlap, the strongest alone may do, and with more knots."""
    groups = tables.groups_of([search])
    overlap = any(set(groups[0]) & set(other) for other in groups[1:])
    found = [groups, groups[:1]] if overlap and not search.goal.quick else [groups]
    return [one for one in found if len(one[0]) < search.rows.features]
