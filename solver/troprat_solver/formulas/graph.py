"""A formula as a graph of steps, in which equal subexpressions are one step."""

import heapq
import zlib
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from troprat_solver.kernels import tape
from troprat_solver.kernels.constants import HIGH, LOW
from troprat_solver.kernels.enclose import enclose


class Step(NamedTuple):
    """A row of a tape, with its number."""

    operation: int
    a: int
    b: int
    number: float

    @property
    def operands(self) -> tuple[int, ...]:
        if self.operation <= tape.CONSTANT:
            return ()
        if self.operation in (tape.WHERE, tape.ROOT):
            return self.a, self.b, int(self.number)
        return self.a, self.b

    def renumbered(self, numbers: Mapping[int, int]) -> "Step":
        """Return the same operation on other steps."""
        if not self.operands:
            return self
        a, b, *third = (numbers[at] for at in self.operands)
        return Step(self.operation, a, b, float(third[0]) if third else self.number)


class Graph:
    """A step is known by its position. Each method adds any new steps that it needs."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.inputs: list[frozenset[int]] = []  # Those that each step depends on.
        self.unknowns: list[frozenset[int]] = []  # The variables of open roots that it depends on.
        self._positions: dict[Step, int] = {}
        self.zero, self.one = self.constant(0.0), self.constant(1.0)

    def add(self, step: Step) -> int:
        if step not in self._positions:
            at = self._positions[step] = len(self.steps)
            inputs = frozenset[int]().union(*(self.inputs[one] for one in step.operands))
            unknowns = frozenset[int]().union(*(self.unknowns[one] for one in step.operands))
            if step.operation == tape.INPUT:
                inputs = frozenset([step.a])
            elif step.operation == tape.VARIABLE:
                unknowns |= {at}
            elif step.operation == tape.ROOT:
                unknowns -= {step.a}
            self.steps.append(step)
            self.inputs.append(inputs)
            self.unknowns.append(unknowns)
        return self._positions[step]

    def varies(self, at: int) -> bool:
        return bool(self.inputs[at] or self.unknowns[at])

    def input(self, position: int) -> int:
        return self.add(Step(tape.INPUT, position, 0, 0.0))

    def constant(self, value: float, rounded_from: str = "") -> int:
        """Numbers that round to the same double are told apart by what they were rounded from."""
        return self.add(Step(tape.CONSTANT, zlib.crc32(rounded_from.encode()), 0, float(value)))

    def apply(self, operation: int, a: int) -> int:
        """Apply a function of one argument."""
        if operation == tape.LOG and self.steps[a].operation == tape.EXP:
            return self.steps[a].a
        return self.add(Step(operation, a, a, 0.0))

    def negative(self, a: int) -> int:
        step = self.steps[a]
        return step.a if step.operation == tape.NEGATE else self.apply(tape.NEGATE, a)

    def plus(self, a: int, b: int) -> int:
        a, b = sorted([a, b])
        return b if a == self.zero else self.add(Step(tape.ADD, a, b, 0.0))

    def minus(self, a: int, b: int) -> int:
        if self.zero in (a, b):
            return a if b == self.zero else self.negative(b)
        return self.add(Step(tape.SUBTRACT, a, b, 0.0))

    def times(self, a: int, b: int) -> int:
        if self.one in (a, b):
            return a if b == self.one else b
        a, b = sorted([a, b])
        return self.power(a, 2) if a == b else self.add(Step(tape.MULTIPLY, a, b, 0.0))

    def scaled(self, a: int, factor: float) -> int:
        return self.negative(a) if factor == -1 else self.times(self.constant(factor), a)

    def over(self, a: int, b: int) -> int:
        return self.times(a, self.power(b, -1))

    def power(self, a: int, exponent: float) -> int:
        if exponent in (0, 1):
            return a if exponent else self.one
        return self.add(Step(tape.POWER, a, a, float(exponent)))

    def greater(self, a: int, b: int) -> int:
        return self.add(Step(tape.MAX, a, b, 0.0))

    def magnitude(self, a: int) -> int:
        return self.greater(a, self.negative(a))

    def where_negative(self, test: int, then: int, otherwise: int) -> int:
        if not self.varies(test) and not np.isnan(self.enclosure(test)[0]):
            return then if self.value(test) < 0 else otherwise
        return self.add(Step(tape.WHERE, then, otherwise, float(test)))

    def root(self, variable: int, residual: int) -> int:
        """Return the value of a VARIABLE at which a step of it is 0."""

        def at(end: int) -> int:
            return self.rewritten(
                residual, lambda old, new: end if old == variable else self.add(new)
            )

        _, low, high, _ = self.steps[variable]
        bracket = self.apply(tape.BRACKET, self.negative(self.times(at(low), at(high))))
        return self.add(Step(tape.ROOT, variable, residual, float(bracket)))

    def sum(self, multiples: Mapping[int, int]) -> int:
        """Undo `summands`."""
        total = self.zero
        for at, multiple in multiples.items():
            if multiple > 0:
                total = self.plus(total, self.scaled(at, multiple))
            elif multiple < 0:
                total = self.minus(total, self.scaled(at, -multiple))
        return total

    def product(self, exponents: Mapping[int, float]) -> int:
        """Undo `factors`."""
        total = self.one
        for at, exponent in exponents.items():
            total = self.times(total, self.power(at, exponent))
        return total

    def summands(self, last: int) -> dict[int, int]:
        """Open the sums and differences of a step. Return how often it has each other step."""

        def opened(at: int) -> list[tuple[int, int]]:
            operation, a, b, _ = self.steps[at]
            if operation in (tape.ADD, tape.SUBTRACT):
                return [(a, 1), (b, 1 if operation == tape.ADD else -1)]
            return [(a, -1)] if operation == tape.NEGATE else []

        return _leaves(last, opened)

    def factors(self, last: int, closed: Collection[int] = ()) -> dict[int, int]:
        """Open the products and whole powers of a step. Return the exponent of each other step."""
        minus_one = self.constant(-1.0)

        def opened(at: int) -> list[tuple[int, int]]:
            operation, a, b, number = self.steps[at]
            if not self.varies(at) or (at in closed and at != last):
                return []
            if operation == tape.MULTIPLY:
                return [(a, 1), (b, 1)]
            if operation == tape.POWER and number.is_integer():
                return [(a, int(number))]
            return [(a, 1), (minus_one, 1)] if operation == tape.NEGATE else []

        return _leaves(last, opened)

    def needed(self, lasts: Iterable[int], given: Collection[int] = ()) -> list[int]:
        """Return, in order, these steps and all that lead to them from the `given` ones."""
        found, waiting = set[int](), list(lasts)
        while waiting:
            if (at := waiting.pop()) not in found:
                found.add(at)
                waiting += () if at in given else self.steps[at].operands
        return sorted(found)

    def rewritten(self, last: int, rewrite: Callable[[int, Step], int]) -> int:
        """Rebuild a step from its inputs up. `rewrite` gets each old position, and its new step."""
        numbers: dict[int, int] = {}
        for at in self.needed([last]):
            numbers[at] = rewrite(at, self.steps[at].renumbered(numbers))
        return numbers[last]

    def source(self, last: int, of: Sequence[int] = ()) -> tape.Source:
        """Return the tape of a step. Its inputs are the graph's own, or else the steps `of`."""
        needed = self.needed([last], of)
        numbers = {at: number for number, at in enumerate(needed)}
        steps = [
            Step(tape.INPUT, of.index(at), 0, 0.0)
            if at in of
            else self.steps[at].renumbered(numbers)
            for at in needed
        ]
        code = np.array([step[:3] for step in steps], np.intp)
        return tape.Source(code, np.array([step.number for step in steps]))

    def include(self, source: tape.Source) -> int:
        """Add the steps of a tape, and return the last."""
        numbers: dict[int, int] = {}
        for at, step in enumerate(steps_of(source)):
            numbers[at] = self.add(step.renumbered(numbers))
        return numbers[len(numbers) - 1]

    def value(self, at: int) -> float:
        """Return that of a step that does not vary, as doubles compute it."""
        return float(tape.values(self.source(at), np.zeros((1, 1)))[0])

    def enclosure(self, at: int) -> tuple[float, float]:
        """Return bounds on a step that does not vary, which are NaN if it has no value."""
        nowhere = np.zeros((1, 1))
        (form,) = enclose(*self.source(at)[:2], nowhere, nowhere)[0]
        return float(form[LOW]), float(form[HIGH])


def steps_of(source: tape.Source) -> list[Step]:
    return list(map(Step, *source.code.T.tolist(), source.numbers.tolist()))


def _leaves(last: int, opened: Callable[[int], list[tuple[int, int]]]) -> dict[int, int]:
    """Pass multiples down from the last step, each step once, however many paths reach it."""
    multiples, waiting, found = defaultdict(int, {last: 1}), [-last], dict[int, int]()
    while waiting:
        at = -heapq.heappop(waiting)
        multiple = multiples.pop(at)
        parts = opened(at)
        if not parts:
            found[at] = found.get(at, 0) + multiple
        for part, factor in parts:
            if part not in multiples:
                heapq.heappush(waiting, -part)
            multiples[part] += multiple * factor
    return {at: found[at] for at in sorted(found) if found[at]}
