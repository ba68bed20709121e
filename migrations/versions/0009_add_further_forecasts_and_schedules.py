"""Add further forecasts, the schedule of taps and shunts, and the phase of an order."""

import sqlalchemy as sa
from alembic import op

from migrations.columns import JSON, TIME, key, required

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    """Add the tables and the column."""
    op.add_column("dispatches", sa.Column("phase", sa.Text()))
    op.create_table(
        "further_forecasts",
        key("session_id", "sessions", primary_key=True),
        sa.Column("name", sa.Text(), primary_key=True),
        *required(sa.LargeBinary(), "content"),
        *required(JSON, "findings"),
    )
    op.create_table(
        "scheduled_positions",
        sa.Column("id", sa.Integer(), primary_key=True),
        key("session_id", "sessions", index=True),
        *required(sa.Text(), "element"),
        *required(TIME, "starts"),
        sa.Column("ends", TIME, nullable=False, index=True),
        *required(sa.Integer(), "position"),
        *required(sa.Boolean(), "is_stated"),
    )
