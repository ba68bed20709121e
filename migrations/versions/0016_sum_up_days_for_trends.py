"""Add the sums that trends are read from, and mark every session to be summed up."""

from datetime import UTC, datetime

import sqlalchemy as sa
from alembic import op

from migrations.columns import JSON, TIME, key, optional, own_id, required

revision = "0016"
down_revision = "0015"

_TRADED = ("currency", "product", "direction", "provider_id", "buyer_id")
_ORDERED = (
    *("awarded_cents", "unsettled_cents", "settled_cents", "availability_cents"),
    *("awarded_wh", "released_wh", "declined_wh", "measured_wh", "delivered_wh"),
)
_OFFERED = ("compensation_cents", "peer_cents", "offers", "winning_offers", "offered_wh", "won_wh")
_NEEDED = (
    *("sessions", "needed_wh", "shortfall_wh"),
    *("auctioned_wh", "relief_offered_wh", "pivotal_wh", "contested_wh", "herfindahl_wh"),
)


def upgrade() -> None:
    """Add the tables. A worker fills them, so that the upgrade itself stays short."""
    _sums("purchase_sums", _TRADED, _ORDERED, ["buyer_id"])
    _sums("sale_sums", (*_TRADED, "asset_id"), _ORDERED + _OFFERED, ["provider_id"], ["asset_id"])
    _sums("loss_sums", (*_TRADED, "asset_id", "reason"), ("lost_wh",), ["provider_id", "asset_id"])
    observed = (*_TRADED, "asset_id", "observed")
    _sums("observation_sums", observed, ("observations",), fractions=("total", "squares"))
    _sums("need_sums", ("currency", "party_id"), _NEEDED, ["party_id"])
    congested = ("days", "minutes", "unrelieved_minutes")
    _sums("congestion_sums", ("party_id", "element_id"), congested, ["party_id", "element_id"])
    op.create_table(
        "congested_days",
        key("session_id", "sessions", primary_key=True),
        sa.Column("day", sa.Date(), primary_key=True),
        *required(sa.Boolean(), "sandbox"),
        *required(sa.Text(), "grid_id"),
        *required(JSON, "minutes"),
        sa.Index("ix_congested_days_grid_id_day", "grid_id", "day"),
    )
    op.create_table(
        "congested_elements",
        own_id(),
        sa.Column("owner_id", sa.Text(), nullable=False, index=True),
        *required(sa.Text(), "label"),
        *required(JSON, "indices"),
        *optional(sa.Integer(), "followed_to"),
    )
    op.create_table(
        "summed_sessions",
        key("session_id", "sessions", primary_key=True),
        *required(sa.LargeBinary(), "tally"),
        *required(JSON, "runs"),
        *required(sa.Integer(), "version"),
    )
    changes = op.create_table(
        "trend_changes",
        sa.Column("id", sa.Integer(), primary_key=True),
        key("session_id", "sessions", index=True),
        *optional(TIME, "waits_until"),
    )
    long_ago = sa.literal(datetime(2000, 1, 1, tzinfo=UTC), TIME)
    sessions = sa.select(sa.table("sessions", sa.column("id")).c.id, long_ago)
    op.execute(changes.insert().from_select(["session_id", "waits_until"], sessions))
    op.create_index("ix_lines_session_id", "lines", ["session_id"])


def _sums(
    name: str,
    keys: tuple[str, ...],
    amounts: tuple[str, ...],
    *indexes: list[str],
    fractions: tuple[str, ...] = (),
) -> None:
    op.create_table(
        name,
        sa.Column("span", sa.Text(), primary_key=True),
        sa.Column("day", sa.Date(), primary_key=True),
        sa.Column("sandbox", sa.Boolean(), primary_key=True),
        *(sa.Column(each, sa.Text(), primary_key=True) for each in ("grid_id", *keys)),
        *required(sa.BigInteger(), *amounts),
        *required(sa.Double(), *fractions),
        *(sa.Index(f"ix_{name}_{'_'.join(own)}_span_day", *own, "span", "day") for own in indexes),
    )
