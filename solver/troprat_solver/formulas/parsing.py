"""From a formula's text to a tape: what its names, calls and conditions mean."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from difflib import get_close_matches
from itertools import pairwise
from typing import NamedTuple

from troprat_solver.errors import InvalidInput
from troprat_solver.formulas.functions import FUNCTIONS, SPELLINGS, Function
from troprat_solver.formulas.graph import Graph, Step
from troprat_solver.formulas.syntax import COMPARISONS, DEEPEST, NAME, Token, Tree, statements
from troprat_solver.kernels import tape

CONSTANTS = {"pi": math.pi, "Pi": math.pi, "PI": math.pi, "π": math.pi, "e": math.e}
CALLS = sorted([*FUNCTIONS, "pow", "root", "where"])

Choice = Callable[[int, int], int]
"""A condition. Given the steps for when it holds and for when it does not, it picks one."""


class UnknownNameError(InvalidInput):
    name = ""

    def among(self, *known: str) -> str:
        """Describe it in a formula whose inputs are fixed, for the option's name to go in front."""
        usable = ", ".join(name[:60] for name in dict.fromkeys(known) if re.fullmatch(NAME, name))
        return (
            f"has the unknown name {self.name[:60]!r}. It may have {usable or 'no other names'},"
            " and x0, x1, … for the features in order"
        )


def positions(features: Sequence[str]) -> dict[str, int]:
    """Return the inputs of an option's formula. x0, x1, … stand for names that are no words."""
    numbered = {f"x{at}": at for at in range(len(features))}
    return numbered | {name: at for at, name in enumerate(features)}


def parsed(text: str, names: Mapping[str, int]) -> tape.Source:
    """`names` has the position of each input."""
    scope, value = _scoped(text, names, graph := Graph())
    return graph.source(scope.value(value, 0))


def differences(text: str, names: Mapping[str, int]) -> list[tape.Source]:
    """Read inequalities, chained or joined by `and`, as what each keeps at or below 0."""
    scope, value = _scoped(text, names, graph := Graph())
    found = []
    for _, parts, operators in value.parts if value.token.text == "and" else [value]:
        if not operators or not set(operators) <= {"<", "<=", ">", ">="}:
            raise InvalidInput("it is no inequality, such as q <= 0.8*p")
        sides = pairwise(scope.value(part, 0) for part in parts)
        for (left, right), operator in zip(sides, operators, strict=True):
            less, more = (left, right) if "<" in operator else (right, left)
            found.append(graph.source(graph.minus(less, more)))
    return found


def _scoped(text: str, names: Mapping[str, int], graph: Graph) -> tuple["_Scope", Tree]:
    """Return what a formula's names mean, and its value."""
    definitions, value = statements(text, names)
    trees: dict[str, _Definition] = {}
    for token, tree in definitions:
        if token.text in names or token.text in trees:
            what = "is defined above" if token.text in trees else "has a range in `domain`"
            raise InvalidInput(f"formula defines {token.text[:60]!r} {token.place}, which {what}")
        trees[token.text] = _Definition(tree, _mentioned(tree, trees))
    return _Scope(graph, {name: graph.input(at) for name, at in names.items()}, trees), value


class _Definition(NamedTuple):
    tree: Tree
    names: set[str]  # Those that it has, itself or through earlier definitions.


def _mentioned(tree: Tree, earlier: Mapping[str, _Definition]) -> set[str]:
    """Return the names in a tree, but for the unknowns of its own roots."""
    name = tree.token.text
    if not tree.parts:
        return {name, *(earlier[name].names if name in earlier else ())}
    found = set[str]()
    for part in tree.parts:
        found |= _mentioned(part, earlier)
    if name.lower() == "root" and len(tree.parts) > 1:
        found.discard(tree.parts[1].token.text)
    return found


