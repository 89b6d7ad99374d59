"""What is said about a model's errors: by an `auto` fit, and by an evaluation."""

from typing import TYPE_CHECKING, Any, Literal

from pydantic import ConfigDict, Field, create_model

from troprat.api.schemas.common import Reply, Request
from troprat_catalog.options import LossName, Side
from troprat_solver import Against, Checked, GuaranteeKind, Kind

_ROW = "In the dataset, counting from 0."
_AS_FITTED = "Default: as the model was fitted."


class Errors(Reply):
    max_error: float
    rmse: float


class Miss(Reply):
    row: int = Field(description=_ROW)
    x: list[float]
    y: float
    prediction: float
    error: float = Field(description="Positive where the model is over y.")


class Floor(Reply):
    """No function has a worst error below `error`, because two rows share x but not y."""

    error: float
    rows: list[int] = Field(description=_ROW)
    x: list[float]
    y: list[float]


class Findings(Reply):
    rows: int
    relative: bool = Field(description="Whether all errors are fractions of |y|.")
    loss: LossName
    side: Side = Field(description="For `linear` and `floor`.")
    max_error: float = Field(description="On these rows; no bound between them.")
    max_over: float = Field(description="The most that the model is over y, or 0.")
    max_under: float = Field(description="The most that the model is under y, or 0.")
    rmse: float
    linear: Errors = Field(description="Of the plane of least `loss` through the same rows.")
    worst_rows: list[Miss] = Field(description="The worst ten, worst first.")
    outliers: list[int] = Field(
        description="Rows that set the worst error and disagree with their neighbours."
    )
    floor: Floor | None


class HeldOut(Reply):
    """Errors on rows that the measured models were not fitted to."""

    source: Literal["given", "split", "cross_validation"]
    rows: int
    max_error: float
    rmse: float
    worst_row: int = Field(
        description="Counting from 0, in the validation dataset if there is one."
    )
    linear: Errors
    chose_model: bool = Field(description="If so, the figures are a little optimistic.")
    refitted: bool = Field(
        description="If so, they are of models made the same way from fewer rows, not of this one."
    )


class Size(Reply):
    """A model that was tried."""

    terms: int
    kind: Kind
    max_error: float
    validation_max_error: float | None


class SizeBound(Reply):
    """No curve of fewer than `terms` segments is within `error` of every row."""

    terms: int
    error: float


class Guarantee(Reply):
    """Where a worst error is known to hold."""

    kind: GuaranteeKind = Field(
        description="`proved` at every point of the domain, `searched` for, or only on the `rows`."
    )
    against: Against
    max_error: float


class Hint(Reply):
    """What `form: "any"` gave in a quick trial, when that is clearly better than this model."""

    terms: int
    max_error: float
    on: Literal["held_out", "rows"] = Field(
        description="Some held-out rows or, for a tolerance, all the fitted ones."
    )


class Point(Reply):
    x: list[float]
    y: float


class Shape(Reply):
    """What holds at every point of the domain, by the way that the model is built."""

    monotone: list[Literal["increasing", "decreasing"] | None] = Field(description="By feature.")
    min_slope: float | None
    curvature: Literal["convex", "concave"] | None
    through: list[Point]
    bounds: list[float | None] = Field(min_length=2, max_length=2)


class Integer(Reply):
    """Of the `fixed` export's function."""

    steps: list[float] = Field(description="Of each feature, and then of the target.")
    max_error: float = Field(description="Against what the guarantee is against.")
    checked: Checked
    at_end_codes: bool = Field(
        False,
        description="Whether it also holds at a code just outside `domain`, to which an end rounds."
        " If not, that code stands for the end.",
    )


class Report(Findings):
    """The findings on the training rows, and how the model was chosen."""

    kind: Kind
    chosen_by: Literal["held_out_error", "training_error"]
    held_out: HeldOut | None
    sizes: list[Size] = Field(description="Error against size, smallest first.")
    size_bound: SizeBound | None = Field(description="For one input.")
    hint: Hint | None = Field(description="For a fit that was given no `form`.")
    integer: Integer | None = Field(description="For a fit with a `resolution`.")
    guarantee: Guarantee
    between_rows: Guarantee | None = Field(
        description="For a tolerance on the rows of a curve or a full grid: against interpolation."
    )
    shape: Shape | None
    importance: dict[str, float] = Field(description="Each feature's share of the variation.")
    weighted_error: float | None = Field(
        description="With `weights` and `max_error`: the worst of each row's error × its weight."
    )


# What the first stored reports had. Files and rows keep those, so a later entry may be missing.
_FIRST_ENTRIES = (
    "rows relative loss side max_error max_over max_under rmse linear worst_rows outliers floor"
    " kind chosen_by held_out sizes size_bound"
)


def as_stored(report: type[Report]) -> type[Report]:
    """In which each later entry is null unless it is given."""
    later: dict[str, Any] = {
        name: (field.rebuild_annotation() | None, Field(None, description=field.description))
        for name, field in report.model_fields.items()
        if name not in _FIRST_ENTRIES.split()
    }
    return create_model(report.__name__, __base__=report, __doc__=report.__doc__, **later)


if TYPE_CHECKING:
    StoredReport = Report
else:
    StoredReport = as_stored(Report)


class EvaluationRequest(Request):
    model_config = ConfigDict(json_schema_extra={"examples": [{"dataset_id": "DATASET_ID"}]})

    dataset_id: str
    target: str | None = Field(
        None, description="The column to compare with. Default: the model's."
    )
    output: str | None = Field(
        None, description="Which of several targets. Default: `target`, or else each one."
    )
    features: list[str] | None = Field(
        None,
        fail_fast=True,
        description="The columns for the model's features, if named otherwise.",
    )
    drop_missing: bool | None = Field(
        None, description="Leave out rows with an empty cell. By default they are refused."
    )
    relative: bool | None = Field(None, description=_AS_FITTED)
    loss: LossName | None = Field(None, description=f"For the linear fit. {_AS_FITTED}")
    side: Side | None = Field(None, description=f"For the linear fit and the floor. {_AS_FITTED}")


class TargetEvaluation(Findings):
    model_id: str
    dataset_id: str
    extrapolated_rows: int = Field(description="How many are outside the model's `domain`.")
    warnings: list[str]


class Evaluation(TargetEvaluation):
    by_target: dict[str, TargetEvaluation] | None = Field(
        description="Of several targets, each that the dataset has. The rest is the first's."
    )
