"""From a smooth guide to trials that are sums of tables, for either search."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Protocol

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.model import Points, Table
from troprat_solver.report import Kind
from troprat_solver.search import effort
from troprat_solver.search.function import Sum
from troprat_solver.search.rows import Rows
from troprat_solver.search.tabulation.groups import Groups, grouped, interactions
from troprat_solver.search.tabulation.refinement import errors_of, refined
from troprat_solver.search.tabulation.sketch import Part, Rung, Sketch
from troprat_solver.search.tabulation.smallest import smallest
from troprat_solver.search.tabulation.tightening import POWERS, tightened
from troprat_solver.search.teaching.lessons import between, labelled, lesson
from troprat_solver.search.tolerance import ToleranceSearch
from troprat_solver.search.trials import Candidate, Search, Series, Trial
from troprat_solver.search.unseen import ModelSelection

SIZES = [4**power for power in range(2, 10)]
FAITHFUL = 0.3  # Of a guide's own RMS error: an interpolation error that makes no difference.
REFINED_NODES = 2500  # Larger tables gain too little from being refined on a lesson.
REAL = 0.5  # Of a teacher's RMS error: a weaker interaction may be the teacher's invention.
SLIGHT = 0.003  # Of the strongest input's effect: a weaker one is left out anyway.
LEEWAY = 3  # Times the tolerance: how far tables may stray from their guide between the rows.


class Guide(Protocol):
    """A smooth sum of parts: a teacher, or ridges."""

    def values(self, points: Points, /) -> Floats: ...

    @property
    def parts(self) -> list[Part]: ...


Guides = Callable[[Rows], Guide]  # That of any rows.


def groups_of(searches: Sequence[Search]) -> Groups:
    """The inputs that interact in any of the targets, as a quick teacher sees it."""

    def strengths(search: Search) -> Floats:
        teachers, (train, _) = search.teachers(quick=True), search.plan.folds[0]
        teacher, random = teachers(train), search.goal.random(18)
        found = interactions(lambda z: teacher.values(Points(z)), train, random)
        noise = max(REAL * search.error_of(teachers), SLIGHT * found.max(), search.aim / 10)
        return found / max(noise, search.goal.negligible)

    return grouped(np.max(searches[0].monitor.map(strengths, searches), axis=0))


def sketches(
    search: Search, guides: Sequence[Guide], rows: Sequence[Rows], most: int
) -> list[Sketch]:
    """With free knots, and then with the inputs' levels among them if they have any."""
    probes = []
    for one in rows:
        random = search.goal.random(17)
        probes.append(one.thinned(effort.PROBES, random) + between(one, effort.PROBES, random))
    free = Sketch([guide.parts for guide in guides], probes, search.box)
    levelled = free.on_levels(search.rows.thinned(effort.STEP_ROWS, random).z, most)
    return [free, levelled] if levelled else [free]


def compare(search: ModelSelection, kind: Kind, guides: Guides) -> None:
    """Free knots at rising sizes, and the levels at full size alone: held-out rows lie on the
    levels too, so they cannot tell how many knots it takes between them."""
    most = search.goal.most_terms
    search.monitor.map(guides, [train for train, _ in search.folds])
    faithful = search.monitor.run(lambda: FAITHFUL * search.error_of(guides))
    faithful = max(faithful, search.goal.negligible)
    sketched = cache(lambda rows: sketches(search, [guides(rows)], [rows], most))

    def made(which: int, size: int, rows: Rows) -> tuple[Sum, Guide]:
        sketch = sketched(rows)[which]
        return Sum(sketch.tables(sketch.first_within(faithful, size))), guides(rows)

    free, *levelled = search.monitor.run(partial(sketched, search.train))
    least, top = free.smallest.nodes, free.first_within(faithful, most).nodes
    sizes = [size for size in SIZES if least <= size < top / 1.5]
    recipes = [(0, size) for size in (*sizes, most)] + [(1, most)] * len(levelled)

    def series(_: int, rows: Rows) -> Series:
        for recipe in (partial(made, *one) for one in recipes):
            function, guide = recipe(rows)
            yield [candidate(search, kind, function, rows, guide, recipe)]

    if least <= most:
        search.compare(series, patient=True)


