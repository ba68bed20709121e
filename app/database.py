"""Transactions and locks that behave alike on SQLite and PostgreSQL."""

import hashlib
import json
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any, ClassVar, cast

import psycopg
from sqlalchemy import (
    JSON,
    ColumnElement,
    Connection,
    DateTime,
    Dialect,
    MetaData,
    Text,
    TypeDecorator,
    bindparam,
    create_engine,
    event,
    func,
    select,
)
from sqlalchemy.exc import DBAPIError
from sqlalchemy.orm import DeclarativeBase, QueryableAttribute, Session

Json = dict[str, Any]

_FEWEST_TO_COPY = 4


class UtcDateTime(TypeDecorator[datetime]):
    """An aware time. SQLite would drop the offset, so everything is stored in UTC."""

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
    """One process's connections. Make it after any fork."""

    def __init__(self, url: str) -> None:
        if url.startswith("sqlite"):
            self.engine = create_engine(url, connect_args={"timeout": 60}, max_overflow=-1)
            event.listen(self.engine, "connect", _configure_sqlite)
            event.listen(self.engine, "begin", _begin_sqlite)
        else:
            # What is read after taking a lock must show all that its last holder committed.
            self.engine = create_engine(
                url,
                isolation_level="READ COMMITTED",
                pool_pre_ping=True,
                pool_size=10,
                connect_args={"connect_timeout": 10},
            )
        self.writer = self.engine.execution_options(writes=True)

    @contextmanager
    def reading(self) -> Iterator[Session]:
        """Open a transaction that holds up no one."""
        with Session(self.engine) as db:
            yield db

    @contextmanager
    def writing(self) -> Iterator[Session]:
        """Open a transaction that commits unless it raises. It begins at its first statement."""
        with Session(self.writer, expire_on_commit=False) as db, db.begin():
            yield db


def lock(db: Session, name: str, *, shared: bool = False) -> None:
    """Hold a named lock until the writing transaction ends.

    On PostgreSQL it is an advisory lock. Those queue fairly, whereas a stream of shared row locks
    could keep a closing gate waiting. SQLite has one writer at a time, so it needs nothing more.
    """
    if db.connection().dialect.name == "postgresql":
        key = int.from_bytes(hashlib.sha256(name.encode()).digest()[:8], signed=True)
        take = func.pg_advisory_xact_lock_shared if shared else func.pg_advisory_xact_lock
        db.execute(select(take(key)))


def insert_many(db: Session, model: type[Base], rows: Sequence[Json]) -> None:
    """Insert rows that all have the same columns. On PostgreSQL, many go in by COPY."""
    db.flush()
    table, connection = Base.metadata.tables[model.__tablename__], db.connection()
    if connection.dialect.name != "postgresql" or len(rows) < _FEWEST_TO_COPY:
        if rows:
            connection.execute(table.insert(), rows)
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


def _as_json(value: object) -> str | None:
    return None if value is None else json.dumps(value, separators=(",", ":"))


def among(column: QueryableAttribute[Any], ids: Iterable[str]) -> ColumnElement[bool]:
    """Match any number of the platform's own ids. Both databases limit bound parameters."""
    return column.in_(bindparam(None, sorted(ids), Text, expanding=True, literal_execute=True))


def _configure_sqlite(connection: sqlite3.Connection, _: object) -> None:
    connection.isolation_level = None  # `_begin_sqlite` starts the transactions
    for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
        connection.execute(f"PRAGMA {pragma}")


def _begin_sqlite(connection: Connection) -> None:
    writes = connection.get_execution_options().get("writes")
    connection.exec_driver_sql("BEGIN IMMEDIATE" if writes else "BEGIN")
