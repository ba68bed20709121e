"""Transactions and locks that behave alike on SQLite and PostgreSQL."""

import hashlib
import json
import sqlite3
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cache, partial
from typing import Any, ClassVar, cast

import psycopg
from pydantic_core import from_json
from sqlalchemy import (
    JSON,
    ColumnElement,
    Connection,
    DateTime,
    Dialect,
    MetaData,
    Table,
    Text,
    TypeDecorator,
    bindparam,
    create_engine,
    event,
    insert,
    text,
)
from sqlalchemy.exc import DBAPIError, DisconnectionError
from sqlalchemy.orm import DeclarativeBase, QueryableAttribute, Session
from sqlalchemy.pool import ConnectionPoolEntry

Json = dict[str, Any]

APPLICATION = "flexclear"
INSERTED = "inserted"
"""The key in a session's `info` that lists its bulk inserts by table, since no flush shows them."""

_FEWEST_TO_COPY = 4
_POSTGRESQL = {
    "application_name": APPLICATION,
    "client_encoding": "utf8",
    "connect_timeout": 10,
    # Give up on a server that has stopped answering after about half a minute.
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "keepalives_count": 4,
}
_insert_into = cache(insert)
_TAKE_LOCK = {
    False: text("SELECT pg_advisory_xact_lock(:key)"),
    True: text("SELECT pg_advisory_xact_lock_shared(:key)"),
}


class UtcDateTime(TypeDecorator[datetime]):
    """A time with a zone. SQLite would drop the offset, so everything is stored in UTC."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        """Convert to UTC."""
        return value and value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        """Return an aware time in UTC."""
        return value and value.replace(tzinfo=value.tzinfo or UTC).astimezone(UTC)


class Base(DeclarativeBase):
    """The base of all tables."""

    metadata = MetaData(
        naming_convention={
            "pk": "pk_%(table_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "ix": "ix_%(table_name)s_%(column_0_N_name)s",
            "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        }
    )
    type_annotation_map: ClassVar = {
        str: Text,
        datetime: UtcDateTime,
        Json: JSON(none_as_null=True),
    }


class Database:
    """One process's database connections. Create it after any fork."""

    def __init__(self, url: str) -> None:
        # Parameters stay out of errors, and so out of the log.
        connect = partial(create_engine, url, hide_parameters=True, json_deserializer=_from_json)
        if url.startswith("sqlite"):
            self.engine = connect(connect_args={"timeout": 60}, max_overflow=-1)
            self._reader = self._autocommit = self.engine
            event.listen(self.engine, "connect", _configure_sqlite)
            event.listen(self.engine, "begin", _begin_sqlite)
        else:
            # What is read after taking a lock must show all that its last holder committed.
            self.engine = connect(
                isolation_level="READ COMMITTED",
                pool_size=20,
                max_overflow=5,
                connect_args=_POSTGRESQL,
            )
            event.listen(self.engine, "do_connect", _connect_to_postgresql)
            event.listen(self.engine, "checkout", self._ping_if_idle)
            self._reader = self.engine.execution_options(
                isolation_level="REPEATABLE READ", postgresql_readonly=True
            )
            self._autocommit = self.engine.execution_options(isolation_level="AUTOCOMMIT")
        self.writer = self.engine.execution_options(writes=True)

    @contextmanager
    def reading(self) -> Iterator[Session]:
        """Open a read-only transaction that sees one snapshot and blocks no one."""
        with self.snapshot() as connection, Session(connection) as db:
            yield db

    @contextmanager
    def reading_once(self) -> Iterator[Session]:
        """Read by a single statement, which spares the two round trips of a transaction."""
        with Session(self._autocommit) as db:
            yield db

    @contextmanager
    def writing(self) -> Iterator[Session]:
        """Open a transaction that commits unless it raises. It begins at its first statement."""
        with Session(self.writer, expire_on_commit=False) as db, db.begin():
            yield db

    @contextmanager
    def snapshot(self) -> Iterator[Connection]:
        """Open a connection that reads the whole database as it stood at one moment."""
        with self._reader.connect() as connection:
            connection.begin()
            yield connection
            if connection.dialect.name == "postgresql":
                connection.commit()  # At a rollback, psycopg drops its prepared statements.

    def close(self) -> None:
        """Close all connections."""
        self.engine.dispose()

    def _ping_if_idle(self, connection: Any, record: ConnectionPoolEntry, _: object) -> None:
        """Replace a connection that died in the pool. Pinging every time would cost 10%."""
        now = time.monotonic()
        idle, record.info["used_at"] = now - record.info.get("used_at", now), now
        try:
            if idle > 0.25:
                self.engine.dialect.do_ping(connection)
        except psycopg.Error as error:
            raise DisconnectionError from error