class _Scope:
    """A definition is worked out when it is first used, so it may hold the unknown of a `root`.

    A root's equation has a scope of its own, which leaves other definitions to the `outer` one.
    """

    def __init__(
        self,
        graph: Graph,
        given: Mapping[str, int],
        trees: Mapping[str, _Definition],
        outer: "_Scope | None" = None,
    ) -> None:
        self._graph, self._given, self._trees, self._outer = graph, given, trees, outer
        self._steps, self._open = dict(given), set[str]()

    def value(self, tree: Tree, depth: int) -> int:
        graph, (token, parts, operators) = self._graph, tree
        if depth > DEEPEST:
            raise InvalidInput(f"formula nests more than {DEEPEST} deep")
        if _is_condition(tree):  # As a number, it is 1 or 0.
            return self._condition(tree, depth + 1)(graph.one, graph.zero)
        if not parts:
            return (
                _number(graph, token.text) if token.kind == "number" else self._named(token, depth)
            )
        if token.text == "if" and operators:
            return self._chosen(parts[1], parts[0], parts[2], depth + 1)
        if token.kind == "name":
            return self._called(token, parts, depth + 1)

        total = self.value(parts[0], depth + 1)
        if not operators:
            return graph.negative(total) if token.text == "-" else total
        join = {"+": graph.plus, "-": graph.minus, "*": graph.times, "/": graph.over}
        for operator, part in zip(operators, parts[1:], strict=True):
            other = self.value(part, depth + 1)
            total = (
                _raised(graph, total, other) if operator == "^" else join[operator](total, other)
            )
        return total

    def _named(self, token: Token, depth: int) -> int:
        name = token.text
        if name in self._open:
            raise InvalidInput(f"formula defines {name[:60]!r} by itself. For an equation use root")
        if name not in self._steps and name in self._trees:
            tree, names = self._trees[name]
            if self._outer and names.isdisjoint(self._given.keys() - self._outer._given.keys()):
                return self._outer._named(token, depth)
            self._open.add(name)
            self._steps[name] = self.value(tree, depth + 1)
            self._open.remove(name)
        if name in self._steps:
            return self._steps[name]
        if (value := CONSTANTS.get(name.rpartition(".")[2])) is not None:
            return self._graph.constant(value, f"the constant {value}")
        if name in CALLS:
            raise InvalidInput(f"formula has the function {name} with no argument: write {name}(…)")
        near = get_close_matches(name[:60], [*self._given, *self._trees, "pi"], 1)
        advice = f"Did you mean {near[0]!r}? If not, give" if near else "Give"
        error = UnknownNameError(
            f"formula has the unknown name {name[:60]!r} {token.place}. {advice} it a range in"
            " `domain`"
        )
        error.name = name
        raise error

    def _called(self, token: Token, parts: Sequence[Tree], depth: int) -> int:
        name = token.text.rpartition(".")[2].lower()
        name = SPELLINGS.get(name, name)
        if name not in CALLS and token.text in (*self._given, *self._trees, *CONSTANTS):
            raise InvalidInput(
                f"formula has {token.text[:60]}(…), which is no function. Write a * between"
            )
        if (
            name not in CALLS
        ):  # One with a similar name would be another function, so none is offered.
            raise InvalidInput(
                f"formula has the unknown function {token.text[:60]!r} {token.place}. It may have"
                f" {', '.join(CALLS)}"
            )
        if name == "sinc" and token.text.startswith(("np.", "numpy.")):
            raise InvalidInput(
                "formula has NumPy's sinc, which is sin(πx)/(πx). Here sinc(x) is sin(x)/x, so"
                " write sinc(pi*x)"
            )
        if name == "where":
            _check_count(token, len(parts), 3, 3)
            return self._chosen(parts[0], parts[1], parts[2], depth)
        if name == "root":
            _check_count(token, len(parts), 4, 4)
            return self._root(parts[0], parts[1], parts[2:], depth)
        function = Function(_raised, 2, 2) if name == "pow" else FUNCTIONS[name]
        _check_count(token, len(parts), function.fewest, function.most)
        return function.build(self._graph, *(self.value(part, depth) for part in parts))

    def _chosen(self, condition: Tree, then: Tree, otherwise: Tree, depth: int) -> int:
        choose = self._condition(condition, depth)
        return choose(self.value(then, depth), self.value(otherwise, depth))

    def _condition(self, tree: Tree, depth: int) -> Choice:
        token, parts, operators = tree
        if depth > DEEPEST:
            raise InvalidInput(f"formula nests more than {DEEPEST} deep")
        if not _is_condition(tree):  # A number holds where it is not 0.
            return _compared(self._graph, self.value(tree, depth), "!=", self._graph.zero)
        if token.text == "not":
            return _opposite(self._condition(parts[0], depth + 1))
        if token.text in COMPARISONS:
            pairs = zip(pairwise(self.value(part, depth) for part in parts), operators, strict=True)
            return _all([_compared(self._graph, a, operator, b) for (a, b), operator in pairs])
        each = [self._condition(part, depth + 1) for part in parts]
        return _all(each) if token.text == "and" else _opposite(_all(list(map(_opposite, each))))

    def _root(self, equation: Tree, unknown: Tree, ends: Sequence[Tree], depth: int) -> int:
        graph, name = self._graph, unknown.token.text
        is_taken = name in self._given or (name in self._trees and name not in self._open)
        if unknown.parts or unknown.token.kind != "name" or is_taken:
            raise InvalidInput(
                f"formula's root needs the name of its unknown {unknown.token.place}, which is no"
                " input and no other definition, as in root(t^3 + t - x, t, 0, 2)"
            )
        low, high = (self.value(end, depth) for end in ends)
        variable = graph.add(Step(tape.VARIABLE, low, high, float(len(graph.steps))))
        inner = _Scope(graph, {**self._given, name: variable}, self._trees, self)
        if equation.operators == ("==",):
            equation = equation._replace(token=Token("mark", "-", 0), operators=("-",))
        residual = inner.value(equation, depth)
        if graph.unknowns[residual] != {variable}:
            raise InvalidInput(
                f"formula's root of {name[:60]!r} needs an equation with that unknown and no other"
            )
        return graph.root(variable, residual)


