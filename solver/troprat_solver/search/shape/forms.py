"""Functions that are linear in their numbers, with a shape as linear rules on those.

Tables keep their knots, and a maximum of planes keeps which plane wins where. Each form starts
from a function, and ends by repairing what a solver's tolerance has left.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from troprat_solver.arrays import Floats, Numbers
from troprat_solver.model import Rational, Table
from troprat_solver.problem.shape import Shape
from troprat_solver.search.function import Function, Sum

ULPS = 4 * np.finfo(float).eps  # Of the largest value: how far evaluating may round.
SECOND_BEST = 3  # Curves err along whole slices, so finer tables may be this many times larger.


class Rule(NamedTuple):
    """matrix @ numbers ≤ limits."""

    matrix: Any
    limits: Floats


class Form(Protocol):
    size: int  # The function's own numbers, which come first. The rest only help with bounds.
    start: Floats

    def design(self, z: Floats) -> Any:
        """Return the sparse matrix that gives f at each row, or no more than f."""

    def ceiling(self, z: Floats) -> tuple[Any, Numbers]:
        """Return rows whose greatest is f, and the row of z that each is for."""

    def rules(self) -> Iterator[Rule]: ...

    def function(self, numbers: Floats) -> Function: ...


class Tables:
    """A sum of tables along the inputs. Its numbers are the nodes, then each table's extremes."""

    def __init__(self, tables: Sequence[Table], shape: Shape) -> None:
        self._tables, self._shape = tables, shape
        self._starts = np.cumsum([0, *map(len, tables)])
        values = [table.values[:, 0] for table in tables]
        self.size = int(self._starts[-1])
        self.start = np.concatenate([*values, list(map(np.max, values)), list(map(np.min, values))])

    def design(self, z: Floats) -> Any:
        columns, entries = [], []
        for table, first in zip(self._tables, self._starts, strict=False):
            at = table.located(np.ascontiguousarray(z))
            shares = at.shares.clip(0, 1)
            columns += [first + np.vstack([at.origins, at.corners + at.steps, at.corners])]
            entries += [np.ones((1, len(z))), shares, -shares]
        return _rows(np.vstack(columns).T, np.vstack(entries).T, len(self.start))

    def ceiling(self, z: Floats) -> tuple[Any, Numbers]:
        return self.design(z), np.arange(len(z))

    def rules(self) -> Iterator[Rule]:
        shape, width, count = self._shape, len(self.start), len(self._tables)
        for table, first in zip(self._tables, self._starts, strict=False):
            nodes = first + np.arange(len(table)).reshape(list(map(len, table.knots)))
            for axis, sign, rises in self._monotone(table):
                lines = np.moveaxis(nodes, axis, -1)
                pairs = np.stack([lines[..., :-1], lines[..., 1:]], -1).reshape(-1, 2)
                yield Rule(
                    _rows(pairs, [sign, -sign], width), -np.resize(np.diff(rises), len(pairs))
                )
        owners = np.repeat(np.arange(count), np.diff(self._starts))
        for sign, end, first in ((1, shape.high, self.size), (-1, shape.low, self.size + count)):
            if np.isfinite(end):
                pairs = np.column_stack([np.arange(self.size), first + owners])
                yield Rule(_rows(pairs, [sign, -sign], width), np.zeros(self.size))
                yield Rule(
                    _rows(first + np.arange(count)[None], sign, width), np.full(1, sign * end)
                )
        pins = self.design(shape.x)
        yield from (Rule(sign * pins, sign * shape.y) for sign in (1, -1))

    def function(self, numbers: Floats) -> Sum:
        each = []
        for table, (first, end) in zip(self._tables, pairwise(self._starts), strict=True):
            values = numbers[first:end].reshape(list(map(len, table.knots)))
            for axis, sign, _ in self._monotone(table):
                values = sign * np.maximum.accumulate(sign * values, axis)
            each.append(values.reshape(-1, 1))
        spare = ULPS * sum(np.abs(values).max() for values in each) * (len(each) + 1)
        low = self._shape.low + spare - sum(values.min() for values in each[1:])
        each[0] = each[0].clip(low, self._shape.high - spare - sum(v.max() for v in each[1:]))
        return Sum([replace(t, values=v) for t, v in zip(self._tables, each, strict=True)])

    def _monotone(self, table: Table) -> Iterator[tuple[int, float, Floats]]:
        """Yield each monotone axis, its sign and its least rise. Tables share an input's rise."""
        owners = np.sum([one.axes.any(axis=0) for one in self._tables], axis=0)
        for axis, feature in enumerate(table.axes.argmax(axis=1).tolist()):
            if sign := self._shape.signs[feature]:
                yield axis, sign, table.knots[axis] * self._shape.slopes[feature] / owners[feature]


