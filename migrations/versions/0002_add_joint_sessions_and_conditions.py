"""Add joint sessions, shared grids, caps, products, dispatches, pools and studies."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_TIME = sa.DateTime(timezone=True)
_JSON = sa.JSON(none_as_null=True)


def _key(name: str, table: str, *, nullable: bool = False, **more: Any) -> sa.Column[str]:
    return sa.Column(name, sa.Text(), sa.ForeignKey(f"{table}.id"), nullable=nullable, **more)


def _required(kind: sa.types.TypeEngine[Any], *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def _add_key(table: str, name: str, target: str) -> None:
    # Both databases take this, whereas Alembic would rebuild the table on SQLite.
    constraint = f"CONSTRAINT fk_{table}_{name} REFERENCES {target} (id)"
    op.execute(f"ALTER TABLE {table} ADD COLUMN {name} TEXT {constraint}")


def upgrade() -> None:
    """Add the tables and columns, and move what sessions and awards held into them."""
    _add_buyers()
    _add_dispatches()
    _add_tables()
    op.add_column("assets", sa.Column("shared_places", _JSON, nullable=False, server_default="{}"))
    op.add_column("offers", sa.Column("parent_id", sa.Text()))
    for table, name in (
        ("grid_versions", "holders"),
        ("sessions", "template_json"),
        ("clearings", "parts"),
        ("clearings", "concentration"),
        ("jobs", "point"),
        ("jobs", "finding"),
    ):
        op.add_column(table, sa.Column(name, _JSON))
    _add_key("sessions", "forward_to_id", "participants")
    _add_key("jobs", "study_id", "studies")
    op.create_index("ix_jobs_study_id", "jobs", ["study_id"])


def _add_buyers() -> None:
    op.create_table(
        "session_buyers",
        _key("session_id", "sessions", primary_key=True),
        _key("participant_id", "participants", primary_key=True, index=True),
        *_required(sa.Integer(), "level"),
        *_required(_JSON, "impact_factors"),
    )
    op.execute("INSERT INTO session_buyers SELECT id, dso_id, 1, impact_factors FROM sessions")
    op.drop_column("sessions", "impact_factors")
    _add_key("requests", "buyer_id", "participants")
    op.execute("UPDATE requests SET buyer_id = (SELECT dso_id FROM sessions WHERE id = session_id)")


def _add_dispatches() -> None:
    op.create_table(
        "dispatches",
        sa.Column("id", sa.Integer(), primary_key=True),
        _key("session_id", "sessions", index=True),
        _key("offer_id", "offers", index=True),
        _key("asset_id", "assets", index=True),
        _key("grid_id", "grids", nullable=True),
        sa.Column("bus", sa.BigInteger()),
        *_required(sa.Integer(), "period"),
        *_required(_TIME, "starts", "ends"),
        *_required(sa.Text(), "kind", "product", "direction"),
        *_required(sa.Double(), "quantity"),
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
    def own_id() -> sa.Column[str]:
        return sa.Column("id", sa.Text(), primary_key=True)

    op.create_table(
        "grid_shares",
        _key("version_id", "grid_versions", primary_key=True),
        sa.Column("position", sa.Integer(), primary_key=True),
        _key("participant_id", "participants", index=True),
        *_required(_JSON, "area"),
    )
    op.create_table(
        "caps",
        own_id(),
        _key("asset_id", "assets", index=True),
        *_required(_TIME, "starts", "created_at"),
        sa.Column("ends", _TIME, nullable=False, index=True),
        *(sa.Column(name, sa.Double()) for name in ("max_up", "max_down", "max_reactive")),
        *_required(sa.Text(), "reason"),
        sa.Column("lifted_at", _TIME),
    )
    op.create_table(
        "templates",
        own_id(),
        *_required(_JSON, "terms_json"),
        *_required(sa.Boolean(), "retired"),
        *_required(sa.Integer(), "version"),
        *_required(_TIME, "created_at"),
    )
    op.create_table(
        "pools",
        own_id(),
        _key("session_id", "sessions", index=True),
        *_required(sa.Integer(), "period"),
        *_required(_TIME, "starts", "ends"),
        *_required(sa.Text(), "direction"),
        *_required(sa.Double(), "quantity", "price"),
        *_required(sa.JSON(), "members", "activations_json"),
        sa.Column("lapsed_at", _TIME),
        sa.Column("activated_at", _TIME),
    )
    op.create_table(
        "studies",
        own_id(),
        _key("session_id", "sessions", index=True),
        _key("clearing_id", "clearings"),
        *_required(_TIME, "created_at"),
    )
