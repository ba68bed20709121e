"""Dates and times in their usual spellings."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from itertools import pairwise

from flexclear.formats.tables import words
from flexclear.formats.tables.phrases import folded

_MONTHS = {
    name[:length]: number
    for number, names in enumerate(words.MONTHS, start=1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # June or July
}
_WEEKDAYS = {name[:n] for name in words.WEEKDAYS.split() for n in range(2, len(name) + 1)}
_IDLE_WORDS = _WEEKDAYS | set(words.DATE_FILLERS.split())
OFFSETS = {name: hours for hours, names in words.OFFSETS.items() for name in names.split()}
_STAMP = re.compile(
    r"(?P<date>.+?)(?:(?:t|,? |_)(?P<hour>\d{1,2})(?P<mark>[:.h])(?P<minute>\d\d)"
    r"(?:(?P=mark)(?P<second>\d\d)(?:[.,]\d+)?)? ?(?P<half>[ap]\.?m\.?)?(?: ?(?:uhr|uur|h))?"
    r" ?\(?(?P<zone>[a-z]{1,4})? ?(?P<offset>[+-]\d\d?(?::?\d\d)?)?\)?)?"
)
_DOTTED_CLOCK = re.compile(r"[ T]\d\d[.,]")
_COMPACT = re.compile(r"(20\d{6})(\d{4}(?:\d\d)?)")
_LONGEST = 80
_SERIAL = re.compile(r"[2-7]\d{4}([.,]\d+)?")
_SERIAL_EPOCH = datetime.fromisoformat("1899-12-30")
_HINT = "write it like 2027-01-12T18:00:00+01:00"

ParsedTime = datetime | str
"""A time in UTC, or what is wrong with its cell."""


@dataclass(frozen=True)
class TimeParser:
    """Reads a column of times, given what is known of them beyond their cells."""

    zone: tzinfo
    """Of times with no offset."""
    date_order: str | None
    fits: Callable[[datetime], bool] | None = None
    """Tells the times that the table is meant for, which may settle the order of day and month."""

    def read(
        self, cells: Sequence[str], series: Sequence[Hashable] | None = None
    ) -> list[ParsedTime]:
        """Read a column. Within one of the `series`, a repeated local time is the later hour."""
        parsed = self._in_order(list(dict.fromkeys(cells)))
        choices = {cell: self._instants(each) for cell, each in parsed.items()}
        first = {cell: own[0] for cell, own in choices.items()}
        placed = list(map(first.__getitem__, cells))
        if not (twice := {cell for cell, own in choices.items() if len(own) > 1}):
            return placed
        times = [each for each in first.values() if isinstance(each, datetime)]
        newest_first = 2 * sum(b < a for a, b in pairwise(times)) > len(times)
        groups = defaultdict(list)
        for row in (row for row, cell in enumerate(cells) if cell in twice):
            groups[series[row] if series else None, parsed[cells[row]]].append(row)
        for (_, local), rows in groups.items():
            doubt = f"{local:%H:%M} comes twice as the clocks change; add its UTC offset"
            both = choices[cells[rows[0]]][:: -1 if newest_first else 1]
            for position, row in enumerate(rows):
                placed[row] = both[position] if len(rows) == 2 else doubt
        return placed

    def _in_order(self, cells: list[str]) -> dict[str, ParsedTime]:
        """Parse with the order of day and month that suits the cells better."""
        if self.date_order:
            return {cell: parse_time(cell, self.date_order) for cell in cells}
        both = [{cell: parse_time(cell, order) for cell in cells} for order in ("dmy", "mdy")]
        if both[0] == both[1]:
            return both[0]
        merits = [self._merit(each.values()) for each in both]
        if merits[0] != merits[1]:
            return both[merits[1] > merits[0]]
        doubt = "may have the day or the month first; set `date_order` to dmy or mdy"
        return {
            c: one if one == both[1][c] else f"{c.strip()} {doubt}" for c, one in both[0].items()
        }

    def _merit(self, parsed: Iterable[ParsedTime]) -> tuple[int, int]:
        placed = (self._instants(each)[0] for each in parsed)
        times = [each for each in placed if isinstance(each, datetime)]
        return len(times), sum(map(self.fits, times)) if self.fits else 0

    def _instants(self, each: ParsedTime) -> tuple[ParsedTime, ...]:
        """Return the one or two times in UTC that a cell can mean."""
        if isinstance(each, str) or each.tzinfo:
            return (each if isinstance(each, str) else each.astimezone(UTC),)
        first, second = (each.replace(tzinfo=self.zone, fold=f).astimezone(UTC) for f in (0, 1))
        if first <= second:
            return (first,) if first == second else (first, second)
        return (f"{each:%H:%M} is skipped as the clocks change; check `timezone`",)


def parse_time(cell: str, order: str) -> ParsedTime:
    """Return a cell's time as written, with or without an offset, or what is wrong with it."""
    text = " ".join(cell.split())
    try:
        moment = _spelled(text, order)
        if not 1970 < moment.year < 3000:
            raise ValueError(text)
    except (ValueError, OverflowError):
        return f"{text[:40]!r} is no date and time; {_HINT}" if text else f"is blank; {_HINT}"
    return moment


