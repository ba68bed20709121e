"""Figures and times as the pages write them."""

import re
from collections.abc import Callable, Iterable
from datetime import date, datetime, time, timedelta, tzinfo
from decimal import Decimal

from flexclear.formats.grids.detection import FORMATS
from flexclear.model.fields import Series, per_period
from flexclear.model.offer_terms import SCALARS, Conditions, scalars_of
from flexclear.model.terms import Timeline
from flexclear.model.uncertainty import DeliveryShare

NO_VALUE = "\N{EN DASH}"
_OWN_SPELLINGS = {
    **{code: code.upper() for code in ("dso", "tso", "brp", "chp")},
    **{name: each.title for name, each in FORMATS.items()},
    "fsp": "Aggregator",
    "uniform_impact": "Uniform by impact",
    "multi_level": "Multi-level",
    "start_up_price": "Start-up price",
    "tso_activation": "Activated by the TSO",
    "brp_compensation": "BRP compensation",
    "ev_charging": "EV charging",
}


def figure(value: float | None, unit: str = "", digits: int = 0) -> str:
    """Write a number with its unit, which never wraps away from it."""
    if value is None:
        return NO_VALUE
    number = f"{round(value, digits) + 0:,.{digits}f}".replace("-", "\N{MINUS SIGN}")
    return f"{number}\N{NO-BREAK SPACE}{unit}" if unit else number


def amount(value: float | None, unit: str) -> str:
    """Write a power or an energy to three decimals, or to the watt if it is smaller than that."""
    return figure(value, unit, 6 if value and abs(value) < 0.001 else 3)


def money(value: float | None, unit: str) -> str:
    """Write a sum of money, or a price."""
    return figure(value, unit, 2)


def percent(share: float | None) -> str:
    """Write a share."""
    return figure(share and 100 * share, "%", 1)


def expected(share: DeliveryShare) -> str:
    """Write an asset's expected delivery, as its mean and spread."""
    return "\N{NO-BREAK SPACE}".join((figure(100 * share.mean, "", 1), "±", percent(share.spread)))


def spread(series: Series | list[float], unit: str, digits: int = 3) -> str:
    """Write a series as its one value, or as its range."""
    values = series if isinstance(series, list) else per_period(series, 1)
    low, high = min(values), max(values)
    return ("" if low == high else f"{figure(low, '', digits)} to ") + figure(high, unit, digits)


def sentence(message: str) -> str:
    """Return a fault's message with a capital, to stand alone."""
    return message[:1].upper() + message[1:]


def count(number: int, noun: str, plural: str | None = None) -> str:
    """Write a count with its noun."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def moment(when: datetime | None, zone: tzinfo) -> str:
    """Write a date and a time, with the zone."""
    if when is None:
        return NO_VALUE
    local = when.astimezone(zone)
    return f"{local:%a} {local.day} {local:%b %Y}, {clock(local)}"


def clock(local: datetime) -> str:
    """Write a time of day, with its zone."""
    return f"{local:%H:%M} {_zone_name(local)}"


def delivery(timeline: Timeline, zone: tzinfo) -> str:
    """Write when a session delivers."""
    begins, ends = (timeline.start_of(n).astimezone(zone) for n in (0, timeline.periods))
    if ends.replace(tzinfo=None) > datetime.combine(begins + timedelta(days=1), time()):
        return f"{moment(begins, zone)} to {moment(ends, zone)}"
    return f"{moment(begins, zone).partition(',')[0]}, {_span(begins, ends)}"


def wall_clock(when: datetime | None, zone: tzinfo) -> str:
    """Write a time as a date-and-time field takes it."""
    return f"{when.astimezone(zone):%Y-%m-%dT%H:%M}" if when else ""


def typed(series: Series | list[float] | None) -> str:
    """Write numbers as a person would type them."""
    values = () if series is None else series if isinstance(series, list) else per_period(series, 1)
    return " ".join(f"{Decimal(repr(value)).normalize():f}" for value in values)


def period_labels(timeline: Timeline, zone: tzinfo) -> list[str]:
    """Name each period by its local start. The zone tells the repeated autumn hour apart."""
    starts = [timeline.start_of(period).astimezone(zone) for period in range(timeline.periods)]
    several_days = starts[0].date() != starts[-1].date()
    return [(f"{start.day} {start:%b} " if several_days else "") + clock(start) for start in starts]


def period_runs(periods: Iterable[int], timeline: Timeline, zone: tzinfo) -> str:
    """Write periods as spans of local time, such as 07:00 to 09:00 CET."""
    runs: list[list[int]] = []
    for period in sorted(periods):
        if runs and runs[-1][1] == period:
            runs[-1][1] += 1
        else:
            runs.append([period, period + 1])
    first_day = timeline.start.astimezone(zone).date()
    spans = (
        interval(timeline.start_of(a), timeline.start_of(b), zone=zone, on=first_day)
        for a, b in runs
    )
    return ", ".join(spans) or NO_VALUE


def interval(starts: datetime, ends: datetime, *, zone: tzinfo, on: date) -> str:
    """Write a span of local time, with its date unless it starts `on` the day that is meant."""
    begins = starts.astimezone(zone)
    day = "" if begins.date() == on else f"{begins.day} {begins:%b} "
    return day + _span(begins, ends.astimezone(zone))


def words(code: str) -> str:
    """Write one of the API's codes as words."""
    return _OWN_SPELLINGS.get(code, code.replace("_", " ").capitalize())


def anchor(term: str) -> str:
    """Return where the glossary's page has a term, given its first name."""
    return re.split(r",| \(", term)[0].lower().replace(" ", "-")


def conditions_of_kind(kinds: str) -> list[tuple[str, str, str | None]]:
    """List the name, kind and description of an offer's one-value conditions of some kinds."""
    fields = Conditions.model_fields
    return [(n, SCALARS[n].kind, fields[n].description) for n in scalars_of(*kinds.split())]


def _span(begins: datetime, ends: datetime) -> str:
    own_zone = "" if begins.utcoffset() == ends.utcoffset() else f" {_zone_name(begins)}"
    days = (ends.date() - begins.date()).days
    until = f"{ends.day} {ends:%b} {ends:%H:%M}" if days else f"{ends:%H:%M}"
    if days == 1 and ends.time() == time():
        until = "24:00"
    return f"{begins:%H:%M}{own_zone} to {until} {_zone_name(ends)}"


def _zone_name(local: datetime) -> str:
    name = local.tzname() or ""
    return name if name[:1].isalpha() else f"UTC{name}"


FILTERS: dict[str, Callable[..., object]] = {
    each.__name__: each
    for each in (
        figure,
        amount,
        money,
        percent,
        expected,
        spread,
        count,
        moment,
        clock,
        wall_clock,
        typed,
        words,
        anchor,
        conditions_of_kind,
    )
}
