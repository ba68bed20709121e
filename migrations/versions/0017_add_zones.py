"""Add zones."""

import sqlalchemy as sa
from alembic import op

from migrations.columns import JSON, TIME, key, optional, own_id, required

revision = "0017"
down_revision = "0016"


def upgrade() -> None:
    """Add the tables."""
    op.create_table(
        "zones",
        own_id(),
        key("dso_id", "participants", index=True),
        *required(sa.Text(), "name", "status"),
        *required(sa.JSON(), "warnings"),
        *required(sa.Integer(), "version"),
        *required(TIME, "created_at"),
    )
    op.create_table(
        "zone_extents",
        own_id(),
        key("zone_id", "zones", index=True),
        key("grid_version_id", "grid_versions", nullable=True),
        *required(JSON, "terms_json", "outline"),
        *required(sa.JSON(), "bus_keys"),
        *optional(sa.Integer(), "cell_metres"),
    )
