"""What was asked: data and options, checked against each other and ready for a method."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from troprat_catalog.options import Options
from troprat_catalog.report import HeldOutSource
from troprat_solver.arrays import Exponents, Floats, Marks, Numbers
from troprat_solver.model import Domain, Model
from troprat_solver.problem.band import BANDS, Band
from troprat_solver.problem.loss import LOSSES, Loss
from troprat_solver.problem.reference import Reference
from troprat_solver.problem.samples import Sample
from troprat_solver.problem.scaling import standardised
from troprat_solver.problem.shape import Shape
from troprat_solver.problem.unit import Unit


class Split(NamedTuple):
    """Which rows each fold holds out."""

    held: list[Marks]
    source: HeldOutSource | None


@dataclass(frozen=True)
class Problem:
    """What every method gets, for one target."""

    train: Sample
    validation: Sample | None
    options: Options
    deadline: float  # On `time.monotonic`.
    started: float = field(default=0.0, kw_only=True)
    # What the model must match between the rows too. Without one, the rows are all that is known.
    reference: Reference | None = field(default=None, kw_only=True)
    # Why a tolerance has no reference, where it would by default have the rows' interpolation.
    rows_only_because: str | None = field(default=None, kw_only=True)
    # The rows and the reference carry it already. With a formula, `max_error` is 1.
    unit: Unit = field(default=Unit(), kw_only=True)
    # The domain of its result, and how many rows were left out for not being `inside` that.
    stated_domain: Domain = field(kw_only=True)
    rows_outside: int = field(default=0, kw_only=True)

    @cached_property
    def domain(self) -> Domain:
        if self.reference:
            return self.reference.domain
        return Domain(self.train.x.min(axis=0), self.train.x.max(axis=0))

    @property
    def of_rows(self) -> bool:
        """Whether the user gave rows, and not a formula or a function."""
        return self.reference is None or self.reference.against == "linear"

    @property
    def band(self) -> Band:
        return BANDS[self.options.side]

    @property
    def loss(self) -> Loss:
        return LOSSES[self.options.loss]


@dataclass(frozen=True)
class AutoProblem(Problem):
    """A problem for the search."""

    most_terms: int  # That the limits allow.
    # A `max_error` holds on every row, so a `validation` fraction of them is fitted in the end.
    held_for_now: Marks | None = None
    targets: int = 1  # How many share the terms.
    shape: Shape | None = None
    steps: Floats | None = None  # Of `resolution`: each feature's, and then the target's.
    one_table: bool = False  # Whether a sum of tables is ruled out.
    held_x: Floats | None = None  # Each row's x when it is held out, if that is another.
    split: Split | None = None  # If it must be the same as that of other targets.

    def with_rows(self, which: Marks | Numbers) -> "AutoProblem":
        held = None if self.held_for_now is None else self.held_for_now[which]
        return replace(self, train=self.train.subset(which), held_for_now=held)

    def with_options(self, **changes: Any) -> "AutoProblem":
        return replace(self, options=replace(self.options, **changes))

    @property
    def sized_by_rows(self) -> bool:
        """Whether the fitted rows decide the size, and not held-out ones."""
        curve = self.options.max_terms is not None and self.loss.minimax and self.varying <= 1
        return self.options.max_error is not None or curve

    @cached_property
    def varying(self) -> int:
        """The number of inputs that are not constant."""
        return int(np.count_nonzero(standardised(np.array(self.domain))[1]))

    @property
    def on_the_domain(self) -> bool:
        """Whether the search itself looks between the rows."""
        return self.reference is not None and self.loss.minimax

    @cached_property
    def levels(self) -> dict[int, Floats]:
        """The levels of each category, by its position."""
        return {at: np.unique(self.train.x[:, at]) for at in self.options.categories or ()}


@dataclass(frozen=True)
class PaperProblem(Problem):
    """A problem for the paper's methods, which are given their slopes."""

    W: Exponents
    c: Floats
    center: Floats
    divisor: int | None = None  # The row of W that is a polynomial's q, if not the exponent 0.
    cut_short: bool = False  # Whether the time limit ended the search for c.

    def z(self, sample: Sample) -> Floats:
        return (sample.x - self.center) * self.c

    @cached_property
    def rounding(self) -> float:
        return rounding(self, self.train)


def rounding(slopes: PaperProblem | Model, sample: Sample) -> float:
    """Estimate, generously, the rounding in an error or a bound."""
    return (4 + len(slopes.c)) * float(np.finfo(float).eps) * magnitude(slopes, sample)


def magnitude(slopes: PaperProblem | Model, sample: Sample) -> float:
    """Return a bound on |w·z| + |y|."""
    with np.errstate(over="ignore", invalid="ignore"):
        ends = np.array([sample.x.min(axis=0), sample.x.max(axis=0)])
        farthest = np.abs((ends - slopes.center) * slopes.c).max(axis=0)
        return float(np.abs(slopes.W).max(axis=0) @ farthest + np.abs(sample.y).max())
