"""Bring a database to this release's schema."""

from functools import cache

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from app.core.database import Database, lock


def upgrade(database: Database) -> None:
    """Apply the missing migrations, all or none. Several processes may call this at once."""
    with database.writing() as db:
        lock(db, "schema")
        config = alembic_config()
        config.attributes["connection"] = db.connection()
        command.upgrade(config, "head")


def is_current(database: Database) -> bool:
    """Return whether the database has exactly this release's schema."""
    with database.reading() as db:
        return MigrationContext.configure(db.connection()).get_current_revision() == _head()


@cache
def _head() -> str | None:
    return ScriptDirectory.from_config(alembic_config()).get_current_head()


def alembic_config() -> Config:
    """Return the configuration that finds the migrations wherever they are installed."""
    config = Config()
    config.set_main_option("script_location", "migrations:.")
    return config
