"""Finding a count's cell along an axis, and its share of the way across, with no division.

A count is measured from the first knot. A share has `bits` bits after its point.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from troprat_solver.arrays import Floats

Whole = NDArray[np.int64]


def width_of(largest: int) -> int:
    """The bits of the narrowest unsigned type that holds it."""
    return next(bits for bits in (8, 16, 32, 64) if largest < 2**bits)


def is_whole(values: Floats) -> bool:
    return bool((np.abs(values - np.rint(values)) <= 1e-7 + 1e-14 * np.abs(values)).all())


@dataclass(frozen=True)
class Even:
    """count · multiplier has the cell in its high bits, and the share in its low ones."""

    CODE_BYTES = 0  # To find a cell on a Cortex-M0, beyond what this kind takes.

    cells: int
    multiplier: int
    bits: int

    @staticmethod
    def bits_for(cells: int) -> int:
        return 31 - cells.bit_length()

    @property
    def arrays(self) -> dict[str, tuple[int, ...]]:
        return {}

    @property
    def losses(self) -> Floats:
        """For each cell, the most that a share falls short."""
        return np.zeros(self.cells)

    def locate(self, counts: Whole) -> tuple[Whole, Whole]:
        places = counts * self.multiplier
        cells = np.minimum(places >> self.bits, self.cells - 1)
        return cells, places - (cells << self.bits)


@dataclass(frozen=True)
class Doubling:
    """Each cell is a power of two wide, and only its exponent is stored."""

    CODE_BYTES = 16

    shifts: tuple[int, ...]

    @property
    def bits(self) -> int:
        return max(self.shifts)

    @property
    def arrays(self) -> dict[str, tuple[int, ...]]:
        return {"shifts": self.shifts}

    @property
    def losses(self) -> Floats:
        return np.zeros(len(self.shifts))

    def locate(self, counts: Whole) -> tuple[Whole, Whole]:
        shifts = np.array(self.shifts)
        knots = np.append(0, np.cumsum(1 << shifts))
        cells = np.searchsorted(knots[1:], counts)
        return cells, counts - knots[cells] << self.bits - shifts[cells]


@dataclass(frozen=True)
class Free:
    """Each cell's first knot is stored, and the reciprocal of its width."""

    CODE_BYTES = 36

    knots: tuple[int, ...]
    bits: int

    @property
    def reciprocals(self) -> Whole:
        return (1 << self.bits) // np.diff(self.knots)

    @property
    def arrays(self) -> dict[str, tuple[int, ...]]:
        return {"knots": self.knots[:-1], "reciprocals": tuple(self.reciprocals.tolist())}

    @property
    def losses(self) -> Floats:
        return np.asarray(1 - self.reciprocals * np.diff(self.knots) / 2.0**self.bits)

    def locate(self, counts: Whole) -> tuple[Whole, Whole]:
        knots = np.array(self.knots)
        cells = np.searchsorted(knots[1:-1], counts, "right")
        return cells, (counts - knots[cells]) * self.reciprocals[cells]


Axis = Even | Doubling | Free


def axis_of(knots: Floats, rises: Floats, loss: float) -> Axis | None:
    """The smallest kind for knots that start at 0, or None if they lie between counts.

    `rises` has each cell's greatest, of which a short share may lose up to `loss`.
    """
    widths, cells = np.diff(knots), len(knots) - 1
    multiplier = np.full(1, 2.0 ** (bits := Even.bits_for(cells)) / knots[-1] * cells)
    if np.ptp(widths) <= 1e-12 * knots[-1] and multiplier[0] >= 1 and is_whole(multiplier):
        whole = round(multiplier[0])
        spare = min((whole & -whole).bit_length() - 1, bits)
        return Even(cells, whole >> spare, bits - spare)
    if not is_whole(knots):
        return None
    whole_widths = np.diff(whole_knots := np.rint(knots).astype(np.int64))
    if not (whole_widths & whole_widths - 1).any():
        return Doubling(tuple(width.bit_length() - 1 for width in whole_widths.tolist()))
    least, most = int(whole_widths.max()).bit_length(), 30 + int(whole_widths.min()).bit_length()
    each = [Free(tuple(whole_knots.tolist()), bits) for bits in range(least, most + 1)]
    return next((axis for axis in each if (axis.losses * rises).max() <= loss), each[-1])
