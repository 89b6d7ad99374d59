"""A formula on a box."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from troprat_solver import arrays
from troprat_solver.arrays import Floats
from troprat_solver.errors import InvalidInput
from troprat_solver.kernels import enclose, tape
from troprat_solver.model import Domain
from troprat_solver.problem.grid import combinations
from troprat_solver.problem.parsing import FUNCTIONS, NAME, parsed
from troprat_solver.problem.samples import LARGEST
from troprat_solver.problem.truth import Truth, halves, spread_over

Ranges = Mapping[str, ArrayLike] | Domain | ArrayLike

MOST_INPUTS = 20
ROWS = 1700  # About so many are sampled.
CHECK_WORK, BATCH = 3 * 10**6, 512  # Boxes × steps in the search for a point with no value.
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


class Formula(Truth):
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
        self._require_values(self.source, "")

    def enclose(self, low: Floats, high: Floats) -> Floats:
        return enclose.enclose(*self.source[:2], low, high)[0]

    def sample(self) -> tuple[Floats, Floats]:
        """Rows x and y that show it: an even grid, or even points if it has many inputs."""
        features = len(self.names)
        if features > 4:
            x = spread_over(self.domain, ROWS, np.random.default_rng(0))
        else:
            side = round(ROWS ** (1 / features)) if features > 1 else 1001
            x = combinations([np.linspace(*ends, side) for ends in zip(*self.domain, strict=True)])
        y = self(x)
        if not (fine := np.abs(y) < LARGEST).all():
            place = _place(self.names, x[fine.argmin()], x[fine.argmin()])
            raise InvalidInput(f"formula has no value, or passes {LARGEST:g}, at {place}")
        return x, y

    def require_no_zero(self) -> None:
        last = len(self.source.code) - 1
        code = np.vstack([self.source.code, [tape.POWER, last, last]])
        self._require_values(
            tape.Source(code, np.append(self.source.numbers, -1.0)),
            "`relative` errors are fractions of |y|, but the formula is 0 at {}. Narrow the domain,"
            " or use absolute errors.",
        )

    def _require_values(self, source: tape.Source, message: str) -> None:
        """Halve the boxes that may hold a point with no value, and raise on finding one.

        An argument may touch the end of its function's reach, as under sqrt(1 - x^2). Rounding
        leaves such boxes in doubt however small they are, so doubt alone is no fault.
        """
        width, waiting = self.domain.max - self.domain.min, [self.boxes()]
        used = np.isin(np.arange(len(width)), source.code[source.code[:, 0] == tape.INPUT, 1])
        work = 0
        while waiting and work < CHECK_WORK:
            low, high = waiting.pop()
            work += (len(low) + 100) * len(source.code)
            middle = low / 2 + high / 2
            _, states, culprits = enclose.enclose(*source[:2], low, high)
            _, at_middle, middle_culprits = enclose.enclose(*source[:2], middle, middle)
            room = (high - low) / width * (used & (low < middle) & (middle < high))
            tiny = room.max(axis=1) <= FINEST
            for faulty, ends, steps, kinds in (
                (at_middle >= enclose.SINGULAR, (middle, middle), middle_culprits, at_middle),
                (tiny & (states >= enclose.SINGULAR), (low, high), culprits, states),
            ):
                if faulty.any():
                    at = int(faulty.argmax())
                    place = _place(self.names, ends[0][at], ends[1][at], width)
                    fault = _fault(source, steps[at], kinds[at])
                    raise InvalidInput(
                        (message or "formula has no value at {}: " + fault).format(place)
                    )
            for state in (
                enclose.DOUBTFUL,
                enclose.SINGULAR,
                enclose.UNDEFINED,
            ):  # The worst first.
                chosen = np.flatnonzero((states == state) & ~tiny)
                for part in np.array_split(chosen, 1 + len(chosen) // BATCH) if len(chosen) else ():
                    waiting.append(halves(low[part], high[part], room[part].argmax(axis=1)))


def _fault(source: tape.Source, step: int, state: int) -> str:
    operation, exponent = source.code[step, 0], source.numbers[step]
    if operation == tape.POWER and state == enclose.UNDEFINED:
        return "a root, or a fractional power, of a negative number"
    if operation == tape.POWER and exponent < 0:
        return "a division by 0"
    return _FAULTS.get(operation, "it overflows")


def _place(names: Sequence[str], low: Floats, high: Floats, width: Floats | float = 0.0) -> str:
    """A point of a box, without the digits that are far below the domain's width."""
    middle = low / 2 + high / 2
    noise = np.maximum(high - low, 1e-15 * np.asarray(width))
    rounded = (
        round(x, -math.ceil(math.log10(unit))) if unit else x
        for x, unit in zip(middle.tolist(), noise.tolist(), strict=True)
    )
    return ", ".join(f"{name[:60]} = {x + 0:.12g}" for name, x in zip(names, rounded, strict=True))
