"""The definitions and statements of one function of integer C."""

from collections.abc import Iterable
from string import Template

import numpy as np

from troprat_solver.export import text
from troprat_solver.export.code import flash
from troprat_solver.integer.axes import width_of
from troprat_solver.integer.counts import OnCounts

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


class Source:
    """Whatever several nodes or targets need is written once."""

    def __init__(self, name: str) -> None:
        self._name = name
        self.read = f"{name}_READ"  # The macro through which an array's entry must be read.
        self._defined: dict[str, str] = {}  # Names, by their definitions with `$name` in them.
        self._computed: dict[str, str] = {}  # Names, by their expressions.
        self.numbers: dict[object, int] = {}  # For the variables of things that are shared.
        self.statements: list[str] = []

    @property
    def definitions(self) -> list[str]:
        own = (Template(one).substitute(name=name) for one, name in self._defined.items())
        return [Template(flash.FOR_INTEGERS).substitute(name=self._name), *own]

    def define(self, stem: str, definition: str) -> str:
        """Return the name of a function or an array."""
        return self._defined.setdefault(definition, f"{self._name}_{stem}{len(self._defined)}")

    def array(self, stem: str, values: Iterable[int], bits: int | None = None) -> str:
        """By default it has the narrowest type."""
        numbers = np.array(values).ravel().tolist()
        body = text.wrapped(
            (f"{number}u," if number >= 2**31 else f"{number}," for number in numbers), "    "
        )
        head = f"static const uint{bits or width_of(max(numbers))}_t ${{name}}[{len(numbers)}]"
        return self.define(stem, f"{head} {self._name}_ROM = {{\n{body}\n}};\n")

    def variable(self, name: str, expression: str) -> str:
        """Return the name of a variable with this value. That is `name`, if it is a new one."""
        if expression not in self._computed:
            self._computed[expression] = name
            self.statements.append(f"const uint32_t {name} = {expression};")
        return self._computed[expression]

    def count(self, function: OnCounts, feature: int) -> str:
        """Return an input, clamped and counted from its lowest."""
        low, high, x = int(function.low[feature]), int(function.high[feature]), f"x[{feature}]"
        clamped = f"({x} < {low} ? {low} : {x} > {high} ? {high} : {x})"
        moved = f" {'+' if low < 0 else '-'} {abs(low)}" * bool(low)
        return self.variable(f"count{feature}", f"(uint32_t)({clamped}{moved})")

    def times(self, wide: bool, a: str, b: str) -> str:
        return f"{self.define('times', _TIMES)}({a}, {b})" if wide else f"({a}) * {b}"


def unsigned(number: int) -> str:
    """Return it in a type that is wide enough where an int has 16 bits."""
    return f"UINT{32 if number < 2**32 else 64}_C({number})"


def rounded(terms: list[str], bias: int, shift: int, base: int) -> str:
    """Return the count that a sum with so many bits after its point stands for."""
    summands = [*terms, unsigned(bias)] if bias or not terms else terms
    moved = f" {'-' if base < 0 else '+'} {abs(base)}" * bool(base)
    return f"(int32_t)(({' + '.join(summands)}) >> {shift}){moved}"
