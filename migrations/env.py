"""Runs the migrations on the connection that is passed in, or on the configured one."""

from typing import Any, Literal

from alembic import context
from sqlalchemy import Connection

from app.core.database import Database, UtcDateTime
from app.core.settings import Settings
from app.hosting.tables import Base


def _render(kind: str, item: Any, _: object) -> str | Literal[False]:
    """Keep the application's own types out of migrations, which must never change."""
    is_time = kind == "type" and isinstance(item, UtcDateTime)
    return "sa.DateTime(timezone=True)" if is_time else False


def _migrate(connection: Connection) -> None:
    context.configure(connection, target_metadata=Base.metadata, render_item=_render)
    with context.begin_transaction():
        context.run_migrations()


if given := context.config.attributes.get("connection"):
    _migrate(given)
else:
    with Database(Settings().database_url).writing() as db:
        _migrate(db.connection())
