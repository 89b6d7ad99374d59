"""What a smooth curve through the rows of one input shows: typos, and the error between rows.

Holding a row out doubles a gap, which makes a curve's error there four times what it really is. A
cubic through the rows beside it has no such fault.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from troprat_solver.arrays import Floats
from troprat_solver.model import Model
from troprat_solver.problem.samples import Sample
from troprat_solver.report import HeldOut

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

    def held_out(self, found: HeldOut, model: Model, unit: Floats) -> HeldOut:
        """The model's distance from the cubics plus their own miss, if that is less."""
        (x, y, numbers, _), count = self.sample, len(self.places)
        shares, gaps = np.array([[0.25], [0.5], [0.75]]), np.arange(count - 1)
        between = x[:-1, 0] + shares * np.diff(x[:, 0])
        places = between if self.places[0] == x[0, 0] else np.log(between)
        near = (gaps - 1).clip(0, count - 4)[:, None] + np.arange(4)
        smooth = np.array([_cubic(self.places[near], y[near], one) for one in places])
        own = np.abs(model.interpolate(between.ravel()).reshape(between.shape) - smooth).max(axis=0)
        doubt = np.abs(self.misses[gaps.clip(1)] * (gaps.clip(1) < count - 1))
        errors = (own + doubt) / np.minimum(unit[:-1], unit[1:])
        if not errors.max() < found.max_error:
            return found
        worst, rmse = float(errors.max()), min(found.rmse, float(np.sqrt(np.mean(errors**2))))
        return replace(found, max_error=worst, rmse=rmse, worst_row=int(numbers[errors.argmax()]))


def _misses(x: Floats, y: Floats) -> Floats:
    each = np.arange(len(x))
    near = (each - 2).clip(0, len(x) - 5)[:, None] + np.arange(4)
    near += near >= each[:, None]
    return _cubic(x[near], y[near], x) - y


def _cubic(x: Floats, y: Floats, at: Floats) -> Floats:
    """Through each row's four points, by Neville's scheme."""
    with np.errstate(all="ignore"):
        for step in (1, 2, 3):
            share = (at[:, None] - x[:, :-step]) / (x[:, step:] - x[:, :-step])
            y = y[:, :-1] + share * np.diff(y)
    return y[:, 0]
