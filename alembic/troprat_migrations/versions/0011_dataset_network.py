"""A dataset may be a trained network or have a cut domain, and a job may be stopped early"""

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    op.add_column("datasets", sa.Column("network", sa.LargeBinary(), nullable=True))
    op.add_column("datasets", sa.Column("inside", sa.JSON(), nullable=True))
    op.add_column(
        "jobs", sa.Column("stopping", sa.Boolean(), nullable=False, server_default=sa.false())
    )
