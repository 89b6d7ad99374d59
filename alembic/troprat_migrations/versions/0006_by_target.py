"""What is known of each of a model's several targets"""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("models", sa.Column("by_target", sa.JSON(none_as_null=True), nullable=True))
