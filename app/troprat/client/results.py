"""The service's replies. Fields that a newer service adds are ignored."""

import os
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, Protocol, Self

import numpy as np
from msgspec import Struct, field
from numpy.typing import NDArray

from troprat import saving
from troprat.client.errors import BadInput
from troprat.client.job import Step
from troprat.client.report import Report
from troprat_catalog.report import Errors, Floor, Guarantee, Miss

Floats = NDArray[np.float64]
FilePath = str | os.PathLike[str]


class Column(Struct):
    name: str
    min: float | None
    max: float | None
    missing: int


class Category(Struct):
    name: str
    levels: list[str]


class Dataset(Struct):
    """A stored table, formula or network."""

    id: str
    name: str | None
    rows: int
    columns: list[Column]
    reading: dict[str, Any] | None
    warnings: list[str]
    created_at: datetime
    formula: str | dict[str, str] | None = None
    domain: dict[str, list[float]] | None = None
    inside: list[str] | None = None
    categories: list[Category] = []


class Metrics(Struct):
    max_error: float | None
    rmse: float | None
    lower_bound: float | None
    terms: int
    validation_max_error: float | None
    validation_rmse: float | None


class Domain(Struct, omit_defaults=True):
    min: list[float]
    max: list[float]
    inside: list[list[float]] = []  # For each inequality: the weights, then their sum's limit.
    gaps: list[list[list[float]]] = []  # The corners of boxes where a proved table has no values.


class Evaluation(Struct):
    """A model's errors on a dataset."""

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
    floor: Floor | None = None
    loss: str = "max"
    side: str = "both"
    by_target: "dict[str, Evaluation] | None" = None


class Prediction(Struct):
    """Some predictions, with what is known about each row."""

    model_id: str
    y: list[Any]  # A number for each row, or a list with one for each of several targets.
    extrapolated: list[int]
    gradient: list[list[Any]] | None = None
    warnings: list[str] = field(default_factory=list)
    unsupported: list[int] = field(default_factory=list)
    lower: list[Any] | None = None  # With `interval`.
    upper: list[Any] | None = None


class Download(Struct):
    """A file that the service made: an export, a plot or a table of predictions."""

    name: str
    data: bytes
    deviation: float | None  # Of a float32 export.
    warnings: list[str] = []  # Of a table of predictions.

    def __repr__(self) -> str:
        return f"Download({self.name!r}, {len(self.data):,} bytes, deviation={self.deviation})"

    @property
    def text(self) -> str:
        return self.data.decode()

    def save(self, path: FilePath = ".") -> Path:
        """Write the file, and return its path. In a directory, it takes its own name."""
        return saving.save(self.data, self.name, path)


class Service(Protocol):
    """What a model needs of the client that fetched it."""

    def predict(self, model: "ModelSummary", x: Any) -> Floats: ...
    def evaluate(self, model: "ModelSummary", data: Any, y: Any) -> Evaluation: ...
    def export(
        self, model: "ModelSummary", format: str | None, path: FilePath | None
    ) -> Download: ...
    def inverse(self, model: "ModelSummary") -> "Model": ...
    def plot(self, model: "ModelSummary", kind: str, path: FilePath | None) -> Download: ...


class Range(Struct):
    min: float
    max: float


class Size(Struct):
    terms: int
    regions: int | None
    binaries: int | None
    bytes: int | None


class Target(Struct):
    """What is known of one of several targets."""

    metrics: Metrics
    guarantee: Guarantee | None
    range: Range | None
    report: Report | None
    formula: str | None


class ModelSummary(Struct, kw_only=True, dict=True):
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
    form: Literal["single", "factored"] = "single"
    targets: list[str] = field(default_factory=list)
    options: dict[str, Any] | None = None
    size: Size | None = None
    range: Range | None = None
    guarantee: Guarantee | None = None
    tolerance: str | None = None  # The formula that the guarantee's error is a share of, if any.
    formula: str | None = None
    categories: list[dict[str, Any]] = field(default_factory=list)  # Each has a name and levels.
    dates: list[str] = field(default_factory=list)  # Columns that are seconds since 1970.

    def bound_to(self, client: Service) -> Self:
        vars(self)["client"] = client
        return self

    @property
    def _client(self) -> Service:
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

    def inverse(self) -> "Model":
        return self._client.inverse(self)

    def plot(self, kind: str = "fit", path: FilePath | None = None, **options: Any) -> Download:
        return self._client.plot(self, kind, path, **options)


class Model(ModelSummary, kw_only=True):
    """A stored model, with its function and all that is known of its errors.

    A single one is f(x) = max(W·z + p) − max(W·z + q), with z = c · (x − center). None in p or q is
    −∞.

    For a factored model those five are None, and `function` has it.
    """

    W: list[list[int | float]] | None
    p: list[float | None] | None
    q: list[float | None] | None
    c: list[float] | None
    center: list[float] | None
    history: list[Step]
    report: Report | None
    function: dict[str, Any] | None = None
    by_target: dict[str, Target] | None = None

    def __repr__(self) -> str:
        return f"Model({self.id!r}, {self.target!r} from {self.features}, {self.metrics})"
