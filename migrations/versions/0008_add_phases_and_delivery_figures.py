"""Give assets a phase, a track record and a DSO's override of it, and give offers their ranks."""

import sqlalchemy as sa
from alembic import op

from migrations.columns import JSON, TIME, key, optional, own_id, required

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    """Add the columns and the table. The track records are summed up after the migration."""
    op.add_column("assets", sa.Column("phases", JSON, nullable=False, server_default="{}"))
    for column in optional(JSON, "track_record", "delivery_override"):
        op.add_column("assets", column)
    op.create_table(
        "delivery_overrides",
        own_id(),
        key("asset_id", "assets", index=True),
        *optional(JSON, "delivery"),
        *optional(sa.Text(), "reason"),
        *required(TIME, "created_at"),
    )
    op.add_column("clearings", sa.Column("ranks", JSON))
    for column in optional(sa.Double(), "mean", "mean_square"):
        op.add_column("performances", column)
    # Only the sum of a day's shares was kept, so its periods are taken to have been alike.
    op.execute(
        "UPDATE performances SET mean = credited / periods,"
        " mean_square = (credited / periods) * (credited / periods) WHERE periods > 0"
        " AND NOT EXISTS (SELECT 1 FROM lines JOIN disputes ON disputes.line_id = lines.id"
        " WHERE disputes.state = 'upheld' AND lines.kind = 'delivery'"
        " AND lines.source_id = performances.order_id AND lines.day = performances.day)"
    )
