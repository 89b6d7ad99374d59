"""What a search is after."""

from dataclasses import dataclass

import numpy as np

from troprat_solver.model import Rational
from troprat_solver.problem.band import Band
from troprat_solver.problem.loss import Loss
from troprat_solver.search.rows import Rows


@dataclass(frozen=True)
class Goal:
    band: Band
    loss: Loss
    relative: bool
    most_terms: int
    capped: bool  # Whether the user chose `most_terms`.
    negligible: float  # An error that is as good as none.
    seed: int
    by_regions: bool = False  # Whether "smallest" counts regions, and not terms.

    def random(self, *purpose: int) -> np.random.Generator:
        """A stream for each purpose, so that the order in which threads run changes nothing."""
        return np.random.default_rng([self.seed, *purpose])

    def on_side(self, rational: Rational, rows: Rows) -> Rational:
        """Moved just far enough to stay on its side of y, if it has one."""
        if not self.band.sign:
            return rational
        return rational.moved(*self.band.move(rational.values(rows), rows.y, self.relative))

    def best_plane(self, rows: Rows) -> Rational:
        """The plane of least loss on the rows."""
        return self.on_side(Rational.plane(self.loss.plane(rows.planes, self.band)), rows)
