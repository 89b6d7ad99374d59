"""Rewriting a formula so that it has a value where it has only a limit, or where a step overflows.

A function that is 0 at 0, such as sin, is its argument times a factor that is not. So sin(x)/x is
x · (sin(x)/x) / x, and the x cancels. Near 0 the factor that is left comes from its series.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction
from functools import cache, lru_cache

from troprat_solver.formulas.graph import Graph, Step
from troprat_solver.kernels import tape

Factors = dict[int, float]  # Each step's exponent.

NEAR, DEGREE = 0.125, 20  # So near to 0, the rest of each series is far under a double's rounding.


def with_limits(source: tape.Source) -> tape.Source:
    """Return a tape that has the same values where this one has any, and its limits elsewhere."""
    graph = Graph()

    def rewrite(_: int, step: Step) -> int:
        at = graph.add(step)
        if step.operation == tape.MULTIPLY:
            return _product(graph, at)
        return _softplus(graph, at) if step.operation in (tape.LOG, tape.LOG1P) else at

    return graph.source(graph.rewritten(graph.include(source), rewrite))


def over_its_argument(graph: Graph, operation: int, u: int) -> int:
    """Return h(u)/u, for a function h that is 0 at 0."""
    coefficients = _series(operation)[1:]
    variable = u
    if not any(coefficients[1::2]):
        variable, coefficients = graph.power(u, 2), coefficients[::2]
    series = graph.zero
    for number, coefficient in enumerate(reversed(coefficients)):
        series = graph.times(series, variable) if number else series
        series = graph.plus(series, graph.constant(coefficient, f"series {operation} {number}"))
    beyond = graph.minus(graph.magnitude(u), graph.constant(NEAR))
    return graph.where_negative(beyond, series, graph.over(graph.apply(operation, u), u))


def softplus(graph: Graph, u: int) -> int:
    """Return log(1 + exp(u)) in a form that does not overflow."""
    small = graph.apply(tape.EXP, graph.negative(graph.magnitude(u)))
    return graph.plus(graph.greater(u, graph.zero), graph.apply(tape.LOG1P, small))


def _central(k: int) -> float:
    return math.comb(2 * k, k) / 4.0**k


@cache
def _tangent(k: int) -> Fraction:
    """These follow from the derivative of tan, which is 1 + tan²."""
    squared = sum((_tangent(j) * _tangent(k - 1 - j) for j in range(k)), Fraction(k == 0))
    return squared / (2 * k + 1)


# The coefficient of u to the power 2k + 1 in each odd function.
_ODD: dict[int, Callable[[int], float]] = {
    tape.SIN: lambda k: (-1) ** k / math.factorial(2 * k + 1),
    tape.SINH: lambda k: 1 / math.factorial(2 * k + 1),
    tape.ATAN: lambda k: (-1) ** k / (2 * k + 1),
    tape.ATANH: lambda k: 1 / (2 * k + 1),
    tape.ASIN: lambda k: _central(k) / (2 * k + 1),
    tape.ASINH: lambda k: (-1) ** k * _central(k) / (2 * k + 1),
    tape.ERF: lambda k: 2 / math.sqrt(math.pi) * (-1) ** k / math.factorial(k) / (2 * k + 1),
    tape.TAN: lambda k: float(_tangent(k)),
    tape.TANH: lambda k: (-1) ** k * float(_tangent(k)),
}
_VANISHING = (*_ODD, tape.EXPM1, tape.LOG1P)


def _series(operation: int) -> list[float]:
    powers = range(1, DEGREE + 2)
    if operation == tape.EXPM1:
        return [0.0, *(1 / math.factorial(n) for n in powers)]
    if operation == tape.LOG1P:
        return [0.0, *((-1) ** (n + 1) / n for n in powers)]
    return [0.0, *(_ODD[operation](n // 2) if n % 2 else 0.0 for n in powers)]


def _product(graph: Graph, at: int) -> int:
    factors: Factors = dict(graph.factors(at))
    for rewrite in (_cancelled, _with_x_log_x, _with_logistic):
        if (found := rewrite(graph, factors)) is not None:
            return graph.product(found)
    return graph.product(factors)


def _cancelled(graph: Graph, factors: Factors) -> Factors | None:
    """Open each factor whose zero meets that of another on the other side of the fraction."""
    opened = {at: _opened(graph, at) for at in factors}
    signs = defaultdict[int, set[bool]](set)
    for at, parts in opened.items():
        for part, exponent in parts.items():
            signs[part].add(factors[at] * exponent > 0)
    shared = {part for part, own in signs.items() if len(own) > 1 and graph.varies(part)}
    each = (
        {part: factors[at] * exponent for part, exponent in parts.items()}
        if shared & parts.keys()
        else {at: factors[at]}
        for at, parts in opened.items()
    )
    return _joined(*each) if shared else None


@lru_cache(maxsize=4096)  # Many paths may lead to one step.
def _opened(graph: Graph, at: int) -> Factors:
    """Write a step as a product in which whatever makes it 0 stands as a factor of its own."""
    operation, a, _, number = graph.steps[at]
    if not graph.varies(at):
        return {at: 1}
    if operation == tape.POWER:
        return {a: number}
    if operation in _VANISHING:
        return _joined(_all_opened(graph, a), {over_its_argument(graph, operation, a): 1})
    if operation == tape.LOG:
        return _opened_logarithm(graph, a)
    terms = graph.summands(at)
    if sorted(terms.values()) == [-1, 1]:
        first, second = sorted(terms, key=lambda term: -terms[term])
        if found := _opened_difference(graph, first, second):
            return found
    if len(terms) > 1 and next(iter(terms.values())) < 0:  # So that a − b meets b − a.
        opposite = graph.sum({term: -multiple for term, multiple in terms.items()})
        return {opposite: 1, graph.constant(-1.0): 1}
    return {graph.sum(terms): 1}


def _all_opened(graph: Graph, at: int) -> Factors:
    each = graph.factors(at).items()
    return _joined(*({p: e * power for p, e in _opened(graph, f).items()} for f, power in each))


def _opened_logarithm(graph: Graph, ratio: int) -> Factors:
    """log(a/b) is 0 where a − b is."""
    factors: Factors = {}
    for at, power in graph.factors(ratio).items():  # A constant divisor is still closed.
        step = graph.steps[at]
        divides = step.operation == tape.POWER and step.number == -1
        factors = _joined(factors, {step.a: -power} if divides else {at: power})
    above = graph.product({at: power for at, power in factors.items() if power > 0})
    below = graph.product({at: -power for at, power in factors.items() if power < 0})
    gap = graph.sum(graph.summands(graph.minus(above, below)))
    rest = over_its_argument(graph, tape.LOG1P, graph.minus(ratio, graph.one))
    return _joined(_all_opened(graph, gap), {below: -1}, {rest: 1})


def _opened_difference(graph: Graph, first: int, second: int) -> Factors | None:
    """Open log(a) − log(b), exp(a) − exp(b) and 1 − cos(a), where either exp may be a plain 1."""
    a, b = graph.steps[first], graph.steps[second]
    if a.operation == b.operation == tape.LOG:
        return _opened_logarithm(graph, graph.over(a.a, b.a))
    if graph.one in (first, second) and tape.COS in (a.operation, b.operation):
        angle, factor = (b.a, 2.0) if first == graph.one else (a.a, -2.0)
        sine = _opened(graph, graph.apply(tape.SIN, graph.scaled(angle, 0.5)))
        return _joined(sine, sine, {graph.constant(factor): 1})
    if first == graph.one and b.operation == tape.EXP:
        return _joined(_opened(graph, graph.apply(tape.EXPM1, b.a)), {graph.constant(-1.0): 1})
    if all(at == graph.one or graph.steps[at].operation == tape.EXP for at in (first, second)):
        upper, lower = (
            graph.zero if at == graph.one else graph.steps[at].a for at in (first, second)
        )
        return _joined(
            _opened(graph, graph.apply(tape.EXPM1, graph.minus(upper, lower))), {second: 1}
        )
    return None


def _with_x_log_x(graph: Graph, factors: Factors) -> Factors | None:
    """Rewrite u·log(u·r) as u·log(u) + u·log(r), whose first term is a step of its own."""
    for logarithm, power in factors.items():
        if graph.steps[logarithm].operation != tape.LOG or power != 1:
            continue
        inside = graph.factors(graph.steps[logarithm].a)
        for factor, exponent in factors.items():
            step = graph.steps[factor]
            u, own = (step.a, step.number) if step.operation == tape.POWER else (factor, 1.0)
            if not (graph.varies(u) and inside.get(u) == 1 and exponent > 0 and own > 0):
                continue
            term = graph.over(graph.apply(tape.XLOGX, factor), graph.constant(own))
            if others := {at: power for at, power in inside.items() if at != u}:
                rest = graph.apply(tape.LOG, graph.product(others))
                term = graph.plus(term, graph.times(factor, rest))
            return _joined(factors, {logarithm: -1, factor: -1}, {term: 1})
    return None


def _with_logistic(graph: Graph, factors: Factors) -> Factors | None:
    """Rewrite exp(u)/(c + exp(u)) as 1/(c·exp(−u) + 1)."""
    for below, power in factors.items():
        terms = graph.summands(below)
        for rising in terms.keys() & factors.keys():
            step = graph.steps[rising]
            if step.operation == tape.EXP and terms[rising] == 1 and power < 0 < factors[rising]:
                rest = graph.sum({at: multiple for at, multiple in terms.items() if at != rising})
                falling = graph.times(rest, graph.apply(tape.EXP, graph.negative(step.a)))
                return _joined(
                    factors, {rising: -1, below: 1}, {graph.plus(falling, graph.one): -1}
                )
    return None


def _softplus(graph: Graph, at: int) -> int:
    operation, a, _, _ = graph.steps[at]
    terms = graph.summands(a if operation == tape.LOG1P else graph.minus(a, graph.one))
    if [*terms.values()] == [1] and (step := graph.steps[min(terms)]).operation == tape.EXP:
        return softplus(graph, step.a)
    return at


def _joined(*each: Factors) -> Factors:
    found = defaultdict[int, float](float)
    for factors in each:
        for at, exponent in factors.items():
            found[at] += exponent
    return dict(found)
