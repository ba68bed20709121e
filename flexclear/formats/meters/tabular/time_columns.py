"""The columns that tell the time of a row, found by what they hold."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from flexclear.formats.meters.mapping import MeterMapping
from flexclear.formats.meters.questions import Inquiry
from flexclear.formats.meters.tabular.labels import Stamp, stamp_in
from flexclear.formats.meters.tabular.layout import FEWEST_OF_A_DAY
from flexclear.formats.meters.tabular.survey import Column, named
from flexclear.formats.meters.tabular.time_cells import (
    DAY,
    clock_minutes,
    kind_of,
    read_moment,
    split_span,
)
from flexclear.formats.meters.tabular.zones import zone_in
from flexclear.formats.tables import words
from flexclear.formats.tables.phrases import has, phrase_of
from flexclear.model.errors import InputError

_DATED = ("moment", "date", "span")
_CLOCKS = ("clock", "clock_span")
_WHICH = "Which column has the time of each reading?"
_NUMERIC_CLOCK = re.compile(r"\d\d\.\d\d|(?:\d\.|[01]\d|2[0-4])[0-5][05]")
"""Such as 10.15, 9.15 or 0915."""
_NUMBERED = re.compile(r"(\D*?)(\d{1,3})(\D*)")


@dataclass(frozen=True, eq=False)
class When:
    """One time in each row: a column with a date, and perhaps another with the time of day."""

    dated: Column
    clock: Column | None = None
    """If it is of the kind `number`, it counts the day's hours or shorter intervals."""

    @property
    def columns(self) -> list[Column]:
        """One or two."""
        return [self.dated, self.clock] if self.clock else [self.dated]

    @property
    def counts(self) -> bool:
        """Whether its time of day is the number of an interval, and not a time like 0915."""
        if not (self.clock and self.clock.counts):
            return False
        return not any(_NUMERIC_CLOCK.fullmatch(cell.strip()) for cell in self.clock.sample)

    @property
    def stamp(self) -> Stamp | None:
        """Which end of the interval its titles name."""
        return next(filter(None, (stamp_in(each.title) for each in self.columns[::-1])), None)

    @property
    def titles(self) -> str:
        """As one text."""
        return " ".join(each.title for each in self.columns)

    @cached_property
    def minutes(self) -> list[float | None]:
        """The sample's times on the clock, roughly."""
        found: list[float | None] = []
        for row, cell in enumerate(self.dated.sample):
            cell = (split_span(cell) or [cell])[0] if self.dated.kind == "span" else cell
            readings = (read_moment(cell, order) for order in ("dmy", "mdy"))
            moment = next((each for each in readings if not isinstance(each, str)), None)
            clock: float | None = 0
            if self.clock:
                text = self.clock.sample[row].strip()
                is_count = text.isdecimal() and len(text) < 4
                clock = (
                    60 * int(text) if is_count else clock_minutes((split_span(text) or [text])[0])
                )
            if moment is None or clock is None:
                found.append(None)
            else:
                minutes = DAY * moment.toordinal() + 60 * moment.hour + moment.minute
                found.append(round(minutes + clock + moment.second / 60))
        return found


@dataclass(frozen=True, eq=False)
class TimeColumns:
    """The time of a table's rows."""

    when: When
    until: When | None
    """The end of each interval, where `when` is its start."""
    zone: Column | None
    of_day: list[Column]
    """In a table with a row a day, its columns of readings."""

    @property
    def columns(self) -> list[Column]:
        """Those that hold no readings."""
        own = [*self.when.columns, *(self.until.columns if self.until else ())]
        return list(dict.fromkeys([*own, *filter(None, [self.zone])]))


