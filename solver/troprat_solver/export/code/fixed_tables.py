"""A sum of tables as integer C. It does what `IntegerFunction` does, bit for bit."""

from string import Template

import numpy as np

from troprat_solver.export.code.fixed_source import Source, rounded, unsigned
from troprat_solver.integer.axes import Axis, Doubling, Even, width_of
from troprat_solver.integer.function import IntegerFunction, Nodes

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


def result(source: Source, function: IntegerFunction) -> str:
    """Return an expression, after adding the statements that it needs."""
    lift, bias, base = _folded(function)
    terms = [
        _table(source, function, one, lift if one is function.tables[0] else 0)
        for one in function.tables
    ]
    return rounded(terms, bias, function.shift, base)


def _folded(function: IntegerFunction) -> tuple[int, int, int]:
    """Move the constants into the first table, if they fit there, to save the code that adds them.

    Return what its nodes gain, and what is left of the bias and of the base.
    """
    bits, first = function.bits, int(function.tables[0].values.max())
    top = sum(int(table.values.max()) for table in function.tables)
    for base in (0, function.base):
        constant = function.bias + (function.base - base << function.shift)
        lift = constant >> bits
        fits = constant >= 0 and first + lift < 2 ** width_of(first)
        if fits and (top << bits) + constant < 2 ** (64 if function.wide else 32):
            return lift, constant - (lift << bits), base
    return 0, function.bias, function.base


def _table(source: Source, function: IntegerFunction, table: Nodes, lift: int) -> str:
    nodes, one = source.array("nodes", function.padded(table) + lift), unsigned(1 << function.bits)
    numbers = [_axis(source, function, *pair, len(table.axes) == 1) for pair in table.axes]
    shares = [
        _shifted(f"share{n}", function.bits - axis.bits)
        for n, (_, axis) in zip(numbers, table.axes, strict=True)
    ]
    if len(numbers) == 1:
        left, right = (f"{source.read}({nodes}[cell{numbers[0]}{more}])" for more in ("", " + 1"))
        if function.wide:
            pairs = (f"{one} - {shares[0]}", left), (shares[0], right)
            return " + ".join(source.times(True, *pair) for pair in pairs)
        start = source.variable(f"start{len(source.statements)}", left)
        # A fall wraps around, and the sum wraps back.
        return f"({start} << {function.bits}) + ({right} - {start}) * {shares[0]}"

    own, strides = len(source.statements), np.array(table.values.strides) // table.values.itemsize
    each = list(zip((f"cell{n}" for n in numbers), shares, strides.tolist(), strict=True))
    turned = ", ".join(f"{cell} & 1 ? {one} - {share} : {share}" for cell, share, _ in each)
    steps = ", ".join(f"{cell} & 1 ? -{stride} : {stride}" for cell, _, stride in each)
    source.statements += [
        f"uint32_t shares{own}[{len(each)}] = {{{turned}}};",
        f"int32_t steps{own}[{len(each)}] = {{{steps}}};",
    ]
    simplex = Template(_SIMPLEX).safe_substitute(
        total=f"uint{64 if function.wide else 32}_t",
        type=f"uint{width_of(int(table.values.max()))}_t",
        axes=len(each),
        one=one,
        product=source.times(function.wide, "last - share[most]", f"{source.read}(*node)"),
    )
    corner = " + ".join(f"({cell} + ({cell} & 1)) * {stride}" for cell, _, stride in each)
    return f"{source.define('simplex', simplex)}({nodes} + {corner}, shares{own}, steps{own})"


def _axis(
    source: Source, function: IntegerFunction, feature: int, axis: Axis, is_padded: bool
) -> int:
    """Return the number of its `cell` and its `share`."""
    last = None
    if function.ends_on_a_knot(feature, axis) and not is_padded:
        last = int((function.high - function.low)[feature])
    if (key := (feature, axis, last)) not in source.numbers:
        count, number = source.count(function, feature), len(source.numbers)
        source.numbers[key] = number
        source.statements += _found(source, axis, count, last, number)
    return source.numbers[key]


def _found(source: Source, axis: Axis, count: str, last: int | None, number: int) -> list[str]:
    """`last` is a count that must be kept from falling in a cell beyond the table."""
    cell, share = f"cell{number}", f"share{number}"
    if isinstance(axis, Even):
        place = count + f" * {unsigned(axis.multiplier)}" * (axis.multiplier > 1)
        at_end = "" if last is None else f" - ({count} == {last})"
        return [
            f"const uint32_t {cell} = ({place}{at_end}) >> {axis.bits};",
            f"const uint32_t {share} = {place} - ({cell} << {axis.bits});",
        ]
    if isinstance(axis, Doubling):
        shift = f"{source.read}({source.array('shifts', axis.shifts)}[{cell}])"
        return [
            f"uint32_t {cell} = 0, {share} = {count};",
            f"for (; {share} > (uint32_t)1 << {shift}; {cell}++)",
            f"    {share} -= (uint32_t)1 << {shift};",
            f"{share} <<= {axis.bits} - {shift};",
        ]
    knots, reciprocals = (source.array(*pair) for pair in axis.arrays.items())
    wide = axis.bits > 31
    run, read = f"{count} - {source.read}({knots}[{cell}])", source.read
    product = source.times(wide, run, f"{read}({reciprocals}[{cell}])")
    return [
        f"uint32_t {cell} = 0;",
        f"for (uint32_t left = {len(axis.knots) - 1}; left > 1; left -= left >> 1)",
        f"    if ({read}({knots}[{cell} + (left >> 1)]) <= {count}) {cell} += left >> 1;",
        f"const uint{64 if wide else 32}_t {share} = {product};",
    ]


def _shifted(share: str, bits: int) -> str:
    if bits < 0:
        return f"(uint32_t)({share} >> {-bits})"
    return f"({share} << {bits})" if bits else share
