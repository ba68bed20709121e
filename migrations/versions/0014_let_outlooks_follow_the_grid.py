"""Give outlooks a version, their changes a time, and requests the relief that they have got."""

import sqlalchemy as sa
from alembic import op

from migrations.columns import JSON, TIME

revision = "0014"
down_revision = "0013"


def upgrade() -> None:
    """Add the columns. A stored change has no time, so it bears on every period."""
    op.add_column(
        "outlooks", sa.Column("version", sa.Integer(), nullable=False, server_default="1")
    )
    op.add_column("outlook_changes", sa.Column("at", TIME))
    op.add_column("requests", sa.Column("unmet", JSON))