def tables_in(columns: list[Column]) -> list[list[Column]]:
    """Split tables that stand side by side, each with its own times."""
    tables: list[list[Column]] = [[]]
    for before, column in zip([None, *columns], columns, strict=False):
        own = tables[-1]
        is_whole = any(c.kind in _DATED for c in own) and any(c.kind == "number" for c in own)
        is_apart = bool(before and before.kind == "blank" and not before.title)
        repeats = any(each.title == column.title and each.kind in _DATED for each in own)
        has_readings = any(each.kind == "number" for each in columns[column.position :])
        is_first = column.kind in _DATED and is_whole and has_readings
        if is_first and (is_apart or repeats or _ends_elsewhere(columns[column.position :], own)):
            tables.append([])
        tables[-1].append(column)
    return tables


def _ends_elsewhere(right: list[Column], left: list[Column]) -> bool:
    """Return whether the times and numbers on the right have other rows than those on the left."""

    def length(columns: list[Column], kinds: tuple[str, ...]) -> int:
        sample = next(each for each in columns if each.kind in kinds).sample
        return max((n for n, cell in enumerate(sample) if cell.strip()), default=0)

    times, numbers = ([length(own, k) for own in (left, right)] for k in (_DATED, ("number",)))
    return times == numbers and abs(times[0] - times[1]) > 1


def find_times(columns: list[Column], mapping: MeterMapping, inquiry: Inquiry) -> TimeColumns:
    """Return the columns whose times are most evenly spaced, unless an option names others."""
    dates, clocks = (named(columns, f"{n}_column", mapping, inquiry) for n in ("date", "time"))
    of_day = _intervals_of_day(columns)
    found = list(_candidates([c for c in columns if c not in of_day], dates + clocks, bool(of_day)))
    if not found:
        raise InputError.at("time_column", "no column of dates was found; give each row its date")
    chosen = [each for each in found if all(c in each.columns for c in dates + clocks)]
    if not chosen and dates and clocks and dates != clocks:
        chosen = [When(dates[0], clocks[0])]
    if not chosen:
        option = "time_column" if clocks else "date_column"
        answers = [each.columns[-1].answer for each in found]
        inquiry.ask(option, "that column holds no times; name another", _WHICH, answers)
    best = max(map(_merit, chosen := chosen or found))
    rivals = [each for each in chosen if _merit(each) >= 0.9 * best]
    when = max(rivals, key=lambda each: (_has_zone(each), each.stamp == "start", bool(each.stamp)))
    pair = next(filter(None, (_pair(when, each) for each in found if each is not when)), None)
    others = [
        each for each in rivals if each not in (pair or (when,)) and each.minutes != when.minutes
    ]
    if others and not (pair or when.stamp or _has_zone(when) or clocks):
        answers = [each.columns[-1].answer for each in (when, *others)]
        inquiry.ask("time_column", "several columns hold times; name one", _WHICH, answers)
    zone = next((each for each in columns if each.kind == "zone"), None)
    start, until = pair or (when, None)
    return TimeColumns(start, until, zone, of_day)


def step_of(when: When) -> float:
    """Return the commonest step between neighbouring rows, in minutes."""
    steps = Counter(abs(b - a) for a, b in pairwise(when.minutes) if a and b and a != b)
    return steps.most_common(1)[0][0] if steps else DAY


def number_in_title(column: Column) -> int | None:
    """Return the number of a column that is titled like `H7`."""
    match = _NUMBERED.fullmatch(column.title)
    return int(match[2]) if match else None


def _intervals_of_day(columns: list[Column]) -> list[Column]:
    if len(timed := [c for c in columns if kind_of(c.bare_title) in _CLOCKS]) >= FEWEST_OF_A_DAY:
        return timed
    forms = {c: (m[1], m[3]) for c in columns if (m := _NUMBERED.fullmatch(c.title))}
    for form, count in Counter(forms.values()).most_common():
        own = [column for column in forms if forms[column] == form]
        numbers = [number_in_title(column) for column in own]
        counts = numbers in (list(range(count)), list(range(1, count + 1)))
        if count >= FEWEST_OF_A_DAY and counts and all(c.kind != "text" for c in own):
            # Columns such as `meter 1` to `meter 30` stand beside a time of day.
            return [] if any(c.kind in ("moment", "span", *_CLOCKS) for c in columns) else own
    return []


