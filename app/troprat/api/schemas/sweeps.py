from datetime import datetime
from typing import Annotated, Any

from pydantic import ConfigDict, Field, field_validator

from troprat.api.schemas.common import Reply
from troprat.api.schemas.jobs import JobOptions
from troprat.api.schemas.models import Metrics, ModelSize
from troprat.db.tables import Status
from troprat.errors import quoted
from troprat_solver import StopReason

# Errors can be compared only on one target and one set of rows.
_AXES = [name for name in JobOptions.model_fields if name not in ("target", "validation")]


class SweepRequest(JobOptions):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "dataset_id": "DATASET_ID",
                    "validation": {"fraction": 0.25},
                    "grid": {"degree": [2, 4, 8], "scale": [0.5, 1]},
                }
            ]
        }
    )

    dataset_id: str
    grid: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(
        min_length=1,
        fail_fast=True,
        description="Options and the values to try. Each combination is a job.",
    )

    @field_validator("grid")
    @classmethod
    def _known_options(cls, grid: dict[str, list[Any]]) -> dict[str, list[Any]]:
        for name in grid:
            if name not in _AXES:
                raise ValueError(f"cannot vary {quoted(name)}; it can vary {', '.join(_AXES)}")
        if len({value is True for value in grid.get("relative", [])}) > 1:
            raise ValueError("cannot vary `relative`, since its errors cannot be compared")
        if len({str(value[:1]) for value in grid.get("targets", []) if type(value) is list}) > 1:
            raise ValueError("cannot vary the first of `targets`, whose errors are compared")
        return grid


class SweepProgress(Reply):
    """How many of its jobs have each status."""

    total: int
    queued: int
    running: int
    succeeded: int
    failed: int
    cancelled: int


class SweepResult(Reply):
    options: dict[str, Any]
    job_id: str
    status: Status
    error: str | None
    model_id: str | None
    metrics: Metrics | None
    size: ModelSize | None
    stop_reason: StopReason | None


class SweepSummary(Reply):
    id: str
    status: Status = Field(description="It has `succeeded` if any of its jobs did.")
    dataset_id: str
    progress: SweepProgress
    best_model_id: str | None = Field(
        description="The least worst error so far: on held-out rows, if every model has them."
    )
    created_at: datetime


class Sweep(SweepSummary):
    results: list[SweepResult] = Field(description="In the grid's order, last option fastest.")
