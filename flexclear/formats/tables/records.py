"""Tables in which a row is a record, or one stretch of a record's periods."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from difflib import get_close_matches
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from flexclear.formats.tables.layouts import Column, Layout
from flexclear.formats.tables.numbers import NumberFormat
from flexclear.formats.tables.table import Table
from flexclear.model.errors import Fault, faults_from_pydantic
from flexclear.model.table_options import TableOptions
from flexclear.model.terms import SessionTerms

_Model = TypeVar("_Model", bound=BaseModel)
_WHEN = ("time", "until", "period")
_TRUE = "true yes y x 1 wahr ja vrai oui waar vero verdadero verdadeiro sant sand sann prawda"
_FALSE = "false no n 0 falsch nein faux non onwaar nee falso falskt falsk usann fałsz"
"""A spreadsheet writes its ticks into a CSV file in its own language."""
_FLAGS = dict.fromkeys(_TRUE.split(), True) | dict.fromkeys(_FALSE.split(), False)
_EXAMPLES = {"flag": "yes or no", "tiers": "0.5=70 | 1=90", "shares": "north=0.4 | south=0.6"}


@dataclass(frozen=True)
class Record:
    """The fields of one offer, asset, request or factor, as the API would take them."""

    where: str
    """Its first row, as its author would find it."""
    fields: dict[str, Any]
    row_of_period: dict[int, int]
    first_row: int


class Records:
    """A table's records. Those with an unreadable cell are left out, and named in `faults`."""

    def __init__(
        self, data: bytes, layout: Layout, session: SessionTerms | None, options: TableOptions
    ) -> None:
        self._table = table = Table(data, layout.keys, options, layout.aliases)
        self._layout, self._session = layout, session
        self.notes, self.faults = table.notes, table.faults
        self._columns = {n: table.column[n] for n in layout.columns if n in table.column}
        self._check_titles()
        numeric = {n: c for n, c in self._columns.items() if layout.columns[n].kind == "number"}
        self._scales = {n: table.scale(c, layout.columns[n].dimension) for n, c in numeric.items()}
        self._number_format = table.number_format(numeric.values())
        if not table.rows:
            table.fault(None, None, "the table has no rows below its header")
        self.records = list(self._assemble())

    def validated(self, model: type[_Model]) -> dict[str, _Model]:
        """Return the records that make a model, by their place, and note the others' faults."""
        built = {}
        for record in self.records:
            try:
                built[record.where] = model.model_validate(record.fields)
            except ValidationError as error:
                self.add_faults(
                    fault.within(record.where) for fault in faults_from_pydantic(error.errors())
                )
        return built

    def add_faults(self, faults: Iterable[Fault]) -> None:
        """Note faults that are located like `row 3.price[5]`, at the cells that they came from."""
        records = {record.where: record for record in self.records}
        for fault in faults:
            where, _, path = fault.location.partition(".")
            name, period = re.findall(r"^([^\[]*)(?:\[(\d+)\])?", path)[0]
            column = self._columns.get(name, self._columns.get(name.partition(".")[0]))
            if column is not None and self._has_fault(records.get(where), column):
                continue
            if (record := records.get(where)) is None:
                self.faults.append(fault)
            elif column is None:
                self._table.fault(
                    record.first_row, None, f"{name}: {fault.message}" if name else fault.message
                )
            else:
                row = record.row_of_period.get(int(period or -1), record.first_row)
                self._table.fault(row, column, fault.message)

    def _has_fault(self, record: Record | None, column: int) -> bool:
        """Return whether a record's first cell in a column has a fault that others follow from."""
        cell = record and self._table.locate(record.first_row, column)
        return any(fault.location == cell for fault in self.faults)

    def _check_titles(self) -> None:
        table, currency = self._table, self._session and self._session.currency
        known = [*self._layout.columns, *(_WHEN if self._session else ())]
        for column, title in table.titles.items():
            if title.name not in known:
                like = [name for name in known if name.startswith(f"{title.name}_")]
                like = like or get_close_matches(title.name, known, 1)
                advice = f"did you mean {like[0]!r}?" if like else f"use {', '.join(known)}"
                table.fault(None, column, f"is not a column of this table; {advice}")
            elif "price" in title.name and title.currency not in (None, currency):
                table.fault(None, column, f"the session trades in {currency}; give prices in that")

    def _assemble(self) -> Iterator[Record]:
        table, members = self._table, defaultdict[object, list[int]](list)
        unreadable, cells, keys = set(), [], []
        for row in range(len(table.rows)):
            filled = (name for name, at in self._columns.items() if table.rows[row][at].strip())
            cells.append(own := {name: self._cell(row, name) for name in filled})
            identity = tuple(own.get(name) for name in self._layout.identity)
            keys.append(identity if identity and None not in identity else row)
            members[keys[-1]].append(row)
            unreadable |= {row} if None in own.values() else set()
        periods = self._periods(keys)
        for rows in members.values():
            readable = unreadable.isdisjoint(rows) and all(row in periods for row in rows)
            if readable and (record := self._merge(rows, cells, periods)):
                yield record

    def _cell(self, row: int, name: str) -> Any:
        """Return a cell that is not blank, or None if it cannot be read."""
        table, column, kind = self._table, self._columns[name], self._layout.columns[name].kind
        if kind == "number":
            value, scale = table.number(row, column, self._number_format), self._scales[name]
            return value if value is None or scale == 1 else round(value * scale, 12)
        text = table.text(row, column)
        if kind in ("text", "word"):
            return text if kind == "text" else re.sub(r"[\s-]+", "_", text.lower())
        parsed = (
            _FLAGS.get(text.lower()) if kind == "flag" else _pairs(text, are_tiers=kind == "tiers")
        )
        if parsed is None:
            like = _EXAMPLES[kind]
            table.fault(row, column, f"{text[:40]!r} cannot be read; write it like {like}")
        return parsed

    def _periods(self, keys: Sequence[object]) -> dict[int, range | None]:
        """Return the periods of each readable row. None stands for all."""
        table, session = self._table, self._session
        spans: dict[int, range | None] = dict.fromkeys(range(len(table.rows)))
        if session is None:
            return spans
        edges: dict[str, dict[int, float | None]] = {name: {} for name in _WHEN}
        for name in table.column.keys() & _WHEN:
            column, length = table.column[name], timedelta(minutes=session.period_minutes)
            rows = [row for row in spans if table.rows[row][column].strip()]
            if name == "period":
                edges[name] = {
                    row: table.number(row, column, NumberFormat(".", groups=False)) for row in rows
                }
                continue
            times = table.times(column, session, rows, [keys[row] for row in rows])
            edges[name] = {
                row: (times[row] - session.start_of(0)) / length if row in times else None
                for row in rows
            }
        for row in {row for own in edges.values() for row in own}:
            first = edges["time"].get(row, edges["period"].get(row, 0.0))
            end = edges["until"].get(row, first if first is None else first + 1)
            del spans[row]
            if first is not None and end is not None and self._fits(row, first, end, session):
                spans[row] = range(int(first), int(end))
        return spans

    def _fits(self, row: int, first: float, end: float, session: SessionTerms) -> bool:
        column = next(self._table.column[name] for name in _WHEN if name in self._table.column)
        if not 0 <= first < end <= session.periods:
            span = f"its {session.periods} periods start at {session.start.isoformat()}"
            self._table.fault(row, column, f"is no stretch of the session; {span}")
        elif first % 1 or end % 1:
            self._table.fault(
                row, column, f"is off the {session.period_minutes}-minute periods; round it"
            )
        else:
            return True
        return False

    def _merge(
        self, rows: list[int], cells: list[dict[str, Any]], periods: dict[int, range | None]
    ) -> Record | None:
        table, faults = self._table, len(self.faults)
        count = self._session.periods if self._session else 1
        row_of: dict[int, int] = {}
        for row in rows:
            if taken := [
                row_of[p] for p in periods[row] or range(count) if row_of.setdefault(p, row) != row
            ]:
                table.fault(
                    row, None, f"repeats {table.locate(taken[0])}; give each its own time or name"
                )
        fields: dict[str, Any] = {}
        for name in dict.fromkeys(name for row in rows for name in cells[row]):
            if self._layout.columns[name].gaps and periods[rows[0]]:
                values = [cells[row_of[p]].get(name) if p in row_of else None for p in range(count)]
                value = self._series(name, values, row_of)
            else:
                given = {row: cells[row][name] for row in rows if name in cells[row]}
                value = self._single(name, given)
            outer, _, inner = name.partition(".")
            fields[outer] = fields.get(outer, {}) | {inner: value} if inner else value
        is_sound = len(self.faults) == faults
        return Record(table.locate(rows[0]), fields, row_of, rows[0]) if is_sound else None

    def _single(self, name: str, values: dict[int, Any]) -> Any:
        (first_row, first), *others = values.items()
        for row in (row for row, value in others if value != first):
            message = f"differs from {self._table.locate(first_row)}, and cannot change by period"
            self._table.fault(row, self._columns[name], message)
        return first

    def _series(self, name: str, values: list[float | None], row_of: dict[int, int]) -> list[float]:
        column: Column = self._layout.columns[name]
        blank = [row for period, row in row_of.items() if values[period] is None]
        for row in dict.fromkeys(blank) if name != "min_quantity" else ():
            # Reading the cell notes that it is blank.
            self._table.number(row, self._columns[name], self._number_format)
        if column.gaps == "refused" and len(row_of) < len(values):
            message = f"is given for {len(row_of)} of {len(values)} periods; add rows for the rest"
            self._table.fault(min(row_of.values()), self._columns[name], message)
        fill = next(each for each in values if each is not None) if column.gaps == "first" else 0.0
        return [fill if each is None else each for each in values]


def _pairs(text: str, *, are_tiers: bool) -> object:
    pairs = [part.rpartition("=")[::2] for part in text.split("|")]
    numbers = [side for pair in pairs for side in pair[not are_tiers :]]
    read = NumberFormat.of(numbers, None, None).read
    try:
        if are_tiers:
            return [{"above": read(above), "price": read(p)} for above, p in pairs]
        shares = {name.strip(): read(share) for name, share in pairs}
    except ValueError:
        return None
    return shares if len(shares) == len(pairs) and all(shares) else None
