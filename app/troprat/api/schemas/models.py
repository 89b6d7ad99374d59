from datetime import datetime
from typing import Literal

from pydantic import Field

from troprat.api.schemas.common import Parameters, Reply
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


class NetworkFormat(Parameters):
    format: Literal["json"] = "json"


class Layer(Reply):
    weight: list[list[float]] = Field(description="Outputs × inputs.")
    bias: list[float]
    activation: Literal["relu", "linear"]


class Network(Reply):
    widths: list[int] = Field(description="From the input to the output.")
    layers: list[Layer]
