"""When a long-term auction's contracts hold: the same window by the clock, on each of its days."""

from bisect import bisect_right
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import count, islice

from flexclear.model.terms import LongTerm, Timeline


class Windows:
    """The daily windows of a contract. Their periods count from 0, like those of the auction."""

    def __init__(self, timeline: Timeline, terms: LongTerm, zone: tzinfo) -> None:
        self.periods, self.length = timeline.periods, timedelta(minutes=timeline.period_minutes)
        first = timeline.start.astimezone(zone)
        days = (first + timedelta(days=n) for n in count())
        matching = (day for day in days if day.isoweekday() in terms.weekdays)
        self.starts = [day.astimezone(UTC) for day in islice(matching, terms.days)]
        self.span = self.periods * self.length
        self.end = self.starts[-1] + self.span

    def touched(self, starts: datetime, ends: datetime) -> Iterator[tuple[int, timedelta]]:
        """Yield each period that overlaps a stretch of time, and by how much."""
        for first in self.starts[bisect_right(self.starts, starts - self.span) :]:
            if first >= ends:
                return
            for period in range(max((starts - first) // self.length, 0), self.periods):
                if (begins := first + period * self.length) >= ends:
                    break
                yield period, min(ends, begins + self.length) - max(starts, begins)

    def covering(self, starts: datetime, ends: datetime) -> list[int]:
        """Return the periods that a stretch of time lies in, or none unless all of it does."""
        parts = list(self.touched(starts, ends))
        is_whole = sum((overlap for _, overlap in parts), timedelta()) >= ends - starts
        return [period for period, _ in parts] if is_whole else []
