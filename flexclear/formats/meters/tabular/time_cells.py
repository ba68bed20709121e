"""The forms in which a cell of a meter export tells a time."""

import re
from datetime import UTC, datetime
from functools import lru_cache
from typing import Literal

from flexclear.formats.tables import words
from flexclear.formats.tables.numbers import is_number
from flexclear.formats.tables.times import OFFSETS, ParsedTime, parse_time

TimeKind = Literal["moment", "date", "clock", "span", "clock_span", "serial"]
"""A span is from one time to another. A serial is a time that is written as a plain number."""

DAY = 1440
_CLOCK = re.compile(
    r"(?:(?:1899-12-3[01]|1900-01-01|1970-01-01)t)?(\d{1,2})[:h](\d\d)(?::(\d\d)(?:\.\d+)?)?"
    r" ?(?:([ap])\.?m\.?|uhr|uur|h)?"
)
_NUMERIC_CLOCK = re.compile(r"(\d\d?\.|\d\d)(\d\d)(?:\.(\d\d))?()")
_BETWEEN = re.compile(
    rf" (?:[-\N{{EN DASH}}/]|{'|'.join(words.RANGE.split())}) |\N{{EN DASH}}"
    r"|(?<=\dh\d\d)-(?=\d\d?h\d\d$)"
    r"|(?<=:\d\d)[-/](?=\d\d?:\d\d(?::\d\d)?$|\d{4}-|\d\d?[./]\d)|(?<=Z)/"
)
_HOURS = re.compile(
    r"((?:[0-9./-]{8,10} )?)(?:klo?\.? ?)?([0-9]{1,2})h?"
    r" ?[-\N{EN DASH}] ?([0-9]{1,2}) ?(?:h|uhr|uur)?",
    re.IGNORECASE,
)
_DOTTED_SPAN = re.compile(r"((?:[0-9./-]{8,10} )?\d\d?)\.(\d\d) ?[-\N{EN DASH}] ?(\d\d?)\.(\d\d)")
_SERIAL = re.compile(r"[3-6]\d{4}([.,]\d+)?|20\d\d[01]\d[0-3]\d(\d{4}(\d\d)?)?|[12]\d{9}(000)?")
_EPOCH = re.compile(r"[12]\d{9}(000)?")
_TIME_OF_DAY = re.compile(r"\d[:h]\d\d|\d{2,4}\.? \d\d?\.\d\d(?!\.\d{4})|T\d\d")
_ZONE = re.compile(rf"(?:{'|'.join(OFFSETS)})(?:[+-]\d\d?(?::?\d\d)?)?|[+-]\d\d:\d\d")
_LONGEST = 100


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> TimeKind | None:
    """Return which kind of time a cell holds, if any."""
    text = cell.strip()
    if len(text) > _LONGEST or not any(map(str.isdigit, text)):
        return None
    if _SERIAL.fullmatch(text):
        return "serial"
    if _CLOCK.fullmatch(text.lower()):
        return "clock"
    if ends := split_span(text):
        first, last = map(kind_of, ends)
        if first == last == "clock":
            return "clock_span"
        if first == "moment" and last in ("moment", "clock"):
            return "span"
    if is_number(text) and not re.fullmatch(r"\d+\.\d\d?\.\d+\.?( .*)?|\d+\. \d+\. \d+", text):
        return None
    if all(isinstance(parse_time(text, order), str) for order in ("dmy", "mdy")):
        return None
    return "moment" if _TIME_OF_DAY.search(text) else "date"


def split_span(cell: str) -> tuple[str, str] | None:
    """Return the two ends of a cell like `10:00 - 10:15`."""
    if (hours := _HOURS.fullmatch(cell.strip())) and (int(hours[3]) - int(hours[2])) % 24 == 1:
        return f"{hours[1]}{hours[2]}:00", f"{hours[3]}:00"
    if dotted := _DOTTED_SPAN.fullmatch(cell.strip()):
        start, end = f"{dotted[1]}:{dotted[2]}", f"{dotted[3]}:{dotted[4]}"
        minutes = (clock_minutes(end) or 0) - (clock_minutes(start.split()[-1]) or 0)
        return (start, end) if minutes % DAY in (5, 10, 15, 30, 60) else None  # Else two dates.
    parts = _BETWEEN.split(cell.strip())
    if len(parts) != 2:
        return None
    # After a time, -05:00 is an offset, unless it is the end of an interval.
    if f"{parts[0]}-{parts[1]}" == cell.strip() and _CLOCK.fullmatch(parts[1]):
        clock = re.search(r"(?<![T\d:])\d\d?[:h]\d\d(?::\d\d)?$", parts[0])
        length = clock and (clock_minutes(parts[1]) or 0) - (clock_minutes(clock[0]) or 0)
        if not _CLOCK.fullmatch(parts[0]) and (length is None or not 0 < length % DAY <= 60):
            return None
    return parts[0].strip(), parts[1].strip()


def clock_minutes(cell: str) -> float | None:
    """Return the minutes since midnight of a time of day. The longest day has 25 hours."""
    text = cell.strip().lower()
    if not (match := _CLOCK.fullmatch(text) or _NUMERIC_CLOCK.fullmatch(text)):
        return None
    hour, minute, second = (int((part or "0").rstrip(".")) for part in match.groups()[:3])
    if match[4] and 1 <= hour <= 12:
        hour = hour % 12 + 12 * (match[4] == "p")
    if max(minute, second) > 59 or ((hour, minute) > (24, 0) and (hour, minute) != (25, 0)):
        return None
    return 60 * hour + minute + second / 60


def read_moment(cell: str, order: str) -> ParsedTime:
    """Read a date and time, which may also be the seconds since 1970."""
    if _EPOCH.fullmatch(text := cell.strip()):
        return datetime.fromtimestamp(int(text[:10]), UTC)
    return parse_time(text, order)


def is_zone(cell: str) -> bool:
    """Return whether a cell holds only an offset, such as `CEST` or `UTC+01:00`."""
    return bool(_ZONE.fullmatch(cell.strip().lower()))
