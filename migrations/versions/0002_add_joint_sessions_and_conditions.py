"""Add joint sessions, shared grids, caps, products, dispatches, pools and studies."""

import sqlalchemy as sa
from alembic import op

from migrations.columns import JSON, TIME, add_key, key, own_id, required

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    """Add the tables and columns, and move what sessions and awards held into them."""
    _add_buyers()
    _add_dispatches()
    _add_tables()
    op.add_column("assets", sa.Column("shared_places", JSON, nullable=False, server_default="{}"))
    op.add_column("offers", sa.Column("parent_id", sa.Text()))
    for table, name in (
        ("grid_versions", "holders"),
        ("sessions", "template_json"),
        ("clearings", "parts"),
        ("clearings", "concentration"),
        ("jobs", "point"),
        ("jobs", "finding"),
    ):
        op.add_column(table, sa.Column(name, JSON))
    add_key("sessions", "forward_to_id", "participants")
    add_key("jobs", "study_id", "studies")
    op.create_index("ix_jobs_study_id", "jobs", ["study_id"])


def _add_buyers() -> None:
    op.create_table(
        "session_buyers",
        key("session_id", "sessions", primary_key=True),
        key("participant_id", "participants", primary_key=True, index=True),
        *required(sa.Integer(), "level"),
        *required(JSON, "impact_factors"),
    )
    op.execute("INSERT INTO session_buyers SELECT id, dso_id, 1, impact_factors FROM sessions")
    op.drop_column("sessions", "impact_factors")
    add_key("requests", "buyer_id", "participants")
    op.execute("UPDATE requests SET buyer_id = (SELECT dso_id FROM sessions WHERE id = session_id)")


def _add_dispatches() -> None:
    op.create_table(
        "dispatches",
        sa.Column("id", sa.Integer(), primary_key=True),
        key("session_id", "sessions", index=True),
        key("offer_id", "offers", index=True),
        key("asset_id", "assets", index=True),
        key("grid_id", "grids", nullable=True),
        sa.Column("bus", sa.BigInteger()),
        *required(sa.Integer(), "period"),
        *required(TIME, "starts", "ends"),
        *required(sa.Text(), "kind", "product", "direction"),
        *required(sa.Double(), "quantity"),
    )
    moved = "session_id, offer_id, asset_id, grid_id, bus, period, starts, ends, product, direction"
    op.execute(
        f"INSERT INTO dispatches (kind, quantity, {moved}) "
        f"SELECT 'award', quantity, {moved} FROM awards ORDER BY offer_id, period"
    )
    op.drop_index("ix_awards_grid_id_ends", "awards")
    with op.batch_alter_table("awards") as awards:
        awards.drop_column("grid_id")
        awards.drop_column("bus")


def _add_tables() -> None:
    op.create_table(
        "grid_shares",
        key("version_id", "grid_versions", primary_key=True),
        sa.Column("position", sa.Integer(), primary_key=True),
        key("participant_id", "participants", index=True),
        *required(JSON, "area"),
    )
    op.create_table(
        "caps",
        own_id(),
        key("asset_id", "assets", index=True),
        *required(TIME, "starts", "created_at"),
        sa.Column("ends", TIME, nullable=False, index=True),
        *(sa.Column(name, sa.Double()) for name in ("max_up", "max_down", "max_reactive")),
        *required(sa.Text(), "reason"),
        sa.Column("lifted_at", TIME),
    )
    op.create_table(
        "templates",
        own_id(),
        *required(JSON, "terms_json"),
        *required(sa.Boolean(), "retired"),
        *required(sa.Integer(), "version"),
        *required(TIME, "created_at"),
    )
    op.create_table(
        "pools",
        own_id(),
        key("session_id", "sessions", index=True),
        *required(sa.Integer(), "period"),
        *required(TIME, "starts", "ends"),
        *required(sa.Text(), "direction"),
        *required(sa.Double(), "quantity", "price"),
        *required(sa.JSON(), "members", "activations_json"),
        sa.Column("lapsed_at", TIME),
        sa.Column("activated_at", TIME),
    )
    op.create_table(
        "studies",
        own_id(),
        key("session_id", "sessions", index=True),
        key("clearing_id", "clearings"),
        *required(TIME, "created_at"),
    )
