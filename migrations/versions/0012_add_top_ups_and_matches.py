"""Add top-ups and matches, and the changes that start them."""

import sqlalchemy as sa
from alembic import op

from migrations.columns import JSON, TIME, key, optional, own_id, required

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
    op.create_table(
        "matches",
        own_id(),
        key("session_id", "sessions", index=True),
        key("requested_by", "participants", nullable=True),
        key("job_id", "jobs", nullable=True, index=True),
        key("waits_for_id", "sessions", nullable=True),
        key("clearing_id", "clearings", nullable=True, index=True),
        sa.Column("state", sa.Text(), nullable=False, index=True),
        sa.Column("expires_at", TIME, index=True),
        *required(sa.Boolean(), "tops_up"),
        *required(sa.BigInteger(), "cost_cents"),
        *required(sa.Double(), "volume_mwh"),
        *required(TIME, "created_at"),
        *optional(sa.Double(), "budget", "shortfall_mwh"),
        *optional(JSON, "revision", "premises"),
        *optional(sa.Text(), "reason"),
        *optional(sa.Integer(), "run"),
        *optional(TIME, "finished_at"),
    )
    op.create_table(
        "screens",
        key("session_id", "sessions", primary_key=True),
        *required(sa.LargeBinary(), "unmet"),
    )
    op.add_column("sessions", sa.Column("top_up_budget", sa.Double()))
    op.add_column(
        "jobs", sa.Column("matches", sa.Boolean(), nullable=False, server_default=sa.false())
    )
