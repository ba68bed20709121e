"""Local days as a series of equal intervals, with their clock times, weekends and holidays."""

import re
from collections import Counter
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import cache, cached_property
from typing import TYPE_CHECKING

import numpy as np

from flexclear.model.arrays import Bools, Floats, Ints

if TYPE_CHECKING:
    from holidays import HolidayBase

_YEAR = 2025  # A fixed one, so that a code which is taken today is taken next year too.
_MAJORITY = 2 / 3
_ISO_REGION = re.compile(r"[A-Z0-9]{1,3}")  # The library also lists some towns by name.


@dataclass(frozen=True)
class Days:
    """Whole local days. An *interval* counts elapsed time, and its *slot* is its time of day."""

    first: date
    count: int
    minutes: int
    """The length of an interval. It divides an hour."""
    zone: tzinfo
    country: str | None = None
    """Whose weekends and public holidays count, like DE or DE-BW."""

    @cached_property
    def start(self) -> datetime:
        """When the first day begins, in UTC."""
        return self._midnight(0)

    @property
    def slots(self) -> int:
        """The number of slots in a day of 24 hours."""
        return 1440 // self.minutes

    def __len__(self) -> int:
        return len(self.cell)

    def index(self, moment: datetime) -> int:
        """Return the interval that a time falls in."""
        return (moment - self.start) // timedelta(minutes=self.minutes)

    def time_of(self, interval: int) -> datetime:
        """Return when an interval begins, in local time."""
        return (self.start + timedelta(minutes=self.minutes * int(interval))).astimezone(self.zone)

    def date_of(self, day: int) -> date:
        """Return a day's date."""
        return self.first + timedelta(days=int(day))

    @cached_property
    def cell(self) -> Ints:
        """For each interval, day · slots + slot. The repeated hour has its cells twice."""
        times = map(self.time_of, range(self.index(self._midnight(self.count))))
        days, minutes = np.array([(t.toordinal(), 60 * t.hour + t.minute) for t in times]).T
        cell: Ints = (days - self.first.toordinal()) * self.slots + minutes // self.minutes
        return cell

    @cached_property
    def holiday(self) -> Bools:
        """Which days are public holidays."""
        dates = [self.date_of(day) for day in range(self.count)]
        return np.array([each in holidays_of(self.country, each.year) for each in dates])

    @cached_property
    def working(self) -> Bools:
        """Which days are worked in the country. With none, those from Monday to Friday."""
        dates = [self.date_of(day) for day in range(self.count)]
        return np.array([each in _working_days(self.country, each.year) for each in dates])

    def by_clock(self, values: Floats) -> Floats:
        """Return days by slots. A repeated slot has the mean of both, and a skipped one NaN."""
        size = self.count * self.slots
        counts = np.bincount(self.cell, minlength=size)
        means = np.bincount(self.cell, values, size) / np.where(counts, counts, np.nan)
        return means.reshape(self.count, self.slots)

    def _midnight(self, day: int) -> datetime:
        return datetime.combine(self.date_of(day), time(), self.zone).astimezone(UTC)


@cache
def holidays_of(country: str | None, year: int) -> frozenset[date]:
    """Return a year's public holidays. Raises a ValueError for a country that is not known."""
    return frozenset(calendar_of(country, year))


@cache
def _working_days(country: str | None, year: int) -> frozenset[date]:
    first, after = (date(each, 1, 1).toordinal() for each in (year, year + 1))
    dates = map(date.fromordinal, range(first, after))
    return frozenset(filter(calendar_of(country, year).is_working_day, dates))


def calendar_of(country: str | None, year: int) -> "HolidayBase":
    """Return a year's weekends and holidays. Raises a ValueError for an unknown country."""
    import holidays

    if country is None:
        return holidays.HolidayBase()
    code, _, region = country.partition("-")
    try:
        return holidays.country_holidays(code, region or None, years=year, language="en_US")
    except NotImplementedError:
        raise ValueError("give an ISO 3166 code, like DE, or with a region, like DE-BW") from None


def checked_country(country: str) -> str:
    """Raise a ValueError for an unknown code, and for a country that needs its region.

    It does if its nationwide holidays lack one that two thirds of its regions keep.
    """
    code, _, region = country.partition("-")
    parts = calendar_of(code, _YEAR).subdivisions
    regions = [f"{code}-{part}" for part in sorted(parts) if _ISO_REGION.fullmatch(part)]
    choice = f"give one of {', '.join(regions)}" if regions else f"give {code} alone"
    if region:
        try:
            holidays_of(country, _YEAR)
        except ValueError:
            raise ValueError(f"{code} has no region {region}; {choice}") from None
    elif lacking := _lacking_holidays(code, regions):
        raise ValueError(f"{code} alone would lack {', '.join(lacking)}; {choice}")
    return country


def _lacking_holidays(code: str, regions: list[str]) -> list[str]:
    nationwide = holidays_of(code, _YEAR)
    kept = Counter(day for each in regions for day in holidays_of(each, _YEAR) - nationwide)
    days = sorted(day for day, count in kept.items() if count >= _MAJORITY * len(regions))
    calendars = [calendar_of(each, _YEAR) for each in regions] if days else []
    return [next(each[day] for each in calendars if day in each) for day in days]
