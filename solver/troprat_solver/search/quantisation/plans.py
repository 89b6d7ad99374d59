"""Tables on whole counts that may do, and their sizes, which are known before they are fitted."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, product
from typing import NamedTuple, cast

import numpy as np

from troprat_catalog.options import Measure
from troprat_solver.arrays import Floats, counts
from troprat_solver.integer.counts import stored_bytes
from troprat_solver.integer.function import FRACTIONS, IntegerFunction
from troprat_solver.integer.rounding import free_bits, in_counts, rounded
from troprat_solver.model import Model, Table
from troprat_solver.problem.problem import AutoProblem
from troprat_solver.search.quantisation.layouts import Layout, kept
from troprat_solver.search.tables.smallest import bits

WIDTHS = (8, 16, 32)  # Of a value, in bits.
VALUES = 0.75  # Of what rounding the result leaves of the tolerance: the most for rounding values.
SLIGHT = 0.05  # Of that: wider values would gain nothing.


class Plan(NamedTuple):
    layout: Layout
    width: int
    tables: list[Table]  # Their knots count from the domain's first count.
    points: int
    bytes: int  # Of its arrays, and of the code that only this kind of plan needs.

    def size(self, measure: Measure | None) -> int:
        if (
            measure == "binaries"
        ):  # Those that pick a cell, as the others are the same for all plans.
            cells = np.array([len(knots) - 1 for table in self.tables for knots in table.knots])
            return int(bits(cells).sum())
        return self.bytes if measure == "bytes" else self.points


def plans(
    guide: Model,
    problem: AutoProblem,
    layouts: Sequence[Layout],
    scales: Iterable[float],
    most: int,
) -> Iterator[Plan]:
    """Yield those of up to `most` points. Each layout and scale has its narrowest values first."""
    steps, guides, seen = np.asarray(problem.steps), _guides(guide, problem), set()
    widths = {free_bits(guides, steps[-1], width): width for width in WIDTHS[::-1]}
    room = VALUES * (_allowed(guide, problem) - 0.5)
    fractions = [k for k in widths if k in FRACTIONS and len(guides) / 2.0 ** (k + 1) <= room]
    enough = [k for k in fractions if len(guides) / 2.0 ** (k + 1) <= SLIGHT * room]
    fractions = [k for k in fractions if k <= min(enough, default=k)]
    assert problem.shape
    pins = counts(problem.shape.x, steps[:-1]) - counts(problem.domain.min, steps[:-1])
    plain = product(layouts, scales, [[list(table.knots) for table in guides]])
    for layout, scale, base in chain(product([kept], [1.0], _mended(guides)), plain):
        knots = [
            [layout(one, scale, pins @ axis) for axis, one in zip(table.axes, own, strict=True)]
            for table, own in zip(guides, base, strict=True)
        ]
        points = sum(math.prod(map(len, own)) for own in knots)
        key = tuple(one.tobytes() for own in knots for one in own)
        if key not in seen and points <= most:
            seen.add(key)
            tables = list(map(Table.on_knots, guides, knots))
            for fraction in sorted(fractions or [max(widths)]):
                model = in_counts(rounded(tables, steps[-1], fraction), problem.domain, steps)
                if function := IntegerFunction.of(model, problem.domain, steps):
                    size = stored_bytes([function]) + function.code_bytes
                    yield Plan(layout, widths[fraction], tables, points, size)


def _mended(guides: Sequence[Table]) -> Iterator[list[list[Floats]]]:
    """Yield their own knots, with the counts on both sides of those that rounding harms most."""

    def harms(table: Table, axis: int) -> Floats:
        knots = table.knots[axis]
        lines = np.moveaxis(table.values.reshape(list(map(len, table.knots))), axis, -1)
        bends = np.abs(np.diff(np.diff(lines) / np.diff(knots))).reshape(
            len(table) // len(knots), -1
        )
        return np.asarray(np.pad(bends.max(axis=0), 1) * np.abs(knots - np.rint(knots)))

    each = [[harms(table, axis) for axis in range(len(table.axes))] for table in guides]
    ranked = np.sort(np.concatenate([one for own in each for one in own]))[::-1]
    for least in (np.inf, *ranked[np.unique(np.geomspace(1, len(ranked), 12).astype(int)) - 1]):
        yield [
            [
                np.unique(
                    [np.where(harm >= least, way(k), np.rint(k)) for way in (np.floor, np.ceil)]
                )
                for k, harm in zip(table.knots, own, strict=True)
            ]
            for table, own in zip(guides, each, strict=True)
        ]


def _guides(guide: Model, problem: AutoProblem) -> list[Table]:
    """Return its tables, from the first count to the last."""
    steps, found = np.asarray(problem.steps)[:-1], []
    low, high = counts(np.array(problem.domain), steps)
    for node in guide.nodes:
        table = cast(Table, node.function)
        own = table.axes.argmax(axis=1)
        pairs = zip(own, table.knots, strict=True)
        knots = [(k / node.scale[at] + node.center[at]) / steps[at] - low[at] for at, k in pairs]
        ends = zip(knots, np.maximum(high - low, 1)[own], strict=True)
        within = [np.union1d(k[(k > 0.5) & (k < end - 0.5)], [0, end]) for k, end in ends]
        found.append(Table(np.eye(guide.features)[own], knots, table.values).on_knots(within))
    return found


def _allowed(guide: Model, problem: AutoProblem) -> float:
    """Return the counts of error on each side. With no tolerance, that is a part of its own."""
    error = problem.options.max_error or problem.train.worst(guide.interpolate(problem.train.x)) / 4
    return float(
        error * problem.train.unit.min() * sum(problem.band) / 2 / np.asarray(problem.steps)[-1]
    )
