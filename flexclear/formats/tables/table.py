"""The one reader of tables: titles, and cells as text, numbers or times."""

import re
import unicodedata
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime, tzinfo
from operator import itemgetter
from typing import TYPE_CHECKING, cast
from zoneinfo import ZoneInfo

from flexclear.formats.tables.numbers import NumberFormat
from flexclear.formats.tables.sheets import Sheet, WorkbookNumber, read_sheet
from flexclear.formats.tables.times import TimeParser
from flexclear.formats.tables.titles import Dimension, Title
from flexclear.model.errors import Fault, InputError
from flexclear.model.table_options import TableOptions
from flexclear.model.terms import Timeline

if TYPE_CHECKING:
    from flexclear.model.arrays import Floats

MAX_FAULTS = 200
_ALIASES = dict.fromkeys(("timestamp", "datetime", "date_time", "start", "starts", "from"), "time")
_ALIASES |= dict.fromkeys(("end", "ends", "to"), "until")
# Read in the wrong code page, words turn into runs of accents and stray signs.
_GARBLED = re.compile(r"[^\x00-\x7f]{3}|\ufffd|[A-Za-z][\xa1-\xbf][A-Za-z]")
_UNSEEN = str.maketrans("\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}", "  ", "\u200b\ufeff")
_UNITS = {"power": "kW or MW", "energy": "kWh or MWh", "price": "EUR/MWh", "voltage": "pu"}
_REMARKS = ("comment", "comments", "note", "notes", "remark", "remarks")
_LOST_DIGITS = re.compile(r"[0-9](?:[.,][0-9]+)?[eE]\+[0-9]{2}")


def plain(text: str) -> str:
    """Return text without the differences that no one can see."""
    return unicodedata.normalize("NFC", text.translate(_UNSEEN)).strip()


