"""One target of a network of curves in integer arithmetic, exactly as the `fixed` export does it.

Every value is an unsigned number of about 30 bits, which spans its own range. A product keeps the
high 32 of its 64 bits. So nothing overflows, and the model need not lie on whole counts.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from troprat_solver.arrays import Floats, counts
from troprat_solver.integer.axes import Whole
from troprat_solver.integer.counts import OnCounts, rounding_bias
from troprat_solver.kernels.constants import SLACK
from troprat_solver.model import Domain, Model, Table

TOP = 2**30  # The greatest number of a curve's value.
SUM_TOP = TOP - 2**10  # That of a sum, which keeps each multiplier under 2³².


class Input(NamedTuple):
    """Its count, from the lowest, is shifted left and then held to the ends of its domain."""

    shift: int
    first: int
    last: int


class Term(NamedTuple):
    """The high half of `multiplier` times an entry's number or, if it `falls`, `top` less that."""

    entry: int
    multiplier: int
    falls: bool
    top: int


class Curve(NamedTuple):
    """The distance from a cell's first knot is shifted left, and multiplied by its slope."""

    argument: tuple[Term, ...]
    knots: tuple[int, ...]
    values: tuple[int, ...]
    shifts: tuple[int, ...]
    slopes: tuple[int, ...]  # Without their signs.

    def __call__(self, argument: Whole) -> Whole:
        knots, values, shifts, slopes = map(np.array, self[1:])
        argument = argument.clip(knots[0], knots[-1])
        cells = np.searchsorted(knots[1:-1], argument, "right")
        rise = _high_half(argument - knots[cells] << shifts[cells], slopes[cells])
        return np.asarray(values[cells] + np.where(values[cells + 1] < values[cells], -rise, rise))


class _Scale(NamedTuple):
    """A number n from 0 to `top` stands for low + n · unit, to within `error`."""

    low: float
    unit: float
    top: int
    error: float


@dataclass(frozen=True, eq=False)
class IntegerNetwork(OnCounts):
    inputs: Sequence[Input]
    curves: Sequence[Curve]
    result: tuple[Term, ...]
    fraction: int  # The bits of that sum that come after its point.
    bias: int  # It is added before the shift, and `base` after.
    base: int

    @classmethod
    def of(cls, model: Model, domain: Domain, steps: Floats, toward: int = 0) -> Self | None:
        """None unless its nodes are curves. `steps` has each feature's, and then the target's."""
        low, high = counts(np.array(domain), steps[:-1]).astype(np.int64)
        each = list(map(_input, low.tolist(), high.tolist(), *domain, steps[:-1]))
        inputs, scales, curves = [one for one, _ in each], [own for _, own in each], []
        for node in model.nodes:
            table = node.function
            if not isinstance(table, Table) or len(table.axes) > 1 or node.width > 1:
                return None
            weights = table.axes[0] * node.scale
            terms, argument = _sum(scales, node.reads.tolist(), weights, -weights @ node.center)
            curve, scale = _curve(table.along_axes, terms, argument)
            curves.append(curve)
            scales.append(scale)

        whole = scales, range(len(scales)), model.weights[0], model.offsets[0]
        width = _sum(*whole)[1].unit * SUM_TOP / steps[-1]
        if (fraction := min(math.floor(math.log2(SUM_TOP / (width + 1e-9))), 30)) < 1:
            return None
        result, scale = _sum(*whole, steps[-1] / 2**fraction)
        base, rest = divmod(round(scale.low / scale.unit), 2**fraction)
        loss, bias = (scale.error + scale.unit) / steps[-1], rest + rounding_bias(fraction, toward)
        return cls(low, high, float(loss), toward, inputs, curves, result, fraction, bias, base)

    @property
    def stored(self) -> dict[Hashable, int]:
        words = (own for one in self.curves for own in (one.knots, one.values, one.slopes))
        found: dict[Hashable, int] = {(32, own): 4 * len(own) for own in words}
        return found | {(8, one.shifts): len(one.shifts) for one in self.curves}

    def __call__(self, x: Whole) -> Whole:
        pairs = zip((x.clip(self.low, self.high) - self.low).T, self.inputs, strict=True)
        v = [(count << one.shift).clip(one.first, one.last) for count, one in pairs]

        def total(terms: Sequence[Term]) -> Whole:
            found = np.zeros(len(x), np.int64)
            for entry, multiplier, falls, top in terms:
                found += _high_half(top - v[entry] if falls else v[entry], np.array(multiplier))
            return found

        for curve in self.curves:
            v.append(curve(total(curve.argument)))
        return np.asarray((total(self.result) + self.bias >> self.fraction) + self.base)


