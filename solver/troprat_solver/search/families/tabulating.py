"""From a smooth guide to sums of tables, for the families that have one and for shared knots."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.exchange import exchange
from troprat_solver.model import Table
from troprat_solver.search.candidates import Candidate, Ladder, Trial
from troprat_solver.search.criteria.held_out import BestHeldOut
from troprat_solver.search.criteria.on_rows import SmallestOnRows
from troprat_solver.search.criteria.search import Search
from troprat_solver.search.criteria.smallest import Smallest
from troprat_solver.search.function import Function, Sum
from troprat_solver.search.rows import Rows, TargetRows
from troprat_solver.search.surrogate.samples import labelled, with_samples
from troprat_solver.search.tables.groups import Groups, grouped
from troprat_solver.search.tables.knots import GridSize, Guide, Guides, KnotPlan, Part
from troprat_solver.search.tables.refinement import errors_of, refined
from troprat_solver.search.tables.smallest import SizeSearch

SIZES = [4**power for power in range(2, 10)]
FAITHFUL = 0.3  # Of a guide's own RMS error: an interpolation error that makes no difference.
REFINED_POINTS = 2500  # Larger tables gain too little from being refined on a guide's samples.
LEEWAY = 3  # Times the tolerance: how far tables may stray from their guide between the rows.
POWERS = (2, 4, 8, 16, 32, 64, 128)  # From least squares towards the worst error.
ROUNDS, ROUNDS_WITH_KNOTS = 6, 2
WORST = 3000  # Points that a survey adds, beside one for each grid point.
ENOUGH = 0.9  # Of the aim. With less error than this, higher powers are not needed.


def groups_of(searches: Sequence[Search]) -> Groups:
    """Return the groups of inputs that interact in any of the targets."""
    each = searches[0].monitor.map(lambda search: search.interactions(), searches)
    return grouped(np.max(each, axis=0))


def plans(
    search: Search, guides: Sequence[Guide], rows: Sequence[Rows], most: int
) -> list[KnotPlan]:
    """Plan free knots, and then knots at the inputs' levels too if they have any."""
    parts, probes = [guide.parts for guide in guides], list(map(search.probes, rows))
    free = KnotPlan(parts, probes, search.box, to_corners=search.problem.on_the_domain)
    given = search.given_points()
    levelled = None if given is None else free.on_levels(given, most)
    return [free, levelled] if levelled else [free]


def ladders(search: BestHeldOut, kind: str, guides: Guides) -> Iterator[Ladder]:
    """Try free knots at rising sizes, and knots at the levels at full size alone.

    Held-out rows lie on the levels too, so they cannot tell how many knots it takes between them.
    """
    most, monitor = search.goal.table_points, search.monitor
    monitor.map(guides, [train for train, _ in search.folds])
    faithful = max(FAITHFUL * monitor.run(partial(search.error_of, guides)), search.goal.negligible)
    planned = cache(lambda rows: plans(search, [guides(rows)], [rows], most))

    def made(which: int, size: int, rows: Rows) -> tuple[Sum, Guide]:
        plan = planned(rows)[which]
        return Sum(plan.tables(plan.first_within(faithful, size))), guides(rows)

    free, *levelled = monitor.run(partial(planned, search.train))
    least, top = free.smallest.points, free.first_within(faithful, most).points
    recipes = [partial(made, 0, size) for size in SIZES if least <= size < top / 1.5]
    recipes += [partial(made, which, most) for which in range(1 + len(levelled))]

    def rising(rows: Rows, _: int) -> Iterator[Candidate]:
        for recipe in recipes:
            yield candidate(search, kind, *recipe(rows), rows, recipe)

    if least <= most:
        yield Ladder(rising, patient=True)


def candidate(
    search: BestHeldOut,
    kind: str,
    function: Sum,
    guide: Guide,
    rows: Rows,
    recipe: Callable[[Rows], tuple[Sum, Guide]],
) -> Candidate:
    """Its sharpened versions have their values and knots refined on its guide's samples."""
    powers = POWERS[: 3 if search.goal.loss.minimax else 1]

    def stages(function: Sum, guide: Guide, rows: Rows, count: int) -> list[Sum]:
        samples = with_samples(guide, rows, len(function), search.goal.random(19))
        found = refined(function.tables, [samples], powers[:count], search.monitor)
        return [function, *map(Sum, found)]

    def refit(stage: int, rows: Rows) -> Sum:
        made = recipe(rows)
        return stages(*made, rows, stage)[-1] if stage else made[0]

    def sharpened() -> list[Candidate]:
        if len(function) > REFINED_POINTS:
            return []
        each = enumerate(stages(function, guide, rows, len(powers)))
        return [Candidate(kind, made, partial(refit, stage)) for stage, made in each]

    return Candidate(kind, function, partial(refit, 0), sharpened)


