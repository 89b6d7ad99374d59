"""A job, as replies and errors hold it."""

from datetime import datetime
from typing import Any, Literal

from msgspec import Struct


class Step(Struct):
    iteration: int
    error: float
    lower_bound: float | None
    update_norm: float | None
    validation_error: float | None


class Progress(Step):
    terms: int | None = None  # Of a search's best model so far.


class Job(Struct):
    """A fit that is queued, running or ended, as it was when it was fetched."""

    id: str
    status: Literal["queued", "running", "succeeded", "failed", "cancelled"]
    dataset_id: str
    sweep_id: str | None
    options: dict[str, Any]
    progress: Progress | None
    phase: str | None
    attempts: int
    model_id: str | None
    error: str | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    stopping: bool = False

    @property
    def ended(self) -> bool:
        return self.status not in ("queued", "running")