def _candidates(columns: list[Column], stated: list[Column], by_day: bool) -> Iterator[When]:
    dated = [each for each in columns if each.kind in _DATED]
    dated = dated or [
        each for each in columns if each.kind == "serial" and _is_serial(each, stated)
    ]
    days = [each for each in dated if each.kind in ("date", "serial")]
    clocks = [each for each in columns if each.kind in _CLOCKS] if days and not by_day else []
    if days and not (clocks or by_day) and len(days) == len(dated):
        numeric = [each for each in columns if each.kind == "number"]
        clocks = [each for each in numeric if _counts_intervals(each, days[0], stated)]
        clocks = [each for each in clocks if not (each.label.unit or each.label.sign)]
    used = []
    for clock in clocks:
        before = [each for each in days if each.position < clock.position] or days[:1]
        # `from date, to date, from time, to time` has each date apart from its time.
        alike = [each for each in days if stamp_in(each.title) == stamp_in(clock.title) is not None]
        used.append((alike or before)[-1])
        yield When(used[-1], clock)
    yield from (When(each) for each in dated if each not in used)


def _is_serial(column: Column, stated: list[Column]) -> bool:
    if column in stated or has(words.TIME, phrase_of(column.title)) or stamp_in(column.title):
        return True
    return _merit(When(column)) > 0.8 * len(column.sample) > 2


def _counts_intervals(column: Column, day: Column, stated: list[Column]) -> bool:
    cells = [
        cell.strip() for cell, date in zip(column.sample, day.sample, strict=True) if kind_of(date)
    ]
    phrase = phrase_of(column.title)
    is_titled = column in stated or has(f"{words.HOUR} {words.PERIOD} {words.TIME}", phrase)
    if all(_NUMERIC_CLOCK.fullmatch(cell) for cell in cells):
        return is_titled or bool(stamp_in(column.title))
    numbers = [int(cell) for cell in cells if re.fullmatch(r"\d{1,3}", cell)]
    if len(numbers) < 0.7 * len(cells) or not numbers:
        return False
    if has(words.HOUR, phrase) and max(numbers) <= 25:
        return True
    steps = [abs(b - a) for a, b in pairwise(numbers) if a != b]
    counts = steps.count(1) > 0.7 * len(steps)
    is_first = column.position == day.position + 1
    return (is_titled and (counts or len(cells) == 1 or column in stated)) or (
        is_first and counts and len(set(day.sample)) < len(cells) / 4
    )


def _merit(when: When) -> float:
    """Return how many of the sample's rows are one usual step from the one before."""
    step = step_of(when)
    return 1 + sum(abs(b - a) == step for a, b in pairwise(when.minutes) if a and b)


def _count(when: When) -> int:
    """Return how many different times the sample has."""
    return len(set(filter(None, when.minutes)))


def _has_zone(when: When) -> bool:
    moments = (read_moment(cell, "dmy") for cell in when.dated.sample[:5])
    return bool(zone_in(when.titles)) or any(not isinstance(m, str) and m.tzinfo for m in moments)


def _pair(one: When, other: When) -> tuple[When, When] | None:
    """Return two times as the start and the end of an interval, if they are that."""
    if _has_zone(one) != _has_zone(other) or "span" in one.columns[-1].kind:
        return None
    lengths = Counter(b - a for a, b in zip(one.minutes, other.minutes, strict=True) if a and b)
    length, count = lengths.most_common(1)[0] if lengths else (0, 0)
    if min(_count(one), _count(other)) < max(_count(one), _count(other)) / 2:
        return None  # One is of the whole export, or of the day, and comes again in each row.
    if {one.stamp, other.stamp} == {"start", "end"}:
        if other.clock is None and other.dated.kind == "date" and step_of(one) < DAY:
            return None  # The last day of the whole export.
        return (one, other) if one.stamp == "start" else (other, one)
    is_step = abs(length) == step_of(one) and 2 * count > lengths.total()
    if is_step and zone_in(one.titles) == zone_in(other.titles):
        return (one, other) if length > 0 else (other, one)
    return None
