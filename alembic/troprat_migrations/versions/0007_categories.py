"""A dataset's columns of text"""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column(
        "datasets", sa.Column("categories", sa.JSON(), nullable=False, server_default="[]")
    )
