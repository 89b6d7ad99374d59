"""A dataset may stand for a trained network, and inequalities may cut its domain"""

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    op.add_column("datasets", sa.Column("network", sa.LargeBinary(), nullable=True))
    op.add_column("datasets", sa.Column("inside", sa.JSON(), nullable=True))
