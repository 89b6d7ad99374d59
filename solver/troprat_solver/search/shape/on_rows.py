"""A search's candidate, given the goal's shape on some rows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from troprat_solver.errors import InvalidInput
from troprat_solver.monitor import Monitor
from troprat_solver.problem.band import BANDS
from troprat_solver.search import effort
from troprat_solver.search.function import Function
from troprat_solver.search.goal import Goal
from troprat_solver.search.rows import Rows
from troprat_solver.search.shape.program import SLACK, conformed
from troprat_solver.search.shape.walls import Walls

HOPELESS = 1.15  # Times the aim: other values on the same knots will not get there.


def within(
    function: Function, rows: Rows, aim: float, goal: Goal, monitor: Monitor
) -> Function | None:
    """Give it the shape, as near to the rows as it takes to meet the aim, or as it can get."""
    function = goal.on_side(function, rows)
    own = rows.worst(function)
    enough = own * (1 + 1e-6) if own <= aim / 1.001 or own > HOPELESS * aim > 0 else 0.99 * aim
    found = moved(function, _walls(rows, own, goal), enough, goal, monitor)
    return found[0] if found else None


def nearest(function: Function, rows: Rows, goal: Goal, monitor: Monitor) -> Function | None:
    """Give it the shape and keep it near itself, since it has smoothed the rows' noise."""
    function = goal.on_side(function, rows)
    some = rows.thinned(effort.STEP_ROWS, goal.random(22))
    own = Walls.around(replace(some, y=function.values(some)), BANDS["both"])
    each = _walls(rows, rows.worst(function), goal)
    each = [own.joined(one.side_only()) if goal.band.sign else own for one in each]
    found = moved(function, each, 0 if goal.loss.minimax else np.inf, goal, monitor)
    return found[0] if found else None


def moved(
    function: Function, each: Sequence[Walls], enough: float, goal: Goal, monitor: Monitor
) -> tuple[Function, Walls] | None:
    """Give it the shape within the first of these walls that leave it room."""
    assert goal.shape
    rest = enough, goal.curvature, goal.most_terms, monitor
    for walls in each:
        if found := conformed(function, goal.shape, walls, *rest):
            return found, walls
    return None


def none_found(monitor: Monitor) -> InvalidInput:
    return InvalidInput(
        "No model was found that has the whole shape. Its `through`, `bounds`, `monotone`,"
        " `curvature` and `side` may contradict each other, or need a higher"
        f" `{'time_limit' if monitor.timed_out else 'max_terms'}`."
    )


def _walls(rows: Rows, error: float, goal: Goal) -> list[Walls]:
    """They keep just clear of y on its side, for the rounding in the way back to raw units."""
    clear = 10 * SLACK * error + goal.negligible / 100
    assert goal.shape
    return Walls.ever_closer(rows, goal.band, goal.shape, 0.0, clear * rows.unit)
