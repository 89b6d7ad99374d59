"""One target of a sum of tables in integer arithmetic, exactly as the `fixed` export does it.

Nodes hold unsigned numbers with `fraction` bits after their point. A value is a mean of a simplex's
nodes, whose weights add up to 2**bits, and the tables' sum is rounded once. So nothing overflows,
and what rises or stays within bounds at the nodes does so at every count.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.errors import InvalidInput
from troprat_solver.integer.axes import Axis, Whole, axis_of, is_whole, width_of
from troprat_solver.model import Domain, PiecewiseLinear, Table

FRACTIONS = range(-12, 9)  # Bits. Below 0, a node is in units of several counts.
LOSS = 1 / 8  # Of a count: what short shares may cost along an axis, before wider numbers are used.
MOST_CODES = 2**24  # That are checked one by one.
_BATCH = 2**15


class Nodes(NamedTuple):
    axes: tuple[tuple[int, Axis], ...]  # With their features.
    values: Whole  # With an axis for each, and 0 at the least.


@dataclass(frozen=True, eq=False)
class IntegerFunction:
    low: Whole  # Each input is clamped to these counts.
    high: Whole
    tables: list[Nodes]
    offset: int  # Of the nodes' sum.
    fraction: int
    bits: int
    wide: bool  # Whether it needs 64-bit sums.
    deviation: float  # In counts: the furthest that it is from its tables' exact value.

    @classmethod
    def of(cls, model: PiecewiseLinear, domain: Domain, steps: Floats) -> Self:
        """`steps` has each feature's, and then the target's."""
        low, high = np.rint(np.array(domain) / steps[:-1]).astype(np.int64)
        found = [_in_counts(one, model, steps, low) for one in model.factors]
        found = [one for one in found if one[2].any()] or found[:1]
        wholes = (k for k in FRACTIONS if all(is_whole(one[2] * 2.0**k) for one in found))
        if (fraction := next(wholes, None)) is None or any((*model.warps, *model.links)):
            raise _not_in_counts()
        tables, offset, rises, loss = [], 0, list[tuple[Axis, float]](), 0.0
        for features, knots, values in found:
            axes = []
            for at, (feature, own) in enumerate(zip(features, knots, strict=True)):
                each = np.abs(np.diff(np.moveaxis(values, at, 0), axis=0)).reshape(len(own) - 1, -1)
                axis = axis_of(own, each.max(axis=1), LOSS)
                if axis is None or own[-1] < high[feature] - low[feature] - 1e-6:
                    raise _not_in_counts()
                axes.append((feature, axis))
                rises.append((axis, float(each.max())))
                loss += float((axis.losses * each.max(axis=1)).max())
            whole = np.rint(values * 2.0**fraction).astype(np.int64)
            tables.append(Nodes(tuple(axes), whole - whole.min()))
            offset += int(whole.min())

        def cut(bits: int) -> float:
            return sum(rise / 2**bits for axis, rise in rises if axis.bits > bits)

        top = sum(int(table.values.max()) for table in tables) + 2 ** max(fraction + 1, 0)
        if top >= 2**32:
            raise _not_in_counts()
        exact = max(-fraction, *(axis.bits for axis, _ in rises))
        bits = min(exact, 32 - top.bit_length())
        wide = exact > 31 or bits < -fraction or cut(bits) > LOSS * len(rises)
        bits = min(exact, 30) if wide else bits
        return cls(low, high, tables, offset, fraction, bits, wide, 0.5 + loss + cut(bits))

    @property
    def shift(self) -> int:
        return self.bits + self.fraction

    @property
    def base(self) -> int:
        """In counts. It is added after the shift, and `bias` before."""
        return self.offset << self.bits >> self.shift

    @property
    def bias(self) -> int:
        return (self.offset << self.bits) - (self.base << self.shift) + (1 << self.shift >> 1)

    @property
    def extremes(self) -> tuple[int, int]:
        """Counts that it never passes."""
        top = sum(int(table.values.max()) for table in self.tables) << self.bits
        return self.base + (self.bias >> self.shift), self.base + (top + self.bias >> self.shift)

    @property
    def codes(self) -> int:
        return math.prod((self.high - self.low + 1).tolist())

    def every_code(self) -> Iterator[Whole]:
        for start in range(0, self.codes, _BATCH):
            numbers = np.arange(start, min(start + _BATCH, self.codes))
            yield np.transpose(np.unravel_index(numbers, self.high - self.low + 1)) + self.low

    def __call__(self, x: Whole) -> Whole:
        x, total = x.clip(self.low, self.high) - self.low, np.full(len(x), self.bias)
        for axes, values in self.tables:
            strides, flat = np.array(values.strides) // values.itemsize, values.ravel()
            nodes, shares, steps = np.zeros(len(x), np.int64), [], []
            for (feature, axis), stride in zip(axes, strides, strict=True):
                cells, share = axis.locate(x[:, feature])
                share = share << max(self.bits - axis.bits, 0) >> max(axis.bits - self.bits, 0)
                odd = cells & 1  # A share is measured from the cell's even knot.
                nodes += (cells + odd) * stride
                shares.append(np.where(odd, (1 << self.bits) - share, share))
                steps.append((1 - 2 * odd) * stride)
            total += flat[nodes] << self.bits
            for at, (share, step) in enumerate(zip(shares, steps, strict=True)):
                earlier = (
                    one >= share if other < at else one > share for other, one in enumerate(shares)
                )
                corner = nodes + sum(map(np.multiply, earlier, steps))
                total += share * (flat[corner + step] - flat[corner])
        return np.asarray((total >> self.shift) + self.base)


def stored_bytes(functions: Sequence[IntegerFunction]) -> int:
    """Of their arrays. An axis that several have is stored once."""
    tables = [table for function in functions for table in function.tables]
    axes = {axis for table in tables for _, axis in table.axes}
    arrays = [table.values for table in tables]
    arrays += [np.array(one) for axis in axes for one in axis.arrays.values()]
    return sum(one.size * width_of(int(one.max())) // 8 for one in arrays)


def _in_counts(
    factor: object, model: PiecewiseLinear, steps: Floats, low: Whole
) -> tuple[list[int], list[Floats], Floats]:
    """A table's features, its knots from the first count, and its values."""
    if not isinstance(factor, Table) or (np.count_nonzero(factor.axes, axis=1) != 1).any():
        raise _not_in_counts()
    features, knots = np.abs(factor.axes).argmax(axis=1).tolist(), []
    for at, axis, own in zip(features, factor.axes, factor.knots, strict=True):
        knots.append((own / axis[at] / model.c[at] + model.center[at]) / steps[at] - low[at])
        if abs(knots[-1][0]) > 1e-5 or knots[-1][-1] <= 0:
            raise _not_in_counts()
    return features, knots, factor.values.reshape(list(map(len, knots))) / steps[-1]


def _not_in_counts() -> InvalidInput:
    return InvalidInput(
        "Integer code needs a model whose tables lie on whole counts. Fit it with `resolution`."
    )
