"""The schema. A change here needs a migration in troprat_migrations.

Models and finished jobs outlive what they were made from, so those ids are not foreign keys.
"""

import secrets
import time
from datetime import UTC, datetime
from typing import Any, ClassVar, Literal

from sqlalchemy import JSON, BigInteger, Double, ForeignKey, LargeBinary, MetaData, Text, false
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

from troprat.db.types import Array, Npy, UtcTime
from troprat_catalog.formats import resolution_of
from troprat_catalog.options import Side

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
ACTIVE = ("queued", "running")


def now() -> datetime:
    return datetime.now(UTC)


class Base(DeclarativeBase):
    metadata = MetaData(
        naming_convention={
            "pk": "pk_%(table_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "ix": "ix_%(table_name)s_%(column_0_name)s",
            "uq": "uq_%(table_name)s_%(column_0_name)s",
        }
    )
    type_annotation_map: ClassVar = {str: Text, float: Double, datetime: UtcTime}


class Resource(Base):
    """A row that clients name by its id."""

    __abstract__ = True
    noun: ClassVar[str]

    id: Mapped[str] = mapped_column(primary_key=True, sort_order=-1)
    created_at: Mapped[datetime] = mapped_column(default=now)

    @classmethod
    def new_id(cls) -> str:
        """Make an id. Ids sort by age, which lets a list's cursor be the last id."""
        return f"{cls.noun}_{time.time_ns() // 1000:014x}{secrets.token_hex(5)}"


class Dataset(Resource):
    __tablename__ = "datasets"
    noun = "dataset"

    name: Mapped[str | None]
    rows: Mapped[int]
    columns: Mapped[list[dict[str, Any]]] = mapped_column(JSON)
    categories: Mapped[list[dict[str, Any]]] = mapped_column(JSON, server_default="[]")
    warnings: Mapped[list[str]] = mapped_column(JSON)
    reading: Mapped[dict[str, Any] | None] = mapped_column(JSON(none_as_null=True))
    # If its rows are a sample of a function: a formula, or one for each target's name.
    formula: Mapped[str | dict[str, str] | None] = mapped_column(JSON(none_as_null=True))
    domain: Mapped[dict[str, list[float]] | None] = mapped_column(JSON(none_as_null=True))
    inside: Mapped[list[str] | None] = mapped_column(JSON(none_as_null=True))  # Cuts that domain.
    # An ONNX file, if that is the function. `formula` then only describes it.
    network: Mapped[bytes | None] = mapped_column(LargeBinary, deferred=True)

    @property
    def names(self) -> list[str]:
        return [column["name"] for column in self.columns]

    @property
    def all_names(self) -> list[str]:
        """Return the names of columns and categories, in the order of their `position`."""
        return [*self.names, *(one["name"] for one in self.categories)]

    @property
    def dates(self) -> list[str]:
        """The columns that hold seconds since 1970."""
        return self.reading["dates"] if self.reading else []


class DatasetColumn(Base):
    """One column's values, with NaN where a cell is missing. After the columns of numbers come the
    categories, as each row's place among the levels."""

    __tablename__ = "dataset_columns"

    dataset_id: Mapped[str] = mapped_column(
        ForeignKey("datasets.id", ondelete="CASCADE"), primary_key=True
    )
    position: Mapped[int] = mapped_column(primary_key=True)
    data: Mapped[Array] = mapped_column(Npy)


class Sweep(Resource):
    __tablename__ = "sweeps"
    noun = "sweep"

    dataset_id: Mapped[str]
    cancelled: Mapped[bool] = mapped_column(default=False)


class Job(Resource):
    __tablename__ = "jobs"
    noun = "job"

    status: Mapped[Status] = mapped_column(Text, index=True, default="queued")
    dataset_id: Mapped[str]
    options: Mapped[dict[str, Any]] = mapped_column(JSON)
    exponents: Mapped[Array | None] = mapped_column(Npy, deferred=True)
    # Copied out of `options`, so that a delete can ask whether a job still needs them.
    validation_dataset_id: Mapped[str | None]
    init_model_id: Mapped[str | None]
    sweep_id: Mapped[str | None] = mapped_column(
        ForeignKey("sweeps.id", ondelete="CASCADE"), index=True
    )
    sweep_position: Mapped[int | None]
    progress: Mapped[dict[str, Any] | None] = mapped_column(JSON(none_as_null=True))
    phase: Mapped[str | None]
    stopping: Mapped[bool] = mapped_column(default=False, server_default=false())
    model_id: Mapped[str | None]
    error: Mapped[str | None]
    attempts: Mapped[int] = mapped_column(default=0)
    claim: Mapped[str | None]  # Only the run that holds it may write to a running job.
    worker_id: Mapped[str | None]  # Of the latest run.
    started_at: Mapped[datetime | None]
    finished_at: Mapped[datetime | None]

    @property
    def all_options(self) -> dict[str, Any]:
        extra = {} if self.exponents is None else {"exponents": self.exponents}
        return self.options | extra


