"""One table of all the inputs, whose knots follow a teacher's curvature or the data's levels."""

from troprat_solver.model.table import MOST_AXES
from troprat_solver.search import effort, tables
from troprat_solver.search.tolerance import ToleranceSearch
from troprat_solver.search.unseen import ModelSelection


def for_unseen_rows(search: ModelSelection) -> None:
    if search.rows.features <= MOST_AXES and search.teachable and not search.finished:
        with search.monitor.phase("table", effort.FACTORED_SHARE):
            tables.compare(search, "table", search.teachers())


def for_tolerance(search: ToleranceSearch) -> None:
    if 1 < search.rows.features <= MOST_AXES and search.teachable and search.room:
        with search.monitor.phase("table", effort.FACTORED_SHARE):
            tables.meet(search, "table", search.teachers())
