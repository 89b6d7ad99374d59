"""Unfinished jobs keep the `form` and the `between` that were the defaults when they were posted"""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"

jobs = sa.table(
    "jobs", *map(sa.column, ("id", "status", "dataset_id")), sa.column("options", sa.JSON)
)
datasets = sa.table("datasets", sa.column("id"), sa.column("formula", sa.JSON))

# With any of these the form was `any`, and otherwise it was `single`.
ANY_FORM = (
    "between minimise targets log curvature weights categories monotone through bounds resolution"
)


def upgrade() -> None:
    connection = op.get_bind()
    query = sa.select(jobs.c.id, jobs.c.options, datasets.c.formula).where(
        jobs.c.status.in_(["queued", "running"]), jobs.c.dataset_id == datasets.c.id
    )
    for id, options, formula in connection.execute(query).all():
        if options.get("method") != "auto" or formula:
            continue
        given, kept = {name for name, value in options.items() if value is not None}, {}
        if given.isdisjoint(["form", *ANY_FORM.split()]) and options.get("loss") != "robust":
            kept["form"] = "single"
        if "max_error" in given and "between" not in given:
            kept["between"] = "rows"
        connection.execute(jobs.update().where(jobs.c.id == id).values(options=options | kept))
