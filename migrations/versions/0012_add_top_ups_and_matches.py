"""Add top-ups and matches, and the changes that start them."""

import sqlalchemy as sa
from alembic import op

from migrations.columns import key

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    """Add the tables. No stored session tops up by itself."""
    op.create_table(
        "book_changes",
        sa.Column("id", sa.Integer(), primary_key=True),
        key("session_id", "sessions", index=True),
        key("offer_id", "offers", nullable=True),
    )
