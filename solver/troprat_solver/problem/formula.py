"""A formula on a box."""

import math
import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from troprat_solver import arrays
from troprat_solver.arrays import Floats
from troprat_solver.errors import InvalidInput
from troprat_solver.kernels import enclose, tape
from troprat_solver.model import Domain
from troprat_solver.problem.grid import combinations
from troprat_solver.problem.parsing import FUNCTIONS, NAME, parsed
from troprat_solver.problem.reference import Reference, halves, spread_over
from troprat_solver.problem.samples import LARGEST

Ranges = Mapping[str, ArrayLike] | Domain | ArrayLike

MOST_INPUTS = 20
ROWS = 1700  # About so many are sampled.
# The search for a point with no value: its rounds, the boxes halved in each, and boxes × steps.
ROUNDS, BATCH, CHECK_WORK = 1500, 16, 5 * 10**6
FINEST = 2.0**-52  # Of the domain's width: a box this small is taken for a point.

_FAULTS = {
    tape.LOG: "the logarithm of a number that is not above 0",
    tape.TAN: "a pole of tan",
    tape.ASIN: "asin of a number beyond ±1",
    tape.ACOS: "acos of a number beyond ±1",
    tape.ACOSH: "acosh of a number below 1",
    tape.ATANH: "atanh of a number that is not within ±1",
}


def named_box(ranges: Ranges) -> tuple[list[str], Domain]:
    """From {name: [low, high]}, or from a list of such pairs or a `Domain`, for x0, x1, …"""
    pairs: Any = np.transpose(ranges) if isinstance(ranges, Domain) else ranges
    ends = arrays.finite(list(pairs.values()) if isinstance(pairs, Mapping) else pairs, "domain")
    if ends.ndim != 2 or ends.shape[1] != 2 or not 0 < len(ends) <= MOST_INPUTS:
        raise InvalidInput(f"domain must have [low, high] for each of 1 to {MOST_INPUTS} inputs")
    names = list(ranges) if isinstance(ranges, Mapping) else [f"x{at}" for at in range(len(ends))]
    for name, (low, high) in zip(names, ends.tolist(), strict=True):
        if not high - low > max(1e-13 * max(abs(low), abs(high)), 1 / LARGEST):
            raise InvalidInput(
                f"domain: the range of {str(name)[:60]!r} must rise from low to high"
            )
        if max(abs(low), abs(high)) >= LARGEST:
            raise InvalidInput(f"domain: the range of {str(name)[:60]!r} passes {LARGEST:g}")
    return names, Domain(*ends.T.copy())


