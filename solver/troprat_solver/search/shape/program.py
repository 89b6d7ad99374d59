"""The function of a shape that is nearest to a given one, by a linear program.

It lowers the error to what is enough, and within that moves the function's numbers least. So
where no row decides, the function stays as its surrogate had it.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from troprat_solver.arrays import Floats, Marks
from troprat_solver.exchange import exchange
from troprat_solver.model import Points, Rational
from troprat_solver.monitor import Monitor
from troprat_solver.problem.shape import Shape
from troprat_solver.search.function import Function
from troprat_solver.search.shape.walls import Walls

if TYPE_CHECKING:
    from troprat_solver.search.shape.forms import Form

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
    """Return it with the shape and up to `most` terms, if the walls allow that.

    It is moved until its error is `enough`. With ∞ it is only moved as little as it can be.
    """
    from troprat_solver.search.shape import forms  # It needs SciPy, which is slow to import.

    def first(each: Iterator[forms.Form], walls: Walls) -> Function | None:
        return next(filter(None, (_solved(form, walls, enough, monitor) for form in each)), None)

    if not curvature:
        return first(forms.tables_like(function, shape, most), walls)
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


def _solved(form: "Form", walls: Walls, enough: float, monitor: Monitor) -> Function | None:
    program = _Program(form, walls, enough)
    if program.needless:
        return form.function(form.start)
    # Rows that involve the same numbers lie in one cell, and have the same sum of these marks.
    marks = np.sqrt(np.arange(len(form.start)) + np.pi)
    cells = np.unique(program.design.astype(bool) @ marks, return_inverse=True)[1]
    active = np.isfinite([walls.low, walls.high]) & (len(cells) <= ALL_ROWS)
    active |= _worst(walls.misses(program.values, 0), cells, -np.inf, 3 * form.size)
    taken = active.copy()

    def solved(_: object, rows: Marks, __: int) -> tuple[Function, float] | None:
        taken[:] = rows
        return program.solved(rows, monitor)

    def missed(solution: tuple[Function, float]) -> Marks | None:
        function, error = solution
        misses = np.where(taken, 0, walls.misses(function.values(Points(walls.z)), error))
        more = _worst(misses, cells, SLACK * program.error_unit, 3 * form.size)
        return more if more.any() else None

    start = form.function(form.start), np.inf
    (function, _), settled = exchange(active, start, solved, missed, ROUNDS)
    return function if settled else None


class _Program:
    """Its unknowns are each number's rise and its fall, and the error, in units of that error."""

    def __init__(self, form: "Form", walls: Walls, enough: float) -> None:
        from scipy import sparse

        self._form, self._walls, self._usual = form, walls, float(np.median(walls.unit))
        matrices, limits = zip(*form.rules(), strict=True)
        self._rules, self.design = sparse.vstack(matrices, "csr"), form.design(walls.z)
        self._room = np.concatenate(limits) - self._rules @ form.start
        self.values, size = self.design @ form.start, np.abs(form.start).max()
        missed = self._usual * walls.misses(self.values, min(enough, 1e100)).max()
        breaches = np.array([-self._room.min(initial=0), missed])
        self.needless = bool((breaches <= _ROUNDING * size).all())
        self._scale = max(*breaches, self._usual * walls.error(self.values), 1e-5 * size)
        self.error_unit = self._scale / self._usual
        self._least = min(enough / (self.error_unit or 1), 1e6)

    def solved(self, active: Marks, monitor: Monitor) -> tuple[Function, float] | None:
        """Return the function and its error, on the rows that are marked for each wall."""
        from scipy import sparse
        from scipy.optimize import linprog

        form, start = self._form, self._form.start
        lower, upper = (self._walls.subset(own) for own in active)
        ceiling, owners = form.ceiling(upper.z)
        upper, floor = upper.subset(owners), self.design[active[0]]
        gaps = np.concatenate([floor @ start - lower.low, upper.high - ceiling @ start])
        units = np.append(lower.unit, upper.unit)
        walls = sparse.vstack([-floor, ceiling]) * (self._usual / units)[:, None]
        matrix = sparse.vstack([self._rules, walls], "csr")
        gives = np.append(0 * self._room, np.append(lower.under, upper.over) / units)

        weights = np.abs(self.design).sum(axis=0) / len(self.values) + 0.1 / form.size
        weights[form.size :] = 0
        bounds = np.tile([0, np.inf], (2 * len(start) + 1, 1))
        bounds[-1, 0] = self._least
        found = linprog(
            np.concatenate([weights, weights, [_PRIORITY]]) / weights.max(),
            sparse.hstack([matrix, -matrix, -gives[:, None]]),
            np.append(self._room, gaps * self._usual / units) / self._scale,
            bounds=bounds,
            method="highs-ds",
            options={
                "primal_feasibility_tolerance": SLACK / 10,
                "time_limit": monitor.seconds_left,
            },
        )
        monitor.check()
        if not found.success:
            return None
        rises, falls = found.x[:-1].reshape(2, -1)
        return form.function(start + self._scale * (rises - falls)), found.x[-1] * self.error_unit


def _worst(misses: Floats, cells: Any, least: float, most: int) -> Marks:
    """Mark on each side the worst row of each of the worst cells."""
    found = np.zeros(misses.shape, bool)
    for own, marks in zip(misses, found, strict=True):
        rows = np.flatnonzero(own > least)
        rows = rows[np.argsort(-own[rows], kind="stable")]
        marks[rows[np.sort(np.unique(cells[rows], return_index=True)[1])[: most + 50]]] = True
    return found
