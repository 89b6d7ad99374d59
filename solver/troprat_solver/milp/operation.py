"""How a plant may be run, around its model: off or on, at a size, and outside forbidden zones."""

import math
from collections.abc import Collection, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from troprat_solver.errors import InvalidInput
from troprat_solver.milp.program import Builder, Term, numbered
from troprat_solver.model import Domain

Interval = tuple[float, float]


class Operation(NamedTuple):
    """How a plant may be run: off or on, at a size, and outside some zones.

    Inputs go by their positions.
    """

    switched: bool = False  # Whether a binary can send the inputs and the outputs to 0.
    # The inputs that it leaves alone instead, each with the range that it then has.
    left_free: Mapping[int, Interval] = MappingProxyType({})
    size: Interval | None = None  # The bounds of s, where y = s · f(x / s).
    per_size: Collection[int] = ()  # The inputs that s divides. The others must be numbers.
    outside: Mapping[int, Sequence[Interval]] = MappingProxyType({})  # Open, and of x / s.

    @property
    def largest(self) -> float:
        """The size at which the program's scale is 1."""
        return self.size[1] if self.size and 0 < self.size[1] < math.inf else 1.0

    def unit(self, position: int) -> float:
        """Return what an input is, for each 1 that the model takes, where the scale is 1."""
        return self.largest if position in self.per_size else 1.0


def add_scale(builder: Builder, operation: Operation) -> tuple[int | None, int | None]:
    """Give the builder its scale, and return the columns of the switch and of the size."""
    scale = switch = int(builder.binaries(["on"])[0]) if operation.switched else None
    size = None
    if operation.size:
        size, largest = builder.variable("size", *operation.size), operation.largest
        scale = builder.variable("share", operation.size[0] / largest, operation.size[1] / largest)
        builder.rescale("size_is", size, 0, largest, scale)
        if switch is not None:
            scale = builder.product("running", scale, switch)
    builder.scale = scale
    return switch, size


def add_free_input(builder: Builder, name: str, inner: int, ends: Interval, switch: int) -> int:
    """Return a column that is `inner` while the switch is on, and anywhere in its range if not."""
    outer, unit = builder.variable(name), max(map(abs, ends)) or 1.0
    for label, end, sign in zip(("low", "high"), ends, (-1, 1), strict=True):
        terms: list[Term] = [(sign * np.array([1, -1, end]) / unit, [outer, inner, switch])]
        builder.require_as_is([f"{name}_{label}"], terms, "<=", sign * end / unit)
    return outer


def allowed(operation: Operation, box: Domain) -> dict[int, list[Interval]]:
    """Return the closed pieces of each range that its forbidden zones leave."""
    found = {}
    for at, zones in operation.outside.items():
        start, end, pieces = float(box.min[at]), float(box.max[at]), []
        for low, high in sorted(zones):
            if start <= min(low, end):
                pieces.append((start, min(low, end)))
            start = max(start, high)
        found[at] = pieces + [(start, end)] * (start <= end)
        if not (found[at] or operation.switched or operation.size):
            raise InvalidInput("`outside` forbids every value that one of these inputs can take")
    return found


def narrowed(box: Domain, pieces: Mapping[int, Sequence[Interval]]) -> Domain:
    """Cut off the ends of the ranges that are forbidden."""
    low, high = box.min.copy(), box.max.copy()
    for at, own in pieces.items():
        low[at], high[at] = (own[0][0], own[-1][1]) if own else (low[at], high[at])
    return box.on_box(low, high)


def add_pieces(builder: Builder, name: str, column: int, pieces: Sequence[Interval]) -> None:
    """Hold the column that maps an input's range to [−1, 1] to one of the pieces of that."""
    if not pieces:  # Only a scale of 0 is left.
        builder.require([f"{name}never"], [], "=", 1)
    if len(pieces) < 2:
        return
    ends = 2 * (np.array(pieces) - pieces[0][0]) / (pieces[-1][1] - pieces[0][0]) - 1
    beyond = builder.binaries(numbered(f"{name}beyond", len(pieces) - 1))
    steps = np.diff(ends, axis=0)
    builder.require([f"{name}from"], [(1, column), (-steps[:, 0], beyond)], ">=", ends[0, 0])
    builder.require([f"{name}to"], [(1, column), (-steps[:, 1], beyond)], "<=", ends[0, 1])
    order = np.eye(len(beyond)) - np.eye(len(beyond), k=-1)  # Each needs the one before it.
    builder.require(
        numbered(f"{name}order", len(beyond)), [(order, beyond)], "<=", np.eye(len(beyond))[0]
    )
