"""A mixed-integer linear program, while it is being put together."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from troprat_solver.arrays import Floats

Terms = Iterable[tuple[float, str]]  # Each a coefficient and a variable.
Sense = Literal["=", "<=", ">="]

NEGLIGIBLE = 2e-9  # HiGHS drops a coefficient of 1e-9 or less, with a warning.
_LARGEST = 2.0**10  # Of a value, in its unit.
_DIVISORS = (-45, 28)  # Powers of two that keep a coefficient within what HiGHS takes.


class Row(NamedTuple):
    label: str
    terms: Terms
    sense: Sense
    value: float


class Value(NamedTuple):
    """A factor's value for each target, as level + variables @ weights."""

    variables: Sequence[str]
    weights: Floats
    level: Floats
    size: Floats  # About how far it gets from its level.
    gain: Floats  # About how far a tolerance of 1, on rows or binaries, can move it.


@dataclass
class Program:
    rows: list[Row] = field(default_factory=list)
    bounds: dict[str, tuple[float, float]] = field(default_factory=dict)  # Default: 0 or more.
    binaries: list[str] = field(default_factory=list)

    def variable(self, name: str, low: float = -math.inf, high: float = math.inf) -> str:
        self.bounds[name] = low, high
        return name

    def binary(self, name: str) -> str:
        self.binaries.append(name)
        return name

    def require(self, label: str, terms: Terms, sense: Sense, value: float) -> None:
        kept = [(float(factor), name) for factor, name in terms if abs(factor) > NEGLIGIBLE]
        self.rows.append(Row(label, kept, sense, float(value) + 0.0))

    def rescale(self, label: str, outer: str, level: float, unit: float, inner: str) -> None:
        """outer = level + unit · inner, scaled so that a solver's tolerance is one on `inner`."""
        divisor = 2.0 ** int(np.clip(math.floor(math.log2(unit)), *_DIVISORS))
        self.require(label, [(1 / divisor, outer), (-unit / divisor, inner)], "=", level / divisor)


def unit_for(size: float) -> float:
    """One that keeps it of a moderate size. A power of two, so that dividing rounds nothing."""
    return 2.0 ** math.floor(math.log2(size / min(max(size, 1), _LARGEST))) if size else 1.0
