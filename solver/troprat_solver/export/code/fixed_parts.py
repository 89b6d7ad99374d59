"""The arrays and statements of integer C. They do what `IntegerFunction` does, bit for bit."""

from collections.abc import Iterable
from string import Template

import numpy as np

from troprat_solver.export import text
from troprat_solver.integer.axes import Axis, Doubling, Even, width_of
from troprat_solver.integer.function import IntegerFunction, Nodes

_TIMES = """\
/* Small chips would call a library for a product of 64 bits. */
static uint64_t ${name}(uint32_t a, uint32_t b)
{
    const uint32_t a0 = a & 0xFFFFu, a1 = a >> 16, b0 = b & 0xFFFFu, b1 = b >> 16;
    const uint32_t low = a0 * b0, first = a1 * b0 + (low >> 16);
    const uint32_t second = a0 * b1 + (first & 0xFFFFu);
    const uint32_t high = a1 * b1 + (first >> 16) + (second >> 16);
    return (uint64_t)high << 32 | (uint32_t)(second << 16) | (low & 0xFFFFu);
}
"""
_SIMPLEX = """\
/* From the cell's even corner, a step along each axis, that of the largest share first. */
static $total ${name}(const $type *node, uint32_t share[$axes], int32_t step[$axes])
{
    $total total = 0;
    uint32_t last = $one;
    for (int left = $axes; left >= 0; left--) {
        int most = 0;
        for (int axis = 1; axis < $axes; axis++)
            if (share[axis] > share[most]) most = axis;
        total += $product;
        node += step[most];
        last = share[most];
        share[most] = 0;
        step[most] = 0;
    }
    return total;
}
"""


