"""Gather the values of a standard's files, and decide which of them count."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import groupby
from typing import Literal, NamedTuple

import numpy as np

from flexclear.delivery.readings import Unit, channel_of
from flexclear.formats.meters.mapping import MeterMapping
from flexclear.formats.meters.questions import Answer, Question
from flexclear.formats.meters.registers import INJECTION, OFFTAKE, RegisterSeries
from flexclear.model.errors import Fault, InputError, refuse

Quality = Literal["measured", "estimated", "missing"]

_LONGEST_INTERVAL, _DAY = 60, 1440
_LATEST = 1000 * 365 * _DAY
_PLACES_A_FILE = 10**9
_MOST_NAMED = 10
_SIGNS = {"consumption": OFFTAKE, "injection": INJECTION}
_WHICH_SIGN = Question(
    "positive",
    "the file does not say whether a positive value is injection or consumption; give it",
    "What does a positive value mean?",
    (Answer("consumption", "Taken from the grid"), Answer("injection", "Fed into the grid")),
)
_WHICH_UNIT = Question(
    "unit",
    "the file does not say whether it is kW, kWh or another; give it",
    "In which unit are the values?",
    tuple(Answer(unit, unit) for unit in ("kWh", "Wh", "kW", "W")),
)


class Register(NamedTuple):
    """What a file says of a series of values. The mapping fills in what is None."""

    meter: str | None
    name: str
    sign: int | None
    unit: Unit | None
    rank: int = 0
    """Of registers of the same flow, such as a total and its tariffs, the lowest count."""
    element: str = ""
    """Tells apart flows that add up, as those of two meters behind one metering point do."""
    is_net: bool = False
    takes_turns: bool = False


class Value(NamedTuple):
    """One interval's value."""

    start: int
    """In minutes since 1970 in UTC."""
    minutes: int
    value: float
    quality: Quality
    issued: float
    """When it was sent, on any scale. A later value corrects an earlier one."""
    place: int


