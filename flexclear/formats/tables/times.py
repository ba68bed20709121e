"""Dates and times in their usual spellings."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from itertools import pairwise

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_OFFSETS = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "wet": 0,
    "west": 1,
    "cet": 1,
    "cest": 2,
    "eet": 2,
    "eest": 3,
}
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?(?P<date>.+?)"
    r"(?:(?:t|,? )(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?"
    r" ?(?P<half>[ap]m)? ?(?P<zone>[a-z]{1,4})?(?P<offset>[+-]\d\d?(?::?\d\d)?)?)?"
)
_SERIAL = re.compile(r"[2-7]\d{4}([.,]\d+)?")
_SERIAL_EPOCH = datetime.fromisoformat("1899-12-30")
_HINT = "write it like 2027-01-12T18:00:00+01:00"

Reading = datetime | str
"""A time in UTC, or what is wrong with its cell."""


@dataclass(frozen=True)
class Clock:
    """What is known of a table's times beyond its cells."""

    zone: tzinfo
    """Of times with no offset."""
    date_order: str | None
    fits: Callable[[datetime], bool] | None = None
    """Tells the times that the table is meant for, which may settle the order of day and month."""

    def read(self, cells: Sequence[str], series: Sequence[Hashable] | None = None) -> list[Reading]:
        """Read a column. Within one of the `series`, a repeated local time is the later hour."""
        keys = series or [None] * len(cells)
        if self.date_order:
            return self._placed([_parse(cell, self.date_order) for cell in cells], keys)
        day_first, month_first = (
            [_parse(cell, order) for cell in cells] for order in ("dmy", "mdy")
        )
        if day_first == month_first:
            return self._placed(day_first, keys)
        readings = [self._placed(each, keys) for each in (day_first, month_first)]
        merits = [self._merit(each) for each in readings]
        if merits[0] != merits[1]:
            return readings[merits[1] > merits[0]]
        doubt = "may have the day or the month first; set `date_order` to dmy or mdy"
        return [
            one if one == other else f"{cell.strip()} {doubt}"
            for cell, one, other in zip(cells, *readings, strict=True)
        ]

    def _merit(self, readings: list[Reading]) -> tuple[int, int]:
        times = [each for each in readings if isinstance(each, datetime)]
        return len(times), sum(map(self.fits, times)) if self.fits else 0

    def _placed(self, parsed: list[Reading], keys: Sequence[Hashable]) -> list[Reading]:
        local = [each for each in parsed if isinstance(each, datetime) and not each.tzinfo]
        newest_first = 2 * sum(b < a for a, b in pairwise(local)) > len(local)
        counts, seen = Counter(zip(keys, parsed, strict=True)), defaultdict[object, int](int)
        placed: list[Reading] = []
        for key, each in zip(keys, parsed, strict=True):
            if isinstance(each, str) or each.tzinfo:
                placed.append(each if isinstance(each, str) else each.astimezone(UTC))
                continue
            first, second = (each.replace(tzinfo=self.zone, fold=f).astimezone(UTC) for f in (0, 1))
            if first == second:
                placed.append(first)
            elif first > second:
                placed.append(f"{each:%H:%M} is skipped as the clocks change; check `timezone`")
            elif counts[key, each] != 2:
                placed.append(f"{each:%H:%M} comes twice as the clocks change; add its UTC offset")
            else:
                placed.append(second if bool(seen[key, each]) != newest_first else first)
                seen[key, each] += 1
        return placed


def _parse(cell: str, order: str) -> Reading:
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
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        if not (match := _STAMP.fullmatch(text.lower())):
            raise
    hour, minute, second = (int(match[part] or 0) for part in ("hour", "minute", "second"))
    if (half := match["half"]) and 1 <= hour <= 12:
        hour = hour % 12 + 12 * (half == "pm")
    if max(minute, second) > 59 or (hour, minute, second) > (24, 0, 0):
        raise ValueError(text)
    day = datetime(*_date(match["date"], order), tzinfo=_zone(match["zone"], match["offset"]))
    return day + timedelta(hours=hour, minutes=minute, seconds=second)


def _date(text: str, order: str) -> tuple[int, int, int]:
    parts = re.findall(r"\d+|[a-z]{3,}", text)
    if named := [part for part in parts if part.isalpha()]:
        first, last = (part for part in parts if part.isdigit())
        day, year = (last, first) if len(first) == 4 else (first, last)
        month = str(_MONTHS.index(named[0][:3]) + 1)
    elif len(parts[0] if parts else "") == 4:
        year, month, day = parts
    else:
        day, month, year = parts
        if order == "mdy" and "." not in text:  # No one writes the month first with dots.
            day, month = month, day
    return int(year) + 2000 * (len(year) == 2), int(month), int(day)


def _zone(name: str | None, offset: str | None) -> tzinfo | None:
    if name and name not in _OFFSETS:
        raise ValueError(name)
    if offset:
        digits = offset[1:].replace(":", "")
        hours, minutes = (digits[:-2], digits[-2:]) if len(digits) > 2 else (digits, "0")
        return timezone(int(f"{offset[0]}1") * timedelta(hours=int(hours), minutes=int(minutes)))
    return timezone(timedelta(hours=_OFFSETS[name])) if name else None
