"""Add events and subscriptions, activation orders, calendars, and balance responsible parties."""

import sqlalchemy as sa
from alembic import op

from migrations.columns import JSON, TIME, add_key, key, optional, own_id, required

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    """Add the tables and columns, and give what was dispatched its orders."""
    _add_events()
    _add_orders()
    _add_calendars()
    add_key("participants", "tso_id", "participants")
    add_key("assets", "brp_id", "participants")
    add_key("dispatches", "brp_id", "participants")
    op.create_index("ix_dispatches_starts", "dispatches", ["starts"])
    with op.batch_alter_table("jobs") as jobs:
        jobs.alter_column("clearing_id", nullable=True)


def _add_events() -> None:
    op.create_table(
        "events",
        own_id(),
        key("participant_id", "participants"),
        sa.Column("position", sa.BigInteger(), index=True),
        *required(sa.Text(), "type", "message"),
        *required(JSON, "data"),
        *required(TIME, "created_at"),
        sa.Index("ix_events_participant_id_position", "participant_id", "position", unique=True),
    )
    op.create_table(
        "subscriptions",
        own_id(),
        key("participant_id", "participants", index=True),
        *optional(sa.Text(), "url", "email", "secret"),
        *optional(JSON, "types"),
        *required(sa.BigInteger(), "position"),
        *required(sa.Integer(), "failures"),
        *required(TIME, "due_at", "created_at"),
        *optional(TIME, "ended_at"),
    )
    op.create_table(
        "deliveries",
        own_id(),
        key("subscription_id", "subscriptions", index=True),
        key("event_id", "events"),
        *optional(sa.Text(), "error"),
        sa.Column("attempted_at", TIME, nullable=False, index=True),
    )


def _add_orders() -> None:
    op.create_table(
        "orders",
        own_id(),
        key("session_id", "sessions", index=True),
        key("offer_id", "offers"),
        key("provider_id", "participants", index=True),
        *required(TIME, "starts", "ends"),
        *required(sa.Text(), "state"),
        *optional(sa.Text(), "reason"),
        *optional(TIME, "answered_at", "reminded_at"),
        sa.Index("ix_orders_reminded_at_starts", "reminded_at", "starts"),
    )
    op.create_table(
        "watchers",
        key("order_id", "orders", primary_key=True),
        key("participant_id", "participants", primary_key=True, index=True),
    )
    add_key("dispatches", "order_id", "orders")
    op.create_index("ix_dispatches_order_id", "dispatches", ["order_id"])
    # An offer gets one order for its awards and rebounds, and one for what a TSO activated.
    order = "'ord' || substr(offer_id, 4) || CASE kind WHEN 'tso_activation' THEN 't' ELSE '' END"
    op.execute(
        "INSERT INTO orders (id, session_id, offer_id, provider_id, starts, ends, state) "
        f"SELECT {order}, offers.session_id, offer_id, provider_id, min(starts), max(ends), "
        "'pending' FROM dispatches JOIN offers ON offers.id = offer_id GROUP BY 1, 2, 3, 4"
    )
    op.execute(f"UPDATE dispatches SET order_id = {order}")
    op.execute(
        "INSERT INTO watchers (order_id, participant_id) "
        "SELECT order_id, dso_id FROM dispatches JOIN assets ON assets.id = asset_id UNION "
        "SELECT order_id, forward_to_id FROM dispatches JOIN sessions ON sessions.id = session_id "
        "WHERE kind = 'tso_activation'"
    )


def _add_calendars() -> None:
    op.create_table(
        "calendars",
        own_id(),
        key("host_id", "participants"),
        *required(sa.JSON(), "buyer_ids"),
        *required(JSON, "terms_json"),
        *required(TIME, "scheduled_until", "created_at"),
        sa.Column("due_at", TIME, index=True),
        *required(sa.Integer(), "version"),
    )
    op.create_table(
        "calendar_forecasts",
        own_id(),
        key("calendar_id", "calendars", index=True),
        *required(TIME, "starts", "ends", "created_at"),
        *required(sa.LargeBinary(), "content"),
    )
    op.create_table(
        "standing_offers",
        own_id(),
        key("calendar_id", "calendars", index=True),
        key("provider_id", "participants"),
        *required(JSON, "terms_json"),
        *required(TIME, "created_at"),
        *optional(TIME, "ended_at"),
    )
    add_key("sessions", "calendar_id", "calendars")
    once = ["calendar_id", "delivery_starts"]
    op.create_index("ix_sessions_calendar_id_delivery_starts", "sessions", once, unique=True)
    add_key("offers", "standing_id", "standing_offers")
    op.add_column(
        "offers", sa.Column("carry_due", sa.Boolean(), nullable=False, server_default=sa.false())
    )
    for name in ("standing_id", "carry_due"):
        op.create_index(f"ix_offers_{name}", "offers", [name])
