"""What is said about a model beyond its metrics. Rows are counted from 0.

The solver makes these, the API's schema is derived from them, and the client reads them. Reports
are stored, so a new entry needs a default, which older reports then have.
"""

from dataclasses import dataclass
from typing import Any, Literal

from troprat_catalog.options import LossName, Side

GuaranteeKind = Literal["proved", "searched", "rows"]
Against = Literal["formula", "network", "linear", "function", "inverse", "rows"]
Checked = Literal["every_code", "bounded", "rows"]
Basis = Literal["held_out_error", "training_error"]
HeldOutSource = Literal["given", "split", "cross_validation", "interpolation"]
Direction = Literal["increasing", "decreasing"]


@dataclass(frozen=True)
class Errors:
    max_error: float
    rmse: float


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
    relative: bool
    """Whether all errors are fractions of |y|."""
    loss: LossName
    side: Side
    max_error: float
    """It is the worst on these rows, and no bound between them."""
    max_over: float
    """The most that the model is over y, or 0."""
    max_under: float
    """The most that the model is under y, or 0."""
    rmse: float
    linear: Errors
    """The errors of the plane of least `loss` through the same rows, on the same `side`."""
    worst_rows: list[Miss]
    """The worst ten, worst first."""
    outliers: list[int]
    """The rows that set the worst error and disagree with their neighbours."""
    floor: Floor | None


@dataclass(frozen=True)
class Evaluation(Findings):
    """A model's errors on some rows, beside those of a linear fit."""

    warnings: list[str]


@dataclass(frozen=True)
class HeldOut:
    """Errors on rows that the measured models were not fitted to."""

    source: HeldOutSource
    """With `interpolation` they are estimated from a smooth interpolation of all the rows."""
    rows: int
    max_error: float
    rmse: float
    worst_row: int
    """It is a row of the validation dataset, if there is one."""
    linear: Errors
    chose_model: bool
    """If so, the figures are a little optimistic."""
    refitted: bool
    """If so, they are of models made the same way from fewer rows, and not of this one."""


@dataclass(frozen=True)
class Size:
    """A model that was tried. Its `kind` is the family that made it."""

    terms: int
    kind: str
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

    kind: GuaranteeKind
    """It is `proved` at every point of the domain, `searched` for, or known only on the `rows`."""
    against: Against
    max_error: float


@dataclass(frozen=True)
class Point:
    x: list[float]
    y: float


@dataclass(frozen=True)
class ShapeReport:
    """What holds at every point of the domain, by the way that the model is built."""

    monotone: list[Direction | None]
    """There is an entry for each feature."""
    min_slope: float | None
    curvature: Literal["convex", "concave"] | None
    through: list[Point]
    bounds: list[float | None]
    """The least value and the greatest."""

    def __post_init__(self) -> None:
        if len(self.bounds) != 2:
            raise ValueError("bounds must be a low and a high")


@dataclass(frozen=True)
class IntegerReport:
    """The error of the `fixed` export's function, against what the guarantee is against."""

    steps: list[float]
    """The step of each feature, and then that of the target."""
    max_error: float
    checked: Checked
    at_end_codes: bool = False
    """Whether the error also holds at a code just outside the domain, to which an end rounds.

    If not, that code stands for the end.
    """


@dataclass(frozen=True)
class SearchSummary:
    """How `auto` came to its model."""

    kind: str
    """The family that made it, such as `table`."""
    chosen_by: Basis
    held_out: HeldOut | None
    sizes: list[Size]
    """Error against size, smallest first."""
    size_bound: SizeBound | None
    """It is found for one input."""


@dataclass(frozen=True)
class Report(SearchSummary, Findings):
    """The findings on the training rows, and how the model was chosen."""

    guarantee: Guarantee | None = None
    between_rows: Guarantee | None = None
    """For a tolerance on the rows of a curve or a full grid: the error against interpolation."""
    shape: ShapeReport | None = None
    importance: dict[Any, float] | None = None
    """Each feature's share of the variation, by its name or its position."""
    weighted_error: float | None = None
    """With `weights` and `max_error`: the worst of each row's error times its weight."""
    integer: IntegerReport | None = None
    tolerance: str | None = None
    """`max_error`, if it is a formula. The guarantees' errors and `integer`'s are shares of it."""
    worst_point: list[float] | None = None
    """With a guarantee beyond the rows: the x of the worst error found, in any integer code."""
    rows_only_because: str | None = None
    """Why a tolerance holds on the rows alone, if `between` was left to its default."""

    @property
    def worst(self) -> float:
        """The error that a tolerance is to hold for."""
        if self.weighted_error is not None:
            return self.weighted_error
        known = self.guarantee, self.integer, None if self.tolerance else self
        return max(one.max_error for one in known if one)