class Planes:
    """Their maximum. After the planes, its numbers are how far each input takes each from 0.

    The first is not below the shape's `low` on the box, and `pinned` has each point's own.
    """

    def __init__(self, planes: Floats, pinned: Numbers, shape: Shape) -> None:
        self._planes, self._pinned, self._shape = planes, pinned, shape
        self._columns, self.size = np.arange(planes.size).reshape(planes.shape), planes.size
        ends = planes[:, :-1] * np.array(shape.box)[:, None]
        self.start = np.concatenate([planes.ravel(), ends.max(axis=0).ravel(), ends.min(axis=0)[0]])

    def design(self, z: Floats) -> Any:
        return self._of((z @ self._planes[:, :-1].T + self._planes[:, -1]).argmax(axis=1), z)

    def ceiling(self, z: Floats) -> tuple[Any, Numbers]:
        rows, planes = np.indices((len(z), len(self._planes))).reshape(2, -1)
        return self._of(planes, z[rows]), rows

    def rules(self) -> Iterator[Rule]:
        shape, slopes, width = self._shape, self._columns[:, :-1], len(self.start)
        signs, least = (np.resize(one, slopes.size) for one in (shape.signs, shape.slopes))
        yield Rule(_rows(slopes.reshape(-1, 1), -signs[:, None], width), -least)
        helpers = self.size + np.arange(width - self.size).reshape(-1, slopes.shape[1])
        for sign, end, own in ((1, shape.high, helpers[:-1]), (-1, shape.low, helpers[-1:])):
            if np.isfinite(end):
                pairs = np.column_stack([slopes[: len(own)].ravel(), own.ravel()])
                for corner in shape.box:
                    entries = np.column_stack([np.resize(corner, len(pairs)), -np.ones(len(pairs))])
                    yield Rule(_rows(pairs, sign * entries, width), np.zeros(len(pairs)))
                totals = np.column_stack([own, self._columns[: len(own), -1]])
                yield Rule(_rows(totals, sign, width), np.full(len(own), sign * end))
        matrix, owners = self.ceiling(shape.x)
        yield from (Rule(matrix, shape.y[owners]), Rule(-self._of(self._pinned, shape.x), -shape.y))

    def function(self, numbers: Floats) -> Rational:
        shape, planes = self._shape, numbers[: self.size].reshape(self._planes.shape).copy()
        planes[:, :-1] *= shape.signs * planes[:, :-1] >= 0
        ends = planes[:, :-1] * np.array(shape.box)[:, None]
        spare = 4 * ULPS * (np.abs(ends).max(axis=0).sum(axis=1) + np.abs(planes[:, -1])).max()
        planes[0, -1] = max(planes[0, -1], shape.low + spare - ends.min(axis=0)[0].sum())
        planes[:, -1] = np.minimum(planes[:, -1], shape.high - spare - ends.max(axis=0).sum(axis=1))
        return Rational.of(planes, np.zeros_like(planes[:1]))

    def _of(self, planes: Numbers, z: Floats) -> Any:
        return _rows(self._columns[planes], np.column_stack([z, np.ones(len(z))]), len(self.start))


def tables_like(function: Function, shape: Shape, most: int) -> Iterator[Form]:
    """Yield it on its own knots, and then with more freedom at the pinned points."""
    if isinstance(function, Rational):  # A plane, which is a straight curve along each input.
        plane, features = function.terms[0] - function.terms[1], len(shape.signs)
        offset = plane[-1] / features
        function = Sum([_line(shape, at, plane[at], offset) for at in range(features)])
    # An input that the tables leave out would be flat, which a least slope forbids.
    taken = np.any([table.axes.any(axis=0) for table in function.tables], axis=0)
    lacking = np.flatnonzero((shape.slopes > 0) & ~taken).tolist()
    function = Sum([*function.tables, *(_line(shape, at, 0.0, 0.0) for at in lacking)])
    if len(function) <= most:
        yield Tables(function.tables, shape)
    if not len(shape.y):
        return

    # A knot at each point multiplies a table's size. A curve along each input only adds to it.
    finer = [
        [np.union1d(*pair) for pair in zip(table.knots, table.axes @ shape.x.T, strict=True)]
        for table in function.tables
    ]
    lines = [_line(shape, at, 0.0, 0.0) for at in range(len(shape.signs))]
    curves = [one.on_knots([np.union1d(one.knots[0], one.axes @ shape.x.T)]) for one in lines]
    curves.sort(key=len, reverse=True)
    ways: list[tuple[int, Iterable[Table]]] = [
        (
            sum(math.prod(map(len, own)) for own in finer),
            map(Table.on_knots, function.tables, finer),
        )
    ]
    if len(shape.signs) > 1:
        for more in (curves[:1], curves):
            ways.append(
                (SECOND_BEST * (len(function) + sum(map(len, more))), [*function.tables, *more])
            )
    for size, tables in sorted(ways, key=lambda way: way[0]):
        if size <= SECOND_BEST * most and sum(map(len, own := list(tables))) <= most:
            yield Tables(own, shape)


def _line(shape: Shape, feature: int, slope: float, offset: float) -> Table:
    """Return a straight curve along one input, from one end of the shape's box to the other."""
    low, high = shape.box.min[feature], shape.box.max[feature]
    ends = np.array([low, high if high > low else low + 1])
    return Table(np.eye(len(shape.signs))[[feature]], [ends], (slope * ends + offset)[:, None])


def planes_like(planes: Floats, shape: Shape, most: int) -> Iterator[Form]:
    """Yield them with one for the lower bound if there is room, and then one for each point."""
    least = (planes[:, :-1] * np.array(shape.box)[:, None]).min(axis=0).sum(axis=1) + planes[:, -1]
    planes = planes[np.argsort(-least, kind="stable")]
    if least.max() < shape.low and len(planes) < most:
        planes = np.vstack([np.append(shape.signs * shape.slopes, shape.low), planes])
    winners = (shape.x @ planes[:, :-1].T + planes[:, -1]).argmax(axis=1)
    yield Planes(planes, winners, shape)
    if 0 < len(winners) <= most - len(planes):
        own = len(planes) + np.arange(len(winners))
        yield Planes(np.vstack([planes, planes[winners]]), own, shape)


def _rows(columns: Numbers, entries: Any, width: int) -> Any:
    """Return a sparse matrix with as many entries in each row."""
    data = np.broadcast_to(np.asarray(entries, float), columns.shape).ravel()
    rows = np.repeat(np.arange(len(columns)), columns.shape[1])
    return sparse.csr_array((data, (rows, columns.ravel())), (len(columns), width))
