"""From a sum of tables to the smallest that keeps the tolerance in integer arithmetic.

Plans are tried from the smallest up. A linear program gives a plan's values, with room for the
rounding, and then the integer function itself is checked.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from troprat_solver.arrays import counts
from troprat_solver.integer.function import FRACTIONS, LOSS
from troprat_solver.integer.rounding import free_bits, in_counts, rounded
from troprat_solver.model import Model
from troprat_solver.monitor import Monitor
from troprat_solver.problem.problem import AutoProblem
from troprat_solver.search import effort
from troprat_solver.search.candidates import Outcome, Rank
from troprat_solver.search.criteria.smallest import LATE
from troprat_solver.search.frame import Frame
from troprat_solver.search.function import Function, Sum, tables_of
from troprat_solver.search.goal import Goal
from troprat_solver.search.quantisation import layouts
from troprat_solver.search.quantisation.checks import Quantised, checked
from troprat_solver.search.quantisation.plans import Plan, plans
from troprat_solver.search.rows import Rows
from troprat_solver.search.shape.on_domain import PROOFS, DomainShaper, Shaped
from troprat_solver.search.shape.on_rows import moved, none_found
from troprat_solver.search.shape.walls import Room, Walls

SCALES = (2 ** (np.arange(16, -49, -1) / 16)).tolist()
TRIES, PATIENCE = 40, 16  # Of each layout and width, and before they grow ever faster.
PLAIN_TRIES, FEW_POINTS = 8, 100
COARSE = (
    "Rounding to whole counts is in the way. Make `resolution` finer where the target is steep."
)


class Quantiser:
    def __init__(self, problem: AutoProblem, monitor: Monitor) -> None:
        self._problem, self._goal, self._monitor = problem, Goal.of(problem), monitor
        self._steps, self._tolerance = np.asarray(problem.steps), problem.options.max_error or 0
        self._shaper = problem.reference and DomainShaper(problem, self._goal, monitor)
        first = counts(problem.domain.min, self._steps[:-1]) * self._steps[:-1]
        scale = first, self._steps[:-1]  # z counts from the domain's first count.
        self._frame = Frame(problem.train, self._goal.relative, scale).in_raw_units()

    def outcome(self, guide: Outcome) -> Outcome:
        best, monitor, met = None, self._monitor, 0 < self._tolerance >= guide.error
        if met:
            with monitor.phase("quantisation", effort.SEARCH_SHARE):
                best = self._smallest(guide.model)
        if not (best := best or self._plainest(guide.model)):
            raise none_found(monitor)
        unproved = bool(best.verdict and best.verdict.obstacle)
        return replace(
            guide,
            model=best.model,
            integer=best.report,
            error=best.error,
            rank=Rank(best.error > self._tolerance, unproved, best.model.terms),
            verdict=best.verdict,
            obstacle=LATE if monitor.timed_out else COARSE if met else guide.obstacle,
        )

    def _smallest(self, guide: Model) -> Quantised | None:
        """A plan that fails says how much larger the next of its kind must be."""
        tolerance, measure = self._tolerance, self._problem.options.minimise
        kinds = (
            [layouts.even, layouts.doubling, layouts.free] if measure == "bytes" else [layouts.free]
        )

        def listed() -> list[Plan]:
            found = []
            for plan in plans(guide, self._problem, kinds, SCALES, self._goal.most_terms):
                self._monitor.check()
                found.append(plan)
            return sorted(found, key=lambda plan: (plan.size(measure), plan.points, plan.bytes))

        floors = defaultdict[tuple[layouts.Layout, int], list[float]](list)
        for plan in self._monitor.run(listed):
            own = floors[plan.layout, plan.width]
            if len(own) < TRIES and plan.points >= max(own, default=0):
                made, error = self._tried(plan, guide, tolerance)
                if made and made.error <= tolerance:
                    return made
                growth = min(max(error, 0) / tolerance / 1.3, 4) ** 0.25
                own.append(plan.points * max(growth, 1 + (len(own) - PATIENCE) / 50, 1))
        return None

    def _plainest(self, guide: Model) -> Quantised | None:
        """Take the guide's own knots, or others like them. With no time left, take few."""
        problem, kinds, made = self._problem, [layouts.free], None
        with self._monitor.phase("quantisation", 1.0):
            scales = [1, 0.5, 1.2, 1.5, 2]
            made = self._first(plans(guide, problem, kinds, scales, self._goal.most_terms), guide)
        if made:
            return made
        pins = len(problem.shape.y) if problem.shape else 0
        most = min(FEW_POINTS * (1 + pins), self._goal.most_terms)
        with self._monitor.phase("quantisation", None):
            return self._first(plans(guide, problem, kinds, 2.0 ** np.arange(16), most), guide)

    def _first(self, each: Iterable[Plan], guide: Model) -> Quantised | None:
        made = (self._tried(plan, guide, np.inf)[0] for plan in islice(each, PLAIN_TRIES))
        return next(filter(None, made), None)

    def _tried(self, plan: Plan, guide: Model, limit: float) -> tuple[Quantised | None, float]:
        """Fit and check a plan, again if it crosses its side. Also return the error to hope for."""
        for _ in range(PROOFS):
            model, error = self._monitor.run(partial(self._fitted, plan, guide))
            if not model or error > limit:
                break
            made = checked(model, self._problem, limit, self._monitor)
            if not (made and made.verdict and made.verdict.is_seen_to_cross(self._goal.band)):
                return made, error
            assert self._shaper
            self._shaper.learn(made.verdict)
        return None, error

    def _fitted(self, plan: Plan, guide: Model) -> tuple[Model | None, float]:
        """Return it with its values rounded, and the least error to hope for in integers."""
        problem, step, toward = self._problem, self._steps[-1], self._goal.band.sign
        values = step * len(plan.tables) / 2.0 ** (free_bits(plan.tables, step, plan.width) + 1)
        room = Room((step / 2 + values) * (1 + abs(toward)), LOSS * step * guide.features)
        if self._shaper:
            found = self._shaper.shaped(
                self._frame, Sum(plan.tables), room, self._tolerance or np.inf
            )
        else:
            found = self._on_the_rows(Sum(plan.tables), guide, room)
        if not found:
            return None, np.inf

        tables = tables_of(found[0])
        fraction = max(free_bits(tables, step, plan.width), FRACTIONS[0])
        first, *rest = rounded(tables, step, fraction, toward)
        if (shape := problem.shape) and fraction >= 0:
            low = shape.low - sum(one.values.min() for one in rest)
            high = shape.high - sum(one.values.max() for one in rest)
            first = replace(first, values=first.values.clip(low, high))
        # The values are seldom all rounded the worst way.
        hope = found[1] - values / 2 / float(problem.train.unit.max())
        return in_counts([first, *rest], problem.domain, self._steps), hope

    def _on_the_rows(self, start: Function, guide: Model, room: Room) -> Shaped | None:
        """Fit each row, and its nearest count. With no tolerance, the guide has smoothed them."""
        rows, goal = self._frame.rows(self._problem.train), self._frame.inner(self._goal)
        assert goal.shape
        y = rows.y if self._tolerance else guide.interpolate(self._problem.train.x)
        rows = Rows(rows.z, y, rows.unit) + Rows(np.rint(rows.z), y, rows.unit)
        each = Walls.ever_closer(rows, goal.band, goal.shape, *room)
        if not (made := moved(start, each, 0.99 * self._tolerance, goal, self._monitor)):
            return None
        return made[0], made[1].error(made[0].values(rows))
