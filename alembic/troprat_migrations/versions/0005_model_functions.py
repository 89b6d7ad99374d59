"""A model's function as one document, with what is known of it; a dataset's formula"""

import io
from typing import Any

import msgspec
import numpy as np
import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

_ARRAYS = {"W": "w", "p": "p", "q": "q", "c": "c", "center": "center"}
_REQUIRED: dict[str, Any] = {
    "function": sa.LargeBinary(),
    "form": sa.Text(),
    "targets": sa.JSON(),
    "size": sa.JSON(),
}
_OPTIONAL: dict[str, Any] = {
    name: sa.JSON(none_as_null=True) for name in ("options", "range", "beyond_rows")
}
_OPTIONAL["formula"] = sa.Text()


def upgrade() -> None:
    connection = op.get_bind()
    if connection.dialect.name == "postgresql":  # Measuring the first model compiles its kernels.
        op.execute("SET LOCAL idle_in_transaction_session_timeout = 0")
    for name in ("formula", "domain"):
        op.add_column("datasets", sa.Column(name, sa.JSON(none_as_null=True), nullable=True))
    for name, kind in (_REQUIRED | _OPTIONAL).items():
        op.add_column("models", sa.Column(name, kind, nullable=True))

    models, jobs = (
        sa.Table(name, sa.MetaData(), autoload_with=connection) for name in ("models", "jobs")
    )
    kept = [models.c[name] for name in (*_ARRAYS.values(), "target", "domain")]
    with_jobs = sa.select(*kept, jobs.c.options).outerjoin(jobs, jobs.c.id == models.c.job_id)
    for id in connection.scalars(sa.select(models.c.id)).all():
        row = connection.execute(with_jobs.where(models.c.id == id)).mappings().one()
        values = {name: value for name, value in _converted(row).items() if value is not None}
        connection.execute(models.update().where(models.c.id == id).values(values))

    with op.batch_alter_table("models") as table:
        for name in (*_ARRAYS.values(), "target"):
            table.drop_column(name)
        for name, kind in _REQUIRED.items():
            table.alter_column(name, existing_type=kind, nullable=False)


def _converted(row: Any) -> dict[str, Any]:
    import troprat_solver as solver  # Its public names, which later releases keep.

    stored = {name: bytes(row[column]) for name, column in _ARRAYS.items()}
    model = solver.Model(**{name: np.load(io.BytesIO(npy)) for name, npy in stored.items()})
    ends = row["domain"]
    domain = ends and solver.Domain(np.array(ends["min"], float), np.array(ends["max"], float))
    arrays = {name: msgspec.msgpack.Ext(1, npy) for name, npy in stored.items()}
    bounds = domain and solver.output_range(model, domain)
    return {
        "function": msgspec.msgpack.encode({"version": 1} | arrays),
        "form": "single",
        "targets": [] if row["target"] is None else [row["target"]],
        "options": row["options"],
        "size": solver.model_size(model, domain)._asdict(),
        "range": bounds and bounds._asdict(),
    }
