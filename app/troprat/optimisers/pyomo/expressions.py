"""Pyomo's expressions as plain trees of sums, in which equal parts are equal."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.core.expr import identify_variables
from pyomo.core.expr import numeric_expr as numeric
from pyomo.core.expr import relational_expr as relational

from troprat.optimisers.pyomo import values
from troprat_solver import InvalidInput

_NAMED = {
    numeric.MaxExpression: "max",
    numeric.MinExpression: "min",
    numeric.Expr_ifExpression: "where",
    relational.EqualityExpression: "==",
    relational.InequalityExpression: "<=",
    relational.RangedExpression: "<=",
}


class Call(NamedTuple):
    """A function by its name in a formula, or an operator: *, ^ or a comparison."""

    name: str
    parts: tuple["Sum", ...]


class Sum(NamedTuple):
    constant: float = 0.0
    linear: tuple[tuple[int, float], ...] = ()  # Variables by their numbers, with their weights.
    calls: tuple[tuple[Call, float], ...] = ()

    @classmethod
    def of(cls, parts: Iterable[tuple["Sum", float]]) -> "Sum":
        """Add up multiples of some sums."""
        constant, linear, calls = (
            0.0,
            defaultdict[int, float](float),
            defaultdict[Call, float](float),
        )
        for part, factor in parts:
            constant += factor * part.constant
            for variable, weight in part.linear:
                linear[variable] += factor * weight
            for call, weight in part.calls:
                calls[call] += factor * weight
        kept = sorted(pair for pair in linear.items() if pair[1])
        return cls(constant, tuple(kept), tuple(pair for pair in calls.items() if pair[1]))

    @classmethod
    def calling(cls, name: str, *parts: "Sum") -> "Sum":
        return cls(calls=((Call(name, parts), 1.0),))

    @property
    def varies(self) -> bool:
        return bool(self.linear or self.calls)

    def times(self, factor: float, shift: float = 0.0) -> "Sum":
        return Sum.of([(self, factor), (Sum(shift), 1)])

    def within(self) -> Iterator["Sum"]:
        """Yield itself and every sum in its calls."""
        yield self
        for call, _ in self.calls:
            for part in call.parts:
                yield from part.within()


def product(factors: Iterable[Sum]) -> Sum:
    """Multiply sums. Their constant factors come out in front, and products in them are opened."""
    weight, kept = 1.0, list[Sum]()
    for factor in factors:
        terms = [*factor.linear, *factor.calls]
        if not terms:
            weight *= factor.constant
        elif len(terms) > 1 or factor.constant:
            kept.append(factor)
        elif factor.calls and factor.calls[0][0].name == "*":
            weight, kept = weight * terms[0][1], [*kept, *factor.calls[0][0].parts]
        else:
            weight, kept = weight * terms[0][1], [*kept, _without_its_weight(factor)]
    whole = Sum.calling("*", *kept) if len(kept) > 1 else kept[0] if kept else Sum(1.0)
    return whole.times(weight)


def _without_its_weight(term: Sum) -> Sum:
    linear, calls = (tuple((one, 1.0) for one, _ in own) for own in (term.linear, term.calls))
    return Sum(0.0, linear, calls)  # type: ignore[arg-type]


class Reader:
    """A reader of Pyomo's expressions.

    It numbers the variables. What may change later, and was read as a number, is `frozen`.
    """

    def __init__(self) -> None:
        self.variables: list[Any] = []
        self.frozen: Any = ComponentSet()
        self._numbers: Any = ComponentMap()

    def number(self, variable: Any) -> int:
        if variable not in self._numbers:
            self._numbers[variable] = len(self.variables)
            self.variables.append(variable)
        return int(self._numbers[variable])

    def split(self, expression: Any) -> tuple[list[Any], Sum]:
        """Return the linear terms of an expression as they are, and the sum of the others."""
        linear, others, waiting = [], [], [(expression, 1)]
        while waiting:
            node, factor = waiting.pop()
            if isinstance(node, numeric.SumExpression):
                waiting += [(part, factor) for part in reversed(node.args)]
            elif isinstance(node, numeric.NegationExpression):
                waiting.append((node.arg(0), -factor))
            elif degree(node) <= 1:
                linear.append(factor * node)
            elif node.is_named_expression_type():
                waiting.append((node.expr, factor))
            elif isinstance(node, numeric.DivisionExpression) and not degree(node.arg(1)):
                waiting.append((node.arg(0), factor / node.arg(1)))
            elif isinstance(node, numeric.ProductExpression) and 0 in map(degree, node.args):
                fixed, rest = sorted(node.args, key=degree)
                waiting.append((rest, factor * fixed))
            else:
                others.append((self.read(node), self.read(factor).constant))
        return linear, Sum.of(others)

    def read(self, node: Any) -> Sum:
        if not degree(node):
            self.frozen.update(changeable(node))
            return Sum(float(pyo.value(node)))
        if node.is_variable_type():
            return Sum(linear=((self.number(node), 1.0),))
        if node.is_named_expression_type():
            return self.read(node.expr)
        parts = list(map(self.read, node.args))
        if isinstance(node, numeric.SumExpression | numeric.NegationExpression):
            return Sum.of(
                (one, -1 if isinstance(node, numeric.NegationExpression) else 1) for one in parts
            )
        if isinstance(node, numeric.ProductExpression):
            return product(parts)
        if isinstance(node, numeric.DivisionExpression):
            return product([parts[0], self._power(parts[1], Sum(-1.0))])
        if isinstance(node, numeric.PowExpression):
            return self._power(*parts)
        name = next((name for kind, name in _NAMED.items() if isinstance(node, kind)), None)
        if name is None and isinstance(node, numeric.UnaryFunctionExpression):
            name = node.getname()
        if name in (None, "ceil", "floor"):
            raise InvalidInput(f"it has {node.getname()}, which no formula can")
        return Sum.calling("<" if getattr(node, "strict", False) is True else name, *parts)

    def _power(self, base: Sum, exponent: Sum) -> Sum:
        if not (base.varies or exponent.varies):
            return Sum(base.constant**exponent.constant)
        if exponent == Sum():
            return Sum(1.0)
        if not exponent.varies and exponent.constant > 0:
            is_variable = len(base.linear) == 1 and base == Sum(linear=((base.linear[0][0], 1.0),))
            if exponent.constant == 1 or (
                is_variable and self.variables[base.linear[0][0]].is_binary()
            ):
                return base
        return Sum.calling("^", base, exponent)


def degree(node: Any) -> int:
    """Return 0 for a number, 1 for what is linear in the free variables, and more for the rest.

    Pyomo's own degree is 0 for any product with a parameter that is 0 at present.
    """
    if not hasattr(node, "is_expression_type"):
        return 0
    if not node.is_expression_type():
        return int(node.is_variable_type() and not node.fixed)
    each = list(map(degree, node.args))
    if isinstance(node, numeric.ProductExpression):
        return sum(each)
    if isinstance(node, numeric.DivisionExpression) and not each[1]:
        return each[0]
    is_linear = isinstance(node, numeric.SumExpression | numeric.NegationExpression)
    return max(each, default=0) * (1 if is_linear or node.is_named_expression_type() else 2)


def changeable(expression: Any) -> list[Any]:
    """Return the mutable parameters and the fixed variables of an expression."""
    fixed = (one for one in identify_variables(expression) if one.fixed)
    return [*values.parameters(expression), *fixed]
