"""What a search is after."""

from dataclasses import dataclass
from typing import Self, TypeVar, cast

import numpy as np

from troprat_solver.model import Rational
from troprat_solver.problem.band import BANDS, Band
from troprat_solver.problem.loss import LOSSES, Loss
from troprat_solver.problem.task import AutoTask
from troprat_solver.search import effort
from troprat_solver.search.function import Function
from troprat_solver.search.rows import Rows

F = TypeVar("F", bound=Function)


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
    factored: bool = False  # Whether the factored families take part.
    quick: bool = False  # Whether this is only a trial, to see what they would give.
    rounding: float = 0.0  # Of an error, in raw units.

    @classmethod
    def of(cls, task: AutoTask, targets: int) -> Self:
        """For one of so many targets, which share the terms."""
        options, y = task.options, task.train.y
        unit = task.train.unit(options.relative)
        spread = float(np.ptp(y) / np.median(unit))
        rounding = 16 * float((np.spacing(np.abs(y)) / unit).max())
        by_regions = options.minimise == "regions"  # Only a single model's are counted.
        usual = effort.MOST_TERMS if task.form != "single" else effort.SINGLE_TERMS
        usual = effort.DOMAIN_TERMS * targets if task.on_the_domain else usual
        usual = usual if options.max_error is None else effort.MOST_TERMS
        return cls(
            BANDS[options.side],
            LOSSES[options.loss],
            options.relative,
            most_terms=max(min(options.max_terms or usual, task.most_terms) // targets, 2),
            capped=options.max_terms is not None and options.max_terms <= task.most_terms,
            negligible=max(
                1e-9 * (min(spread, 1) if options.relative else spread), rounding, 1e-300
            ),
            seed=options.seed,
            by_regions=by_regions,
            factored=task.form != "single" and not by_regions,
            rounding=rounding,
        )

    def random(self, *purpose: int) -> np.random.Generator:
        """A stream for each purpose, so that the order in which threads run changes nothing."""
        return np.random.default_rng([self.seed, *purpose])

    def on_side(self, function: F, rows: Rows) -> F:
        """Moved just far enough to stay on its side of y, if it has one."""
        if not self.band.sign:
            return function
        move = self.band.move(function.values(rows), rows.y, self.relative)
        return cast(F, function.moved(*move))

    def best_plane(self, rows: Rows) -> Rational:
        """The plane of least loss on the rows."""
        return self.on_side(Rational.plane(self.loss.plane(rows.planes, self.band)), rows)
