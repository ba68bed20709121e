"""NEM12, in which Australia's meter data providers send interval data."""

import csv
import math
import re
from collections import defaultdict
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple, cast, get_args

from flexclear.delivery.readings import Unit
from flexclear.formats.meters.questions import Answer, Question
from flexclear.formats.meters.registers import INJECTION, OFFTAKE
from flexclear.formats.meters.standards.collector import (
    Collector,
    Quality,
    Register,
    Value,
    number_in,
)
from flexclear.formats.unpack import decode

# Some portals leave the header out, and begin with the first meter's details.
_START = re.compile(
    r'(?:sep=.)?[\s,;"]*(?:100"?([,;\t])[ "]*NEM1[23]\b'
    r'|200"?([,;\t])(?:[^,;\t\r\n]*\2){7}[^\r\n]*[\r\n]+"?300"?\2)',
    re.I,
)
# The market keeps standard time all year. Western Australia and the Territory are not in it.
_NEM_TIME = "Australia/Brisbane"
_HOURS_AHEAD = {_NEM_TIME: 10, "Australia/Perth": 8, "Australia/Darwin": 9.5}
_OUTSIDE_THE_MARKET = re.compile(r"80[0-2]\d{7}|WAAA|250\d{7}")
_WHICH_CLOCK = Question(
    "timezone",
    f"the meter may lie outside the national market; give one of {', '.join(_HOURS_AHEAD)}",
    "Which clock do the times follow?",
    tuple(Answer(zone, f"{zone}, UTC+{hours}") for zone, hours in _HOURS_AHEAD.items()),
)
# A suffix's letter gives the direction, and whether it is the master, an average or a check.
# The standard looks from the market, so its "export" goes to the customer.
_SIGNS = dict.fromkeys("EDFQPRNX", OFFTAKE) | dict.fromkeys("BACKJL", INJECTION)
_RANKS = dict.fromkeys("DAPJ", 1) | dict.fromkeys("FCRL", 2)
_ACTIVE = "EDFBACN"
_UNITS: dict[str, tuple[Unit, float]] = {
    unit.lower(): (unit, 1.0) for unit in get_args(Unit) if unit != "degC"
}
_UNITS |= {"varh": ("kvarh", 1e-3), "var": ("kvar", 1e-3)}
_QUALITIES: dict[str, Quality] = {"A": "measured", "N": "missing", "": "measured"}
_QUALITIES |= dict.fromkeys("EFS", "estimated")
_QUALITY = re.compile(r"([AEFNSV]\d{0,2})?", re.I)


class _Stream(NamedTuple):
    """What a record 200 says of the days that follow it."""

    register: Register | None
    """None if it is left out."""
    minutes: int
    scale: float
    fitted: frozenset[str]
    """The suffixes of all the registers that the metering point has on those days."""


class _Day(NamedTuple):
    stream: _Stream
    start: int
    line: int


def is_nem12(head: str) -> bool:
    """Return whether a file begins as NEM12 does, or as NEM13."""
    return bool(_START.match(head))


def read_nem12(content: bytes, into: Collector) -> None:
    """Read a file, or several that were joined."""
    records, stream, is_open = _records(content, into), None, False
    days = list[_Day]()
    into.first_rows = into.first_rows or [fields for _, fields in records[:8]]
    for position, (line, fields) in enumerate(records):
        match fields[0]:
            case "100" if fields[1].upper() != "NEM12":
                raise into.fault(line, "NEM13 has only a meter's totals; ask for NEM12")
            case "100" if not is_open:
                stream, is_open = None, True
            case "200":
                stream = _stream(line, fields, into)
            case "300" if stream and stream.register:
                days.append(_day(records, position, stream, into))
            case "300" | "400" | "500" if stream:
                pass
            case "900":
                stream, is_open = None, False
            case _:
                raise into.fault(line, f"a record {fields[0][:20]!r} does not belong here")
    if is_open:
        raise into.fault(line, "the file is cut short, with no record 900; download it again")
    if fields[0] != "900":
        into.notes.append("The file has no closing record 900. Check that its last day is there.")
    _zero_while_not_fitted(days, into)


def _zero_while_not_fitted(days: list[_Day], into: Collector) -> None:
    """When a meter is exchanged, registers come and go. One that is not there is no gap."""
    by_point = defaultdict(list)
    for day in days:
        if register := day.stream.register:
            by_point[register.meter, "var" in str(register.unit)].append((register, day))
    for own in by_point.values():
        registers = {register.name: register for register, _ in own}
        if any(each.rank or each.is_net for each in registers.values()):
            continue  # These stand in for each other.
        fitted = defaultdict[int, set[str]](set)
        for register, day in own:
            is_stated = register.name in day.stream.fitted
            fitted[day.start].update(day.stream.fitted if is_stated else registers)
        for start, day in {day.start: day for _, day in own}.items():
            for name in sorted(registers.keys() - fitted[start]):
                for minute in range(start, start + 1440, day.stream.minutes):
                    zero = Value(minute, day.stream.minutes, 0.0, "measured", 0, day.line)
                    into.add(registers[name], zero)


