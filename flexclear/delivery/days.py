"""Whole local days as a row of equal intervals, with their clock times and their kinds."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import cache, cached_property
from typing import TYPE_CHECKING

import numpy as np

from flexclear.arrays import Bools, Floats, Ints

if TYPE_CHECKING:
    from holidays import HolidayBase


@dataclass(frozen=True)
class Days:
    """An interval counts elapsed time. Its slot is its place on the face of the clock."""

    first: date
    count: int
    minutes: int
    """Of an interval. It divides an hour."""
    zone: tzinfo
    country: str | None = None
    """Whose weekends and public holidays count, like DE or DE-BW."""

    @cached_property
    def start(self) -> datetime:
        """When the first day begins, in UTC."""
        return self._midnight(0)

    @property
    def slots(self) -> int:
        """How many a clock has."""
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
        return np.array(
            [
                (each.date() - self.first).days * self.slots
                + (60 * each.hour + each.minute) // self.minutes
                for each in times
            ]
        )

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
