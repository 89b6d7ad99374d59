"""A linear program of few unknowns and many rows, of which it takes only those that matter."""

import numpy as np

from troprat_solver.arrays import Floats, Marks
from troprat_solver.exchange import exchange

ROUNDS = 30


def least_error(matrix: Floats, room: Floats, limits: Floats, first: Floats, batch: int) -> Floats:
    """Return u, and then the least ε ≥ 0, with matrix · u − ε · room ≤ limits.

    The rows that are highest in `first` are taken first, and then the worst, `batch` at a time. If
    no program can be solved, the result is all zeros.
    """
    from scipy.optimize import linprog

    unknowns, taken = matrix.shape[1], np.zeros(len(matrix), bool)

    def highest(scores: Floats) -> Marks:
        marks = np.zeros(len(scores), bool)
        marks[np.argpartition(-scores, min(batch, len(scores)) - 1)[:batch]] = True
        return marks

    def solved(_: Floats, rows: Marks, __: int) -> Floats | None:
        taken[:] = rows
        costs, bounds = np.eye(unknowns + 1)[-1], [(None, None)] * unknowns + [(0, None)]
        own = np.column_stack([matrix[rows], -room[rows]])
        found = linprog(costs, own, limits[rows], bounds=bounds)
        return found.x if found.success else None

    def breached(solution: Floats) -> Marks | None:
        excess = np.where(taken, 0, matrix @ solution[:-1] - solution[-1] * room - limits)
        return highest(excess) if excess.max() > 1e-7 else None

    return exchange(highest(first), np.zeros(unknowns + 1), solved, breached, ROUNDS)[0]
