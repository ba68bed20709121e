"""Map what other sessions decided onto a session's periods, which may be of another length."""

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta

from flexclear.model.terms import Timeline


def overlaps(
    timeline: Timeline, starts: datetime, ends: datetime
) -> Iterator[tuple[int, datetime, datetime]]:
    """Yield each period that an interval overlaps, with the overlap's start and end."""
    for period in range(max(_period_at(timeline, starts), 0), timeline.periods):
        if (begins := timeline.start_of(period)) >= ends:
            return
        yield period, max(begins, starts), min(timeline.start_of(period + 1), ends)


def moments_of(timeline: Timeline, changes: Iterable[datetime]) -> list[list[datetime]]:
    """Return lists of one moment a period: as it starts, and then at each change within it."""
    times = [{timeline.start_of(period)} for period in range(timeline.periods)]
    for time in set(changes):
        if 0 <= (period := _period_at(timeline, time)) < timeline.periods:
            times[period].add(time)
    ordered = [sorted(own) for own in times]
    return [[own[min(n, len(own) - 1)] for own in ordered] for n in range(max(map(len, times)))]


def _period_at(timeline: Timeline, time: datetime) -> int:
    return (time - timeline.start_of(0)) // timedelta(minutes=timeline.period_minutes)