class Formula(Reference):
    """Such as Formula("x*sin(y)", {"x": [1, 4], "y": [0.05, 3.1]}).

    Raises:
        InvalidInput: It cannot be read, or has no value at some point. The message names the place.
    """

    against = "formula"

    def __init__(self, text: str, domain: Ranges) -> None:
        self.text, (self.names, self.domain) = text, named_box(domain)
        for name in self.names:
            if not (isinstance(name, str) and re.fullmatch(NAME, name)) or name in FUNCTIONS:
                raise InvalidInput(
                    f"domain: {str(name)[:60]!r} cannot be an input. Use a letter and then letters,"
                    " digits or _, other than the name of a function"
                )
        self.source = parsed(text, self.names)
        self.cost = (30 + 15 * len(self.names)) * len(self.source.code)
        self._doubt = self._require_values(self.source, "")

    def __call__(self, x: Floats) -> Floats:
        y = super().__call__(x)
        if not (fine := np.abs(y) < LARGEST).all():
            place = _place(self.names, x[fine.argmin()], x[fine.argmin()])
            raise InvalidInput(f"formula has no value, or passes {LARGEST:g}, at {place}")
        return y

    @property
    def used(self) -> list[str]:
        """The inputs that its text has."""
        return [
            name for name, sums in zip(self.names, self.summands().T, strict=True) if sums.any()
        ]

    @cached_property
    def is_positive(self) -> bool:
        try:
            self.require_no_zero()
        except InvalidInput:
            return False
        return bool(self(self.domain.middle[None])[0] > 0)

    def enclose(self, low: Floats, high: Floats) -> Floats:
        forms, states, culprits, _ = enclose.enclose(*self.source[:2], low, high)
        self._refuse(self.source, states == enclose.UNDEFINED, (low, high, states, culprits), "")
        return forms

    def summands(self) -> NDArray[np.bool_]:
        code, reads = self.source.code, _inputs_of_steps(self.source, len(self.names))
        opened, found = {len(code) - 1}, []
        for step in reversed(range(len(code))):
            operation, a, b = code[step]
            if step not in opened:
                continue
            scaled = operation == tape.MULTIPLY and not (reads[a].any() and reads[b].any())
            if scaled or operation in (tape.ADD, tape.SUBTRACT, tape.NEGATE):
                opened |= {a, b}
            else:
                found.append(reads[step])
        return np.array(found)

    def warnings(self) -> list[str]:
        return [
            f"It could not be shown that the formula has a value everywhere, as near {self._doubt}."
            " The error holds wherever it has one."
        ] * bool(self._doubt)

    def sample(self) -> tuple[Floats, Floats]:
        """Rows x and y that show it: an even grid, or even points if it has many inputs."""
        features = len(self.names)
        if features > 4:
            x = spread_over(self.domain, ROWS, np.random.default_rng(0))
        else:
            side = round(ROWS ** (1 / features)) if features > 1 else 1001
            x = combinations([np.linspace(*ends, side) for ends in zip(*self.domain, strict=True)])
        return x, self(x)

    def widened(self, domain: Domain) -> "Formula | None":
        try:
            wider = Formula(self.text, dict(zip(self.names, np.transpose(domain), strict=True)))
        except InvalidInput:
            return None
        return None if wider._doubt else wider

    def require_no_zero(self) -> None:
        last = len(self.source.code) - 1
        code = np.vstack([self.source.code, [tape.POWER, last, last]])
        self._require_values(
            tape.Source(code, np.append(self.source.numbers, -1.0)),
            "A `relative` error is a share of the true value, but the formula is 0 at {}. Narrow"
            " the `domain`, or measure errors in the target's units.",
        )

    def _require_values(self, source: tape.Source, message: str) -> str:
        """Halve the boxes that may hold a point with no value, and raise on finding one.

        Possible poles come first, newest first, and then the arguments that may be farthest out of
        reach. Returns a place that is still in doubt when the rounds are used up, if there is one.
        """
        width, used = self.domain.max - self.domain.min, np.isin(self.names, self.used)
        low, high = self.boxes()
        waiting, ranks = np.empty((0, 3, len(width))), np.empty(0)
        reads = _inputs_of_steps(source, len(width))
        for number in range(min(ROUNDS, CHECK_WORK // (BATCH * len(source.code)))):
            middle = low / 2 + high / 2
            _, states, culprits, _ = enclose.enclose(*source[:2], middle, middle)
            self._refuse(source, states > 0, (middle, middle, states, culprits), message)
            _, states, culprits, doubts = enclose.enclose(*source[:2], low, high)
            room = self.room(low, high) * used
            tiny = room.max(axis=1) <= FINEST
            self._refuse(source, tiny & (states > 0), (low, high, states, culprits), message)

            doubts = np.where(states > 0, LARGEST * (number + 1), doubts) * ~tiny
            urge = room + reads[culprits] * (room > FINEST)  # First halve what is to blame.
            waiting = np.concatenate([waiting, np.stack([low, high, urge], axis=1)[doubts > 0]])
            if not len(ranks := np.append(ranks, doubts[doubts > 0])):
                return ""
            order = np.argsort(-ranks, kind="stable")
            (low, high, urge), rest = waiting[order[:BATCH]].swapaxes(0, 1), order[BATCH:]
            waiting, ranks = waiting[rest], ranks[rest]
            low, high = halves(low, high, urge.argmax(axis=1))
        return _place(self.names, low[0], high[0], width)

    def _refuse(self, source: tape.Source, faulty: Any, boxes: Any, message: str) -> None:
        if faulty.any():
            low, high, state, step = (array[faulty.argmax()] for array in boxes)
            place = _place(self.names, low, high, self.domain.max - self.domain.min)
            message = message or "formula has no value at {}: " + _fault(source, step, state)
            raise InvalidInput(message.format(place))


def _inputs_of_steps(source: tape.Source, inputs: int) -> Any:
    """For each step, whether it depends on each input."""
    reads = np.zeros((len(source.code), inputs), bool)
    for at, (operation, a, b) in enumerate(source.code):
        if operation == tape.INPUT:
            reads[at, a] = True
        elif operation != tape.CONSTANT:
            reads[at] = reads[a] | reads[b]
    return reads


def _fault(source: tape.Source, step: int, state: int) -> str:
    operation, exponent = source.code[step, 0], source.numbers[step]
    if operation == tape.POWER and state == enclose.UNDEFINED:
        return "a root, or a fractional power, of a negative number"
    if operation == tape.POWER and exponent < 0:
        return "a division by 0"
    return _FAULTS.get(
        operation, "a step of it passes 1e308. A steep logistic curve can be written with tanh"
    )


def _place(names: Sequence[str], low: Floats, high: Floats, width: Floats | float = 0.0) -> str:
    """A point of a box, without the digits that are far below the domain's width."""
    middle = low / 2 + high / 2
    noise = np.maximum(high - low, 1e-15 * np.asarray(width))
    rounded = (
        round(x, -math.ceil(math.log10(unit))) if unit else x
        for x, unit in zip(middle.tolist(), noise.tolist(), strict=True)
    )
    return ", ".join(f"{name[:60]} = {x + 0:.12g}" for name, x in zip(names, rounded, strict=True))
