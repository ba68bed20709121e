"""Whole local days as a row of equal intervals, with their clock times and their kinds."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import cache, cached_property

import numpy as np

from flexclear.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Days:
    """An interval counts elapsed time. Its slot is its place on the face of the clock."""

    first: date
    count: int
    minutes: int
    """Of an interval. It divides an hour."""
    zone: tzinfo
    country: str | None = None
    """Whose public holidays count, like DE or DE-BW."""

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
        """Which days are from Monday to Friday, and no holiday."""
        return ((self.first.weekday() + np.arange(self.count)) % 7 < 5) & ~self.holiday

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
    if country is None:
        return frozenset()
    import holidays

    code, _, region = country.partition("-")
    try:
        return frozenset(holidays.country_holidays(code, subdiv=region or None, years=year))
    except NotImplementedError:
        raise ValueError("give an ISO 3166 code, like DE, or with a region, like DE-BW") from None
