"""What a search is after."""

from dataclasses import dataclass
from typing import Self, TypeVar, cast

import numpy as np

from troprat_catalog.options import Measure
from troprat_solver.model import Domain, Model, Rational
from troprat_solver.problem.band import Band
from troprat_solver.problem.curvature import SIGNS
from troprat_solver.problem.loss import Loss
from troprat_solver.problem.problem import AutoProblem
from troprat_solver.problem.shape import Shape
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
    factored: bool = False  # Whether the families of tables take part.
    rounding: float = 0.0  # Of an error, in raw units.
    thorough: bool = False  # Whether the last few terms are worth most of the time.

    @classmethod
    def of(cls, problem: AutoProblem) -> Self:
        options, y, unit = problem.options, problem.train.y, problem.train.unit
        spread = float(np.ptp(y) / np.median(unit))
        rounding = 16 * float((np.spacing(np.abs(y)) / unit).max())
        # Only a single model has a curvature by construction, and it has the fewest regions too.
        for_regions = options.minimise == "regions" and not problem.shape
        factored = not (options.form == "single" or options.curvature or for_regions)
        varying = np.flatnonzero(problem.domain.radius)
        return cls(
            problem.band,
            problem.loss,
            options.relative,
            most_terms=max(most_terms(problem) // problem.targets, 2),
            capped=options.max_terms is not None and options.max_terms <= problem.most_terms,
            negligible=max(
                1e-9 * (spread if problem.unit.is_absolute else min(spread, 1)), rounding, 1e-300
            ),
            seed=options.seed,
            minimise=options.minimise if options.minimise in MEASURES else "terms",
            parameters=tuple(np.flatnonzero(np.isin(varying, options.parameters or ())).tolist()),
            categories=tuple(np.flatnonzero(np.isin(varying, options.categories or ())).tolist()),
            curvature=SIGNS[options.curvature],
            shape=problem.shape,
            factored=factored,
            rounding=rounding,
            thorough=options.effort == "thorough",
        )

    @property
    def table_points(self) -> int:
        """The most for tables. Some terms are kept back, for curves that reach pinned points."""
        pins, inputs = self.shape.x.shape if self.shape else (0, 0)
        if not pins or inputs == 1:
            return self.most_terms
        return max(self.most_terms - inputs * (pins + 2), self.most_terms // 2)

    def size(self, model: Model, box: Domain) -> float:
        """Measure what is to be smallest, with a fraction that breaks ties."""
        fixed = np.isin(np.cumsum(box.radius > 0) - 1, self.parameters)
        box = Domain(*np.where(fixed, box.middle + OFF_CENTRE * box.radius, box))
        count, tie = MEASURES[self.minimise](model, box) or (UNCOUNTED, model.terms)
        return count + tie / UNCOUNTED

    def random(self, *purpose: int) -> np.random.Generator:
        """Return a stream for each purpose, so that the order of the threads changes nothing."""
        return np.random.default_rng([self.seed, *purpose])

    def on_side(self, function: F, rows: Rows) -> F:
        """Move it just far enough to stay on its side of y, if it has one."""
        if not self.band.sign:
            return function
        move = self.band.move(function.values(rows), rows.y, self.relative)
        return cast(F, function.moved(*move))

    def best_plane(self, rows: Rows) -> Rational:
        """Return the plane of least loss on the rows."""
        return self.on_side(Rational.plane(self.loss.plane(rows.planes, self.band)), rows)


def most_terms(problem: AutoProblem) -> int:
    """Return the most terms that the model may have, for all of its targets together."""
    options = problem.options
    if options.max_error is not None:
        usual = effort.TOLERANCE_TERMS
    elif problem.on_the_domain:
        usual = effort.DOMAIN_TERMS * problem.targets
    else:
        usual = effort.DEFAULT_TERMS
    if problem.shape:
        usual = min(usual, effort.SHAPED_TERMS * problem.targets * (5 if options.max_error else 1))
    return min(options.max_terms or usual, problem.most_terms)
