"""What a model must do everywhere: rise or fall, pass through points, and stay within bounds."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from troprat_catalog.report import Direction
from troprat_solver.arrays import Floats, Marks
from troprat_solver.model import Domain
from troprat_solver.problem.band import Band

DIRECTIONS: dict[Direction, int] = {"increasing": 1, "decreasing": -1}
_PAIRS = 2**21  # At a time.


@dataclass(frozen=True, eq=False)
class Shape:
    box: Domain
    signs: Floats  # For each input: 1 if f rises with it, −1 if it falls, and 0 if it is free.
    slopes: Floats  # How steeply, at least.
    x: Floats  # The pinned points.
    y: Floats
    low: float = -np.inf
    high: float = np.inf

    def mapped(
        self, center: Floats, c: Floats, kept: Marks, level: float = 0, height: float = 1
    ) -> Self:
        """For (f − level) / height, of the `kept` entries of c ⊙ (x − center), with c > 0."""
        kept = kept if kept.any() else np.arange(len(kept)) == 0
        ends, z = (((x - center) * c)[:, kept].copy() for x in (np.array(self.box), self.x))
        low, high = ((end - level) / height for end in (self.low, self.high))
        slopes, y = (self.slopes / c / height)[kept], (self.y - level) / height
        return type(self)(Domain(*ends), self.signs[kept], slopes, z, y, low, high)

    def negated(self) -> Self:
        return replace(self, signs=-self.signs, y=-self.y, low=-self.high, high=-self.low)


class Conflict(NamedTuple):
    """Two points, the first of which is too high beside the second. −1 stands for a bound."""

    error: float  # That no function of the shape can beat. ∞ if neither point may give way.
    higher: int
    lower: int


def conflict(shape: Shape, x: Floats, y: Floats, unit: Floats, band: Band) -> Conflict:
    """The worst among some rows, which are numbered first, and the pinned points."""
    x, y = np.vstack([x, shape.x]), np.append(y, shape.y)
    down, up = (side * np.append(unit, np.zeros(len(shape.y))) for side in band)
    x, free = x * np.where(shape.signs, shape.signs, 1), shape.signs == 0
    level, rounding = y - x @ shape.slopes, 1e-12 * np.abs(y).max(initial=0)

    def forced(gap: Floats, room: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(gap > rounding, gap / room, 0.0)

    over, under = forced(y - shape.high, down), forced(shape.low - y, up)
    found = [Conflict(0.0, -1, -1)]
    found += [Conflict(float(over[at]), at, -1) for at in over.argsort()[-1:].tolist()]
    found += [Conflict(float(under[at]), -1, at) for at in under.argsort()[-1:].tolist()]
    step = 1 + _PAIRS // (x.size + 1)
    for start in range(0, len(y), step):
        own = slice(start, start + step)
        ahead = x - x[own, None]
        ordered = np.where(free, ahead == 0, ahead >= 0).all(axis=2)
        errors = forced((level[own, None] - level) * ordered, down[own, None] + up)
        first, second = divmod(int(errors.argmax()), len(y))
        found.append(Conflict(float(errors[first, second]), start + first, second))
    return max(found, key=lambda one: one.error)


def suspects(shape: Shape, x: Floats, y: Floats) -> Marks:
    """Of any number of rows, those that a pinned point or a bound is most at odds with."""
    found, signs = np.zeros(len(y), bool), np.where(shape.signs, shape.signs, 1)
    level = y - (x * signs) @ shape.slopes
    for way in (1, -1):
        found[(way * y).argmax()] = True
        for pin in shape.x:
            ahead = way * (pin - x) * signs
            ordered = np.where(shape.signs, ahead >= 0, ahead == 0).all(axis=1)
            found[np.where(ordered, way * level, -np.inf).argmax()] = True
    return found
