"""Moving a model's slopes and offsets to lower its worst error on a whole box.

The worst error is approached by a high power of the errors at their peaks, which damped Newton
steps lower. The peaks are found anew after each step, so they follow the kinks as those move.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.kernels import cholesky
from troprat_solver.kernels.cells import Cells, cells_of
from troprat_solver.kernels.minimax import equations, power_norm, with_rows
from troprat_solver.kernels.probes import Peaks, Target, peaks_of
from troprat_solver.model import Rational
from troprat_solver.monitor import Monitor
from troprat_solver.search.newton import Damping
from troprat_solver.search.rows import Rows

# Stages of a relaxation, each a power and the most steps at it.
ROUGH, FINE, FINEST = [(8.0, 12), (32.0, 10)], [(128.0, 15)], [(256.0, 25), (1024.0, 25)]
FLOOR = 0.4  # Of the worst error: lower peaks inside faces are not looked for.


class Surface(NamedTuple):
    """A model, with what a survey of it found."""

    rational: Rational
    peaks: Peaks
    cells: Cells
    error: float

    @property
    def regions(self) -> int:
        return len(self.cells.winners)


@dataclass
class Minimax:
    target: Target
    rows: Rows  # Of the target, in its own units.
    monitor: Monitor
    curvature: int = 0  # The goal's, which moves must keep.
    work: float = 0.0  # So far, in about microseconds. It is counted, so that results repeat.

    def surveyed(self, rational: Rational, floor: float = 0.0) -> Surface:
        rows, terms = self.rows, rational.terms
        fixed = rows.tiles, rows.z, rows.y, rows.unit
        cells = cells_of(terms, rational.split, self.target.walls)
        peaks = peaks_of(self.target, terms, rational.split, cells, floor)
        peaks = with_rows(peaks, terms, rational.split, fixed, floor)
        self.work += 40 + len(peaks.errors) * rows.features + len(rows) * (len(terms) + 20) / 1000
        self.work += terms.size**3 / 10**5
        error = power_norm(peaks.errors, 2.0)[1] if len(cells.winners) else np.inf
        return Surface(rational, peaks, cells, error)

    def relaxed(
        self, surface: Surface, stages: Iterable[tuple[float, int]], most_regions: float = np.inf
    ) -> Surface:
        """Return the best on the way, tidied. No step goes past `most_regions`."""
        best, damping = surface, Damping(0.03, rise=5, fall=3, least=1e-9, tries=1)
        for power, steps in stages:
            loss, slow = power_norm(surface.peaks.errors, power)[0], 0
            for _ in range(steps if 0 < surface.error < np.inf else 0):
                moved = partial(self._stepped, surface, power, max(most_regions, surface.regions))
                if found := damping.step(loss, moved, self.monitor):
                    slow = slow + 1 if found[0] > loss * (1 - 0.02 / power) else 0
                    loss, surface = found
                    best = surface if surface.error < best.error else best
                if slow == 3 or damping.value > 300 or not loss:
                    break
            damping.value = min(damping.value, 0.1)
        return self.tidied(best)

    def tidied(self, surface: Surface) -> Surface:
        """Return it without the terms that win nowhere."""
        wins = np.bincount(surface.cells.winners.ravel(), minlength=len(surface.rational)) > 0
        return (
            surface
            if wins.all() or not wins.any()
            else self.surveyed(surface.rational.keeping(wins))
        )

    def _stepped(
        self, surface: Surface, power: float, most_regions: float, damping: float
    ) -> tuple[float, Surface] | None:
        terms, split = surface.rational.terms, surface.rational.split
        matrix: Floats = np.empty((terms.size, terms.size))
        gradient, total = equations(surface.peaks, len(terms), power, damping, matrix)
        if not cholesky.factor(matrix):
            return None
        step = cholesky.solve(matrix, gradient)
        # Newton's step for the norm is that for the sum of powers, lengthened.
        step /= (power - 1) * max(1 - gradient @ step / total, 1 / (power - 1))
        moved = self.surveyed(
            Rational(terms - step.reshape(terms.shape), split), FLOOR * surface.error
        )
        if not 0 < moved.regions <= most_regions:
            return None
        return power_norm(moved.peaks.errors, power)[0], moved
