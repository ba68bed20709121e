"""The cells of a table as text or numbers, and the faults in them."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from copy import copy
from operator import itemgetter
from typing import TYPE_CHECKING, Self

from flexclear.formats.tables.numbers import NumberFormat
from flexclear.formats.tables.sheets import Sheet, WorkbookNumber
from flexclear.formats.tables.titles import Dimension, Title
from flexclear.formats.tables.units import PHYSICAL_UNITS, factor_between, split_unit
from flexclear.model.errors import Fault
from flexclear.model.table_options import TableOptions

if TYPE_CHECKING:
    from flexclear.model.arrays import Floats

MAX_FAULTS = 200
# Read in the wrong code page, words turn into runs of accents and stray signs.
_GARBLED = re.compile(r"[^\x00-\x7f]{3}|\ufffd|[A-Za-z][\xa1-\xbf][A-Za-z]")
_UNSEEN = str.maketrans("\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}", "  ", "\u200b\ufeff")
_UNITS = {"power": "kW or MW", "energy": "kWh or MWh", "price": "EUR/MWh", "voltage": "pu"}
_LOST_DIGITS = re.compile(r"[0-9](?:[.,][0-9]+)?[eE]\+[0-9]{2}")
NOT_OF_A_NUMBER = re.compile(r"[^0-9.,+ eE-]")
_MOST_NAMED = 5


def plain(text: str) -> str:
    """Return text without the differences that no one can see."""
    return unicodedata.normalize("NFC", text.translate(_UNSEEN)).strip()


class Cells:
    """Rows under titles. Cells that cannot be read go into `faults`, to show all at once."""

    def __init__(self, sheet: Sheet, titles: dict[int, Title], options: TableOptions) -> None:
        self._sheet, self._options, self.titles = sheet, options, titles
        self.rows, self._lines = list(sheet.rows.values()), list(sheet.rows)
        self.notes, self.faults = sheet.notes, list[Fault]()
        self._with_units: dict[tuple[int, int], str] = {}
        self._factors: dict[tuple[int, int], float] = {}
        self._measured: set[int] = set()
        """The columns whose unit is from their cells, or from a row of units."""
        self._unit_faults: dict[int, list[tuple[int | None, str]]] = defaultdict(list)
        """They count only once a column is read as numbers, since `500 kW` may be a name."""

    def column_of(self, column: int) -> list[str]:
        """Return a column's cells."""
        return list(map(itemgetter(column), self.rows))

    def with_decimal(self, decimal: str) -> Self:
        """Return the table as it is read with a decimal mark."""
        other = copy(self)
        other._options = self._options.model_copy(update={"decimal": decimal})
        return other

    def name_rows(self, rows: Sequence[int]) -> str:
        """Name the first few of some rows, for a note."""
        numbers = ", ".join(str(self._lines[row]) for row in rows[:_MOST_NAMED])
        more = f" and {len(rows) - _MOST_NAMED:,} more" * (len(rows) > _MOST_NAMED)
        return f"row{'s' * (len(rows) > 1)} {numbers}{more}"

    def skip(self, rows: Sequence[int], what: str | None) -> None:
        """Take rows out, with a note of `what` they are. This comes before any cell is read."""
        if gone := set(rows):
            self.notes += [f"Skipped as {what}: {self.name_rows(rows)}."] * bool(what)
            self.rows = [row for n, row in enumerate(self.rows) if n not in gone]
            self._lines = [line for n, line in enumerate(self._lines) if n not in gone]

    def tidy(self, column: int, gaps: Collection[str]) -> None:
        """Blank a column's words for a gap, and move units from its cells to its title."""
        cells = self.column_of(column)
        text = "".join(cells)
        if not (NOT_OF_A_NUMBER.search(text) or ("-" in gaps and "-" in text)):
            return
        distinct = set(cells)
        blank = {cell for cell in distinct if cell.strip().lower() in gaps}
        split = {cell: parts for cell in distinct if (parts := split_unit(cell))}
        for row, cell in enumerate(cells) if blank or split else ():
            if cell in blank:
                self.rows[row][column] = ""
            elif cell in split:
                self._take_unit(row, column, *split[cell])
        if split and Title.of(self.titles[column].text).unit is None and column in self._measured:
            bare = (n for n, cell in enumerate(cells) if cell not in split and self.rows[n][column])
            advice = "has no unit, where other cells have one; add it"
            self._unit_faults[column] += [(n, advice) for n in bare if cells[n].strip()]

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
        cell = self._with_units.get((row, column), self.rows[row][column])
        text = re.sub(r"""^="(.*)"$|^'(?=[-=+@0-9])(.*)""", r"\1\2", plain(cell))
        if _LOST_DIGITS.fullmatch(text) or (isinstance(cell, WorkbookNumber) and len(text) > 15):
            self.fault(
                row, column, f"{text} has lost digits; format the column as text, and type it again"
            )
        elif self._sheet.guessed_encoding and _GARBLED.search(text):
            self.fault(row, column, f"reads as {text[:40]!r}; set `encoding`, or save as UTF-8")
        return text

    def unit_of(self, column: int) -> str | None:
        """Return the unit of a column of numbers, and note the cells that do not fit it."""
        for row, message in self._unit_faults.pop(column, ()):
            self.fault(row, column, message)
        return self.titles[column].unit

    def scale(self, column: int, dimension: Dimension | None) -> float:
        """Return what turns a column into the market's own units."""
        self.unit_of(column)
        if (scale := (title := self.titles[column]).scale(dimension)) is None:
            like = _UNITS[dimension or "power"]
            self.fault(None, column, f"{title.unit} does not fit; give it in {like}")
        elif dimension is None and column in self._measured and title.unit in PHYSICAL_UNITS:
            self.fault(None, column, f"{title.unit} does not fit; give a plain number")
        return scale or 1.0

    def number_format(self, columns: Iterable[int]) -> NumberFormat:
        """Return how these columns write their numbers."""
        cells = (row[column] for column in columns for row in self.rows)
        cells = (cell for cell in cells if not isinstance(cell, WorkbookNumber))
        return NumberFormat.of(set(cells), self._options.decimal, self._sheet.delimiter)

    def number(self, row: int, column: int, number_format: NumberFormat) -> float | None:
        """Return a cell as a number, or None if it is none."""
        try:
            return number_format.read(self.rows[row][column]) * self._factors.get((row, column), 1)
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
        if self._sheet.delimiter != ";" and self._options.decimal != "comma" and not self._factors:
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
                try:
                    read[cell] = number_format.read(cell)
                except ValueError as error:
                    row, column = divmod(position, len(columns))
                    self.fault(rows[row], columns[column], str(error))
        values = np.array([read.get(cell, np.nan) for cell in cells], dtype=float).reshape(shape)
        if self._factors:
            values *= [[self._factors.get((row, column), 1) for column in columns] for row in rows]
        return values

    def _take_unit(self, row: int, column: int, number: str, unit: str) -> None:
        self._with_units[row, column], self.rows[row][column] = self.rows[row][column], number
        if (title := self.titles[column]).unit is None:
            # A price that names only its currency is per MWh, like one that names nothing.
            own = unit if unit in PHYSICAL_UNITS or "/" in unit or unit == "%" else f"{unit}/mwh"
            self.titles[column] = title = title._replace(unit=own)
            self._measured.add(column)
        if (factor := factor_between(unit, title)) is None:
            message = f"is in {unit}, and its column in {title.unit}; use one kind"
            self._unit_faults[column].append((row, message))
        elif factor != 1:
            self._factors[row, column] = factor