def _high_half(a: Whole, b: Whole) -> Whole:
    return (a.astype(np.uint64) * b.astype(np.uint64) >> np.uint64(32)).astype(np.int64)


def _input(low: int, high: int, least: float, most: float, step: float) -> tuple[Input, _Scale]:
    """An end code that lies outside the domain stands for the domain's end."""
    span = max(high - low, 1)
    shift = 31 - span.bit_length()
    unit, top = step / 2**shift, span << shift
    first, last = (min(max(round((end / step - low) * 2**shift), 0), top) for end in (least, most))
    error = unit + SLACK * max(abs(least), abs(most))
    return Input(shift, first, last), _Scale(low * step, unit, top, error)


def _sum(
    scales: Sequence[_Scale],
    reads: Sequence[int],
    weights: Floats,
    offset: float,
    unit: float = 0.0,
) -> tuple[tuple[Term, ...], _Scale]:
    """Return the terms of weights · v[reads] + offset. By default its unit is the finest."""
    own = [(at, scales[at], w) for at, w in zip(reads, weights.tolist(), strict=True) if w]
    width = sum(abs(w) * one.unit * one.top for _, one, w in own)
    unit = unit or width / SUM_TOP or 1.0
    low = offset + sum(w * (one.low + (w < 0) * one.unit * one.top) for _, one, w in own)
    terms = tuple(
        Term(at, round(abs(w) * one.unit / unit * 2**32), w < 0, one.top)
        for at, one, w in own
        if one.top
    )
    size = abs(offset) + width + sum(abs(w * one.low) for _, one, w in own)
    error = sum(abs(w) * one.error for _, one, w in own) + len(own) * (1.25 * unit + SLACK * size)
    return terms, _Scale(float(low), unit, math.ceil(width / unit) + len(own), float(error))


def _curve(table: Table, terms: tuple[Term, ...], argument: _Scale) -> tuple[Curve, _Scale]:
    """Put a table's knots onto its argument's numbers, and its values onto numbers of their own."""
    places = (table.knots[0] - argument.low) / argument.unit
    knots = np.unique(np.rint(places).clip(0, argument.top)).astype(np.int64)
    knots = knots if len(knots) > 1 else np.append(knots, knots + 1)

    def exact(at: Floats | Whole) -> Floats:
        return np.interp(at, places, table.values[:, 0])

    low, spread = float(exact(knots).min()), float(np.ptp(exact(knots)))
    unit = spread / TOP
    values = np.rint((exact(knots) - low) / (unit or 1)).astype(np.int64)
    widths, rises = np.diff(knots).tolist(), np.abs(np.diff(values)).tolist()
    shifts = tuple(32 - width.bit_length() for width in widths)
    slopes = tuple((r << 32) // (w << s) for r, w, s in zip(rises, widths, shifts, strict=True))

    bends = np.concatenate([places.clip(0, argument.top), knots])
    distance = np.abs(low + unit * np.interp(bends, knots, values) - exact(bends)).max()
    blur = argument.error + SLACK * (abs(argument.low) + np.abs(table.knots[0]).max())
    error = table.magnitude[0] * blur + distance + 2 * unit + SLACK * table.magnitude[-1]
    curve = Curve(terms, tuple(knots.tolist()), tuple(values.tolist()), shifts, slopes)
    return curve, _Scale(low, unit, TOP if spread else 0, float(error))
