"""Add meter data, contracts, test activations, statements and disputes."""

import sqlalchemy as sa
from alembic import op

from migrations.columns import JSON, TIME, add_key, key, optional, own_id, required

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    """Add the tables and columns. Every order that there is falls due for settlement."""
    _add_metering()
    _add_contracts()
    _add_qualification()
    _add_statements()
    for table, columns in {
        "participants": optional(sa.Text(), "timezone", "country"),
        "assets": optional(JSON, "baseline"),
        "sessions": optional(JSON, "day_ahead_json"),
        "awards": [*optional(sa.Double(), "price"), *optional(JSON, "paid_by")],
        "orders": [*optional(JSON, "baselines"), *optional(TIME, "settle_due")],
    }.items():
        for column in columns:
            op.add_column(table, column)
    op.create_index("ix_orders_settle_due", "orders", ["settle_due"])
    op.execute("UPDATE orders SET settle_due = ends")


def _add_metering() -> None:
    op.create_table(
        "meter_uploads",
        own_id(),
        key("participant_id", "participants"),
        *required(sa.Text(), "source"),
        *required(TIME, "created_at"),
    )
    op.create_table(
        "stretches",
        sa.Column("id", sa.Integer(), primary_key=True),
        key("upload_id", "meter_uploads"),
        *required(sa.Text(), "subject_id", "channel"),
        *required(TIME, "starts", "ends"),
        *required(sa.Integer(), "minutes", "readings"),
        *required(sa.LargeBinary(), "content"),
        sa.Index("ix_stretches_subject_id_ends", "subject_id", "ends"),
    )
    op.create_table(
        "meter_mappings",
        own_id(),
        key("participant_id", "participants", index=True),
        *required(sa.Text(), "name"),
        *required(JSON, "terms_json"),
    )


def _add_contracts() -> None:
    op.create_table(
        "contracts",
        own_id(),
        key("session_id", "sessions", index=True),
        key("provider_id", "participants", index=True),
        *optional(sa.Text(), "reference"),
        *required(JSON, "terms_json"),
        *optional(sa.Double(), "price"),
        sa.Column("settle_due", TIME, index=True),
        *required(sa.Integer(), "version"),
    )
    op.create_table(
        "contract_outages",
        sa.Column("id", sa.Integer(), primary_key=True),
        key("contract_id", "contracts", index=True),
        *required(TIME, "starts", "ends"),
        *required(sa.Text(), "reason"),
    )
    add_key("offers", "contract_id", "contracts")
    op.create_index("ix_offers_contract_id", "offers", ["contract_id"])


def _add_qualification() -> None:
    op.create_table(
        "activation_tests",
        own_id(),
        key("asset_id", "assets", index=True),
        *required(TIME, "starts", "ends", "created_at"),
        *required(sa.Integer(), "period_minutes"),
        *required(sa.Text(), "product", "direction", "state"),
        *required(sa.Double(), "quantity", "least_delivery"),
        *required(JSON, "baseline"),
        *optional(sa.Double(), "delivery"),
        *optional(sa.Text(), "missing"),
        sa.Column("settle_due", TIME, index=True),
    )
    op.create_table(
        "performances",
        key("order_id", "orders", primary_key=True),
        sa.Column("day", sa.Date(), primary_key=True),
        key("asset_id", "assets", primary_key=True, index=True),
        *required(sa.Integer(), "periods"),
        *required(sa.Double(), "awarded_mwh"),
        *optional(sa.Double(), "credited"),
    )


def _add_statements() -> None:
    op.create_table(
        "rounds",
        own_id(),
        *required(sa.Text(), "month"),
        *required(sa.Boolean(), "sandbox", "is_final"),
        *required(sa.Integer(), "number"),
        *required(TIME, "final_at"),
        sa.Index("ix_rounds_month_sandbox_number", "month", "sandbox", "number", unique=True),
    )
    once = ("party_id", "round_id", "currency")
    op.create_table(
        "statements",
        own_id(),
        key("round_id", "rounds", index=True),
        key("party_id", "participants"),
        *required(sa.Text(), "currency"),
        *required(JSON, "sums"),
        sa.Index("ix_statements_party_id_round_id_currency", *once, unique=True),
    )
    op.create_table(
        "lines",
        own_id(),
        key("round_id", "rounds"),
        key("payer_id", "participants"),
        key("payee_id", "participants"),
        key("session_id", "sessions"),
        key("asset_id", "assets"),
        sa.Column("source_id", sa.Text(), nullable=False, index=True),
        *required(sa.Text(), "key", "kind", "currency", "subject"),
        *required(sa.Date(), "day"),
        *required(sa.Double(), "energy"),
        *optional(sa.Double(), "delivery"),
        *optional(sa.Text(), "missing", "ruling", "corrects_id"),
        *optional(sa.BigInteger(), "due_cents"),
        *required(sa.BigInteger(), "amount_cents"),
        *required(JSON, "workings"),
        *required(TIME, "changed_at"),
        sa.Index("ix_lines_key_round_id", "key", "round_id", unique=True),
        sa.Index("ix_lines_round_id_payer_id", "round_id", "payer_id"),
        sa.Index("ix_lines_round_id_payee_id", "round_id", "payee_id"),
    )
    op.create_table(
        "disputes",
        own_id(),
        key("line_id", "lines", index=True),
        *required(sa.Text(), "reason"),
        sa.Column("state", sa.Text(), nullable=False, index=True),
        *optional(sa.Text(), "answer"),
        *optional(sa.BigInteger(), "due_cents"),
        *required(TIME, "created_at"),
        *optional(TIME, "resolved_at"),
    )
