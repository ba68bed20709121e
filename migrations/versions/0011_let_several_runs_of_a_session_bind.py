"""Let several runs of a session bind, so that awards and orders name their own."""

import sqlalchemy as sa
from alembic import op

from migrations.columns import TIME, add_key

revision = "0011"
down_revision = "0010"

_LATEST_RUN = (
    "SELECT id FROM clearings WHERE session_id = {}.session_id ORDER BY number DESC LIMIT 1"
)


def upgrade() -> None:
    """Add the columns. Every stored session is an auction, of which the latest run binds."""
    for table, name in (("sessions", "trading"), ("clearings", "kind")):
        op.add_column(table, sa.Column(name, sa.Text(), nullable=False, server_default="auction"))
    op.add_column("sessions", sa.Column("closes_minutes_before", sa.Integer()))
    add_key("sessions", "follows_id", "sessions")
    op.create_index("ix_sessions_follows_id", "sessions", ["follows_id"])

    op.add_column("clearings", sa.Column("published_at", TIME))
    op.execute(
        "UPDATE clearings SET published_at ="
        " (SELECT published_at FROM sessions WHERE id = clearings.session_id)"
        " WHERE number ="
        " (SELECT max(number) FROM clearings AS run WHERE run.session_id = clearings.session_id)"
    )

    add_key("orders", "clearing_id", "clearings")
    op.execute(
        f"UPDATE orders SET clearing_id = ({_LATEST_RUN.format('orders')})"
        " WHERE NOT EXISTS"
        " (SELECT 1 FROM dispatches WHERE order_id = orders.id AND kind = 'tso_activation')"
    )

    op.add_column("awards", sa.Column("clearing_id", sa.Text()))
    op.execute(f"UPDATE awards SET clearing_id = ({_LATEST_RUN.format('awards')})")
    with op.batch_alter_table("awards") as awards:
        awards.alter_column("clearing_id", existing_type=sa.Text(), nullable=False)
        awards.drop_constraint("pk_awards", type_="primary")
        awards.create_primary_key("pk_awards", ["offer_id", "period", "clearing_id"])
        awards.create_foreign_key("fk_awards_clearing_id", "clearings", ["clearing_id"], ["id"])
