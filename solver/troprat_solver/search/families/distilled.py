"""Learned models that a smooth teacher pins down between the rows."""

import numpy as np

from troprat_solver.search import effort
from troprat_solver.search.families import learned
from troprat_solver.search.learning.grower import FRESH_UP_TO, Grower, Source
from troprat_solver.search.learning.teacher import Teacher, merged, teachers
from troprat_solver.search.rows import Rows
from troprat_solver.search.trials import Series
from troprat_solver.search.unseen import ModelSelection

FEW_ENOUGH_ROWS = 4 * effort.FOLD_PARAMETERS  # More of them leave few gaps to fill.
PARAMETERS_A_ROW = 1.5
WORTH_TEACHING = 1.1  # The best model's error over the teacher's, for it to have much to teach.
LEARNT = 1.08  # The same for a student that has little left to learn.


def for_unseen_rows(search: ModelSelection) -> None:
    train, held = search.folds[0]
    suits = held is not None and train.features > 1 and len(train) < FEW_ENOUGH_ROWS
    if search.finished or not suits or not learned.steps(search, PARAMETERS_A_ROW, 3):
        return
    with search.monitor.phase("teacher", effort.SEARCH_SHARE):
        found = teachers(search.folds, search.goal, search.monitor)
    if not search.finished:
        with search.monitor.phase("distilled", effort.SEARCH_SHARE):
            _distil(search, found)


def _distil(search: ModelSelection, found: list[Teacher]) -> None:
    goal, monitor, pairs = search.goal, search.monitor, zip(found, search.folds, strict=True)
    errors = [held.errors(teacher) for teacher, (_, held) in pairs if held is not None]
    reachable = goal.loss.score(np.concatenate(errors))
    if reachable * WORTH_TEACHING > search.best.error:
        return
    # Sizes far below the best so far are held back by their size, which no teacher changes.
    steps = learned.steps(search, PARAMETERS_A_ROW, max(3, search.best.terms // 4))
    fresh = FRESH_UP_TO if goal.capped else 0  # Small models matter under a cap.
    for_refit: list[Source] = []

    def series(number: int, rows: Rows) -> Series:
        random, lesson = goal.random(7, number), found[number].lesson
        grower = Grower(rows, goal, monitor, random, lesson, fresh_up_to=fresh)
        return learned.series(grower, "distilled", steps, for_refit.pop)

    def merge() -> None:
        for_refit.append(merged(found, search.rows, monitor).lesson)

    search.before_refit["distilled"] = merge
    search.compare(series, enough=reachable * LEARNT)
