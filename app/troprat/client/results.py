"""The service's replies. Fields that a newer service adds are ignored."""

import os
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from msgspec import Struct, field
from numpy.typing import NDArray

from troprat.client.errors import BadInput

if TYPE_CHECKING:
    from troprat.client.client import Client

Floats = NDArray[np.float64]
FilePath = str | os.PathLike[str]


class Column(Struct):
    name: str
    min: float | None
    max: float | None
    missing: int


class Dataset(Struct):
    id: str
    name: str | None
    rows: int
    columns: list[Column]
    reading: dict[str, Any] | None
    warnings: list[str]
    created_at: datetime


class Step(Struct):
    iteration: int
    error: float
    lower_bound: float | None
    update_norm: float | None
    validation_error: float | None


class Job(Struct):
    id: str
    status: Literal["queued", "running", "succeeded", "failed", "cancelled"]
    dataset_id: str
    sweep_id: str | None
    options: dict[str, Any]
    progress: Step | None
    phase: str | None
    attempts: int
    model_id: str | None
    error: str | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None

    @property
    def ended(self) -> bool:
        return self.status not in ("queued", "running")


class Metrics(Struct):
    max_error: float | None
    rmse: float | None
    lower_bound: float | None
    terms: int
    validation_max_error: float | None
    validation_rmse: float | None


class Domain(Struct):
    min: list[float]
    max: list[float]


class Errors(Struct):
    max_error: float
    rmse: float


class Miss(Struct):
    row: int
    x: list[float]
    y: float
    prediction: float
    error: float


class Evaluation(Struct):
    model_id: str
    dataset_id: str
    rows: int
    relative: bool
    max_error: float
    max_over: float
    max_under: float
    rmse: float
    linear: Errors
    worst_rows: list[Miss]
    outliers: list[int]
    extrapolated_rows: int
    warnings: list[str]


class Prediction(Struct):
    model_id: str
    y: list[float]
    extrapolated: list[int]
    gradient: list[list[float]] | None = None
    warnings: list[str] = field(default_factory=list)


class Download(Struct):
    name: str
    data: bytes
    deviation: float | None  # Of a float32 export.

    def __repr__(self) -> str:
        return f"Download({self.name!r}, {len(self.data):,} bytes, deviation={self.deviation})"

    @property
    def text(self) -> str:
        return self.data.decode()

    def save(self, path: FilePath = ".") -> Path:
        """In a directory, it takes its own name."""
        if os.fspath(path).endswith(("/", os.sep)):
            Path(path).mkdir(parents=True, exist_ok=True)
        target = Path(path) / self.name if Path(path).is_dir() else Path(path)
        target.write_bytes(self.data)
        return target


class ModelSummary(Struct, dict=True):
    """A model as a list has it. Its methods are those of the client that fetched it."""

    id: str
    job_id: str | None
    dataset_id: str | None
    features: list[str]
    target: str | None
    domain: Domain | None
    stop_reason: str | None
    metrics: Metrics
    relative: bool
    warnings: list[str]
    created_at: datetime

    def bound_to(self, client: "Client") -> Self:
        vars(self)["client"] = client
        return self

    @property
    def _client(self) -> "Client":
        if "client" not in vars(self):
            raise BadInput("A copy of a model has no client. Call `bound_to(client)` on it first.")
        return vars(self)["client"]  # type: ignore[no-any-return]

    def predict(self, x: Any, **options: Any) -> Floats:
        return self._client.predict(self, x, **options)

    def evaluate(self, data: Any, y: Any = None, **options: Any) -> Evaluation:
        return self._client.evaluate(self, data, y, **options)

    def export(
        self, format: str | None = None, path: FilePath | None = None, **options: Any
    ) -> Download:
        return self._client.export(self, format, path, **options)

    def plot(self, kind: str = "fit", path: FilePath | None = None, **options: Any) -> Download:
        return self._client.plot(self, kind, path, **options)


class Model(ModelSummary):
    """f(x) = max(W·z + p) − max(W·z + q), with z = c · (x − center). None in p or q is −∞."""

    W: list[list[int | float]]
    p: list[float | None]
    q: list[float | None]
    c: list[float]
    center: list[float]
    history: list[Step]
    report: dict[str, Any] | None

    def __repr__(self) -> str:
        return f"Model({self.id!r}, {self.target!r} from {self.features}, {self.metrics})"
