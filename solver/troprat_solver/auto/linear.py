"""The smallest models: planes."""

from functools import partial

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.auto.goal import Candidate, Fold, Goal, Rungs
from troprat_solver.auto.pieces import Pieces
from troprat_solver.auto.rows import Rows

SHRINKS = (0.0, 0.01, 0.1, 1.0, 10.0)


def best_plane(goal: Goal, rows: Rows) -> Pieces:
    """The plane of least loss on the rows."""
    return goal.on_side(Pieces.plane(rows.planes.best(goal.loss, goal.band)), rows)


def planes(rows: Rows, goal: Goal) -> Rungs:
    """The plane of least loss, and least-squares planes, which may do better on other rows."""

    def shrunk(shrink: float, rows: Rows) -> Pieces:
        return Pieces.plane(rows.planes.least_squares(shrink))

    recipes = [partial(best_plane, goal), *(partial(shrunk, shrink) for shrink in SHRINKS)]
    yield [Candidate("linear", recipe(rows), recipe) for recipe in recipes]


def held_out_errors(folds: list[Fold], goal: Goal) -> Floats:
    """Of the plane of least loss, for comparison."""
    errors = [best_plane(goal, train).errors(held) for train, held in folds if held is not None]
    return np.concatenate([np.zeros(0), *errors])
