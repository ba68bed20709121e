"""Add where an asset is, and the voltage at which it is connected."""

import sqlalchemy as sa
from alembic import op

revision = "0020"
down_revision = "0019"


def upgrade() -> None:
    """Add the columns."""
    for name in ("latitude", "longitude", "voltage_kv"):
        op.add_column("assets", sa.Column(name, sa.Double()))
