"""The columns of a meter export, found by a user's mapping or by their usual titles."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import get_args

from flexclear.delivery.readings import Unit
from flexclear.formats.meters.mapping import MeterMapping
from flexclear.formats.meters.registers import INJECTION, OFFTAKE
from flexclear.formats.tables.table import Table
from flexclear.formats.tables.titles import Title
from flexclear.model.errors import InputError

_WORDS = {
    OFFTAKE: "offtake consumption import load afname verbruik bezug verbrauch prélèvement 1.8.",
    INJECTION: "injection export generation production injectie einspeisung erzeugung 2.8.",
}
_TITLES = {
    "meter": "metering_point ean ean_code asset mpan zählpunkt meter_id meter",
    "value": "value volume reading quantity power energy net waarde wert temperature",
    "register": "register direction obis",
    "unit": "unit eenheid einheit unité",
}
_ALIASES = {
    **dict.fromkeys(("day", "datum", "van_datum", "from_date", "start_date"), "date"),
    **dict.fromkeys(
        ("zeit", "uhrzeit", "zeitstempel", "tijdstip", "van_tijdstip", "von", "start_time"), "time"
    ),
    **dict.fromkeys(("interval_start", "period_start"), "time"),
    **dict.fromkeys(("bis", "end_time", "interval_end", "period_end"), "until"),
}
_UNITS: dict[str, Unit] = {"°c": "degC", **{unit.lower(): unit for unit in get_args(Unit)}}
_CLOCK_OR_NUMBER = re.compile(r"([0-9]{1,2}):([0-9]{2})(?::00)?|[qhv]?_?([0-9]{1,3})")


@dataclass(frozen=True)
class MeterColumns:
    """The positions of a meter export's columns in its table."""

    when: int
    meter: int | None
    register: int | None
    unit: int | None
    values: dict[int, int | None]
    """Each with its sign, where its title gives that."""
    of_day: dict[int, int]
    """In a table with a row a day: each column's minute on the clock, or its number from 1."""
    is_numbered: bool


def open_table(data: bytes, mapping: MeterMapping) -> tuple[Table, MeterColumns]:
    """Read an export, whose other columns do not count."""
    stated = {"date": mapping.date_column, "time": mapping.time_column}
    aliases = {name: to for name, to in _ALIASES.items() if not stated.get(to)}
    aliases |= {Title.of(title).name: name for name, title in stated.items() if title}
    try:
        table = Table(data, ["time", "until"], mapping, aliases)
    except InputError as error:
        if "no header" not in str(error):
            raise
        raise InputError.at("time_column", "no column of times was found; give its title") from None
    found = {role: _find(table, mapping, role) for role in ("meter", "register")}
    of_day, is_numbered = _intervals_of_day(table)
    columns = MeterColumns(
        when=table.column["time" if "time" in table.column else "until"],
        unit=_first(table, _TITLES["unit"].split()),
        values={} if of_day else _value_columns(table, mapping),
        of_day=of_day,
        is_numbered=is_numbered,
        **found,
    )
    used = {table.titles[n].name for n in (columns.when, *columns.values, *of_day)}
    unused = {table.locate(None, n) for n, title in table.titles.items() if title.name not in used}
    table.faults[:] = [fault for fault in table.faults if fault.location not in unused]
    return table, columns


def sign_of(text: str, mapping: MeterMapping) -> int | None:
    """Return whether a title or a register names offtake or injection."""
    own = {OFFTAKE: mapping.offtake_word, INJECTION: mapping.injection_word}
    for words in ({s: [w] for s, w in own.items() if w}, {s: w.split() for s, w in _WORDS.items()}):
        signs = [s for s, each in words.items() if any(w.lower() in text.lower() for w in each)]
        if len(signs) == 1:
            return signs[0]
    return None


def unit_named(text: str | None) -> Unit | None:
    """Return the unit that a cell or a title spells."""
    return _UNITS.get((text or "").strip().lower())


def _first(table: Table, names: Sequence[str]) -> int | None:
    return next((table.column[name] for name in names if name in table.column), None)


def _find(table: Table, mapping: MeterMapping, role: str) -> int | None:
    if (title := getattr(mapping, f"{role}_column")) is None:
        return _first(table, _TITLES.get(role, "").split())
    wanted = Title.of(title)
    exact = next((n for n, own in table.titles.items() if own.text == wanted.text), None)
    if (column := table.column.get(wanted.name) if exact is None else exact) is None:
        titles = ", ".join(repr(each.text) for each in list(table.titles.values())[:20])
        raise InputError.at(f"{role}_column", f"the file has no such column; it has {titles}")
    return column


def _value_columns(table: Table, mapping: MeterMapping) -> dict[int, int | None]:
    sides = {
        OFFTAKE: _find(table, mapping, "offtake"),
        INJECTION: _find(table, mapping, "injection"),
    }
    if stated := {column: sign for sign, column in sides.items() if column is not None}:
        return dict(stated)
    signs = {n: sign_of(title.name, mapping) for n, title in table.titles.items()}
    if (column := _find(table, mapping, "value")) is not None:
        return {column: signs[column]}
    with_unit = [n for n, title in table.titles.items() if unit_named(title.unit or title.name)]
    signed = {n: signs[n] for n in with_unit or signs if signs[n]}
    if signed and len(set(signed.values())) == len(signed):
        return signed
    if len(with_unit) == 1:
        return {with_unit[0]: None}
    raise InputError.at("value_column", "it is not clear which column has the readings; name it")


def _intervals_of_day(table: Table) -> tuple[dict[int, int], bool]:
    matches = {n: m for n, t in table.titles.items() if (m := _CLOCK_OR_NUMBER.fullmatch(t.name))}
    if len(matches) < 23:
        return {}, False
    is_numbered = all(match[3] for match in matches.values())
    places = {n: int(m[3]) if m[3] else 60 * int(m[1]) + int(m[2]) for n, m in matches.items()}
    return places, is_numbered
