from datetime import datetime
from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from troprat.api.schemas.common import Bulk, Parameters, Reply, Request, expecting
from troprat.api.schemas.reports import Report
from troprat_solver import StopReason

_BOUND = "No model with this W and scale does better on the training rows."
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


class AliasRequest(Request):
    model_config = ConfigDict(json_schema_extra={"examples": [{"model_id": "MODEL_ID"}]})

    model_id: str


class Alias(Reply):
    name: str
    model_id: str
    updated_at: datetime


class NetworkFormat(Parameters):
    format: Literal["json"] = "json"


class Layer(Reply):
    weight: list[list[float]] = Field(description="Outputs × inputs.")
    bias: list[float]
    activation: Literal["relu", "linear"]


class Network(Reply):
    widths: list[int] = Field(description="From the input to the output.")
    layers: list[Layer]
