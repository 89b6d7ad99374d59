"""Each kind of factor as rows of a program, for inputs that lie in [−1, 1]."""

from collections.abc import Iterator, Sequence
from functools import singledispatch
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from troprat_solver.arrays import Floats, Numbers
from troprat_solver.errors import TooLarge
from troprat_solver.export.milp.program import NEGLIGIBLE, Program, Value, unit_for
from troprat_solver.model import Factor, Rational, Table

MOST_WORK = 10**10  # Pairs of terms × features.
_PAIRS = 2**20  # At a time.


@singledispatch
def add(factor: Factor, program: Program, inputs: Sequence[str], prefix: str) -> Value:
    """The names of its variables and rows start with the prefix."""
    raise NotImplementedError(factor.kind)


@add.register
def _rational(factor: Rational, program: Program, inputs: Sequence[str], prefix: str) -> Value:
    """Each polynomial is at least all its terms, and at most the one that its binaries choose."""
    if sum(len(terms) ** 2 for terms in factor.polynomials) * len(inputs) > MOST_WORK:
        raise TooLarge(
            f"With {len(factor):,} terms this model is too big for a mixed-integer program."
            " Fit a smaller one, with `max_terms` or `max_error`."
        )
    tops = [terms[:, -1].max() for terms in factor.polynomials]
    both = [
        _contenders(terms[:, :-1], terms[:, -1] - top)
        for terms, top in zip(factor.polynomials, tops, strict=True)
    ]
    size = max(float(np.abs(np.column_stack(found[:2])).max()) for found in both)
    unit, names = unit_for(size), [program.variable(prefix + name) for name in "pq"]
    for name, found in zip(names, both, strict=True):
        slopes, offsets, big_m = (values / unit for values in found)
        gaps = [[(1.0, name), *zip(-row, inputs, strict=True)] for row in slopes]
        if len(gaps) == 1:
            program.require(f"{name}_term", gaps[0], "=", offsets[0])
            continue
        chosen = [program.binary(f"{name}_{at}") for at in range(len(gaps))]
        for at, gap in enumerate(gaps):
            program.require(f"{name}_above{at}", gap, ">=", offsets[at])
            freed = [*gap, (big_m[at], chosen[at])]
            program.require(f"{name}_chosen{at}", freed, "<=", offsets[at] + big_m[at])
        program.require(f"{name}_one", [(1.0, binary) for binary in chosen], "=", 1)
    weights, gain = factor.weights, 2 * max(unit, *(found[2].max() for found in both))
    level, sizes = (tops[0] - tops[1]) * weights, np.abs(weights)
    return Value(names, np.outer([unit, -unit], weights), level, size * sizes, gain * sizes)


def _contenders(slopes: Floats, offsets: Floats) -> tuple[Floats, Floats, Floats]:
    """The terms that no other beats all over the box, each with the most it is ever behind."""
    from scipy.spatial.distance import cdist

    distinct = np.unique(np.column_stack([slopes, offsets]), axis=0)
    slopes, offsets = distinct[:, :-1], distinct[:, -1]
    big_m, beaten = np.empty(len(offsets)), np.empty(len(offsets), bool)
    step = 1 + _PAIRS // len(offsets)
    for start in range(0, len(offsets), step):
        batch = slice(start, start + step)
        # On the box, one term's lead over another is `lead`, give or take `swing`.
        swing, lead = cdist(slopes[batch], slopes, "cityblock"), offsets - offsets[batch, None]
        big_m[batch] = (lead + swing).max(axis=1)
        beaten[batch] = ((lead >= swing) & (lead > 0)).any(axis=1)
    return slopes[~beaten], offsets[~beaten], big_m[~beaten]


