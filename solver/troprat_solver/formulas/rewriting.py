"""Rewriting a formula so that it has only sums, and functions of one value.

Each step that varies has a base: the latest value through which alone it depends on the inputs.
Inputs are their own bases, and so are sums of steps with different bases. Every other step is then
a curve of its base. What stands in the way is a product or a maximum of different bases:

    a·b·c = ±exp(log|a| + log|b| + log|c|)     if each factor keeps its sign
    a·b = ((a + b)² − (a − b)²) / 4            with a and b first moved and scaled to [−1, 1]
    max(a, b) = (a + b + |a − b|) / 2

A root or a condition of several bases has no such form. It stays whole, as a surface: a function of
the two or three earlier values through which alone it depends on the inputs.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from troprat_solver.formulas import equations
from troprat_solver.formulas.graph import Graph, Step
from troprat_solver.formulas.ranges import extremes
from troprat_solver.kernels import tape
from troprat_solver.kernels.constants import SLACK, TINY
from troprat_solver.model import Domain

_SUMS = (tape.ADD, tape.SUBTRACT)
_ARITHMETIC = (*_SUMS, tape.MULTIPLY, tape.NEGATE, tape.POWER)
DEEPEST = 100  # Curves of curves.
MOST_ARGUMENTS = 3  # Of a surface.


class NoStructureError(Exception):
    """The formula cannot be written as sums and curves with bounded ranges."""


class Number(NamedTuple):
    """A real number that is within `radius` of `value`."""

    value: float
    radius: float = 0.0

    def plus(self, other: "Number") -> "Number":
        total = self.value + other.value
        return Number(total, self.radius + other.radius + SLACK * abs(total))

    def times(self, other: "Number") -> "Number":
        radius = self.radius * (abs(other.value) + other.radius) + abs(self.value) * other.radius
        return Number(self.value * other.value, radius + SLACK * abs(self.value * other.value))

    @property
    def ends(self) -> tuple[float, float]:
        reach = self.radius * (1 + SLACK) + SLACK * abs(self.value) + TINY
        return self.value - reach, self.value + reach


class Rewriter:
    """It keeps the bases and the ranges that it finds, for every way of rewriting that is tried."""

    def __init__(self, graph: Graph, domain: Domain, check: Callable[[], None]) -> None:
        self.graph, self._domain, self._check = graph, domain, check
        self._bases: list[int] = []
        self._depths: list[int] = []
        self._is_affine: list[bool] = []  # In its base.
        self._products: dict[int, tuple[int, int]] = {}  # The factors of a difference of squares.
        self._surfaces: dict[int, list[int]] = {}  # The arguments of each.
        self._ranges: dict[int, tuple[float, float]] = {}
        self._numbers: dict[int, Number] = {}

    def rewritten(self, lasts: Sequence[int], fewest_for_logs: float) -> list[int]:
        """Return equal steps. A product takes logarithms if so many of its factors have them."""
        graph = self.graph
        steps = (graph.steps[at] for at in graph.needed(lasts))
        # A product that is a function's argument is needed as a whole anyway.
        whole = {a for step in steps if step.operation not in _ARITHMETIC for a in step.operands}
        parts: dict[int, Mapping[int, int]] = {}
        waiting = list(lasts)
        while waiting:
            if (at := waiting.pop()) not in parts:
                parts[at] = self._parts(at, whole)
                waiting += parts[at]

        new: dict[int, int] = {}
        for at in sorted(parts, key=lambda at: (graph.varies(at), at)):
            step, own = graph.steps[at], defaultdict[int, int](int)
            for part, count in parts[at].items():
                own[new[part]] += count
            if not graph.varies(at) or step.operation == tape.INPUT:
                new[at] = at
            elif step.operation == tape.ROOT:
                new[at] = self._root(at, new, fewest_for_logs)
            elif step.operation in _SUMS:
                new[at] = self._sum(own)
            elif _is_product(step):
                new[at] = self._product(own, fewest_for_logs)
            else:
                new[at] = self._function(step.renumbered(new))
        return [new[at] for at in lasts]

    def base(self, at: int) -> int:
        """Return the base of a step, or −1 for a constant."""
        while len(self._bases) <= at:
            self._note(len(self._bases))
        return self._bases[at]

    def arguments(self, at: int) -> list[int]:
        """Return the steps that a curve or a surface is a function of."""
        base = self.base(at)
        return self._surfaces.get(at, [base])

    def expanded(self, last: int, closed: Collection[int] = ()) -> tuple[dict[int, Number], Number]:
        """Write a step as multiples of inputs, of curves and of `closed` steps, plus a constant."""
        graph, found, constant = self.graph, dict[int, Number](), Number(0.0)
        multiples = {last: Number(1.0)}
        while multiples:
            multiple = multiples.pop(at := max(multiples))
            if not graph.varies(at):
                constant = constant.plus(multiple.times(self._number(at)))
            elif at in closed or not (terms := self._terms(at)):
                found[at] = multiple
            else:
                for term, factor in terms:
                    multiples[term] = multiples.get(term, Number(0.0)).plus(multiple.times(factor))
        return found, constant

    def range(self, at: int) -> tuple[float, float]:
        """Return proved bounds on the values of a rewritten step."""
        if at not in self._ranges:
            self._check()
            low, high = self._ranges[at] = self._range(at)
            if not math.isfinite(high - low):
                del self._ranges[at]
                raise NoStructureError
        return self._ranges[at]

    def _parts(self, at: int, whole: Collection[int]) -> Mapping[int, int]:
        graph, step = self.graph, self.graph.steps[at]
        if not graph.varies(at):
            return {}
        if step.operation == tape.ROOT:
            return dict.fromkeys(equations.known_parts(graph, at), 1)
        if step.operation in _SUMS:
            return graph.summands(at)
        return graph.factors(at, whole) if _is_product(step) else dict.fromkeys(step.operands, 1)

    def _root(self, at: int, new: Mapping[int, int], fewest_for_logs: float) -> int:
        def product(exponents: Mapping[int, int]) -> int:
            return self._product(exponents, fewest_for_logs)

        return equations.regrouped(self.graph, at, new, self._sum, product)

    def _by_base(self, counts: Mapping[int, int]) -> list[dict[int, int]]:
        """Group some steps. The constants come first, if there are any."""
        groups = defaultdict[int, dict[int, int]](dict)
        for at in sorted(counts):
            if counts[at]:
                groups[self.base(at)][at] = counts[at]
        return [groups[base] for base in sorted(groups)]

    def _sum(self, multiples: Mapping[int, int]) -> int:
        """Terms with one base make one curve. The constant comes last, outside any base."""
        total = self.graph.zero
        for group in reversed(self._by_base(multiples)):
            total = self.graph.plus(total, self.graph.sum(group))
        return total

    def _function(self, step: Step) -> int:
        graph, (operation, a, b, number) = self.graph, step
        if operation == tape.WHERE and graph.varies(test := int(number)):
            low, high = self.range(test)
            if high < 0 or low >= 0:
                return a if high < 0 else b
        if len({self.base(at) for at in step.operands} - {-1}) <= 1:
            return graph.apply(operation, a) if operation == tape.LOG else graph.add(step)
        if operation == tape.WHERE:
            return graph.add(step)
        low, high = self.range(gap := graph.minus(a, b))
        if high <= 0 or low >= 0:
            return b if high <= 0 else a
        return graph.scaled(graph.plus(graph.plus(a, b), graph.magnitude(gap)), 0.5)

    def _product(self, exponents: Mapping[int, int], fewest_for_logs: float) -> int:
        graph = self.graph
        constant = graph.product({at: n for at, n in exponents.items() if not graph.varies(at)})
        groups = self._by_base({at: n for at, n in exponents.items() if graph.varies(at)})
        # A lone factor's exponent goes in front of its logarithm, which other products then share.
        powers = [
            next(iter(one.items())) if len(one) == 1 else (graph.product(one), 1) for one in groups
        ]
        signed = [(at, n) for at, n in powers if len(powers) > 1 and self._sign(at)]
        if len(signed) >= fewest_for_logs:
            powers = [
                (self._by_logarithms(signed), 1),
                *(one for one in powers if one not in signed),
            ]

        factors = [graph.power(at, exponent) for at, exponent in powers]
        while len(factors) > 1:  # Those that vary least for their size go first.
            factors.sort(key=lambda at: np.ptp(self.range(at)) / np.abs(self.range(at)).max())
            factors[:2] = [self._by_squares(*factors[:2])]
        return graph.times(constant, factors[0]) if factors else constant

    def _sign(self, at: int) -> int:
        low, high = self.range(at)
        return (low > 0) - (high < 0)

    def _by_logarithms(self, powers: Sequence[tuple[int, int]]) -> int:
        graph = self.graph
        common = math.gcd(*(n for _, n in powers)) * (1 if powers[0][1] > 0 else -1)
        logarithms = defaultdict[int, int](int)
        for at, exponent in powers:
            logarithms[graph.apply(tape.LOG, graph.scaled(at, self._sign(at)))] += (
                exponent // common
            )
        size = graph.apply(tape.EXP, graph.scaled(self._sum(logarithms), common))
        return graph.scaled(size, math.prod(self._sign(at) ** (n % 2) for at, n in powers))

    def _by_squares(self, a: int, b: int) -> int:
        """With the middles m and n, a·b = (a − m)·(b − n) + n·a + m·(b − n)."""
        graph = self.graph
        if self.base(a) == self.base(b):
            return graph.times(a, b)
        ranges = self.range(a), self.range(b)
        mid_a, mid_b = (graph.constant(low / 2 + high / 2) for low, high in ranges)
        alpha, beta = (graph.constant(2 / (high - low)) for low, high in ranges)
        s, t = graph.times(graph.minus(a, mid_a), alpha), graph.times(graph.minus(b, mid_b), beta)
        squares = graph.minus(graph.power(graph.plus(s, t), 2), graph.power(graph.minus(s, t), 2))
        plane = graph.plus(graph.times(mid_b, a), graph.times(mid_a, graph.minus(b, mid_b)))
        scale = graph.over(graph.over(graph.constant(0.25), alpha), beta)
        found = graph.plus(graph.times(scale, squares), plane)
        self._products[found] = a, b
        return found

    def _note(self, at: int) -> None:
        """Find the base of the next step of the graph."""
        graph, step = self.graph, self.graph.steps[at]
        varying = [one for one in set(step.operands) if graph.varies(one)]
        bases = {self._bases[one] for one in varying}
        if step.operation == tape.ROOT:
            bases = {self._bases[one] for one in equations.known_operands(graph, at)} - {-1}
        if step.operation in (tape.ROOT, tape.WHERE) and len(bases) > 1 and not graph.unknowns[at]:
            bases = self._fewest_behind(bases)
            if len(bases) > 1:
                self._surfaces[at] = sorted(bases)
        base = -1 if not graph.varies(at) else bases.pop() if len(bases) == 1 else at
        scales = step.operation == tape.MULTIPLY and len(varying) == 1
        linear = scales or step.operation in (*_SUMS, tape.NEGATE)
        self._bases.append(base)
        self._is_affine.append(base == at or (linear and all(self._is_affine[v] for v in varying)))
        depth = max((self._depths[one] for one in varying), default=0)
        self._depths.append(depth + (not linear))

    def _fewest_behind(self, bases: set[int]) -> set[int]:
        """Trace bases back towards the inputs, and return the fewest that stand for them all.

        Of as many, the earliest are best. They keep what ties a condition to its branches.
        """
        fewest, graph = set(bases), self.graph
        while inner := [at for at in bases if graph.steps[at].operation != tape.INPUT]:
            last = max(inner)
            behind = self._surfaces.get(last) or map(
                self._bases.__getitem__, graph.steps[last].operands
            )
            bases = (bases - {last}) | (set(behind) - {-1})
            fewest = bases if len(bases) <= len(fewest) else fewest
        return fewest

    def _terms(self, at: int) -> list[tuple[int, Number]]:
        """Return a step as multiples of its operands, unless it is an input or a curve."""
        graph, (operation, a, b, _) = self.graph, self.graph.steps[at]
        both_vary = graph.varies(a) and graph.varies(b) if operation > tape.CONSTANT else False
        if operation == tape.NEGATE:
            return [(a, Number(-1.0))]
        if operation == tape.MULTIPLY and not both_vary:
            return [(a, self._number(b)) if graph.varies(a) else (b, self._number(a))]
        self.base(at)
        if operation in _SUMS and (self._is_affine[at] or not both_vary):
            return [(a, Number(1.0)), (b, Number(1.0 if operation == tape.ADD else -1.0))]
        return []

    def _number(self, at: int) -> Number:
        if at not in self._numbers:
            low, high = self.graph.enclosure(at)
            self._numbers[at] = Number(low / 2 + high / 2, high / 2 - low / 2)
        return self._numbers[at]

    def _range(self, at: int) -> tuple[float, float]:
        """Interval arithmetic is exact, unless an input or an inequality ties the parts."""
        graph, step, base = self.graph, self.graph.steps[at], self.base(at)
        if self._depths[at] > DEEPEST:
            raise NoStructureError
        if step.operation == tape.INPUT:
            return float(self._domain.min[step.a]), float(self._domain.max[step.a])
        if base < 0:
            return self._number(at).ends
        if base != at or at in self._surfaces:
            if len(arguments := self.arguments(at)) > MOST_ARGUMENTS:
                raise NoStructureError
            box = Domain(*np.transpose(list(map(self.range, arguments))).copy())
            return extremes(graph.source(at, arguments), box)

        if at in self._products:
            parts = list(self._products[at])
            ends = [Number(u).times(Number(v)).ends for u, v in product(*map(self.range, parts))]
            low, high = min(map(min, ends)), max(map(max, ends))
        else:
            multiples, constant = self.expanded(at, self._products)
            parts, least, most = list(multiples), constant, constant
            for part, multiple in multiples.items():
                ends = [multiple.times(Number(end)).ends for end in self.range(part)]
                least, most = (
                    least.plus(Number(min(map(min, ends)))),
                    most.plus(Number(max(map(max, ends)))),
                )
            low, high = least.ends[0], most.ends[1]
        apart = sum(len(graph.inputs[part]) for part in parts) == len(graph.inputs[at])
        walls = self._domain.walls[:, sorted(graph.inputs[at])]
        if apart and not walls.any():
            return low, high
        closer = extremes(graph.source(self._with_products(at)), self._domain)
        return max(low, closer[0]), min(high, closer[1])

    def _with_products(self, last: int) -> int:
        """Return an equal step that has products again in place of squares, which enclose badly."""
        graph, new = self.graph, dict[int, int]()
        for at in graph.needed([last]):
            if at in self._products:
                new[at] = graph.times(*(new[factor] for factor in self._products[at]))
            else:
                new[at] = graph.add(graph.steps[at].renumbered(new))
        return new[last]


def _is_product(step: Step) -> bool:
    if step.operation == tape.POWER:
        return step.number.is_integer()
    return step.operation in (tape.MULTIPLY, tape.NEGATE)