class Collector:
    """What the readers of all standards write into. One upload may hold several files."""

    def __init__(self, mapping: MeterMapping, default_zone: str | None, place_name: str) -> None:
        self.mapping, self.default_zone, self._place_name = mapping, default_zone, place_name
        self.zone: str | None = None
        """Of the times that have no offset, if there were any."""
        self.used_options = {"skip_unknown_meters"}
        self.notes, self.first_rows = list[str](), list[list[str]]()
        self.left_out = dict[str, str]()
        """The reason, by the register's name."""
        self._files, self._questions = [""], dict[str, Question]()
        self._values = defaultdict[Register, list[Value]](list)

    def begin_file(self, name: str) -> None:
        """Have the places that follow be those in a file of an archive."""
        self._files.append(f"{name}: " if name else "")

    def fault(self, place: int, message: str) -> InputError:
        """Return the refusal of a place in the current file."""
        return InputError.at(f"{self._place_name} {place}", message)

    def ask(self, question: Question) -> None:
        """Keep a question, so that all are asked together once the file has been read."""
        self._questions.setdefault(question.location, question)

    def add(self, register: Register, value: Value) -> None:
        """Take one value."""
        if not (0 < value.start < _LATEST and value.minutes > 0):
            raise self.fault(value.place, "has no valid time, or does not end after its start")
        place = (len(self._files) - 1) * _PLACES_A_FILE + value.place
        number = math.nan if value.quality == "missing" else value.value
        self._values[register].append(value._replace(value=number, place=place))

    def registers(self) -> list[RegisterSeries]:
        """Return what counts, with no energy twice, and add to the notes what did not."""
        chosen = self._without_doubles(self._without_totals(self._values))
        faults = [*self._questions.values(), *self._against_options(list(chosen))]
        refuse(faults)
        if not chosen:
            why = "; ".join(f"{name} {why}" for name, why in self._named_left_out())
            nothing = "the file has no interval readings of electricity"
            raise InputError.at("", f"{nothing}: {why}" if why else nothing)
        counts = Counter[str]()
        series = [
            each
            for register, values in chosen.items()
            for each in self._series(register, _newest(values, counts))
        ]
        self.notes += [f"{what}: {count:,}." for what, count in counts.items() if count]
        self.notes += [f"Left out: {name} {why}." for name, why in self._named_left_out()]
        return series

    def _named_left_out(self) -> list[tuple[str, str]]:
        named = list(self.left_out.items())
        more = [(f"{len(named) - _MOST_NAMED:,} more", "like these")] * (len(named) > _MOST_NAMED)
        return named[:_MOST_NAMED] + more

    def _without_totals(self, found: dict[Register, list[Value]]) -> dict[Register, list[Value]]:
        """Leave out sums over days or months, and over hours that a register also has in parts."""
        lengths = defaultdict[str | None, set[int]](set)
        for register, values in found.items():
            lengths[register.meter] |= {value.minutes for value in values}
        kept = {}
        for register, values in found.items():
            shortest = min(own := lengths[register.meter])
            longest = _DAY if len(own) == 1 else _LONGEST_INTERVAL
            parts = {v.start for v in values if v.minutes == shortest} if len(own) > 1 else set()
            readings = [
                value
                for value in values
                if value.minutes <= longest
                and (value.minutes == shortest or not _is_covered(value, parts, shortest))
            ]
            if len(readings) < len(values):
                name = f"a part of {register.name}" if readings else register.name
                self.left_out[name] = "holds totals over longer times"
            if readings:
                kept[register] = readings
        return kept

    def _without_doubles(self, found: dict[Register, list[Value]]) -> dict[Register, list[Value]]:
        flows = defaultdict(list)
        for each in found:
            flows[each.meter, each.unit and channel_of(each.unit), each.element].append(each)
        kept = {}
        for own in flows.values():
            has_both = {each.sign for each in own if not each.is_net} >= {OFFTAKE, INJECTION}
            by_net = not has_both and any(each.is_net for each in own)
            rivals = [each for each in own if each.is_net == by_net]
            for each in own:
                same = (other for other in rivals if by_net or other.sign == each.sign)
                best = min(same, key=lambda other: other.rank, default=rivals[0])
                if each in rivals and each.rank == best.rank:
                    kept[each] = found[each]
                else:
                    only = {v.start for v in found[each]} - {v.start for v in found[best]}
                    lost = f", though {len(only):,} of its intervals are not there" * bool(only)
                    self.left_out[each.name] = f"measures the same as {best.name}{lost}"
        return kept

    def _against_options(self, registers: list[Register]) -> Iterator[Fault]:
        """Ask for what the registers leave open, and refuse an option that they contradict."""
        sign = _SIGNS.get(self.mapping.positive or "")
        for question, given, stated in (
            (_WHICH_SIGN, sign, {each.sign for each in registers}),
            (_WHICH_UNIT, self.mapping.unit, {each.unit for each in registers}),
        ):
            self.used_options.add(question.location)
            if given is None and None in stated:
                yield question
            elif given is not None and stated and stated.isdisjoint({None, given}):
                yield Fault(question.location, "the file says otherwise; leave this out")

    def _series(self, register: Register, values: list[Value]) -> Iterator[RegisterSeries]:
        sign = register.sign or _SIGNS[self.mapping.positive or ""]
        unit = register.unit or self.mapping.unit
        assert unit, "or it would have been asked for"
        negative = next((each for each in values if each.value < 0), None)
        if negative and register.sign == INJECTION and channel_of(unit) == "active_power":
            if any(each.value > 0 for each in values):
                both = f"{register.name} is injection, but has values of both signs; correct them"
                raise InputError.at(self._locate(negative.place), both)
            sign = OFFTAKE
            self.notes.append(f"{register.name} has injection as negative values.")
        values.sort(key=lambda each: each.minutes)
        for minutes, own in groupby(values, lambda each: each.minutes):
            starts, _, numbers, _, _, places = zip(*own, strict=True)
            yield RegisterSeries(
                meter=register.meter,
                name=register.name,
                sign=sign,
                unit=unit,
                interval=minutes,
                starts=np.array(starts),
                values=np.array(numbers),
                places=np.array(places),
                locate=self._locate,
                takes_turns=register.takes_turns,
            )

    def _locate(self, place: int) -> str:
        file, number = divmod(place, _PLACES_A_FILE)
        return f"{self._files[file]}{self._place_name} {number}"


def _is_covered(value: Value, parts: set[int], minutes: int) -> bool:
    return not parts.isdisjoint(range(value.start, value.start + value.minutes, minutes))


def _newest(values: list[Value], counts: Counter[str]) -> list[Value]:
    """Keep the latest issue of each interval. Two of the same issue stay, and must then agree."""
    latest = {value.start: value for value in sorted(values, key=lambda each: each.issued)}
    kept = [value for value in values if value.issued == latest[value.start].issued]
    counts["Values that a later one in the file corrects"] += sum(
        value.issued < (last := latest[value.start]).issued and value.value != last.value
        for value in values
    )
    estimated = sum(value.quality == "estimated" for value in latest.values())
    counts["Estimated or substituted values, which are stored like measured ones"] += estimated
    return kept


def number_in(text: str) -> float | None:
    """Return a plain number, NaN for a blank, and None for anything else."""
    if not (text := text.strip()) or text.lower() == "null":
        return math.nan
    try:
        value = float(text)
    except ValueError:
        return None
    return value if math.isfinite(value) and text.isascii() and "_" not in text else None
