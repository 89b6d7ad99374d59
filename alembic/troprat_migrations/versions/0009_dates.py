"""Which of a model's columns are dates"""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"

datasets = sa.table("datasets", sa.column("id"), sa.column("reading", sa.JSON))
models = sa.table(
    "models",
    sa.column("id"),
    sa.column("dataset_id"),
    *(sa.column(name, sa.JSON) for name in ("features", "targets", "dates")),
)


def upgrade() -> None:
    op.add_column("models", sa.Column("dates", sa.JSON(), nullable=False, server_default="[]"))
    connection = op.get_bind()
    query = sa.select(models.c.id, models.c.features, models.c.targets, datasets.c.reading)
    for id, features, targets, reading in connection.execute(
        query.where(datasets.c.id == models.c.dataset_id)
    ).all():
        if dates := [n for n in features + targets if n in (reading or {}).get("dates", ())]:
            connection.execute(models.update().where(models.c.id == id).values(dates=dates))
