"""One target of a sum of tables in integer arithmetic, exactly as the `fixed` export does it.

Nodes hold unsigned numbers with `fraction` bits after their point. A value is a mean of a simplex's
nodes, whose weights add up to 2**bits, and the tables' sum is rounded once. So nothing overflows,
and what rises or stays within bounds at the nodes does so at every count.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from troprat_solver.arrays import Floats, counts
from troprat_solver.integer.axes import Axis, Even, Whole, axis_of, is_whole, width_of
from troprat_solver.integer.counts import OnCounts, rounding_bias
from troprat_solver.model import Domain, Model, Node, Table

FRACTIONS = range(-12, 9)  # Bits. Below 0, a node is in units of several counts.
LOSS = 1 / 8  # Of a count: what short shares may cost along an axis, before wider numbers are used.
WIDE_CODE_BYTES = 60  # Of the products and sums of 64 bits.
MOST_CODES = 2**24  # That are checked one by one.


class _Counted(NamedTuple):
    """A table in counts."""

    axes: tuple[tuple[int, Axis], ...]
    rises: list[Floats]  # Along each axis, each cell's greatest.
    values: Floats


class Nodes(NamedTuple):
    axes: tuple[tuple[int, Axis], ...]  # With their features.
    values: Whole  # With an axis for each, and 0 at the least.


@dataclass(frozen=True, eq=False)
class IntegerFunction(OnCounts):
    tables: list[Nodes]
    offset: int  # Of the nodes' sum.
    fraction: int
    bits: int
    wide: bool  # Whether it needs 64-bit sums.

    @classmethod
    def of(cls, model: Model, domain: Domain, steps: Floats, toward: int = 0) -> Self | None:
        """None unless it lies on counts. `steps` has each feature's, and then the target's."""
        low, high = counts(np.array(domain), steps[:-1]).astype(np.int64)
        # It must be a plain sum of tables, each of which reads only inputs.
        plain = np.arange(model.weights.shape[1]) >= model.features
        if (model.weights != plain).any() or model.offsets.any():
            return None
        each = [_counted(node, steps, low, high) for node in model.nodes]
        found = list(filter(None, each))
        if not 0 < len(found) == len(each):
            return None
        found = [one for one in found if one.values.any()] or found[:1]
        wholes = (k for k in FRACTIONS if all(is_whole(one.values * 2.0**k) for one in found))
        if (fraction := next(wholes, None)) is None:
            return None
        nodes = [np.rint(one.values * 2.0**fraction).astype(np.int64) for one in found]
        tables = [Nodes(one.axes, own - own.min()) for one, own in zip(found, nodes, strict=True)]
        if not (words := _words(found, tables, fraction)):
            return None
        (bits, wide, loss), offset = words, sum(int(own.min()) for own in nodes)
        return cls(low, high, loss, toward, tables, offset, fraction, bits, wide)

    @property
    def shift(self) -> int:
        return self.bits + self.fraction

    @property
    def base(self) -> int:
        """In counts. It is added after the shift, and `bias` before."""
        return self.offset << self.bits >> self.shift

    @property
    def bias(self) -> int:
        rounding = rounding_bias(self.shift, self.toward)
        return (self.offset << self.bits) - (self.base << self.shift) + rounding

    @property
    def extremes(self) -> tuple[float, float]:
        """Of its nodes' sum, in counts."""
        top = sum(int(table.values.max()) for table in self.tables)
        return self.offset / 2.0**self.fraction, (self.offset + top) / 2.0**self.fraction

    @property
    def stored(self) -> dict[Hashable, int]:
        arrays: dict[Hashable, Whole] = {id(one.values): self.padded(one) for one in self.tables}
        for axis in (axis for table in self.tables for _, axis in table.axes):
            arrays |= {(axis, name): np.array(one) for name, one in axis.arrays.items()}
        return {key: one.size * width_of(int(one.max())) // 8 for key, one in arrays.items()}

    @property
    def code_bytes(self) -> int:
        """About how much more code it takes on a small chip than tables with even knots would."""
        axes = {pair for table in self.tables for pair in table.axes}
        return sum(axis.CODE_BYTES for _, axis in axes) + WIDE_CODE_BYTES * self.wide

    def ends_on_a_knot(self, feature: int, axis: Axis) -> bool:
        """Return whether the last count, on an even axis, would fall in a cell beyond the last."""
        last = int(self.high[feature] - self.low[feature])
        return isinstance(axis, Even) and last * axis.multiplier >> axis.bits >= axis.cells

    def padded(self, table: Nodes) -> Whole:
        """Return its stored values. A curve has that extra cell, which is shorter than a test."""
        if len(table.axes) == 1 and self.ends_on_a_knot(*table.axes[0]):
            return np.append(table.values, table.values[-1])
        return table.values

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


def _counted(node: Node, steps: Floats, low: Whole, high: Whole) -> _Counted | None:
    table = node.function
    if not isinstance(table, Table) or (np.count_nonzero(table.axes, axis=1) != 1).any():
        return None
    if node.reads.max() >= len(low) or node.width > 1:
        return None
    values, axes, rises = table.values.reshape(list(map(len, table.knots))) / steps[-1], [], []
    for place, (direction, own) in enumerate(zip(table.axes, table.knots, strict=True)):
        read = int(np.abs(direction).argmax())
        at = int(node.reads[read])
        knots = own / direction[read] / node.scale[read] / steps[at]
        start, knots = knots[0] + node.center[read] / steps[at] - low[at], knots - knots[0]
        if abs(start) > 1e-5 or knots[-1] < max(high[at] - low[at], 1) - 1e-6:
            return None
        lines = np.moveaxis(values, place, 0).reshape(len(knots), -1)
        rises.append(np.abs(np.diff(lines, axis=0)).max(axis=1))
        if not (axis := axis_of(knots, rises[-1], LOSS)):
            return None
        axes.append((at, axis))
    return _Counted(tuple(axes), rises, values)


def _words(
    found: Sequence[_Counted], tables: Sequence[Nodes], fraction: int
) -> tuple[int, bool, float] | None:
    """The bits of a share, whether sums take 64, and the loss.

    A sum is at most `top` · 2**bits, with the nodes' offset and the rounding in it.
    """
    top = sum(int(table.values.max()) for table in tables) + 2 ** max(fraction + 1, 0)
    if top >= 2**32:
        return None
    each = [
        (axis, own) for one in found for (_, axis), own in zip(one.axes, one.rises, strict=True)
    ]

    def cut_to(bits: int) -> float:
        return float(sum(rises.max() / 2**bits for axis, rises in each if axis.bits > bits))

    exact = max(-fraction, *(axis.bits for axis, _ in each))
    bits = min(exact, 32 - top.bit_length())
    wide = exact > 31 or bits < -fraction or cut_to(bits) > LOSS * len(each)
    bits = min(exact, 30) if wide else bits
    return bits, wide, cut_to(bits) + float(sum((axis.losses * own).max() for axis, own in each))