@add.register
def _table(table: Table, program: Program, inputs: Sequence[str], prefix: str) -> Value:
    """A weight for each node, which every target shares (Vielma and Nemhauser, 2011).

    Along each axis a Gray code picks a cell. A binary for each pair of axes then picks a simplex.
    """
    reach = np.abs(table.axes).sum(axis=1)
    knots, numbers = zip(*map(_within, table.knots, reach), strict=True)
    own = (each.clip(0, len(one) - 1) for each, one in zip(numbers, table.knots, strict=True))
    values = table.values.reshape(*map(len, table.knots), -1)[np.ix_(*own)]
    places = np.indices(values.shape[:-1]).reshape(len(knots), -1)
    nodes = np.array([f"{prefix}node{at}" for at in range(places.shape[1])], object)
    program.require(f"{prefix}one", [(1.0, node) for node in nodes], "=", 1)

    def either(name: str, ones: Sequence[str], zeros: Sequence[str]) -> None:
        bit = program.binary(prefix + name)
        program.require(f"{bit}_1", [*((1.0, one) for one in ones), (-1.0, bit)], "<=", 0)
        program.require(f"{bit}_0", [*((1.0, one) for one in zeros), (1.0, bit)], "<=", 1)

    gain = np.ptp(flat := values.reshape(len(nodes), -1), axis=0)
    for axis, (along, place) in enumerate(zip(knots, places, strict=True)):
        shares = nodes
        if len(knots) > 1:  # Each knot's weight in all, which keeps the code's rows short.
            shares = np.array([f"{prefix}knot{axis}_{at}" for at in range(len(along))], object)
            for at, share in enumerate(shares):
                terms = [(-1.0, share), *((1.0, node) for node in nodes[place == at])]
                program.require(f"{share}_sum", terms, "=", 0)
        middle, half = along[0] / 2 + along[-1] / 2, np.ptp(along) / 2 or 1.0
        terms = [*zip((along - middle) / half, shares, strict=True)]
        terms += zip(-table.axes[axis] / half, inputs, strict=True)
        program.require(f"{prefix}axis{axis}", terms, "=", -middle / half)
        for bit, (ones, zeros) in enumerate(_gray_code(len(along) - 1)):
            either(f"cell{axis}_{bit}", shares[ones].tolist(), shares[zeros].tolist())
        slopes = np.diff(np.moveaxis(values, axis, -1)) / np.maximum(np.diff(along) / half, 1e-16)
        gain += np.abs(slopes).max(axis=-1).reshape(-1, len(gain)).max(axis=0)
    odd = [each[place] % 2 == 1 for each, place in zip(numbers, places, strict=True)]
    for a, b in combinations(range(len(knots)), 2):
        either(f"order{a}_{b}", nodes[odd[a] & ~odd[b]].tolist(), nodes[odd[b] & ~odd[a]].tolist())
    level = flat.min(axis=0) / 2 + flat.max(axis=0) / 2
    return Value(nodes.tolist(), flat - level, level, np.ptp(flat, axis=0) / 2, gain)


def _within(knots: Floats, reach: float) -> tuple[Floats, Numbers]:
    """Those that cover ±reach, with their numbers. A flat cell is added where they fall short."""
    edges = np.concatenate([[min(knots[0], -reach)], knots, [max(knots[-1], reach)]])
    reach *= 1 - NEGLIGIBLE
    first = int(np.clip(np.searchsorted(edges, -reach, "right") - 1, 0, len(edges) - 2))
    last = max(int(np.searchsorted(edges, reach)), first + 1)
    return edges[first : last + 1], np.arange(first, last + 1) - 1


def _gray_code(cells: int) -> Iterator[tuple[NDArray[np.bool_], NDArray[np.bool_]]]:
    """For each bit, the knots whose cells all have it, and those whose cells all lack it."""
    beside = (np.arange(cells + 1) - [[1], [0]]).clip(0, cells - 1)
    for bit in range((cells - 1).bit_length()):
        has = (beside ^ beside >> 1) >> bit & 1 == 1
        yield has.all(axis=0), ~has.any(axis=0)
