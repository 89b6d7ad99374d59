"""The band that a model with error ε must stay in, and the least ε that leaves it any room."""

from typing import NamedTuple

import numpy as np

from troprat_catalog.options import Side
from troprat_solver.arrays import Floats, Numbers, identical


class Band(NamedTuple):
    """y − under · ε · unit ≤ f ≤ y + over · ε · unit."""

    under: int
    over: int

    @property
    def sign(self) -> int:
        """1 for a model that stays above y, −1 for below, and 0 for both sides."""
        return self.over - self.under

    def edges(self, y: Floats, unit: Floats, error: Floats | float) -> tuple[Floats, Floats]:
        return y - self.under * error * unit, y + self.over * error * unit

    def two_sided(self, error: float, outwards: float) -> float:
        """The error that a model on both sides may have, to have this one once it is moved.

        `outwards` is the sign of y for relative errors, and else 0.
        """
        if not self.sign:
            return error
        return min(error / max(2 + self.sign * outwards * error, 1), 0.99 if outwards else np.inf)

    def one_sided(self, error: float, outwards: float) -> float:
        """The inverse of `two_sided`."""
        return 2 * error / max(1 - self.sign * outwards * error, 1e-9) if self.sign else error

    def move(self, values: Floats, y: Floats, relative: bool) -> tuple[float, float]:
        """The factor and the shift that put a model with these values just on its side of y."""
        sign = self.sign
        if not sign:
            return 1.0, 0.0
        shifted = 1.0, sign * float((sign * (y - values)).max())
        if not relative or np.ptp(np.sign(y)):
            return shifted
        # A shift would swamp the rows of small y. Scaling needs the values to have y's sign.
        way = np.sign(y[0])
        lift = 0.0 if (least := (way * values).min()) > 0 else way * (np.abs(y).min() - least)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = y / (values + lift)
            factor = float(ratios.max() if sign * way > 0 else ratios.min())
            scaled = factor, factor * float(lift)
            worst = [np.abs((a * values + b) / y - 1).max() for a, b in (scaled, shifted)]
        return scaled if not lift or worst[0] < worst[1] else shifted

    def floor(self, x: Floats, y: Floats, unit: Floats) -> tuple[float, Numbers]:
        """Return the error that repeated inputs force on any function, and two rows that do."""
        errors, pairs = self.clashes(x, y, unit)
        if not len(errors):
            return 0.0, np.zeros(0, np.intp)
        return float(errors.max()), pairs[errors.argmax()]

    def floors(self, x: Floats, y: Floats, unit: Floats) -> Floats:
        """Return for each row the error that the rows with its inputs force."""
        (errors, pairs), (group, sizes) = self.clashes(x, y, unit), identical(x)
        by_group = np.zeros(len(sizes))
        by_group[group[pairs[:, 0]]] = errors
        return by_group[group]

    def clashes(self, x: Floats, y: Floats, unit: Floats) -> tuple[Floats, Numbers]:
        """For each x whose rows disagree, return the error that they force and two that do."""
        group, sizes = identical(x)
        repeated = np.flatnonzero(sizes[group] > 1)
        group = np.unique(group[repeated], return_inverse=True)[1]
        y, unit, sizes = y[repeated], unit[repeated], sizes[sizes > 1]
        starts = np.cumsum(sizes) - sizes
        errors, pairs = np.zeros(len(sizes)), np.zeros((len(sizes), 2), np.intp)
        while True:  # With relative errors, which rows clash most depends on the error.
            low, high = self.edges(y, unit, errors[group])
            top, bottom = np.lexsort((-low, group))[starts], np.lexsort((high, group))[starts]
            found = (y[top] - y[bottom]) / (self.under * unit[top] + self.over * unit[bottom])
            if not (worse := found > errors).any():
                return errors[errors > 0], np.sort(repeated[pairs[errors > 0]], axis=1)
            errors[worse], pairs[worse] = found[worse], np.column_stack([top, bottom])[worse]


BANDS: dict[Side, Band] = {"both": Band(1, 1), "below": Band(1, 0), "above": Band(0, 1)}
