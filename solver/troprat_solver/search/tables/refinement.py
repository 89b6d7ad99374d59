"""Levenberg–Marquardt steps on tables' values and knots, which lower a norm of their errors."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from troprat_solver.arrays import Floats, norm
from troprat_solver.kernels.table_steps import column_sums, conjugate_gradients, derivatives
from troprat_solver.model import Table
from troprat_solver.monitor import Monitor
from troprat_solver.search.newton import Damping
from troprat_solver.search.rows import Rows

STEPS, ITERATIONS = 6, 50  # For each power, and for each step.
SLOW = 3e-3  # A step that gains less than this share of the norm is its power's last.
STRIDE = 0.4  # Of the way to its neighbour: the most that a knot moves in a step.


def errors_of(tables: Sequence[Table], rows: Sequence[Rows]) -> Floats:
    """Return them as targets × rows. Each target has its own `Rows`, with the same z."""
    sums = np.zeros((len(rows[0]), len(rows)))
    for table in tables:
        table.add_to(rows[0], sums)
    return np.array([(own - one.y) / one.unit for own, one in zip(sums.T, rows, strict=True)])


def refined(
    tables: Sequence[Table],
    rows: Sequence[Rows],
    powers: Iterable[float],
    monitor: Monitor,
    *,
    with_knots: bool = True,
) -> Iterator[Sequence[Table]]:
    """Yield the tables after each power."""
    errors, damping = errors_of(tables, rows), Damping(1e-2, rise=8, fall=3, least=1e-4, tries=4)
    for power in powers:
        for _ in range(STEPS):
            if not (loss := _loss(errors, power)):
                break
            equations = _Equations(tables, rows, errors / loss, power, with_knots)
            found = damping.step(loss, partial(_stepped, equations, rows, power, loss), monitor)
            if found is None:
                break
            tables, errors = found[1]
            if found[0] > (1 - SLOW) * loss:
                break
        damping.value = min(damping.value, 0.1)
        yield tables


def _stepped(
    equations: "_Equations", rows: Sequence[Rows], power: float, loss: float, damping: float
) -> tuple[float, tuple[list[Table], Floats]]:
    """Newton's step for a high power is cautious, so a longer one is tried too."""
    step, found = equations.step(damping) * loss, []
    for length in {1, min(power / 2, 3)}:
        tables = equations.moved(step * length)
        errors = errors_of(tables, rows)
        found.append((_loss(errors, power), (tables, errors)))
    return min(found, key=lambda one: one[0])


class _Equations:
    """Gauss–Newton's. The unknowns are each target's values, and then the knots."""

    def __init__(
        self,
        tables: Sequence[Table],
        rows: Sequence[Rows],
        errors: Floats,
        power: float,
        with_knots: bool,
    ) -> None:
        emphasis = np.maximum(np.abs(errors), 1e-12 ** (1 / power)) ** (power - 2)
        kept = emphasis.max(axis=0) > 1e-5
        self._tables, self._slopes = tables, [_slopes(table) for table in tables]
        self._nodes = np.cumsum([0, *map(len, tables)])
        self._values = int(self._nodes[-1]) * len(rows)
        gaps = [np.diff(knots) for table in tables for knots in table.knots]
        self._below = np.concatenate([[0, *one[:-1], 0] for one in gaps]) * with_knots
        self._above = np.concatenate([[0, *one[1:], 0] for one in gaps]) * with_knots
        free = np.append(np.ones(self._values), np.minimum(self._below, self._above) > 1e-9)

        columns, entries = self._jacobian(rows[0].z[kept])
        self._matrix, width = (columns, entries * free[columns]), len(free)
        scales, emphasis = np.ravel([1 / one.unit[kept] for one in rows]), emphasis[:, kept].ravel()
        self._weights, pulls = emphasis * scales**2, emphasis * scales * errors[:, kept].ravel()
        self._pull = column_sums(*self._matrix, pulls / (1 - power), 1, width)
        # What holds an unknown back is its weight among all the rows, whichever are worst now.
        self._inertia = column_sums(*self._matrix, scales**2 * emphasis.mean(), 2, width)
        for kind in np.split(self._inertia, np.arange(1, len(rows) + 1) * self._nodes[-1]):
            kind += 0.1 * np.median(kind[kind > 0]) if kind.any() else 1

    def step(self, damping: float) -> Floats:
        held = damping * self._inertia
        return conjugate_gradients(*self._matrix, self._weights, held, self._pull, ITERATIONS)

    def moved(self, step: Floats) -> list[Table]:
        changes = step[: self._values].reshape(-1, self._nodes[-1]).T
        shifts = np.clip(step[self._values :], -STRIDE * self._below, STRIDE * self._above)
        moved = []
        for table, slopes, first in zip(self._tables, self._slopes, self._nodes, strict=False):
            values, knots = table.values + changes[first : first + len(table)], list[Floats]()
            for axis, own in enumerate(table.knots):
                shift, shifts = shifts[: len(own)], shifts[len(own) :]
                each = np.resize(np.repeat(shift, table.grid.strides[axis]), len(table))
                values, knots = values + slopes[:, axis].T * each[:, None], [*knots, own + shift]
            moved.append(Table(table.axes, knots, np.ascontiguousarray(values)))
        return moved

    def _jacobian(self, z: Floats) -> tuple[Any, Floats]:
        """The rows of each target in turn."""
        blocks, first_knot = [], self._values
        for table, slopes, first in zip(self._tables, self._slopes, self._nodes, strict=False):
            at, count = table.located(z), len(table.axes)
            each = enumerate(zip(np.moveaxis(table.rates(at), -1, 0), slopes, strict=True))
            own = []
            for target, (rates, along) in each:
                columns, entries = derivatives(at, table.grid, np.ascontiguousarray(rates), along)
                columns[:, : count + 1] += first + target * self._nodes[-1]
                columns[:, count + 1 :] += first_knot
                own.append((columns, entries))
            blocks.append([np.vstack(part) for part in zip(*own, strict=True)])
            first_knot += len(table.grid.knots)
        columns, entries = (np.hstack(part) for part in zip(*blocks, strict=True))
        return columns, entries


def _loss(errors: Floats, power: float) -> float:
    """Their `power`-mean, without the many whose powers are as good as 0 and slow to take."""
    sizes = np.abs(errors)
    large = sizes[sizes >= sizes.max() * 1e-12 ** (1 / power)]
    return norm(large, power) * float((large.size / sizes.size) ** (1 / power))


def _slopes(table: Table) -> Floats:
    """At its nodes, between their neighbours: targets × axes × nodes."""
    values, found = table.values.T.reshape(-1, *map(len, table.knots)), []
    for axis, knots in enumerate(table.knots, 1):
        places = np.arange(len(knots))
        below, above = np.maximum(places - 1, 0), np.minimum(places + 1, places[-1])
        rises = (values.take(above, axis) - values.take(below, axis)).swapaxes(axis, -1)
        found.append((rises / (knots[above] - knots[below])).swapaxes(axis, -1))
    return np.stack(found, axis=1).reshape(len(values), len(found), -1).copy()