def lock(db: Session, name: str, *, shared: bool = False) -> None:
    """Hold a named lock until the writing transaction ends.

    On PostgreSQL it is an advisory lock. Those queue fairly, whereas a stream of shared row locks
    could keep a closing gate waiting. SQLite has one writer at a time, so it needs nothing more.
    """
    if db.connection().dialect.name == "postgresql":
        key = int.from_bytes(hashlib.sha256(name.encode()).digest()[:8], signed=True)
        db.flush()
        db.connection().execute(_TAKE_LOCK[shared], {"key": key})


def insert_many(db: Session, model: type[Base], rows: Sequence[Json]) -> None:
    """Insert rows that all have the same columns, without making an object of each."""
    if rows:
        db.flush()
        copy_rows(db.connection(), Base.metadata.tables[model.__tablename__], rows)
        db.info.setdefault(INSERTED, []).append((model.__tablename__, rows))


def copy_rows(connection: Connection, table: Table, rows: Sequence[Json]) -> None:
    """Insert rows into a table. On PostgreSQL, many go in by COPY."""
    if connection.dialect.name != "postgresql" or len(rows) < _FEWEST_TO_COPY:
        connection.execute(_insert_into(table), rows)
        return
    names = list(rows[0])
    as_json = {name for name in names if isinstance(table.c[name].type, JSON)}
    columns = ", ".join(map(connection.dialect.identifier_preparer.quote, names))
    statement = f"COPY {table.name} ({columns}) FROM STDIN"
    driver = cast("psycopg.Connection[Any]", connection.connection.driver_connection)
    try:
        with driver.cursor() as cursor, cursor.copy(statement.encode()) as copy:
            for row in rows:
                copy.write_row([_as_json(row[n]) if n in as_json else row[n] for n in names])
    except psycopg.Error as error:
        raise DBAPIError.instance(statement, None, error, psycopg.Error) from error


def _from_json(stored: str | bytes) -> Any:
    """Parse in half of `json`'s time. Only that reads all it writes, such as a lone surrogate."""
    try:
        return from_json(stored)
    except ValueError:
        return json.loads(stored)


def _as_json(value: object) -> str | None:
    return None if value is None else json.dumps(value, separators=(",", ":"))


def among(column: QueryableAttribute[Any], ids: Iterable[str]) -> ColumnElement[bool]:
    """Match a column against any number of our own ids, inlined since parameters are limited."""
    return column.in_(bindparam(None, sorted(ids), Text, expanding=True, literal_execute=True))


def _connect_to_postgresql(
    _: Dialect, __: object, arguments: Sequence[str], options: Json
) -> psycopg.Connection[Any]:
    """Connect, refuse a database not in UTF-8, and prepare no statements behind a pooler."""
    connection = psycopg.connect(*arguments, **options)
    try:
        query = "SELECT current_setting('server_encoding'), pg_backend_pid()"
        [(encoding, backend)] = connection.execute(query)
        connection.commit()
        if encoding != "UTF8":
            raise psycopg.OperationalError(
                f"its encoding is {encoding}, and must be UTF8. Make one with CREATE DATABASE NAME "
                "ENCODING 'UTF8' TEMPLATE template0, and move any data there with pg_dump."
            )
    except psycopg.Error:
        connection.close()
        raise
    # A pooler makes up the process id, and may give each transaction another backend.
    if backend != connection.info.backend_pid:
        connection.prepare_threshold = None
    return connection


def _configure_sqlite(connection: sqlite3.Connection, _: object) -> None:
    connection.isolation_level = None  # `_begin_sqlite` starts the transactions
    for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
        connection.execute(f"PRAGMA {pragma}")


def _begin_sqlite(connection: Connection) -> None:
    writes = connection.get_execution_options().get("writes")
    connection.exec_driver_sql("BEGIN IMMEDIATE" if writes else "BEGIN")