def _records(content: bytes, into: Collector) -> list[tuple[int, list[str]]]:
    text = decode(content, legacy=True).rstrip("\x1a\0")
    start = _START.match(text)
    delimiter = (start[1] or start[2]) if start else ","
    if delimiter != ",":  # A spreadsheet has saved it, perhaps with decimal commas.
        text = text.replace(",", ".")
    records = []
    for line, row in enumerate(re.split(r"\r\n?|\n", text), start=1):
        try:
            fields = [each.strip() for each in next(csv.reader([row], delimiter=delimiter))]
        except csv.Error as error:
            raise into.fault(line, f"is not valid CSV ({error})") from error
        if any(fields) and not row.startswith("sep="):
            records.append((line, fields + [""] * (9 - len(fields))))
    return records


def _stream(line: int, fields: list[str], into: Collector) -> _Stream:
    nmi, suffix, written, length = fields[1], fields[4].upper(), fields[7], fields[8]
    if not (nmi and re.fullmatch(r"[1-9][0-9]?", length)) or 1440 % int(length):
        raise into.fault(line, "must have an NMI, and an interval such as 5, 15 or 30 minutes")
    zone = into.mapping.timezone
    into.zone = zone if zone in _HOURS_AHEAD else _NEM_TIME
    if zone in _HOURS_AHEAD:
        into.used_options.add("timezone")
    elif _OUTSIDE_THE_MARKET.match(nmi.upper()):
        into.ask(_WHICH_CLOCK)
    letter, (unit, scale) = suffix[:1], _UNITS.get(written.lower(), (None, 1.0))
    if letter not in _SIGNS and not unit:
        into.left_out[f"{suffix} in {written or 'no unit'}"] = "is no active or reactive energy"
        return _Stream(None, int(length), scale, frozenset())
    if not unit or letter not in _SIGNS or (letter in _ACTIVE) == ("var" in unit):
        misfit = f"the unit {written[:20]!r} does not fit the suffix {suffix[:20]!r}"
        raise into.fault(line, f"{misfit}; correct them")
    rank, is_net = _RANKS.get(letter, 0), letter in "NX"
    register = Register(nmi, suffix, _SIGNS[letter], unit, rank, suffix[1:], is_net)
    return _Stream(register, int(length), scale, frozenset(re.findall("..", fields[2].upper())))


def _day(
    records: list[tuple[int, list[str]]], position: int, stream: _Stream, into: Collector
) -> _Day:
    (line, fields), count = records[position], 1440 // stream.minutes
    assert stream.register
    values = list(map(number_in, fields[2 : count + 2]))
    flag, _, _, updated, *_ = [*fields[count + 2 :], "", "", "", ""]
    is_whole = len(fields) > count + 2 and _QUALITY.fullmatch(flag) and (flag or fields[count + 1])
    if None in values or not is_whole:
        due = f"{count} numbers, one for each {stream.minutes} minutes, and then their quality"
        raise into.fault(line, f"must have {due}; download the file again")
    if (midnight := _moment(fields[1], "%Y%m%d")) is None:
        raise into.fault(line, f"{fields[1][:20]!r} is no date; write it like 20270112")
    first = int(midnight / 60 - 60 * _HOURS_AHEAD[into.zone or _NEM_TIME])
    issued = _moment(updated.ljust(14, "0"), "%Y%m%d%H%M%S") or 0
    qualities = _qualities(records, position, [_QUALITIES.get(flag[:1].upper())] * count, into)
    for n, (value, quality) in enumerate(zip(values, qualities, strict=True)):
        number = math.nan if value is None else value * stream.scale
        start = first + n * stream.minutes
        into.add(stream.register, Value(start, stream.minutes, number, quality, issued, line))
    return _Day(stream, first, line)


def _qualities(
    records: list[tuple[int, list[str]]], day: int, found: list[Quality | None], into: Collector
) -> list[Quality]:
    """Return each interval's quality, by the records 400 that follow a day."""
    position = day + 1
    while position < len(records) and records[position][1][0] == "400":
        line, (_, first, last, flag, *_) = records[position]
        span = [int(each) for each in (first, last) if re.fullmatch(r"[0-9]{1,4}", each)]
        quality = _QUALITIES.get(flag[:1].upper() or "?")
        if not (quality and len(span) == 2 and 1 <= span[0] <= span[1] <= len(found)):
            raise into.fault(line, f"must give a quality to intervals from 1 to {len(found)}")
        found[span[0] - 1 : span[1]] = [quality] * (span[1] - span[0] + 1)
        position += 1
    if None in found:
        lacking = f"no record 400 gives that of interval {found.index(None) + 1}"
        raise into.fault(records[day][0], f"its quality varies, but {lacking}")
    return cast(list[Quality], found)


def _moment(text: str, spelling: str) -> float | None:
    with suppress(ValueError):
        if len(text) in (8, 14):
            return datetime.strptime(text, spelling).replace(tzinfo=UTC).timestamp()
    return None