class Source:
    """What several tables need, such as an axis, is written once."""

    def __init__(self, name: str, features: int) -> None:
        self._name, self._features = name, features
        self._defined: dict[str, str] = {}  # Names, by their definitions with `$name` in them.
        self._inputs: set[int] = set()
        self._axes: dict[tuple[int, Axis], int] = {}
        self._lines: list[str] = []

    @property
    def definitions(self) -> list[str]:
        return [Template(one).substitute(name=name) for one, name in self._defined.items()]

    def statements(self) -> list[str]:
        return self._lines

    def result(self, function: IntegerFunction) -> str:
        """An expression, after the statements that it needs."""
        total = " + ".join(
            [*(self._table(function, one) for one in function.tables), _unsigned(function.bias)]
        )
        base = f" {'-' if function.base < 0 else '+'} {abs(function.base)}" * bool(function.base)
        return f"(int32_t)(({total}) >> {function.shift}){base}"

    def _define(self, stem: str, definition: str) -> str:
        return self._defined.setdefault(definition, f"{self._name}_{stem}{len(self._defined)}")

    def _array(self, stem: str, values: Iterable[int]) -> str:
        numbers = np.array(values).ravel().tolist()
        body = text.wrapped(
            (f"{number}u," if number >= 2**31 else f"{number}," for number in numbers), "    "
        )
        head = f"static const uint{width_of(max(numbers))}_t ${{name}}[{len(numbers)}]"
        return self._define(stem, f"{head} = {{\n{body}\n}};\n")

    def _times(self, wide: bool, a: str, b: str) -> str:
        return f"{self._define('times', _TIMES)}({a}, {b})" if wide else f"({a}) * {b}"

    def _table(self, function: IntegerFunction, table: Nodes) -> str:
        nodes, one = self._array("nodes", table.values), _unsigned(1 << function.bits)
        numbers = [self._axis(function, *pair) for pair in table.axes]
        shares = [
            _shifted(f"share{n}", function.bits - axis.bits)
            for n, (_, axis) in zip(numbers, table.axes, strict=True)
        ]
        if len(numbers) == 1:
            left, right = (f"{nodes}[cell{numbers[0]}{more}]" for more in ("", " + 1"))
            pairs = (f"{one} - {shares[0]}", left), (shares[0], right)
            return " + ".join(self._times(function.wide, *pair) for pair in pairs)

        own, strides = len(self._lines), np.array(table.values.strides) // table.values.itemsize
        each = list(zip((f"cell{n}" for n in numbers), shares, strides.tolist(), strict=True))
        turned = ", ".join(f"{cell} & 1 ? {one} - {share} : {share}" for cell, share, _ in each)
        steps = ", ".join(f"{cell} & 1 ? -{stride} : {stride}" for cell, _, stride in each)
        self._lines += [
            f"uint32_t shares{own}[{len(each)}] = {{{turned}}};",
            f"int32_t steps{own}[{len(each)}] = {{{steps}}};",
        ]
        simplex = Template(_SIMPLEX).safe_substitute(
            total=f"uint{64 if function.wide else 32}_t",
            type=f"uint{width_of(int(table.values.max()))}_t",
            axes=len(each),
            one=one,
            product=self._times(function.wide, "last - share[most]", "*node"),
        )
        corner = " + ".join(f"({cell} + ({cell} & 1)) * {stride}" for cell, _, stride in each)
        return f"{self._define('simplex', simplex)}({nodes} + {corner}, shares{own}, steps{own})"

    def _axis(self, function: IntegerFunction, feature: int, axis: Axis) -> int:
        """The number of its `cell` and its `share`."""
        low, high, x = int(function.low[feature]), int(function.high[feature]), f"x[{feature}]"
        if feature not in self._inputs:
            self._inputs.add(feature)
            clamped = f"({x} < {low} ? {low} : {x} > {high} ? {high} : {x})"
            moved = f" {'+' if low < 0 else '-'} {abs(low)}" * bool(low)
            self._lines.append(f"const uint32_t count{feature} = (uint32_t)({clamped}{moved});")
        if (feature, axis) not in self._axes:
            number = self._axes[feature, axis] = len(self._axes)
            self._lines += self._found(axis, f"count{feature}", high - low, number)
        return self._axes[feature, axis]

    def _found(self, axis: Axis, count: str, last: int, number: int) -> list[str]:
        cell, share = f"cell{number}", f"share{number}"
        if isinstance(axis, Even):
            place = count + f" * {_unsigned(axis.multiplier)}" * (axis.multiplier > 1)
            at_end = f" - ({count} == {last})" * (last * axis.multiplier >> axis.bits >= axis.cells)
            return [
                f"const uint32_t {cell} = ({place}{at_end}) >> {axis.bits};",
                f"const uint32_t {share} = {place} - ({cell} << {axis.bits});",
            ]
        if isinstance(axis, Doubling):
            shift = f"{self._array('shifts', axis.shifts)}[{cell}]"
            return [
                f"uint32_t {cell} = 0, {share} = {count};",
                f"for (; {share} > (uint32_t)1 << {shift}; {cell}++)",
                f"    {share} -= (uint32_t)1 << {shift};",
                f"{share} <<= {axis.bits} - {shift};",
            ]
        knots, reciprocals = (self._array(*pair) for pair in axis.arrays.items())
        wide = axis.bits > 31
        product = self._times(wide, f"{count} - {knots}[{cell}]", f"{reciprocals}[{cell}]")
        return [
            f"uint32_t {cell} = 0;",
            f"for (uint32_t left = {len(axis.knots) - 1}; left > 1; left -= left >> 1)",
            f"    if ({knots}[{cell} + (left >> 1)] <= {count}) {cell} += left >> 1;",
            f"const uint{64 if wide else 32}_t {share} = {product};",
        ]


def _unsigned(number: int) -> str:
    """Of a type that is wide enough where an int has 16 bits."""
    return f"UINT{32 if number < 2**32 else 64}_C({number})"


def _shifted(share: str, bits: int) -> str:
    if bits < 0:
        return f"(uint32_t)({share} >> {-bits})"
    return f"({share} << {bits})" if bits else share
