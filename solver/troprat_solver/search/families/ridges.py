"""A sum of curves along learned directions, which suits many inputs."""

from collections.abc import Callable
from functools import partial

from troprat_solver.arrays import norm
from troprat_solver.search import effort, tables
from troprat_solver.search.function import Sum
from troprat_solver.search.learning.grower import Source
from troprat_solver.search.learning.ridge_sizes import counts, grow, learnt, sample, smooth_enough
from troprat_solver.search.learning.ridges import Ridges
from troprat_solver.search.rows import Rows
from troprat_solver.search.tabulation.sketch import Sketch
from troprat_solver.search.teaching.lessons import lesson
from troprat_solver.search.tolerance import ToleranceSearch
from troprat_solver.search.trials import Search, Series
from troprat_solver.search.unseen import ModelSelection


def for_unseen_rows(search: ModelSelection) -> None:
    if search.rows.features == 1 or search.finished:
        return
    with search.monitor.phase("ridges", effort.LEARNING_SHARE):
        _compare(search, len(search.train) / 2, lambda _: sample)
        if search.worth_teaching("ridges"):
            _compare(search, 2 * len(search.train), lambda r: partial(lesson, search.teachers()(r)))


def _compare(search: ModelSelection, parameters: float, source: Callable[[Rows], Source]) -> None:
    steps = counts(search.rows.features, parameters, search.goal.most_terms)

    def refit(model: Ridges, rows: Rows) -> tuple[Sum, Ridges]:
        again = learnt(model, rows, source(rows), search.goal.random(16), search.monitor, 10)
        return _cut(search, again, rows), again

    def series(number: int, rows: Rows) -> Series:
        random = search.goal.random(15, number)
        for model in grow(rows, steps, source(rows), random, search.monitor):
            made = _cut(search, model, rows)
            yield [tables.candidate(search, "ridges", made, rows, model, partial(refit, model))]

    search.compare(series, sizes=steps)


def _cut(search: Search, model: Ridges, rows: Rows) -> Sum:
    """Into segments that add little to its own error."""
    some = rows.thinned(effort.PROBES, search.goal.random(17))
    sketch = Sketch([model.parts], [some], search.box)
    faithful = max(tables.FAITHFUL * norm(some.errors(model), 2), search.goal.negligible)
    most = min(search.goal.most_terms, effort.CURVE_NODES * (len(model) + 1))
    return Sum(sketch.tables(sketch.first_within(faithful, most)))


def for_tolerance(search: ToleranceSearch) -> None:
    if search.rows.features == 1 or not search.room:
        return
    rows, monitor = search.rows, search.monitor
    steps = counts(rows.features, len(rows) / 2, search.room)

    def guide(model: Ridges, own: Rows) -> Ridges:
        if own is rows:
            return model
        sizes = [count for count in steps if count <= len(model)]
        *_, made = grow(own, sizes, sample, search.goal.random(16), monitor)
        return made

    with monitor.phase("ridges", effort.FACTORED_SHARE):
        for model in smooth_enough(rows, steps, search.aim, search.goal.random(15), monitor):
            tables.meet(search, "ridges", partial(guide, model))
