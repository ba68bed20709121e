"""Move a session's times to another day by the local clock, which may change in between."""

from datetime import UTC, date, datetime, timedelta, timezone, tzinfo

from flexclear.model.terms import Timeline


class DayShift:
    """A whole number of local days."""

    def __init__(self, timeline: Timeline, zone: tzinfo, day: date) -> None:
        """Shift so that the timeline starts on `day`."""
        self._old, self._zone = timeline, zone
        self._days = day - timeline.start.astimezone(zone).date()

    def moment(self, when: datetime) -> datetime:
        """Return the same clock time. A repeated one is the first, a skipped one an hour later."""
        local = (when.astimezone(self._zone) + self._days).astimezone(UTC).astimezone(self._zone)
        return local.astimezone(timezone(local.utcoffset() or timedelta()))

    @property
    def start(self) -> datetime:
        """When the first period now begins."""
        return self.moment(self._old.start)

    def periods_until(self, period: int) -> int:
        """Return how many periods now lie before the clock time at which an old one began."""
        length = timedelta(minutes=self._old.period_minutes)
        count, rest = divmod(self.moment(self._old.start_of(period)) - self.start, length)
        return period if rest or count < 1 else count

    def sources(self, new: Timeline) -> list[int]:
        """Return for each new period the old one at its clock time.

        An hour that the old day skipped takes after the period before it.
        """
        old = {self._clock(self._old, n, self._days): n for n in range(self._old.periods)}
        sources: list[int] = []
        for period in range(new.periods):
            time, fold = self._clock(new, period, timedelta())
            sources.append(old.get((time, fold), old.get((time, 0), sources[-1] if period else 0)))
        return sources

    def _clock(self, timeline: Timeline, period: int, later: timedelta) -> tuple[datetime, int]:
        local = timeline.start_of(period).astimezone(self._zone)
        return local.replace(tzinfo=None) + later, local.fold
