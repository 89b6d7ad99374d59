"""From a sum of tables to the smallest that keeps the tolerance in integer arithmetic.

Plans are tried from the smallest up. A linear program gives a plan's values, with room for the
rounding, and then the integer function itself is checked.
"""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import cast

import numpy as np

from troprat_solver.arrays import counts
from troprat_solver.errors import InvalidInput
from troprat_solver.integer.function import FRACTIONS, LOSS
from troprat_solver.integer.rounding import free_bits, in_counts, rounded
from troprat_solver.model import Domain, Model, Table
from troprat_solver.monitor import Monitor
from troprat_solver.problem.task import AutoTask
from troprat_solver.search import effort
from troprat_solver.search.counting import layouts
from troprat_solver.search.counting.checks import EXACT, Counted, checked
from troprat_solver.search.counting.plans import Plan, plans
from troprat_solver.search.function import Sum, function_of
from troprat_solver.search.goal import Goal
from troprat_solver.search.rows import Rows
from troprat_solver.search.shaping.rows import in_raw_units, moved, none_found
from troprat_solver.search.shaping.walls import Room, Walls
from troprat_solver.search.shaping.witness import PROOFS, Witness
from troprat_solver.search.trials import Outcome

SCALES = (2 ** (np.arange(16, -49, -1) / 16)).tolist()
KNOTS, VALUES = 0.98, 0.75  # Rounding those leaves this share of a tolerance, less so many counts.
TRIES, PATIENCE = 40, 16  # Of each layout and width, and before they grow ever faster.
LATE = "The time limit struck first. Raise `time_limit`."
COARSE = "Rounding to whole counts is in the way. Take finer steps in `resolution`."


def with_room(task: AutoTask) -> AutoTask:
    """The task of the search that comes first, whose tolerance leaves room for rounding."""
    options = task.options
    if task.steps is None or options.max_error is None:
        return task
    unit, sides = np.median(task.train.unit(options.relative)), 1 + (options.side != "both")
    left = KNOTS * options.max_error - VALUES * sides * task.steps[-1] / unit
    return replace(
        task, options=replace(options, max_error=float(max(left, options.max_error / 20)))
    )


def counted(task: AutoTask, goal: Goal, guide: Outcome, monitor: Monitor) -> Outcome:
    """Put the guide onto counts, such that the tolerance holds at the end codes too if it can."""
    if wider := _to_the_end_codes(task):
        with monitor.part(0.5), suppress(InvalidInput):
            found = Counting(wider, goal, monitor).outcome(guide)
            if found.error <= (task.options.max_error or np.inf):
                return found
    return Counting(task, goal, monitor).outcome(guide)


def _to_the_end_codes(task: AutoTask) -> AutoTask | None:
    """Widen the task to the codes that its domain's ends round to, if they lie outside it."""
    steps, ends = np.asarray(task.steps)[:-1], np.array(task.domain)
    codes = counts(ends, steps) * steps
    if not task.truth or np.abs((codes - codes.clip(*ends)) / steps).max() <= EXACT:
        return None
    truth = task.truth.widened(Domain(np.minimum(codes, ends)[0], np.maximum(codes, ends)[1]))
    if truth and task.options.relative:
        try:
            truth.require_no_zero()
        except InvalidInput:
            return None
    return replace(task, truth=truth) if truth else None


