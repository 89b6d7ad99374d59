"""A network of curves as integer C. It does what `IntegerNetwork` does, bit for bit."""

from collections.abc import Sequence
from string import Template

from troprat_solver.export.code.fixed_source import Source, rounded, unsigned
from troprat_solver.integer.network import IntegerNetwork, Term

_HIGH = """\
static uint32_t ${name}(uint32_t a, uint32_t b)
{
    return (uint32_t)($product >> 32);
}
"""
_CURVE = """\
static uint32_t ${name}(uint32_t at, uint32_t cells, const uint32_t *knots,
    const uint32_t *values, const uint8_t *shifts, const uint32_t *slopes)
{
    const uint32_t first = $read(knots[0]), last = $read(knots[cells]);
    uint32_t cell = 0;
    at = at < first ? first : at > last ? last : at;
    for (uint32_t left = cells; left > 1; left -= left >> 1)
        if ($read(knots[cell + (left >> 1)]) <= at) cell += left >> 1;
    const uint32_t run = (at - $read(knots[cell])) << $read(shifts[cell]);
    const uint32_t start = $read(values[cell]), rise = $high(run, $read(slopes[cell]));
    return $read(values[cell + 1]) < start ? start - rise : start + rise;
}
"""


def result(source: Source, network: IntegerNetwork) -> str:
    """Return an expression, after adding the statements that it needs."""
    product = source.times(True, "a", "b")
    high = source.define("high", Template(_HIGH).safe_substitute(product=product))
    curves: list[str] = []

    def entry(at: int) -> str:
        if at >= len(network.inputs):
            return curves[at - len(network.inputs)]
        shift, first, last = network.inputs[at]
        fine = source.variable(f"fine{at}", f"{source.count(network, at)} << {shift}")
        if first == 0 and last == int(network.high[at] - network.low[at]) << shift:
            return fine
        least, most = unsigned(first), unsigned(last)
        held = f"{fine} <= {least} ? {least} : {fine} > {most} ? {most} : {fine}"
        return source.variable(f"held{at}", held)

    def products(terms: Sequence[Term]) -> list[str]:
        return [
            f"{high}({f'{unsigned(top)} - ' * falls}{entry(at)}, {unsigned(multiplier)})"
            for at, multiplier, falls, top in terms
        ]

    for one in network.curves:
        curve = source.define(
            "curve", Template(_CURVE).safe_substitute(high=high, read=source.read)
        )
        total = " + ".join(products(one.argument)) or "0"
        arrays = [
            source.array(name, getattr(one, name), 8 if name == "shifts" else 32)
            for name in ("knots", "values", "shifts", "slopes")
        ]
        call = f"{curve}({total}, {len(one.slopes)}, {', '.join(arrays)})"
        curves.append(source.variable(f"v{len(source.statements)}", call))
    return rounded(products(network.result), network.bias, network.fraction, network.base)
