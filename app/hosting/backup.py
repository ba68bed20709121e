"""Back up and restore. A backup is a SQLite database, whichever kind it was taken from."""

import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from sqlalchemy import Connection, LargeBinary, Table, func, select

from app.core import migrate
from app.core.database import Database, copy_rows, lock
from app.hosting.tables import Base
from flexclear.model.errors import InputError

_AT_ONCE, _FILES_AT_ONCE = 2000, 10


def back_up(database: Database, file: Path) -> int:
    """Write a snapshot of a running platform to a new file, and return its number of rows."""
    if file.exists():
        raise InputError.at(str(file), "exists already; choose another name")
    if not file.parent.is_dir():
        raise InputError.at(str(file), f"there is no folder {file.parent}; make it first")
    with tempfile.TemporaryDirectory(dir=file.parent, prefix=".flexclear-") as folder:
        draft = Path(folder, "backup.db")
        draft.touch(0o600)  # It holds sealed offers, and webhooks' secrets.
        with closing(Database(f"sqlite:///{draft}")) as target:
            rows = _copy(database, target)
        with closing(sqlite3.connect(draft)) as finished:
            finished.execute("PRAGMA journal_mode = DELETE")  # So that it is one file.
        draft.rename(file)
    return rows


def restore(file: Path, database: Database) -> int:
    """Fill an empty database from a backup or a platform's SQLite file, which stays as it is."""
    with tempfile.TemporaryDirectory(prefix="flexclear-") as folder:
        own = Path(folder, "source.db")
        _duplicate(file, own)
        with closing(Database(f"sqlite:///{own}")) as source:
            migrate.upgrade(source)
            return _copy(source, database)


def _duplicate(file: Path, to: Path) -> None:
    try:
        with (
            closing(sqlite3.connect(f"{file.resolve().as_uri()}?mode=ro", uri=True)) as source,
            closing(sqlite3.connect(to)) as target,
        ):
            source.execute("SELECT version_num FROM alembic_version, participants")
            source.backup(target)
            if (finding := target.execute("PRAGMA quick_check").fetchone()[0]) != "ok":
                raise sqlite3.DatabaseError(finding)
    except sqlite3.DatabaseError as error:
        message = f"is no whole backup ({error}); give a file from flexclear backup, unpacked"
        raise InputError.at(str(file), message) from error


def _copy(source: Database, target: Database) -> int:
    migrate.upgrade(target)
    with source.snapshot() as reader, target.writing() as db:
        lock(db, "first operator")
        if db.scalar(select(func.count()).select_from(Base.metadata.tables["participants"])):
            advice = "name a new database, and do not run flexclear init on it"
            raise InputError.at("FLEXCLEAR_DATABASE_URL", f"it has participants already; {advice}")
        tables = [table for table in Base.metadata.sorted_tables if table.name != "heartbeats"]
        return sum(_copy_table(reader, db.connection(), table) for table in tables)


def _copy_table(reader: Connection, writer: Connection, table: Table) -> int:
    # A row that refers to its own table goes in after those that do not.
    referring = [key.parent.is_not(None) for key in table.foreign_keys if key.column.table is table]
    query = select(table).order_by(*referring, *table.primary_key)
    has_files = any(isinstance(column.type, LargeBinary) for column in table.columns)
    query = query.execution_options(yield_per=_FILES_AT_ONCE if has_files else _AT_ONCE)
    count = 0
    for rows in reader.execute(query).mappings().partitions():
        copy_rows(writer, table, list(map(dict, rows)))
        count += len(rows)
    counter = table.autoincrement_column
    if count and counter is not None and writer.dialect.name == "postgresql":
        sequence = func.pg_get_serial_sequence(table.name, counter.name)
        writer.execute(select(func.setval(sequence, func.max(counter))))
    return count
