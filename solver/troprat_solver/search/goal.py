"""What a search is after."""

from dataclasses import dataclass
from typing import Self, TypeVar, cast

import numpy as np

from troprat_catalog.options import Measure
from troprat_solver.model import Domain, Model, Rational
from troprat_solver.problem.band import BANDS, Band
from troprat_solver.problem.curvature import SIGNS
from troprat_solver.problem.loss import LOSSES, Loss
from troprat_solver.problem.shape import Shape
from troprat_solver.problem.task import AutoTask
from troprat_solver.search import effort
from troprat_solver.search.function import Function
from troprat_solver.search.rows import Rows
from troprat_solver.size import MEASURES

F = TypeVar("F", bound=Function)

UNCOUNTED = 10**7  # More than any size.
OFF_CENTRE = 0.0731  # A parameter is taken here, where a knot is unlikely.


@dataclass(frozen=True)
class Goal:
    band: Band
    loss: Loss
    relative: bool
    most_terms: int
    capped: bool  # Whether the user chose `most_terms`.
    negligible: float  # An error that is as good as none.
    seed: int
    minimise: Measure = "terms"
    parameters: tuple[int, ...] = ()  # By their positions among the inputs that vary.
    categories: tuple[int, ...] = ()  # Likewise.
    curvature: int = 0  # 1 for convex, which leaves q one term, and −1 for concave.
    shape: Shape | None = None  # What else it must do everywhere. Tables then do the work.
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
        # Only a single model has its regions counted, or a curvature by construction.
        factored = task.form != "single" and options.minimise != "regions" and not options.curvature
        varying = np.flatnonzero(task.domain.radius)
        usual = effort.MOST_TERMS if factored else effort.SINGLE_TERMS
        usual = effort.DOMAIN_TERMS * targets if task.on_the_domain else usual
        usual = usual if options.max_error is None else effort.MOST_TERMS
        if task.shape:
            usual = min(usual, effort.SHAPED_TERMS * targets * (5 if options.max_error else 1))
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
            minimise=options.minimise if options.minimise in MEASURES else "terms",
            parameters=tuple(np.flatnonzero(np.isin(varying, options.parameters or ())).tolist()),
            categories=tuple(np.flatnonzero(np.isin(varying, options.categories or ())).tolist()),
            curvature=SIGNS[options.curvature],
            shape=task.shape,
            factored=factored,
            rounding=rounding,
        )

    def size(self, model: Model, box: Domain) -> float:
        """What is to be smallest, with a fraction that breaks ties."""
        fixed = np.isin(np.cumsum(box.radius > 0) - 1, self.parameters)
        box = Domain(*np.where(fixed, box.middle + OFF_CENTRE * box.radius, box))
        count, tie = MEASURES[self.minimise](model, box) or (UNCOUNTED, model.terms)
        return count + tie / UNCOUNTED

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