class Table:
    """A CSV file or a sheet. Cells that cannot be read go into `faults`, to show all at once."""

    def __init__(
        self,
        data: bytes,
        keys: Sequence[str],
        options: TableOptions,
        aliases: Mapping[str, str] = {},
    ) -> None:
        """Read the table whose header has one of the columns `keys`. Rows above are skipped."""
        self._options, names = options, _ALIASES | dict(aliases)

        def titled(cell: str) -> Title:
            title = Title.of(cell)
            return title._replace(name=names.get(title.name, title.name))

        def is_header(row: list[str]) -> bool:
            found = {titled(cell).name for cell in row} - {""}
            implied = {"time"} if "date" in found else set()
            return len(found) > 1 and not (found | implied).isdisjoint(keys)

        if (sheet := read_sheet(data, is_header, options)) is None:
            wanted = " or ".join(map(repr, keys))
            raise InputError.at("", f"no header has a column named {wanted}; add one on top")
        self._sheet: Sheet = sheet
        self.titles = {n: titled(cell) for n, cell in enumerate(sheet.header) if cell.strip()}
        self.rows, self._lines = list(sheet.rows.values()), list(sheet.rows)
        self.notes, self.faults = sheet.notes, list[Fault]()
        self._square()
        self.titles = {n: title for n, title in self.titles.items() if title.name not in _REMARKS}
        self.column = {title.name: n for n, title in reversed(self.titles.items())}
        """The position of each name."""
        for n, title in self.titles.items():
            if self.column[title.name] != n:
                self.fault(None, n, "occurs twice; keep one")
        self._join_date_and_time()

    def locate(self, row: int | None, column: int | None = None) -> str:
        """Name a row, a column or a cell as its author would find it."""
        parts = [] if row is None else [f"row {self._lines[row]}"]
        return ", ".join(
            parts + ([] if column is None else [f"column {self.titles[column].text!r}"])
        )

    def fault(self, row: int | None, column: int | None, message: str) -> None:
        """Note a fault."""
        if len(self.faults) < MAX_FAULTS:
            self.faults.append(Fault(self.locate(row, column), message))

    def text(self, row: int, column: int) -> str:
        """Return a cell as a name, without what spreadsheets put around one."""
        cell = self.rows[row][column]
        text = re.sub(r"""^="(.*)"$|^'(?=[-=+@0-9])(.*)""", r"\1\2", plain(cell))
        if _LOST_DIGITS.fullmatch(text) or (isinstance(cell, WorkbookNumber) and len(text) > 15):
            self.fault(
                row, column, f"{text} has lost digits; format the column as text, and type it again"
            )
        elif self._sheet.guessed_encoding and _GARBLED.search(text):
            self.fault(row, column, f"reads as {text[:40]!r}; set `encoding`, or save as UTF-8")
        return text

    def scale(self, column: int, dimension: Dimension | None) -> float:
        """Return what turns a column into the market's own units."""
        if (scale := (title := self.titles[column]).scale(dimension)) is None:
            like = _UNITS[dimension or "power"]
            self.fault(None, column, f"{title.unit} does not fit; give it in {like}")
        return scale or 1.0

    def number_format(self, columns: Iterable[int]) -> NumberFormat:
        """Return how these columns write their numbers."""
        cells = (row[column] for column in columns for row in self.rows)
        cells = (cell for cell in cells if not isinstance(cell, WorkbookNumber))
        return NumberFormat.of(set(cells), self._options.decimal, self._sheet.delimiter)

    def number(self, row: int, column: int, number_format: NumberFormat) -> float | None:
        """Return a cell as a number, or None if it is none."""
        try:
            return number_format.read(self.rows[row][column])
        except ValueError as error:
            self.fault(row, column, str(error))
            return None

    def numbers(
        self, rows: Sequence[int], columns: list[int], *, may_be_blank: bool = False
    ) -> "Floats":
        """Return a block of cells as numbers, with NaN for each that is none."""
        import numpy as np  # Reading a case does without it.

        shape = len(rows), len(columns)
        cells = [line[column] for line in map(self.rows.__getitem__, rows) for column in columns]
        # With semicolons, 1.234 could be something else than what Python takes it for.
        if self._sheet.delimiter != ";" and self._options.decimal != "comma":
            with suppress(ValueError):
                values, text = np.array(cells, dtype=float), "".join(cells)
                # Python also takes "nan", "1_0" and other scripts' digits, which no table means so.
                if np.isfinite(values).all() and "_" not in text and text.isascii():
                    return values.reshape(shape)
        number_format, read = self.number_format(columns), dict[str, float]()
        for position, cell in enumerate(cells):
            if (cell not in read or isinstance(cell, WorkbookNumber)) and (
                cell.strip() or not may_be_blank
            ):
                row, column = divmod(position, len(columns))
                if (value := self.number(rows[row], columns[column], number_format)) is not None:
                    read[cell] = value
        return np.array([read.get(cell, np.nan) for cell in cells], dtype=float).reshape(shape)

    def times(
        self,
        column: int,
        timeline: Timeline | None,
        rows: Sequence[int] | None = None,
        series: Sequence[Hashable] | None = None,
        *,
        may_end: bool = False,
    ) -> dict[int, datetime]:
        """Return the times of a column in UTC, by row. Those that cannot be read are left out."""
        rows = range(len(self.rows)) if rows is None else rows
        # With no zone, a clock change in a session shows up as a missing or a repeated row.
        zone: tzinfo = (timeline and timeline.start.tzinfo) or UTC
        if self.titles[column].unit == "utc":
            zone = UTC
        elif self._options.timezone:
            zone = ZoneInfo(self._options.timezone)
        fits = timeline.includes if timeline else None
        parser = TimeParser(zone, self._options.date_order, fits, may_end)
        cells = list(map(itemgetter(column), map(self.rows.__getitem__, rows)))
        found = dict(zip(rows, parser.read(cells, series), strict=True))
        if str in map(type, found.values()):
            for row in [row for row, reading in found.items() if isinstance(reading, str)]:
                self.fault(row, column, str(found.pop(row)))
        return cast(dict[int, datetime], found)

    def _square(self) -> None:
        width, delimiter = len(self._sheet.header), self._sheet.delimiter
        untitled = [column for column in range(width) if column not in self.titles]
        if not untitled and set(map(len, self.rows)) <= {width}:
            return
        advice = f"check for a stray {delimiter!r}" if delimiter else "give its column one"
        for number, row in enumerate(self.rows):
            if len(row) == width and not untitled:
                continue
            row += [""] * (width - len(row))
            if any(cell.strip() for cell in (*(row[column] for column in untitled), *row[width:])):
                self.fault(number, None, f"has a value under no title; {advice}")

    def _join_date_and_time(self) -> None:
        if (day := self.column.pop("date", None)) is None:
            return
        if "time" not in self.column:
            self.column["time"], self.titles[day] = day, self.titles[day]._replace(name="time")
            return
        del self.titles[day]
        for row in self.rows:
            for column in (self.column[name] for name in ("time", "until") if name in self.column):
                if row[column].strip():
                    row[column] = (
                        f"{row[day].strip().removesuffix('T00:00:00')} {row[column].strip()}"
                    )
