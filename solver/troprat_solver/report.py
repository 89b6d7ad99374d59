"""What is said about a model beyond its metrics. Rows are counted from 0."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal, Self

from troprat_catalog.options import LossName, Side
from troprat_solver.arrays import Floats, norm

Kind = Literal[
    "linear",
    "curve",
    "learned",
    "distilled",
    "lattice",
    "anchored",
    "table",
    "table_sum",
    "ridges",
    "average",
]
GuaranteeKind = Literal["proved", "searched", "rows"]
Against = Literal["formula", "linear", "function", "inverse", "rows"]
Checked = Literal["every_code", "bounded", "rows"]
Basis = Literal["held_out_error", "training_error"]


@dataclass(frozen=True)
class Errors:
    max_error: float
    rmse: float

    @classmethod
    def of(cls, errors: Floats) -> Self:
        return cls(norm(errors, math.inf), norm(errors, 2))


@dataclass(frozen=True)
class Miss:
    """A row, and how the model does on it. `error` is positive where the model is over y."""

    row: int
    x: list[float]
    y: float
    prediction: float
    error: float


@dataclass(frozen=True)
class Floor:
    """No function has a worst error below `error`, because these rows share x but not y."""

    error: float
    rows: list[int]
    x: list[float]
    y: list[float]


@dataclass(frozen=True)
class Findings:
    """A model's errors on some rows, in context."""

    rows: int
    relative: bool  # Whether errors are fractions of |y|.
    loss: LossName
    side: Side
    max_error: float
    max_over: float  # The most that the model is over y, or 0.
    max_under: float
    rmse: float
    linear: Errors  # Of the plane of least loss through the same rows.
    worst_rows: list[Miss]
    outliers: list[int]  # Rows that set the worst error and disagree with their neighbours.
    floor: Floor | None


@dataclass(frozen=True)
class Evaluation(Findings):
    warnings: list[str]


@dataclass(frozen=True)
class HeldOut:
    """Errors on rows that the measured models were not fitted to."""

    source: Literal["given", "split", "cross_validation"]
    rows: int
    max_error: float
    rmse: float
    worst_row: int  # In the validation rows, if they were given apart.
    linear: Errors
    chose_model: bool  # If so, the figures are a little optimistic.
    refitted: bool  # If so, they are of models made the same way from fewer rows, not of this one.


@dataclass(frozen=True)
class Size:
    """A model that was tried."""

    terms: int
    kind: Kind
    max_error: float
    validation_max_error: float | None


@dataclass(frozen=True)
class SizeBound:
    """No curve of fewer than `terms` segments gets within `error` of every row.

    So no single model of up to `terms` terms does. A table is flat beyond its ends, which can give
    it two more segments than its terms would.
    """

    terms: int
    error: float


@dataclass(frozen=True)
class Guarantee:
    """Where a worst error is known to hold."""

    kind: GuaranteeKind  # At every point of the domain; as far as a search found; on the rows.
    against: Against
    max_error: float


@dataclass(frozen=True)
class Hint:
    """What `form: "any"` gave in a quick trial, when that is clearly better than this model."""

    terms: int
    max_error: float
    on: Literal["held_out", "rows"]  # Some held-out rows or, for a tolerance, all the fitted ones.


@dataclass(frozen=True)
class Point:
    x: list[float]
    y: float


@dataclass(frozen=True)
class ShapeReport:
    """What holds at every point of the domain, by the way that the model is built."""

    monotone: list[str | None]  # For each feature.
    min_slope: float | None
    curvature: str | None
    through: list[Point]
    bounds: list[float | None]


@dataclass(frozen=True)
class IntegerReport:
    """Of the `fixed` export's function."""

    steps: list[float]  # Of each feature, and then of the target.
    max_error: float  # Against what the guarantee is against.
    checked: Checked
    # An end of the domain may round to a code outside it. This says that the error holds against
    # the truth at that code. If not, the code stands for the domain's end.
    at_end_codes: bool = False


@dataclass(frozen=True)
class SearchSummary:
    """How `auto` came to its model."""

    kind: Kind
    chosen_by: Basis
    held_out: HeldOut | None
    sizes: list[Size]
    size_bound: SizeBound | None
    hint: Hint | None = field(default=None, kw_only=True)
    integer: IntegerReport | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class Report(SearchSummary, Findings):
    """The findings on the training rows, and the search."""

    guarantee: Guarantee | None = None
    # For a tolerance on the rows of a curve or a full grid: the error against their interpolation.
    between_rows: Guarantee | None = None
    shape: ShapeReport | None = None
    importance: dict[Any, float] | None = None  # Each feature's share, by its name or position.
    weighted_error: float | None = None  # The worst of each row's error times its weight.

    @property
    def worst(self) -> float:
        """The error that a tolerance is to hold for."""
        if self.weighted_error is not None:
            return self.weighted_error
        return max(one.max_error for one in (self, self.guarantee, self.integer) if one)
