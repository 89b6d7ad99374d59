"""The error to expect at new points of a curve or a grid, against the function behind its rows.

Holding a row out doubles a gap, which makes the error there four times what it really is. A smooth
interpolation of all the rows has no such fault. The estimate is the model's distance from that,
plus what the interpolation itself misses at a level that is left out.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from troprat_catalog.report import Findings, HeldOut
from troprat_solver.arrays import Floats, norm
from troprat_solver.interpolation import Interpolation
from troprat_solver.model import Model
from troprat_solver.problem.grid import Grid, combinations
from troprat_solver.problem.problem import AutoProblem

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MOST_LEVELS = 20_000  # A longer axis is thinned.
MOST_POINTS = 300_000  # Beyond so many, each cell is looked at in its middle alone.
SHARES = np.array([0.25, 0.5, 0.75])  # Of a cell's side.


def estimated(model: Model, grid: Grid, problem: AutoProblem, found: Findings) -> HeldOut | None:
    """Return the estimate, unless no input has three levels. `found` has the errors on the rows."""
    kept = [np.unique(np.rint(np.linspace(0, len(k) - 1, MOST_LEVELS))) for k in grid.knots]
    places = [knots[own.astype(int)] for knots, own in zip(grid.knots, kept, strict=True)]
    curved = [at for at, own in enumerate(places) if len(own) > 2 and at not in problem.levels]
    if not curved:
        return None
    nodes = combinations(places)
    smooth = given = grid(nodes).reshape([len(own) for own in places])
    shares = SHARES if smooth.size * len(SHARES) ** len(curved) <= MOST_POINTS else SHARES[1:2]

    doubt, left_out, least = np.zeros_like(given), np.zeros_like(given), np.abs(given).min()
    for at in curved:
        levels, lines = places[at], np.moveaxis(smooth, at, 0).reshape(len(places[at]), -1)
        some = lines[:, :: math.ceil(lines.size / MOST_LEVELS)]
        weights = 1 / np.maximum(np.abs(some), least) if found.relative else np.ones_like(some)
        scheme = Interpolation.best(levels, some, weights)
        left_out += np.abs(_along(at, scheme.misses, given))
        places[at] = (levels[:-1, None] + shares * np.diff(levels)[:, None]).ravel()
        misses = [np.abs(_along(at, matrix, smooth)) for matrix in scheme.doubts(places[at])]
        doubt = np.hypot(np.repeat(_higher_end(at, doubt), len(shares), at), np.maximum(*misses))
        smooth = _along(at, scheme.weights(places[at]), smooth)

    x = combinations(places)
    errors = np.abs(model.interpolate(x) - smooth.ravel()) + doubt.ravel()
    if grid.cells:
        errors[grid.cells.lacks(x)] = 0
    if found.relative:
        left_out /= np.abs(given)
        errors /= np.maximum(np.abs(smooth.ravel()), least)
    errors = errors[~problem.domain.excludes(x)]
    if not (len(errors) and np.isfinite(errors).all()):
        return None
    return HeldOut(
        source="interpolation",
        rows=found.rows,
        max_error=max(float(errors.max()), found.max_error),
        rmse=norm(errors, 2),
        worst_row=_nearest_row(problem, nodes[left_out.argmax()]),
        linear=found.linear,
        chose_model=False,
        refitted=False,
    )


def _nearest_row(problem: AutoProblem, x: Floats) -> int:
    return int(problem.train.rows[np.abs(problem.train.x - x).sum(axis=1).argmin()])


def _along(axis: int, matrix: "csr_array", values: Floats) -> Floats:
    """Multiply each line of values that runs along this axis by the matrix."""
    lines = np.moveaxis(values, axis, 0)
    made = matrix @ lines.reshape(len(lines), -1)
    return np.moveaxis(np.asarray(made).reshape(-1, *lines.shape[1:]), 0, axis)


def _higher_end(axis: int, values: Floats) -> Floats:
    """Return the greater of the values at the two ends of each cell along this axis."""
    return np.maximum(np.delete(values, 0, axis), np.delete(values, -1, axis))