class JobCheckpoint(Base):
    """An unfinished job's state. Apart from the job, whose row is rewritten at every report."""

    __tablename__ = "job_checkpoints"

    job_id: Mapped[str] = mapped_column(ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True)
    data: Mapped[bytes]


class StoredModel(Resource):
    __tablename__ = "models"
    noun = "model"

    job_id: Mapped[str | None] = mapped_column(unique=True)
    dataset_id: Mapped[str | None]
    features: Mapped[list[str]] = mapped_column(JSON)
    targets: Mapped[list[str]] = mapped_column(JSON)  # Empty, if its one target has no name.
    domain: Mapped[dict[str, list[Any]] | None] = mapped_column(JSON(none_as_null=True))
    stop_reason: Mapped[str | None]
    metrics: Mapped[dict[str, Any]] = mapped_column(JSON)
    warnings: Mapped[list[str]] = mapped_column(JSON)
    report: Mapped[dict[str, Any] | None] = mapped_column(JSON(none_as_null=True), deferred=True)
    options: Mapped[dict[str, Any] | None] = mapped_column(JSON(none_as_null=True))
    beyond_rows: Mapped[dict[str, Any] | None] = mapped_column(JSON(none_as_null=True))
    formula: Mapped[str | None]  # That it was fitted to.
    # Of several targets, by name: each one's metrics, guarantee, range, report and formula.
    by_target: Mapped[dict[str, Any] | None] = mapped_column(JSON(none_as_null=True))
    categories: Mapped[list[dict[str, Any]]] = mapped_column(JSON, server_default="[]")
    dates: Mapped[list[str]] = mapped_column(JSON, server_default="[]")  # Features or targets.
    support: Mapped[dict[str, Any] | None] = mapped_column(JSON(none_as_null=True), deferred=True)
    form: Mapped[str]
    size: Mapped[dict[str, Any]] = mapped_column(JSON)
    range: Mapped[dict[str, float] | None] = mapped_column(JSON(none_as_null=True))
    function: Mapped[bytes] = mapped_column(deferred=True)  # From `troprat_solver.to_bytes`.
    # A row for each iteration, in the order of the solver's `Step`, with NaN for None.
    history: Mapped[Array] = mapped_column(Npy, deferred=True)

    @property
    def relative(self) -> bool:
        """Whether its errors are fractions of |y|."""
        return bool(self.report and self.report["relative"])

    @property
    def tolerance(self) -> str | None:
        """The formula that its guarantee's error is a share of, if any."""
        return (self.report or {}).get("tolerance")

    @property
    def side(self) -> Side:
        side = (self.report or self.options or {}).get("side")
        return side if side in ("below", "above") else "both"

    @property
    def guarantee(self) -> dict[str, Any] | None:
        """Without one of its own, it has only its worst error on the rows, if that."""
        error = self.metrics["max_error"]
        rows = None if error is None else {"kind": "rows", "against": "rows", "max_error": error}
        if not self.beyond_rows and self.report and self.tolerance:
            return self.report.get("guarantee")
        return self.beyond_rows or rows

    @property
    def resolution(self) -> list[float] | None:
        """The step of each feature and then of each target."""
        return resolution_of(self.options, [*self.features, *self.targets])

    @property
    def target(self) -> str | None:
        return next(iter(self.targets), None)


class Alias(Base):
    __tablename__ = "aliases"

    name: Mapped[str] = mapped_column(primary_key=True)
    model_id: Mapped[str] = mapped_column(ForeignKey("models.id"), index=True)
    updated_at: Mapped[datetime]


class Worker(Base):
    __tablename__ = "workers"

    id: Mapped[str] = mapped_column(primary_key=True)
    seen_at: Mapped[float]  # On the `DatabaseClock`.
    unbroken_since: Mapped[float | None]  # When heartbeats, of any worker, last had a gap.


class Tally(Base):
    """How many jobs have ever ended so. Deleting a job takes nothing away."""

    __tablename__ = "tallies"

    status: Mapped[Status] = mapped_column(Text, primary_key=True)
    up_to: Mapped[float] = mapped_column(primary_key=True)  # The top of a band of fit times.
    jobs: Mapped[int] = mapped_column(BigInteger)
    seconds: Mapped[float]


class IdempotencyKey(Base):
    __tablename__ = "idempotency_keys"

    key: Mapped[str] = mapped_column(primary_key=True)
    fingerprint: Mapped[str]
    resource_id: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(default=now, index=True)
