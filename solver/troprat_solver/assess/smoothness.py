"""How well each row of a curve agrees with the cubic through the rows beside it."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from troprat_solver.arrays import Floats
from troprat_solver.interpolation import Interpolation
from troprat_solver.problem.samples import Sample

FEWEST_ROWS, MOST_ROWS = 12, 100_000
ASTRAY = 8  # A typo's miss, over the usual one nearby.
MENDED = 5  # How much less its neighbours' misses must be once it is corrected. A corner gives 3.


class Curve(NamedTuple):
    sample: Sample  # By rising x.
    places: Floats  # x or its logarithm, whichever is smoother.
    misses: Floats  # Of the cubic through each row's neighbours.

    @classmethod
    def through(cls, sample: Sample) -> "Curve | None":
        if sample.x.shape[1] > 1 or not FEWEST_ROWS <= len(sample.y) <= MOST_ROWS:
            return None
        sample = sample.subset(np.argsort(sample.x[:, 0]))
        x = sample.x[:, 0]
        each = [one for one in (x, *([np.log(x)] if x[0] > 0 else [])) if np.diff(one).min() > 0]
        curves = [cls(sample, places, _misses(places, sample.y)) for places in each]
        curves = [one for one in curves if np.isfinite(one.misses).all()]
        return min(curves, key=lambda one: np.median(np.abs(one.misses)), default=None)

    def typos(self, unit: Floats, least: float) -> list[int]:
        """Rows that are off by more than `least`, and alone at fault."""
        sizes, found = np.abs(self.misses), []
        usual = np.median(sliding_window_view(np.pad(sizes, 8, "reflect"), 17), axis=1)
        for at in np.argsort(-sizes / unit)[:30].tolist():
            if 1 < at < len(sizes) - 2 and sizes[at] > max(ASTRAY * usual[at], least * unit[at]):
                y = self.sample.y + self.misses * (np.arange(len(sizes)) == at)
                beside = [at - 1, at + 1]
                if (MENDED * np.abs(_misses(self.places, y)[beside]) < sizes[beside]).all():
                    found.append(int(self.sample.rows[at]))
        return sorted(found)


def _misses(x: Floats, y: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.asarray(Interpolation(x, points=4).misses @ y)