def _is_condition(tree: Tree) -> bool:
    if tree.operators:
        return tree.operators[0] in (*COMPARISONS, "and", "or")
    return tree.token.text == "not" and bool(tree.parts)


def _compared(graph: Graph, a: int, operator: str, b: int) -> Choice:
    def below(then: int, otherwise: int) -> int:
        return graph.where_negative(graph.minus(a, b), then, otherwise)

    def above(then: int, otherwise: int) -> int:
        return graph.where_negative(graph.minus(b, a), then, otherwise)

    equal = _all([_opposite(below), _opposite(above)])
    choices = {"<": below, ">": above, ">=": _opposite(below), "<=": _opposite(above)}
    return (choices | {"==": equal, "!=": _opposite(equal)})[operator]


def _opposite(condition: Choice) -> Choice:
    return lambda then, otherwise: condition(otherwise, then)


def _all(conditions: Sequence[Choice]) -> Choice:
    def choose(then: int, otherwise: int) -> int:
        for condition in reversed(conditions):
            then = condition(then, otherwise)
        return then

    return choose


def _number(graph: Graph, text: str) -> int:
    value = float(text)
    exact = Decimal(text) == value if value else not text.lower().partition("e")[0].strip("0.")
    return graph.constant(value, "" if exact else text)


def _raised(graph: Graph, a: int, b: int) -> int:
    if graph.varies(b):
        return graph.apply(tape.EXP, graph.times(b, graph.apply(tape.LOG, a)))
    exponent, (low, high) = graph.value(b), graph.enclosure(b)
    if not (abs(exponent) < 1e9 and high - low < 1e-12 * max(abs(exponent), 1)):
        raise InvalidInput("formula has an exponent with no value, or none that doubles can hold")
    # A division rounds twice here, which must not keep 6/3 from being whole.
    whole = math.isclose(exponent, round(exponent), rel_tol=5e-16)
    return graph.power(a, float(round(exponent) if whole else exponent))


def _check_count(token: Token, given: int, fewest: int, most: float) -> None:
    if not fewest <= given <= most:
        wanted = ("one argument", "two arguments", "three arguments", "four arguments")[fewest - 1]
        wanted += " or more" if most == math.inf else " or two" if most > fewest else ""
        raise InvalidInput(f"formula gives {token.text} {given}, and it takes {wanted}")
