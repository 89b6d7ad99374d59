"""A sum of tables and rational nodes as one rational node, exactly, inside the tables' grids.

Take a convex function g that bends across every face of a table's simplices. With enough of it,
the table plus g is convex too, and each of the two is the maximum of its planes.
"""

import math
from collections.abc import Sequence
from functools import reduce
from itertools import permutations

import numpy as np

from troprat_solver.arrays import Floats, Numbers
from troprat_solver.model.node import NodeFunction
from troprat_solver.model.rational import Rational
from troprat_solver.model.table import Table

_PAIRS = 2**21  # Of a simplex and a grid point, at a time.


def terms_as_rational(functions: Sequence[NodeFunction]) -> int:
    """Return a bound on the terms of `as_rational`, without making it."""
    p, q = zip(*map(_counts, functions), strict=True)
    return math.prod(p) + math.prod(q)


def as_rational(functions: Sequence[NodeFunction]) -> Rational:
    """Each has one output. A sum of maxima is the maximum of all sums."""

    def summed(one: Floats, other: Floats) -> Floats:
        return (one[:, None] + other).reshape(-1, one.shape[1])

    each = [_rational(function).polynomials for function in functions]
    return Rational.of(*(reduce(summed, part) for part in zip(*each, strict=True)))


def of_lines(lines: Floats) -> Rational:
    """Return the curve that follows each (slope, offset) in turn."""
    kinks, flattest = np.diff(lines, axis=0), int(np.abs(lines[:, 0]).argmin())

    def summed(start: Floats, bends: Floats) -> Floats:
        """Add them up outwards from the flattest line, whose digits a steep one's would swamp."""
        left, right = (bends[part][bends[part][:, 0] > 0] for part in np.s_[:flattest, flattest:])
        before = np.cumsum(np.vstack([start, -left[::-1]]), axis=0)[:0:-1]
        return np.vstack([before, np.cumsum(np.vstack([start, right]), axis=0)])

    return Rational.of(summed(lines[flattest], kinks), summed(np.zeros(2), -kinks))


def _counts(function: NodeFunction) -> tuple[int, int]:
    if isinstance(function, Table) and len(function.axes) > 1:
        cells = math.prod(len(knots) - 1 for knots in function.knots)
        return (cells * math.factorial(len(function.axes)),) * 2
    p, q = _rational(function).polynomials
    return len(p), len(q)


def _rational(function: NodeFunction) -> Rational:
    if isinstance(function, Rational):
        return function
    assert isinstance(function, Table)
    values = function.values[:, 0]
    if len(function.axes) == 1:
        slopes = np.diff(values) / np.diff(function.knots[0])
        own = of_lines(np.column_stack([slopes, values[:-1] - slopes * function.knots[0][:-1]]))
    else:
        own = _of_simplices(function.knots, values)
    return Rational(
        np.column_stack([own.terms[:, :-1] @ function.axes, own.terms[:, -1]]), own.split
    )


def _of_simplices(knots: Sequence[Floats], values: Floats) -> Rational:
    numbers = np.indices([len(one) for one in knots]).reshape(len(knots), -1)
    points = np.column_stack([one[own] for one, own in zip(knots, numbers, strict=True)])
    corners, orders = _simplices([len(one) for one in knots])
    # The count of odd knots gives the bends within a cell. Those at the knots must outweigh it.
    odd = (numbers % 2).sum(axis=0)
    convex = odd * (len(knots) - odd) + sum(
        len(knots) * _bowl(one)[own] for one, own in zip(knots, numbers, strict=True)
    )
    f, g = (_planes(points, heights, corners, orders) for heights in (values, convex))

    needed, step = 0.0, 1 + _PAIRS // len(points)
    for start in range(0, len(f), step):
        own = slice(start, start + step)
        over = f[own, :-1] @ points.T + f[own, -1:] - values
        under = convex - g[own, :-1] @ points.T - g[own, -1:]
        np.put_along_axis(under, corners[own], np.inf, axis=1)
        needed = max(needed, float((over / under).max()))
    needed *= 1.01
    return Rational.of(f + needed * g, needed * g if needed else np.zeros_like(g[:1]))


def _simplices(sizes: list[int]) -> tuple[Numbers, Numbers]:
    """Return each one's corners from its even corner on, and the axis of each step between them."""
    cells = np.indices([size - 1 for size in sizes]).reshape(len(sizes), -1).T
    strides = math.prod(sizes) // np.cumprod(sizes)
    origins, steps = (cells + cells % 2) @ strides, (1 - 2 * (cells % 2)) * strides
    orders = list(permutations(range(len(sizes))))
    corners = [np.column_stack([origins, steps[:, order]]).cumsum(axis=1) for order in orders]
    return np.vstack(corners), np.repeat(orders, len(cells), axis=0)


def _planes(points: Floats, heights: Floats, corners: Numbers, orders: Numbers) -> Floats:
    runs = points[corners[:, 1:], orders] - points[corners[:, :-1], orders]
    slopes = np.empty(orders.shape)
    np.put_along_axis(slopes, orders, np.diff(heights[corners]) / runs, axis=1)
    offsets = heights[corners[:, 0]] - (slopes * points[corners[:, 0]]).sum(axis=1)
    return np.column_stack([slopes, offsets])


def _bowl(knots: Floats) -> Floats:
    """Return a convex curve whose slope rises at each knot by 1 / the width on either side."""
    widths = np.diff(knots)
    slopes = np.append(0, np.cumsum(1 / widths[:-1] + 1 / widths[1:]))
    return np.append(0, np.cumsum((slopes - np.median(slopes)) * widths))
