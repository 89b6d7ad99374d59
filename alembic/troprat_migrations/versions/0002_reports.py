"""A model's report, and the phase that a job is in"""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("models", sa.Column("report", sa.JSON(none_as_null=True), nullable=True))
    op.add_column("jobs", sa.Column("phase", sa.Text(), nullable=True))