def _spelled(text: str, order: str) -> datetime:
    if _SERIAL.fullmatch(text):  # A spreadsheet's days, where a cell has lost its format.
        return _SERIAL_EPOCH + timedelta(minutes=round(float(text.replace(",", ".")) * 1440))
    if compact := _COMPACT.fullmatch(text):
        return datetime.fromisoformat("T".join(compact.groups()))
    if not _DOTTED_CLOCK.search(text):  # Python takes 10.15 for ten o'clock and a fraction.
        with suppress(ValueError):
            return datetime.fromisoformat(text)
    if len(text) > _LONGEST or not (match := _STAMP.fullmatch(folded(text))):
        raise ValueError(text)
    if match["mark"] == "." and not any(map(str.isdigit, match["date"])):  # As in Mo 12.01.27
        return datetime(*_date(folded(text), order))  # noqa: DTZ001
    hour, minute, second = (int(match[part] or 0) for part in ("hour", "minute", "second"))
    if (half := match["half"]) and 1 <= hour <= 12:
        hour = hour % 12 + 12 * (half[0] == "p")
    if max(minute, second) > 59 or (hour, minute, second) > (24, 0, 0):
        raise ValueError(text)
    day = datetime(*_date(match["date"], order), tzinfo=_zone(match["zone"], match["offset"]))
    return day + timedelta(hours=hour, minutes=minute, seconds=second)


@lru_cache(maxsize=1024)
def _date(text: str, order: str) -> tuple[int, int, int]:
    parts = re.findall(r"\d+", text)
    named = re.findall(r"[a-z]+", re.sub(r"(?<=\d)(?:st|nd|rd|th|er)\b", "", text))
    if any(name not in _IDLE_WORDS and name not in _MONTHS for name in named):
        raise ValueError(text)
    if len(parts) == 2:
        # A weekday comes first, and may look like a month, as `mar` does.
        *_, name = (name for name in named if name in _MONTHS)
        day, year = parts[::-1] if len(parts[0]) == 4 else parts
        month = str(_MONTHS[name])
    elif not _IDLE_WORDS.issuperset(named):
        raise ValueError(text)
    elif len(parts) == 1 and len(parts[0]) == 8:
        year, month, day = parts[0][:4], parts[0][4:6], parts[0][6:]
    elif len(parts[0] if parts else "") == 4:
        year, month, day = parts
    else:
        day, month, year = parts
        if order == "mdy" and "." not in text:  # No one writes the month first with dots.
            day, month = month, day
    return int(year) + 2000 * (len(year) == 2), int(month), int(day)


def _zone(name: str | None, offset: str | None) -> tzinfo | None:
    if name and name not in OFFSETS:
        raise ValueError(name)
    if offset:
        digits = offset[1:].replace(":", "")
        hours, minutes = (digits[:-2], digits[-2:]) if len(digits) > 2 else (digits, "0")
        return timezone(int(f"{offset[0]}1") * timedelta(hours=int(hours), minutes=int(minutes)))
    return timezone(timedelta(hours=OFFSETS[name])) if name else None