def candidate(
    search: ModelSelection,
    kind: Kind,
    function: Sum,
    rows: Rows,
    guide: Guide,
    recipe: Callable[[Rows], tuple[Sum, Guide]],
) -> Candidate:
    """Its sharpened versions have their values and knots refined on its guide's lesson."""
    powers = (2, 4, 8) if search.goal.loss.minimax else (2,)

    def stages(function: Sum, guide: Guide, rows: Rows, count: int) -> list[Sum]:
        taught = lesson(guide, rows, len(function), search.goal.random(19))
        found = refined(function.tables, [taught], powers[:count], search.monitor)
        return [function, *map(Sum, found)]

    def refit(stage: int, rows: Rows) -> Sum:
        made = recipe(rows)
        return stages(*made, rows, stage)[-1] if stage else made[0]

    def sharpened() -> list[Candidate]:
        if len(function) > REFINED_NODES or search.goal.quick:
            return []
        each = enumerate(stages(function, guide, rows, len(powers)))
        return [Candidate(kind, made, partial(refit, stage)) for stage, made in each]

    return Candidate(kind, function, partial(refit, 0), sharpened)


def meet(search: ToleranceSearch, kind: Kind, guides: Guides) -> None:
    found: list[list[Trial]] = []
    try:
        meet_together([search], kind, [guides], search.room, found)
    finally:  # What the time limit cut short still counts.
        search.trials += sorted((own for (own,) in found), key=lambda t: (t.terms, t.error))
    search.record()


def meet_together(
    searches: Sequence[ToleranceSearch],
    kind: Kind,
    guides: Sequence[Guides],
    most: int,
    found: list[list[Trial]],
) -> None:
    """Look for the smallest tables that meet every search's tolerance. Each try joins `found`."""
    first, monitor, goal = searches[0], searches[0].monitor, searches[0].goal
    own = monitor.map(lambda t: guides[t](searches[t].rows), range(len(searches)))
    rows = [search.rows.in_units_of(search.aim) for search in searches]
    aim = 1 / (1 + abs(goal.band.sign))  # Moving to one side doubles the error.
    powers, most = POWERS if goal.loss.minimax else POWERS[:1], min(most, 2 * len(rows[0]))

    def fitted(
        tables: Sequence[Table], rows: Sequence[Rows], own: Sequence[Guide], free: bool
    ) -> Sequence[Table]:
        nodes, learning = sum(map(len, tables)), []
        for guide, one in zip(own, rows, strict=True):
            random = goal.random(19)
            some = one.thinned(min(effort.STEP_ROWS, 3000 + 15 * nodes), random)
            if free and len(some) < 10 * nodes:
                some += labelled(guide, one, 4 * nodes, random).in_units_of(LEEWAY)
            learning.append(some)
        return tightened(tables, learning, partial(_survey, rows), aim, monitor, powers, free)[0]

    def refit(target: int, tables: Sequence[Table], free: bool, rows: Rows) -> Sum:
        guide, pairs = guides[target](rows), []
        for table, part in zip(tables, guide.parts, strict=True):
            knots = (
                table.knots if np.array_equal(table.axes, part.axes) else _knots(table, part, rows)
            )
            pairs.append(Table(part.axes, knots, part.on_grid(knots)[:, None]))
        return Sum(fitted(pairs, [rows.in_units_of(searches[target].aim)], [guide], free))

    def attempt(sketch: Sketch, free: bool, rung: Rung) -> float:
        tables, trials = fitted(sketch.tables(rung), rows, own, free), []
        for target, search in enumerate(searches):
            function = Sum([table.outputs([target]) for table in tables])
            trials.append(
                search.tried(Candidate(kind, function, partial(refit, target, tables, free)))
            )
        found.append(trials)
        return max(t.error / search.aim for t, search in zip(trials, searches, strict=True))

    free, *levelled = monitor.run(partial(sketches, first, own, rows, most))
    met = smallest(free, most, partial(attempt, free, True), goal, monitor)
    for sketch in levelled:
        if sketch.smallest.nodes < met:
            monitor.run(partial(attempt, sketch, False, sketch.smallest))


def _survey(rows: Sequence[Rows], tables: Sequence[Table]) -> tuple[float, list[Rows]]:
    sizes = np.abs(errors_of(tables, rows)).max(axis=0)
    worst = np.argpartition(-sizes, min(effort.PROBES, len(sizes) - 1))[: effort.PROBES]
    return float(sizes.max()), [one[worst] for one in rows]


def _knots(table: Table, part: Part, rows: Rows) -> list[Floats]:
    """As many, for a ridge whose direction is another."""
    places = rows.z @ part.axes[0]
    return [np.linspace(places.min(), places.max() + 1e-9, len(table))]
