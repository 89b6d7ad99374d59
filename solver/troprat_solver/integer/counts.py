"""What every function in integer arithmetic has, whatever it is made of."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from troprat_solver.arrays import Floats, counts
from troprat_solver.integer.axes import Whole

_BATCH = 2**15


@dataclass(frozen=True, eq=False)
class OnCounts(ABC):
    """One target of a model, from counts to a count, exactly as the `fixed` export computes it."""

    low: Whole  # Each input is clamped to these counts.
    high: Whole
    loss: float  # In counts: the furthest that it is from the model before its last rounding.
    toward: int  # It rounds up for 1, down for −1, and to the nearest for 0.

    @abstractmethod
    def __call__(self, x: Whole) -> Whole: ...

    @property
    @abstractmethod
    def stored(self) -> dict[Hashable, int]:
        """The bytes of its arrays, under keys that are equal for those that targets share."""

    @property
    def deviation(self) -> float:
        """In counts: the furthest that it is from the model."""
        return self.loss + (1 if self.toward else 0.5)

    @property
    def codes(self) -> int:
        return math.prod((self.high - self.low + 1).tolist())

    def every_code(self) -> Iterator[Whole]:
        for start in range(0, self.codes, _BATCH):
            numbers = np.arange(start, min(start + _BATCH, self.codes))
            yield np.transpose(np.unravel_index(numbers, self.high - self.low + 1)) + self.low

    def values(self, x: Floats, steps: Floats) -> Floats:
        """Return its result at the nearest counts to each row of x, in the target's units."""
        return np.asarray(self(counts(x, steps[:-1]).astype(np.int64)) * steps[-1])


def rounding_bias(bits: int, toward: int) -> int:
    """Return what to add before a shift by so many bits, for it to round that way."""
    return {-1: 0, 0: 1 << bits >> 1, 1: (1 << bits) - 1}[toward]


def stored_bytes(functions: Sequence[OnCounts]) -> int:
    return sum({key: size for one in functions for key, size in one.stored.items()}.values())
