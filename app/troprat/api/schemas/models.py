from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, model_validator

from troprat.api.schemas.common import Bulk, Reply, Request, expecting, strictly
from troprat.api.schemas.reports import Report
from troprat_solver import StopReason

_BOUND = "No model with this W and scale does better on the training rows."
_EXPORTED = "As `format=json` wrote it."
_ABSENT = "`null` is −∞: the polynomial lacks the term."


class Step(Reply):
    iteration: int
    error: float = Field(description="The worst error on the training rows.")
    lower_bound: float | None = Field(description=_BOUND)
    update_norm: float | None = Field(description="The largest change in a coefficient.")
    validation_error: float | None


class Metrics(Reply):
    max_error: float | None = Field(description="On the training rows; no bound between them.")
    rmse: float | None
    lower_bound: float | None = Field(description=_BOUND)
    terms: int = Field(description="The finite entries of p and q together.")
    validation_max_error: float | None = Field(description="On held-out rows.")
    validation_rmse: float | None


class Domain(Reply):
    """The range of the training inputs, per feature."""

    min: list[float]
    max: list[float]


class ModelSummary(Reply):
    id: str
    job_id: str | None
    dataset_id: str | None
    features: list[str]
    target: str | None
    domain: Domain | None
    stop_reason: StopReason | None
    metrics: Metrics
    relative: bool = Field(description="Whether the errors in `metrics` are fractions of |y|.")
    warnings: list[str]
    created_at: datetime


class Model(ModelSummary):
    """f(x) = max_k(W[k]·z + p[k]) − max_k(W[k]·z + q[k]), with z = c ⊙ (x − center)."""

    W: list[list[float]]
    p: list[float | None] = Field(description=_ABSENT)
    q: list[float | None] = Field(description=_ABSENT)
    c: list[float]
    center: list[float]
    history: list[Step]
    report: Report | None = Field(description="For an `auto` fit.")


Numbers = Annotated[list[float], Field(fail_fast=True)]
PerFeature = Annotated[float | Numbers, expecting("a finite number, or one for each feature")]


class Box(Request):
    min: Numbers
    max: Numbers


class ModelImport(Request):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"W": [[-1], [0], [1]], "p": [0, None, 0], "q": [None, 0, None]}]
        }
    )

    W: Bulk[list[list[float]] | list[float]]
    p: Bulk[list[float | None]] = Field(description=_ABSENT)
    q: Bulk[list[float | None]] = Field(description=_ABSENT)
    c: PerFeature | None = Field(None, description="Default: 1.")
    center: PerFeature | None = Field(None, description="Default: 0.")
    features: list[str] | None = Field(None, fail_fast=True, description="Default: x0, x1, …")
    target: str | None = None
    domain: Box | None = Field(None, description="Without one, no row counts as extrapolated.")

    format: Literal["troprat-model"] | None = Field(None, description=_EXPORTED)
    version: Literal[1] | None = Field(None, description=_EXPORTED)
    checksum: str | None = Field(
        None, description="Of the arrays and `domain`. Unless it matches, what follows is ignored."
    )
    stop_reason: StopReason | None = None
    metrics: Annotated[Metrics, strictly(Metrics)] | None = None
    warnings: list[str] | None = Field(None, fail_fast=True)
    report: Annotated[Report, strictly(Report)] | None = None
    history: list[Annotated[Step, strictly(Step)]] | None = Field(None, fail_fast=True)

    @model_validator(mode="before")
    @classmethod
    def _known_version(cls, fields: Any) -> Any:
        version = fields.get("version") if isinstance(fields, dict) else None
        if version is not None and type(version) is not int:
            raise ValueError("version: must be an integer")
        if version is not None and version > 1:
            raise ValueError("version: this file is from a newer troprat. Upgrade this service")
        return fields

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in self.model_dump().items() if value is not None}


class AliasRequest(Request):
    model_config = ConfigDict(json_schema_extra={"examples": [{"model_id": "MODEL_ID"}]})

    model_id: str


class Alias(Reply):
    name: str
    model_id: str
    updated_at: datetime
