"""A table as rows of a program: a weight for each grid point, which its outputs share.

Binaries confine the weights to one simplex (Vielma and Nemhauser, 2011). Along each axis a Gray
code picks the cell, and one more for each pair of axes picks a side of the diagonal. A kink that
bends the way that every target's relation allows needs no choice, since mixing nodes across it
only errs on the allowed side. A curve that has only such kinks needs no weights either.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from troprat_solver.arrays import Floats, Marks, Numbers
from troprat_solver.milp import rationals
from troprat_solver.milp.program import NEGLIGIBLE, Builder, Shared, Value, numbered, totals
from troprat_solver.model import NodeFunction, Points, Rational, Table

STRAIGHT = 1e-10  # Of the values' range: a kink that changes them by less is none.


def add(table: Table, builder: Builder, inputs: Numbers, signs: Floats, prefix: str) -> Value:
    knots, numbers, values = _reached(table)
    flat = values.reshape(-1, len(signs))
    places, spread = np.indices(values.shape[:-1]).reshape(len(knots), -1), np.ptp(flat, axis=0)
    if planes := _as_planes(table.axes, knots, flat, signs):
        return rationals.add(planes, builder, inputs, signs, prefix)
    nodes = builder.weights(numbered(f"{prefix}node", len(flat)))
    builder.require([f"{prefix}one"], [(1, nodes)], "=", 1)

    def either(name: str, ones: Numbers, zeros: Numbers) -> int:
        bit = builder.binaries([prefix + name])
        builder.require([f"{prefix}{name}_1"], [(1, ones), (-1, bit)], "<=", 0)
        builder.require([f"{prefix}{name}_0"], [(1, zeros), (1, bit)], "<=", 1)
        return int(bit[0])

    def troubling(bends: Floats) -> Marks:
        """Which of these, where a positive one is convex, some target's relation cannot allow."""
        wrong = np.where(signs, -signs * bends, np.abs(bends)) > STRAIGHT * spread
        return np.asarray(wrong.any(axis=-1))

    odd, twisted = [each[place] % 2 == 1 for each, place in zip(numbers, places, strict=True)], []
    for a, b in combinations(range(len(knots)), 2):
        if troubling(_diagonal_bends(values, numbers, a, b)).any():
            either(f"order{a}_{b}", nodes[odd[a] & ~odd[b]], nodes[odd[b] & ~odd[a]])
            twisted += [a, b]

    gain = spread.copy()
    for axis, (along, place) in enumerate(zip(knots, places, strict=True)):
        shares = nodes
        if len(knots) > 1:  # Each knot's weight in all, which keeps the code's rows short.
            shares = builder.weights(numbered(f"{prefix}knot{axis}_", len(along)))
            labels = numbered(f"{prefix}sum{axis}_", len(along))
            builder.require(
                labels, [(totals(place), nodes), (-totals(np.unique(place)), shares)], "="
            )
        middle, half = along[0] / 2 + along[-1] / 2, np.ptp(along) / 2 or 1.0
        terms = [((along - middle) / half, shares), (-table.axes[axis] / half, inputs)]
        builder.require([f"{prefix}axis{axis}"], terms, "=", -middle / half)
        lines = np.moveaxis(values, axis, 0).reshape(len(along), -1, len(signs))
        slopes = np.diff(lines, axis=0) / np.maximum(np.diff(along) / half, 1e-16)[:, None, None]
        cuts = troubling(np.diff(slopes, axis=0)).any(axis=1) | (axis in twisted)
        bits = [
            either(f"cell{axis}_{bit}", shares[ones], shares[zeros])
            for bit, (ones, zeros) in enumerate(_gray_code(np.append(0, cuts.cumsum())))
        ]
        if len(own := np.flatnonzero(table.axes[axis])) == 1:
            key = (along / table.axes[axis, own]).tobytes(), cuts.tobytes()
            builder.shared.append(Shared(int(inputs[own[0]]), key, np.array([*shares, *bits])))
        gain += np.abs(slopes).max(axis=(0, 1), initial=0)
    level = flat.min(axis=0) / 2 + flat.max(axis=0) / 2
    return Value(nodes, flat - level, level, spread / 2, gain)


