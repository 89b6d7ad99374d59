"""A model's categories, and what its rows vouch for"""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.add_column("models", sa.Column("categories", sa.JSON(), nullable=False, server_default="[]"))
    op.add_column("models", sa.Column("support", sa.JSON(none_as_null=True), nullable=True))
