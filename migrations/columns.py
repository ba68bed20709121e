"""Shorthands for migrations. Released migrations rest on them, so what they do must not change."""

from typing import Any

import sqlalchemy as sa
from alembic import op

TIME = sa.DateTime(timezone=True)
JSON = sa.JSON(none_as_null=True)


def own_id() -> sa.Column[str]:
    """Return a table's primary key."""
    return sa.Column("id", sa.Text(), primary_key=True)


def key(name: str, table: str, *, nullable: bool = False, **more: Any) -> sa.Column[str]:
    """Return a foreign key for a new table."""
    return sa.Column(name, sa.Text(), sa.ForeignKey(f"{table}.id"), nullable=nullable, **more)


def required(kind: sa.types.TypeEngine[Any], *names: str) -> list[sa.Column[Any]]:
    """Return columns that must have a value."""
    return [sa.Column(name, kind, nullable=False) for name in names]


def optional(kind: sa.types.TypeEngine[Any], *names: str) -> list[sa.Column[Any]]:
    """Return columns that may be null."""
    return [sa.Column(name, kind) for name in names]


def add_key(table: str, name: str, target: str) -> None:
    """Add a foreign key in SQL that both databases take. Alembic would rebuild on SQLite."""
    constraint = f"CONSTRAINT fk_{table}_{name} REFERENCES {target} (id)"
    op.execute(f"ALTER TABLE {table} ADD COLUMN {name} TEXT {constraint}")