def directions(table: Table) -> Floats:
    """For each output and each z in [−1, 1]: 1 if it rises with that, −1 if it falls, or else 0."""
    values, rising, falling = (
        _reached(table)[2],
        np.ones(table.shape, bool),
        np.ones(table.shape, bool),
    )
    for axis, weights in enumerate(table.axes):
        rises = np.diff(values, axis=axis).reshape(-1, table.shape[0], 1) * weights
        rising, falling = rising & (rises >= 0).all(axis=0), falling & (rises <= 0).all(axis=0)
    return np.where(rising, 1.0, -1.0 * falling)


def add_choice(levels: Floats, builder: Builder, column: int, prefix: str) -> Numbers:
    """Hold an input to one of its levels, and return the binary of each."""
    chosen = builder.binaries(numbered(f"{prefix}level", len(levels)))
    builder.require([f"{prefix}one"], [(1, chosen)], "=", 1)
    builder.require([f"{prefix}axis"], [(levels, chosen), (-1, column)], "=")
    return chosen


def at_levels(function: NodeFunction, levels: Floats, chosen: Numbers) -> Value:
    """A function of a category alone needs only its value at each level."""
    function.add_to(
        Points(levels[:, None].copy()), values := np.zeros((len(levels), function.shape[0]))
    )
    level, spread = values.min(axis=0) / 2 + values.max(axis=0) / 2, np.ptp(values, axis=0)
    return Value(chosen, values - level, level, spread / 2, spread)


def _as_planes(
    axes: Floats, knots: tuple[Floats, ...], values: Floats, signs: Floats
) -> Rational | None:
    """Return a curve as the maximum or the minimum of its segments, if its relation allows that.

    Each segment is then one row. Solvers take several times as long over weights.
    """
    if len(knots) > 1 or len(signs) > 1 or not signs[0] or len(knots[0]) < 2:
        return None
    x, y = knots[0], signs[0] * values[:, 0]
    slopes = np.diff(y) / np.diff(x)
    if (np.diff(slopes) * np.ptp(x) < -STRAIGHT * np.ptp(y)).any():
        return None
    planes = np.column_stack([slopes[:, None] * axes, y[:-1] - slopes * x[:-1]])
    zero = np.zeros_like(planes[:1])
    return Rational.of(planes, zero) if signs[0] > 0 else Rational.of(zero, planes)


def _reached(table: Table) -> tuple[tuple[Floats, ...], tuple[Numbers, ...], Floats]:
    """Return the knots that z in [−1, 1] needs, their numbers, and the values on their grid."""
    knots, numbers = zip(*map(_within, table.knots, np.abs(table.axes).sum(axis=1)), strict=True)
    kept = (each.clip(0, len(one) - 1) for each, one in zip(numbers, table.knots, strict=True))
    return knots, numbers, table.values.reshape(*map(len, table.knots), -1)[np.ix_(*kept)]


def _within(knots: Floats, reach: float) -> tuple[Floats, Numbers]:
    """Those that cover ±reach, with their numbers. A flat cell is added where they fall short."""
    edges = np.concatenate([[min(knots[0], -reach)], knots, [max(knots[-1], reach)]])
    reach *= 1 - NEGLIGIBLE
    last = int(np.searchsorted(edges, reach))
    first = min(int(np.searchsorted(edges, -reach, "right")) - 1, last)
    return edges[first : last + 1], np.arange(first, last + 1) - 1


def _diagonal_bends(values: Floats, numbers: tuple[Numbers, ...], a: int, b: int) -> Floats:
    """In each square of two axes, whose diagonal joins its even corner to its odd one."""
    twists = np.moveaxis(np.diff(np.diff(values, axis=a), axis=b), (a, b), (-3, -2))
    rising = (numbers[a][:-1, None] + numbers[b][:-1]) % 2 == 0
    return np.where(rising[..., None], -twists, twists)


def _gray_code(pieces: Numbers) -> Iterator[tuple[Marks, Marks]]:
    """Given each cell's piece: for each bit, the knots whose cells all have it, and all lack it."""
    beside = pieces[(np.arange(len(pieces) + 1) - [[1], [0]]).clip(0, len(pieces) - 1)]
    for bit in range(int(pieces[-1]).bit_length()):
        has = (beside ^ beside >> 1) >> bit & 1 == 1
        yield has.all(axis=0), ~has.any(axis=0)
