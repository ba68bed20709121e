"""MSCONS, the EDIFACT message in which Europe's grid operators send load profiles."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

from flexclear.delivery.readings import Unit
from flexclear.formats.meters.questions import Answer, Question
from flexclear.formats.meters.standards.collector import (
    Collector,
    Quality,
    Register,
    Value,
    number_in,
)
from flexclear.formats.meters.standards.edifact import Segment, moment, segments
from flexclear.formats.meters.standards.obis import OBIS, register_of
from flexclear.formats.unpack import decode

_UNITS: dict[str, Unit] = {"KWH": "kWh", "MWH": "MWh", "WHR": "Wh", "K3": "kvarh", "KVARH": "kvarh"}
_UNITS |= {"KWT": "kW", "MAW": "MW", "WTT": "W", "KVR": "kvar", "K5": "kvar", "MAH": "Mvarh"}
_QUALITIES: dict[str, Quality] = dict.fromkeys(("220", "46", "79", "136"), "measured")
_QUALITIES |= dict.fromkeys(("67", "99", "201", "Z18"), "estimated")
_QUALITIES |= dict.fromkeys(("20", "187", "ZZZ"), "missing")  # 187 is a forecast.
_METERING_POINTS = ("172", "90")
_START, _END, _SPAN, _STEP, _ISSUED, _OFFSETS = "163", "164", "324", "672", "137", ("735", "ZZZ")
_MINUTES_IN = {"805": 60, "806": 1}
_WHICH_ZONE = Question(
    "timezone", "the times have no offset; give their zone", "In which time zone are the times?"
)
_WHICH_INTERVAL = Question(
    "interval_minutes",
    "the values have no times of their own; give the length of an interval",
    "How long is the interval of each value?",
    tuple(Answer(str(minutes), f"{minutes} minutes") for minutes in (15, 30, 60)),
)


@dataclass
class _Group:
    """A message, a location, a line or a quantity, with the segments that describe it."""

    head: Segment
    times: dict[str, Segment] = field(default_factory=dict)
    details: list[Segment] = field(default_factory=list)
    members: list["_Group"] = field(default_factory=list)


def is_mscons(head: str) -> bool:
    """Return whether a file begins as EDIFACT does."""
    return bool(re.match(r"\s*(UNA[^\w\s]{4}|UN[BH]\+)", head))


def read_mscons(content: bytes, into: Collector) -> None:
    """Read every message of a file."""
    levels, path = {"UNH": 0, "LOC": 1, "LIN": 2, "QTY": 3}, list[_Group]()
    for segment in segments(decode(content, legacy=True)):
        if len(into.first_rows) < 20:
            into.first_rows.append([str(segment)])
        if segment.tag in levels:
            if (level := levels[segment.tag]) > len(path):
                raise into.fault(segment.number, "must follow a location (LOC) and a line (LIN)")
            path[level:] = [_Group(segment)]
            if level:
                path[-2].members.append(path[-1])
        elif segment.tag == "UNT":
            _message(path[0], segment, into)
            path = []
        elif segment.tag == "UNB" and segment.parts(11)[0] == "1":
            into.notes.append("Its sender has marked this file as a test.")
        elif path and segment.tag == "DTM":
            path[-1].times[segment.parts(1)[0]] = segment
        elif path:
            path[-1].details.append(segment)


def _message(message: _Group, trailer: Segment, into: Collector) -> None:
    if (kind := message.head.parts(2)[0]) != "MSCONS":
        into.left_out[f"a message of the kind {kind[:20]}"] = "is no MSCONS"
        return
    for each in message.details:
        if each.tag == "BGM" and each.parts(3)[0] == "1":
            advice = "stored readings stay until others replace them, so send the corrected ones"
            raise into.fault(each.number, f"this message cancels an earlier one; {advice}")
    count = trailer.number - message.head.number + 1
    if trailer.parts(1)[0].lstrip("0") != str(count):
        said = f"the message has {count} segments, but says {trailer.parts(1)[0][:20]}"
        lines = (line for location in message.members for line in location.members)
        # A lost value shifts those after it, unless each has its own time.
        if not all(quantity.times for line in lines for quantity in line.members):
            raise into.fault(trailer.number, f"{said}; have it sent again")
        into.notes.append("A message miscounts its own segments. Check for gaps.")
    for location in message.members:
        for line in location.members:
            _Line(message, location, line, into).read()


class _Line:
    """The quantities of one register. Each has its own times, or they follow one another."""

    def __init__(self, message: _Group, location: _Group, line: _Group, into: Collector) -> None:
        self._location, self._line, self._into = location.head, line, into
        self._times = message.times | location.times | line.times
        self._last_end: int | None = None
        self._issued, self._zone = 0.0, self._stated_offset()
        with suppress(KeyError, ValueError):  # It serves only to rank corrections.
            self._issued = moment(message.times[_ISSUED].parts(1)[1], UTC).timestamp()

    def read(self) -> None:
        into, register_in = self._into, lru_cache(self._register)
        units = (each.parts(3)[0] for each in self._line.details if each.parts(1)[0] == "AAZ")
        line_unit = next(units, "")
        for quantity in self._line.members:
            place, (qualifier, text, unit, *_) = quantity.head.number, quantity.head.parts(1)
            if (register := register_in((unit or line_unit).upper())) is None:
                continue
            if qualifier not in _QUALITIES:
                known = ", ".join(_QUALITIES)
                raise into.fault(place, f"the status {qualifier[:20]!r} is none of {known}")
            if (number := number_in(text.replace(",", "."))) is None:
                raise into.fault(place, f"{text[:40]!r} is no number")
            start, end = self._span(quantity)
            quality, self._last_end = _QUALITIES[qualifier], end
            into.add(register, Value(start, end - start, number, quality, self._issued, place))

    def _register(self, unit: str) -> Register | None:
        """Return the line's register, or note why it is left out."""
        # The id is the first component, or in older versions the fourth.
        ids, found = self._location.parts(2), Register(None, "The values", None, _UNITS.get(unit))
        meter = (ids[0] or "".join(ids[3:4])).strip() or None
        products = [each.parts(2) for each in self._line.details if each.tag == "PIA"]
        codes = (OBIS.match(":".join(each)) for each in products)
        name, why = ":".join(filter(None, products[0]))[:40] if products else "a line", None
        if self._location.parts(1)[0] not in _METERING_POINTS:
            why = "belongs to no metering point"
        elif code := next(filter(None, codes), None):
            try:
                named = register_of(meter, code, found.unit)
            except ValueError as error:
                raise self._into.fault(self._line.head.number, str(error)) from error
            name, (found, why) = (
                code[0],
                (found, named) if isinstance(named, str) else (named, None),
            )
        elif products:
            why = "is no OBIS code of a meter's register"
        if not why and unit and unit not in _UNITS:
            why = f"is in {unit[:20]}, which is no unit of electricity"
            if products:  # Without one of its registers, a meter's net would be wrong.
                raise self._into.fault(self._line.head.number, f"{name} {why}; correct it")
        if why:
            self._into.left_out[name] = why
        return None if why else found._replace(meter=meter)

    def _span(self, quantity: _Group) -> tuple[int, int]:
        """Return a quantity's start and end, in minutes since 1970."""
        start, end = _edges(quantity.times)
        is_alone = len(self._line.members) == 1 and _STEP not in self._times
        if not (start or end) and (self._last_end is None or is_alone):
            start, until = _edges(self._times)
            end = until if is_alone else None
        if start:
            first = self._minute(*start, is_end=False)
        elif self._last_end and not end:
            first = self._last_end
        else:
            raise self._into.fault(quantity.head.number, "has no start; give it a DTM+163")
        if end:
            return first, self._minute(*end, is_end=True, after=first)
        return first, first + self._step()

    def _step(self) -> int:
        if _STEP not in self._times:
            self._into.used_options.add("interval_minutes")
            if not self._into.mapping.interval_minutes:
                self._into.ask(_WHICH_INTERVAL)
            return self._into.mapping.interval_minutes or 15
        _, length, unit, *_ = self._times[_STEP].parts(1)
        if not (re.fullmatch(r"[0-9]{1,4}", length) and unit in _MINUTES_IN):
            raise self._into.fault(self._times[_STEP].number, "give minutes, as in DTM+672:15:806")
        return int(length) * _MINUTES_IN[unit]

    def _stated_offset(self) -> tzinfo | None:
        for segment in filter(None, map(self._times.get, _OFFSETS)):
            _, text, unit, *_ = segment.parts(1)
            spelling = r"([+-]?)(1?\d)()" if unit == "805" else r"([+-]?)([01]\d)([0-5]\d)"
            if not (found := re.fullmatch(spelling, text)):
                raise self._into.fault(segment.number, f"{text[:20]!r} is no offset from UTC")
            offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
            return timezone(-offset if found[1] == "-" else offset)
        return None

    def _minute(self, text: str, place: int, *, is_end: bool, after: int = 0) -> int:
        try:
            time = moment(text, self._zone)
        except ValueError:
            advice = "write it like 202701121800?+01"
            raise self._into.fault(place, f"{text[:40]!r} is no date and time; {advice}") from None
        time += timedelta(seconds=is_end and time.second == 59)
        if time.second:
            raise self._into.fault(place, "is not on a whole minute")
        if time.tzinfo:
            return int(time.timestamp()) // 60
        early, late = (self._local(time, fold) for fold in (0, 1))
        if is_end:
            return early if early > after else late
        if early != late and self._last_end not in (early, late):
            raise self._into.fault(place, "is unclear, as the clocks change; add its UTC offset")
        return late if late == self._last_end else early

    def _local(self, time: datetime, fold: int) -> int:
        into = self._into
        into.zone = into.mapping.timezone or into.default_zone
        into.used_options.add("timezone")
        if into.zone is None:
            into.ask(_WHICH_ZONE)
        return int(time.replace(tzinfo=ZoneInfo(into.zone or "UTC"), fold=fold).timestamp()) // 60


def _edges(times: dict[str, Segment]) -> tuple[tuple[str, int] | None, ...]:
    """Return the text and the place of a start and of an end, where they are given."""
    if span := times.get(_SPAN):
        text = span.parts(1)[1]
        return (text[:12], span.number), (text[12:].lstrip("-"), span.number)
    edges = (times.get(_START), times.get(_END))
    return tuple(each and (each.parts(1)[1], each.number) for each in edges)
