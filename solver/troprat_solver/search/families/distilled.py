"""Learned models that a teacher pins down between the rows."""

from functools import partial

from troprat_solver.search import effort
from troprat_solver.search.families import learned
from troprat_solver.search.learning.grower import FRESH_UP_TO, Grower, Source
from troprat_solver.search.rows import Rows
from troprat_solver.search.teaching.lessons import lesson
from troprat_solver.search.trials import Series
from troprat_solver.search.unseen import ModelSelection

PARAMETERS_A_ROW = 1.5
LEARNT = 1.08  # A student's error over its teacher's, when it has little left to learn.


def for_unseen_rows(search: ModelSelection) -> None:
    goal, monitor = search.goal, search.monitor
    if (
        search.finished
        or search.rows.features == 1
        or not learned.steps(search, PARAMETERS_A_ROW, 3)
    ):
        return
    # Sizes far below the best so far are held back by their size, which no teacher changes.
    steps = learned.steps(search, PARAMETERS_A_ROW, max(3, search.best.terms // 4))
    fresh = FRESH_UP_TO if goal.capped else 0  # Small models matter under a cap.

    def source(rows: Rows) -> Source:
        return partial(lesson, search.teachers()(rows))

    def series(number: int, rows: Rows) -> Series:
        grower = Grower(
            rows, goal, monitor, goal.random(7, number), source(rows), fresh_up_to=fresh
        )
        return learned.series(grower, "distilled", steps, source)

    with monitor.phase("distilled", effort.SEARCH_SHARE):
        if search.worth_teaching("learned"):
            search.compare(series, sizes=steps, enough=search.teachers_score() * LEARNT)