class Counting:
    def __init__(self, task: AutoTask, goal: Goal, monitor: Monitor) -> None:
        self._task, self._goal, self._monitor = task, goal, monitor
        self._steps, self._tolerance = np.asarray(task.steps), task.options.max_error or 0
        self._witness = task.truth and Witness(
            task.truth, goal, task.options.max_error, monitor, task.train.x
        )

    def outcome(self, guide: Outcome) -> Outcome:
        best, monitor, met = None, self._monitor, 0 < self._tolerance >= guide.error
        if met:
            with monitor.phase("counting", effort.SEARCH_SHARE):
                best = self._smallest(guide.model)
        if not (best := best or self._plainest(guide.model)):
            raise none_found(monitor)
        summary = replace(guide.summary, integer=best.report)
        obstacle = LATE if monitor.timed_out else COARSE if met else guide.obstacle
        return guide._replace(
            model=best.model,
            summary=summary,
            error=best.error,
            verdict=best.verdict,
            obstacle=obstacle,
        )

    def _smallest(self, guide: Model) -> Counted | None:
        """A plan that fails says how much larger the next of its kind must be."""
        task, tolerance, monitor = self._task, self._tolerance, self._monitor
        by_bytes = task.options.minimise == "bytes"
        kinds = [layouts.even, layouts.doubling, layouts.free] if by_bytes else [layouts.free]
        found = monitor.run(lambda: list(plans(guide, task, kinds, SCALES, self._goal.most_terms)))
        floors = defaultdict[tuple[layouts.Layout, int], list[float]](list)
        for plan in sorted(found, key=lambda one: (one.bytes * by_bytes, one.nodes, one.bytes)):
            own = floors[plan.layout, plan.width]
            if len(own) < TRIES and plan.nodes >= max(own, default=0):
                made, error = self._tried(plan, guide, tolerance)
                if made and made.error <= tolerance:
                    return made
                growth = min(max(error, 0) / tolerance / 1.3, 4) ** 0.25
                own.append(plan.nodes * max(growth, 1 + (len(own) - PATIENCE) / 50, 1))
        return None

    def _plainest(self, guide: Model) -> Counted | None:
        """On the guide's own knots, or finer ones, with the narrowest nodes that have the shape."""
        each = plans(guide, self._task, [layouts.free], [1, 0.5], self._goal.most_terms)
        for plan in islice(each, 8):
            with self._monitor.phase("counting", None):
                if made := self._tried(plan, guide, np.inf)[0]:
                    return made
        return None

    def _tried(self, plan: Plan, guide: Model, limit: float) -> tuple[Counted | None, float]:
        """Fit and check a plan, again if it crosses its side. Also return the error to hope for."""
        for _ in range(PROOFS):
            model, error = self._monitor.run(partial(self._fitted, plan, guide))
            if not model or error > limit:
                break
            made = checked(model, self._task, limit, self._monitor)
            if not (made and made.verdict and made.verdict.is_seen_to_cross(self._goal.band)):
                return made, error
            assert self._witness
            self._witness.learn(made.verdict)
        return None, error

    def _fitted(self, plan: Plan, guide: Model) -> tuple[Model | None, float]:
        """With its nodes rounded, and the least error to hope for in integers."""
        task, step, toward = self._task, self._steps[-1], self._goal.band.sign
        start = in_counts(plan.tables, task.domain, self._steps)
        nodes = step * len(plan.tables) / 2.0 ** (free_bits(plan.tables, step, plan.width) + 1)
        room = Room((step / 2 + nodes) * (1 + abs(toward)), LOSS * step * start.features)
        if self._witness:
            found = self._witness.conformed(start, room, self._tolerance or np.inf)
        else:
            found = self._on_the_rows(start, guide, room)
        if not found:
            return None, np.inf
        tables = cast(Sequence[Table], [node.function for node in found[0].nodes])
        fraction = max(free_bits(tables, step, plan.width), FRACTIONS[0])
        first, *rest = rounded(tables, step, fraction, toward)
        if (shape := task.shape) and fraction >= 0:
            low = shape.low - sum(one.values.min() for one in rest)
            high = shape.high - sum(one.values.max() for one in rest)
            first = replace(first, values=first.values.clip(low, high))
        # Nodes are seldom all rounded the worst way.
        hope = found[1] - nodes / 2 / float(task.train.unit(self._goal.relative).max())
        return in_counts([first, *rest], task.domain, self._steps), hope

    def _on_the_rows(self, start: Model, guide: Model, room: Room) -> tuple[Model, float] | None:
        """At each row, and at its nearest count. With no tolerance, the guide has smoothed them."""
        (x, y, *_), goal = self._task.train, in_raw_units(self._goal, start)
        z, unit = start.nodes[0].z(x), self._task.train.unit(goal.relative)
        y = y if self._tolerance else guide.predict(x)
        rows = Rows(z, y, unit) + Rows(np.rint(z), y, unit)
        each = Walls.ever_closer(rows, goal.band, *room)
        made = moved(function_of(start), each, 0.99 * self._tolerance, goal, self._monitor)
        if not made:
            return None
        function, walls = cast(Sum, made[0]), made[1]
        model = in_counts(function.tables, self._task.domain, self._steps)
        return model, walls.error(function.values(rows))
