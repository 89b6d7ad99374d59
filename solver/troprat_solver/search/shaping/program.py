"""The function of a shape that is nearest to a given one, by a linear program.

It lowers the error to what is enough, and within that moves the function's numbers least. So
where no row decides, the function stays as its teacher had it.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from troprat_solver.arrays import Floats, Marks
from troprat_solver.model import Points, Rational
from troprat_solver.monitor import Monitor
from troprat_solver.problem.shape import Shape
from troprat_solver.search.function import Function
from troprat_solver.search.shaping.walls import Walls

ROUNDS = 30  # Of adding the rows that the last solution missed.
ALL_ROWS = 600  # Up to so many are taken at once.
SLACK = 1e-8  # Of the error: what a solver's tolerance may leave.
REASSIGNMENTS = 3  # Of the rows to the planes that win there.
_ROUNDING = np.array([1e-12, 1e-14])  # Of the numbers: no breach of the rules, or of the walls.
_PRIORITY = 1e4  # Of the error, over moving all the numbers by as much.


def conformed(
    function: Function,
    shape: Shape,
    walls: Walls,
    enough: float,
    curvature: int,
    most: int,
    monitor: Monitor,
) -> Function | None:
    """Of up to `most` terms, if the walls allow one. An `enough` of ∞ only moves it least."""
    from troprat_solver.search.shaping import forms  # It needs SciPy, which is slow to import.

    def first(each: Iterator[forms.Form], walls: Walls) -> Function | None:
        allowed = (form for form in each if len(form.function(form.start)) <= most)
        return next(filter(None, (_solved(form, walls, enough, monitor) for form in allowed)), None)

    if not curvature:
        return first(forms.tables_like(function, shape), walls)
    assert isinstance(function, Rational)
    own, (other,) = function.polynomials[::curvature]
    shape, walls = (shape, walls) if curvature > 0 else (shape.negated(), walls.negated())
    planes, found = own - other, None
    for _ in range(REASSIGNMENTS):
        again = first(forms.planes_like(planes, shape, most - 1), walls)
        if not isinstance(again, Rational):
            break
        planes, found = again.polynomials[0], Rational.of(*again.polynomials[::curvature])
        if not enough or walls.error(again.values(Points(walls.z))) <= enough * (1 + 1e-6):
            break
    return found


def _solved(form: Any, walls: Walls, enough: float, monitor: Monitor) -> Function | None:
    from scipy import sparse
    from scipy.optimize import linprog

    start, points, usual = form.start, Points(walls.z), float(np.median(walls.unit))
    matrices, limits = zip(*form.rules(), strict=True)
    rules, design = sparse.vstack(matrices, "csr"), form.design(walls.z)
    room, values = np.concatenate(limits) - rules @ start, design @ start
    breach = -room.min(initial=0), usual * walls.misses(values, min(enough, 1e100)).max()
    if (np.array(breach) <= _ROUNDING * (size := np.abs(start).max())).all():
        return form.function(start)  # type: ignore[no-any-return]

    # The unknowns are each number's rise and its fall, and the error, all in units of `scale`.
    scale = max(*breach, usual * walls.error(values), 1e-5 * size)
    weights = np.zeros(len(start))
    weights[: form.size] = np.abs(design).sum(axis=0)[: form.size] / len(values) + 0.1 / form.size
    costs = np.concatenate([weights, weights, [_PRIORITY]]) / weights.max()
    bounds = np.tile([0, np.inf], (len(costs), 1))
    bounds[-1, 0] = min(enough * usual / scale, 1e6)
    cells = np.unique(design.astype(bool) @ np.sqrt(np.arange(len(start)) + np.pi), False, True)[1]
    active = np.full((2, len(values)), len(values) <= ALL_ROWS)
    active &= np.isfinite([walls.low, walls.high])
    active |= _worst(walls.misses(values, 0), cells, -np.inf, 3 * form.size)

    for _ in range(ROUNDS):
        monitor.check()
        lower, upper = (walls.subset(own) for own in active)
        ceiling, owners = form.ceiling(upper.z)
        upper, floor = upper.subset(owners), design[active[0]]
        gaps = np.concatenate([floor @ start - lower.low, upper.high - ceiling @ start])
        each = usual / np.append(lower.unit, upper.unit)
        matrix = sparse.vstack([rules, sparse.vstack([-floor, ceiling]) * each[:, None]], "csr")
        gives = np.concatenate([0 * room, np.append(lower.under, upper.over) * each / usual])
        found = linprog(
            costs,
            sparse.hstack([matrix, -matrix, -gives[:, None]]),
            np.append(room, gaps * each) / scale,
            bounds=bounds,
            method="highs-ds",
            options={"primal_feasibility_tolerance": SLACK / 10},
        )
        if not found.success:
            return None
        rises, falls = found.x[:-1].reshape(2, -1)
        function: Function = form.function(start + scale * (rises - falls))
        misses = walls.misses(function.values(points), found.x[-1] * scale / usual)
        if not (
            more := _worst(np.where(active, 0, misses), cells, SLACK * scale / usual, 3 * form.size)
        ).any():
            return function
        active |= more
    return None


def _worst(misses: Floats, cells: Any, least: float, most: int) -> Marks:
    """On each side, the worst row of each of the worst cells."""
    found = np.zeros(misses.shape, bool)
    for own, marks in zip(misses, found, strict=True):
        rows = np.flatnonzero(own > least)
        rows = rows[np.argsort(-own[rows], kind="stable")]
        marks[rows[np.sort(np.unique(cells[rows], return_index=True)[1])[: most + 50]]] = True
    return found
