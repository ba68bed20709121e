"""The reader of tables whose columns have set titles."""

from collections.abc import Hashable, Mapping, Sequence
from datetime import UTC, datetime, tzinfo
from functools import cache
from operator import itemgetter
from typing import cast
from zoneinfo import ZoneInfo

from flexclear.formats.tables import words
from flexclear.formats.tables.cells import NOT_OF_A_NUMBER, Cells, plain
from flexclear.formats.tables.extras import is_gap, is_total, note_remarks, sums_up
from flexclear.formats.tables.numbers import is_number
from flexclear.formats.tables.phrases import has, phrase_of
from flexclear.formats.tables.sheets import read_sheet
from flexclear.formats.tables.times import TimeParser
from flexclear.formats.tables.titles import Title
from flexclear.formats.tables.units import units_in_row
from flexclear.model.errors import InputError
from flexclear.model.table_options import TableOptions
from flexclear.model.terms import Timeline

__all__ = ["Table", "plain"]

_ALIASES = dict.fromkeys(("timestamp", "datetime", "date_time", "start", "starts", "from"), "time")
_ALIASES |= dict.fromkeys(("end", "ends", "to"), "until")
_REMARKS = ("comment", "comments", "note", "notes", "remark", "remarks")
_GAPS = frozenset(words.GAPS.split())


class Table(Cells):
    """A CSV file or a sheet whose columns are known by their titles."""

    def __init__(
        self,
        data: bytes,
        keys: Sequence[str],
        options: TableOptions,
        aliases: Mapping[str, str] = {},
        *,
        may_repeat: bool = False,
    ) -> None:
        """Read the table whose header has one of the columns `keys`. Rows above are skipped."""
        names = _ALIASES | dict(aliases)

        @cache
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
        titles = {n: titled(cell) for n, cell in enumerate(sheet.header) if cell.strip()}
        super().__init__(sheet, titles, options)
        self.header = sheet.header
        """As written."""
        for row in self.rows:
            row += [""] * (len(sheet.header) - len(row))
        self._skip_units_and_totals()
        remarks = [n for n, title in titles.items() if title.name in _REMARKS]
        note_remarks(self, len(sheet.header), sheet.delimiter, remarks)
        self.titles = {n: title for n, title in self.titles.items() if n not in remarks}
        self.column = {title.name: n for n, title in reversed(self.titles.items())}
        """The position of each name."""
        # A wide forecast has its times, and then only plain numbers.
        has_words = any(NOT_OF_A_NUMBER.search("".join(row[1:])) for row in self.rows)
        for n, title in self.titles.items():
            if self.column[title.name] != n and not may_repeat:
                self.fault(None, n, "occurs twice; keep one")
            if n == 0 or has_words:
                self.tidy(n, _GAPS)
        self._join_date_and_time()

    def times(
        self,
        column: int,
        timeline: Timeline | None,
        rows: Sequence[int] | None = None,
        series: Sequence[Hashable] | None = None,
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
        parser = TimeParser(zone, self._options.date_order, fits)
        cells = list(map(itemgetter(column), map(self.rows.__getitem__, rows)))
        found = dict(zip(rows, parser.read(cells, series), strict=True))
        if str in map(type, found.values()):
            for row in [row for row, reading in found.items() if isinstance(reading, str)]:
                self.fault(row, column, str(found.pop(row)))
        return cast(dict[int, datetime], found)

    def _skip_units_and_totals(self) -> None:
        if self.rows and (units := units_in_row(self.rows[0])):
            for column in units.keys() & self.titles.keys():
                title, unit = self.titles[column], units[column]
                if title.unit not in (None, unit):
                    self.fault(0, column, f"says {unit}, and its title {title.unit}; keep one")
                text = title.text if title.unit else f"{title.text} [{unit}]"
                self.titles[column] = title._replace(text=text, unit=unit)
                self._measured.add(column)
            self.skip([0], "the columns' units")
        labelled = {number for number, row in enumerate(self.rows) if is_total(row)}
        # A record may be called Total. Then it has a time, fills its row, or has other rows.
        records = [row for number, row in enumerate(self.rows) if number not in labelled]
        names = {cell for row in records for cell in row} if labelled else set()
        when = [n for n, title in self.titles.items() if title.name in ("time", "date")]
        filled = [n for n in self.titles if records and not is_gap(records[0][n])]

        def is_no_record(row: list[str]) -> bool:
            if when and when[0] in filled:
                return not row[when[0]].strip()[:1].isdigit()
            label = next(cell for cell in row if not is_gap(cell))
            return label not in names and any(is_gap(row[n]) for n in filled)

        totals = [number for number in sorted(labelled) if is_no_record(self.rows[number])]
        last = len(self.rows) - 1
        if not totals and last > 1 and self._may_end_with_total(filled):
            totals = [last] * sums_up(self.rows, last)
        self.skip(totals, "totals")

    def _may_end_with_total(self, filled: list[int]) -> bool:
        """The last row has only numbers, or a label like `Total (2 offers)` and a blank."""
        row = self.rows[-1]
        if not (label := row[min(self.titles)]).strip():
            return all(is_number(cell) for cell in row if cell.strip())
        is_new = all(label not in other for other in self.rows[:-1])
        has_blank = any(is_gap(row[n]) for n in filled)
        return is_new and has(words.TOTAL, phrase_of(label)) and has_blank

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
