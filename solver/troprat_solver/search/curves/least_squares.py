"""A band finds a curve's corners. Least squares then moves them, and their heights."""

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.model import Table
from troprat_solver.model.segments import knots
from troprat_solver.monitor import Monitor
from troprat_solver.search import effort
from troprat_solver.search.curves.tube import of_points
from troprat_solver.search.function import Function, Sum, as_model
from troprat_solver.search.goal import Goal
from troprat_solver.search.rows import Rows
from troprat_solver.search.tables.refinement import refined

MOST_CURVED_KNOTS = 200  # The fit under a curvature is dense.


def least_squares(curve: Function, rows: Rows, goal: Goal, monitor: Monitor) -> Function:
    """Return a curve of the same size and form, and with the goal's curvature if it has one."""
    x = knots(model := as_model(curve), rows.box)
    if goal.curvature and len(x) > MOST_CURVED_KNOTS:
        return curve
    *_, (table,) = refined([Table.curve(x, model.predict(x))], [rows], (2, 2), monitor)
    if isinstance(curve, Sum):
        return Sum([table])
    x, y = table.knots[0], table.values[:, 0]
    if goal.curvature:
        y = _curved(x, rows.thinned(effort.STEP_ROWS, goal.random(24)), goal.curvature)
    return of_points(x, y, goal.curvature)


def _curved(x: Floats, rows: Rows, sign: int) -> Floats:
    """Return the best values at these knots, among the curves whose kinks all bend one way."""
    from scipy.optimize import lsq_linear

    def basis(places: Floats) -> Floats:
        kinks = sign * np.maximum(places[:, None] - x[1:-1], 0)
        return np.column_stack([np.ones(len(places)), places, kinks])

    both = np.column_stack([basis(rows.z[:, 0]), rows.y]) * rows.weight[:, None]
    square = np.asarray(np.linalg.qr(both, "r"))
    least = np.append([-np.inf, -np.inf], np.zeros(len(x) - 2))
    found = lsq_linear(square[:, :-1], square[:, -1], (least, np.inf), "bvls")
    return np.asarray(basis(x) @ found.x)
