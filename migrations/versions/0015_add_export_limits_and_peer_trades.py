"""Add the periods of export limits, and the buyers' side of trades between peers."""

import sqlalchemy as sa
from alembic import op

from migrations.columns import JSON, TIME, key, own_id, required

revision = "0015"
down_revision = "0014"


def upgrade() -> None:
    """Add the tables."""
    op.create_table(
        "limited_periods",
        own_id(),
        key("session_id", "sessions"),
        *required(sa.Boolean(), "sandbox", "fixed"),
        *required(sa.Integer(), "period"),
        *required(TIME, "starts"),
        sa.Column("ends", TIME, nullable=False, index=True),
        *required(sa.Double(), "relief"),
        *required(JSON, "forecasts", "effects", "other_effects", "metered"),
        sa.Column("settle_due", TIME, index=True),
        sa.Index("ix_limited_periods_session_id_period", "session_id", "period", unique=True),
    )
    op.create_table(
        "peer_purchases",
        key("order_id", "orders", primary_key=True),
        key("session_id", "sessions", index=True),
        key("provider_id", "participants"),
        key("asset_id", "assets"),
        *required(sa.JSON(), "gains"),
    )