@dataclass(frozen=True)
class Tabulation:
    """The search for the smallest tables, on the same knots, that meet each target's tolerance."""

    searches: Sequence[Smallest]
    kind: str
    guides: Sequence[Guides]
    share: float = 1.0  # Of each aim.

    def trials(self, most: int) -> Iterator[list[Trial]]:
        """Yield each attempt, as a trial for each target."""
        first, monitor = self.searches[0], self.searches[0].monitor
        if len(self.searches) == 1:
            most = min(most, first.goal.table_points)
        if isinstance(first, SmallestOnRows):
            most = min(most, 2 * len(first.rows))
        guides = monitor.map(self._guide, range(len(self.searches)))
        rows = [search.rows.in_units_of(search.aim or 1) for search in self.searches]
        for number, plan in enumerate(monitor.run(partial(plans, first, guides, rows, most))):
            attempt = partial(self._attempt, plan, number == 0, most)
            if first.aim:
                best = yield from SizeSearch(plan, attempt, monitor).smallest(most, first.goal)
                most = most if best is None else min(most, best.points - 1)
            elif plan.smallest.points <= most:
                yield monitor.run(partial(attempt, plan.first_within(0, most)))[1]

    def _guide(self, target: int) -> Guide:
        return self.guides[target](self.searches[target].rows)

    def _alone(self, target: int, search: Smallest) -> "Tabulation":
        return replace(self, searches=[search], guides=[self.guides[target]], share=1.0)

    def _attempt(
        self, plan: KnotPlan, free: bool, most: int, size: GridSize
    ) -> tuple[float, list[Trial]]:
        trials = self._tried(plan.tables(size), free, most)
        units = self._units(trials[0].function)
        return max(trial.error / unit for trial, unit in zip(trials, units, strict=True)), trials

    def _tried(self, start: Sequence[Table], free: bool, most: int) -> list[Trial]:
        (tables, errors), trials = self._fitted(start, free), []
        for target, (search, error) in enumerate(zip(self.searches, errors, strict=True)):
            own = Sum.of_output(tables, target)
            refit = partial(self._refit, target, own, free)
            trial = search.tried(Candidate(self.kind, own, refit), error)
            trials.append(trial._replace(again=partial(self._again, target, own, most)))
        return trials

    def _again(self, target: int, failed: Sum, most: int) -> Iterator[Trial]:
        """Fit the same knots to the points that were missed. Only unshared ones may then change."""
        search = self.searches[target]
        alone = self._alone(target, search)
        (trial,) = search.monitor.run(partial(alone._tried, failed.tables, False, most))
        if len(self.searches) > 1:
            yield trial._replace(again=partial(self._again, target, failed, most))
            return
        yield trial
        if search.aim and not search.meets(trial):
            yield from (trial for (trial,) in alone.trials(most))

    def _refit(self, target: int, like: Sum, free: bool, rows: Rows) -> Sum:
        """Fit tables of the same size to a fold's rows."""
        search, starts = self.searches[target], []
        assert isinstance(search, SmallestOnRows)
        for table, part in zip(like.tables, self.guides[target](rows).parts, strict=True):
            same = np.array_equal(table.axes, part.axes)
            knots = table.knots if same else _even_knots(len(table), part, rows)
            starts.append(Table(part.axes, knots, part.on_grid(knots)[:, None]))
        return Sum(self._alone(target, search.on(rows))._fitted(starts, free)[0])

    def _units(self, function: Function) -> Floats:
        """Return the error that each target may have, or any scale if it is to be the least."""
        aims = [self.share * one.aim * one.margin(function) for one in self.searches]
        return np.array([aim or 1.0 for aim in aims])

    def _fitted(self, start: Sequence[Table], free: bool) -> tuple[Sequence[Table], Floats]:
        """Lower the tables' worst error, and return the best of them with each target's error."""
        searches, first, like = self.searches, self.searches[0], Sum.of_output(start, 0)
        goal, units = first.goal, self._units(like)
        aim = 1 / (1 + abs(goal.band.sign)) if first.aim else 0.0  # A side doubles the error.
        powers = POWERS if goal.loss.minimax else POWERS[:1]
        surveyed: list[tuple[Sequence[Table], Floats]] = []

        def rows_at(places: Floats) -> TargetRows:
            pairs = zip(searches, units, strict=True)
            return TargetRows(search.at(places).in_units_of(unit) for search, unit in pairs)

        def refit(
            last: tuple[Sequence[Table], float], rows: TargetRows, number: int
        ) -> tuple[Sequence[Table], float]:
            own, with_knots = powers[-4:] if number else powers, free and number < ROUNDS_WITH_KNOTS
            stages = refined(last[0], rows, own, first.monitor, with_knots=with_knots)
            for power, tables in zip(own, stages, strict=True):
                error = float(np.abs(errors_of(tables, rows)).max())
                if error <= ENOUGH * aim or (aim and error > aim * (1 + 10 / power)):
                    break
            return tables, error

        def objections(fit: tuple[Sequence[Table], float]) -> TargetRows | None:
            (tables, fitted), count = fit, (WORST + len(like)) // len(searches)
            found = [s.survey(Sum.of_output(tables, at), count) for at, s in enumerate(searches)]
            surveyed.append((tables, errors := np.array([error for error, _ in found])))
            if (errors / units).max() <= max(aim, 1.005 * fitted) or 0 < aim < fitted / 1.01:
                return None
            return rows_at(np.concatenate([places for _, places in found]))

        rows = rows_at(first.samples(like))
        if free and isinstance(first, SmallestOnRows) and len(rows[0]) < 10 * len(like):
            rows += TargetRows(  # The guide holds the tables where there are no rows.
                labelled(self._guide(at), own, 4 * len(like), goal.random(19)).in_units_of(LEEWAY)
                for at, own in enumerate(rows)
            )
        exchange(rows, (start, np.inf), refit, objections, ROUNDS)
        return min(surveyed, key=lambda one: (one[1] / units).max())


def _even_knots(count: int, part: Part, rows: Rows) -> list[Floats]:
    """Return knots for a ridge whose direction is another on these rows."""
    places = rows.z @ part.axes[0]
    return [np.linspace(places.min(), places.max() + 1e-9, count)]
