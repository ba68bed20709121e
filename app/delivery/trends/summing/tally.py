"""Sums in memory, and how they are added to the tables or taken out again."""

import json
import zlib
from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from functools import cache
from typing import Any, Self

from sqlalchemy import Float, Table, bindparam, delete
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.orm import Session

from app.core.database import Base
from app.delivery.trends.models import ALL, WH_PER_MWH, Sums

_Row = tuple[str, ...]
"""A table's name, a day, and the rest of the key."""


def watt_hours(mwh: float) -> int:
    """Return an energy as it is summed."""
    return round(mwh * WH_PER_MWH)


class Tally:
    """Amounts by table, day and key."""

    def __init__(self) -> None:
        self._rows: dict[_Row, dict[str, float]] = defaultdict(dict)

    def add(self, table: type[Sums], day: date, key: Mapping[str, str], **amounts: float) -> None:
        """Add some amounts to one row."""
        name = table.__tablename__
        self._add((name, day.isoformat(), *(key[each] for each in _key_of(name))), amounts)

    def add_for_assets(
        self,
        table: type[Sums],
        day: date,
        key: Mapping[str, str],
        shares: Mapping[str, float],
        **amounts: int,
    ) -> None:
        """Add amounts to the row of all assets, and split them among a portfolio's own rows."""
        self.add(table, day, {**key, "asset_id": ALL}, **amounts)
        whole, so_far, given = sum(shares.values()), 0.0, dict.fromkeys(amounts, 0)
        for asset, share in shares.items():
            # Rounding the running total keeps every cent.
            so_far += share
            due = {name: round(amount * (so_far / whole)) for name, amount in amounts.items()}
            own = {name: due[name] - given[name] for name in amounts}
            self.add(table, day, {**key, "asset_id": asset}, **own)
            given = due

    def less(self, other: "Tally") -> "Tally":
        """Return what must be added to another tally to give this one."""
        change = Tally()
        for tally, sign in ((self, 1), (other, -1)):
            for row, amounts in tally._rows.items():
                change._add(row, amounts, sign)
        return change

    def pack(self) -> bytes:
        """Return it as it is stored."""
        return zlib.compress(json.dumps(list(self._rows.items())).encode())

    @classmethod
    def unpack(cls, packed: bytes) -> Self:
        """Read what `pack` wrote."""
        tally = cls()
        for row, amounts in json.loads(zlib.decompress(packed)):
            tally._add(tuple(row), amounts)
        return tally

    def store(self, db: Session, *, sandbox: bool) -> None:
        """Add it to the sums of its days and their months. It needs the trends' lock."""
        tables: dict[str, list[dict[str, Any]]] = defaultdict(list)
        for span, rows in (("day", self._rows), ("month", self._by_month())):
            for (name, day, *key), amounts in rows.items():
                if any(amounts.values()):
                    when = {"span": span, "day": date.fromisoformat(day), "sandbox": sandbox}
                    own = {each: amounts.get(each, 0) for each in _amounts_of(name)}
                    tables[name].append(when | dict(zip(_key_of(name), key, strict=True)) | own)
        for name, changes in tables.items():
            _add_rows(db, Base.metadata.tables[name], changes)

    def _by_month(self) -> dict[_Row, dict[str, float]]:
        months = Tally()
        for (name, day, *key), amounts in self._rows.items():
            months._add((name, f"{day[:7]}-01", *key), amounts)
        return months._rows

    def _add(self, row: _Row, amounts: Mapping[str, float], sign: int = 1) -> None:
        for name, amount in amounts.items():
            if amount:
                own = self._rows[row]
                own[name] = own.get(name, 0) + sign * amount


@cache
def _key_of(table: str) -> list[str]:
    columns = Base.metadata.tables[table].primary_key
    return sorted(each.name for each in columns if each.name not in ("span", "day", "sandbox"))


@cache
def _amounts_of(table: str) -> list[str]:
    return [each.name for each in Base.metadata.tables[table].c if not each.primary_key]


def _add_rows(db: Session, table: Table, rows: list[dict[str, Any]]) -> None:
    connection, amounts = db.connection(), _amounts_of(table.name)
    new = (postgresql if connection.dialect.name == "postgresql" else sqlite).insert(table)
    added = {name: table.c[name] + new.excluded[name] for name in amounts}
    connection.execute(
        new.on_conflict_do_update(index_elements=table.primary_key, set_=added), rows
    )
    # Fractions need not cancel exactly, so the whole numbers decide whether a row is empty.
    whole = [name for name in amounts if not isinstance(table.c[name].type, Float)]
    if lowered := [row for row in rows if any(row[name] < 0 for name in whole)]:
        is_row = (column == bindparam(column.name) for column in table.primary_key)
        is_empty = (table.c[name] == 0 for name in whole)
        keys = [{column.name: row[column.name] for column in table.primary_key} for row in lowered]
        connection.execute(delete(table).where(*is_row, *is_empty), keys)
