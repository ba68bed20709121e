"""The timeline of a control room, as shares of its width and height."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta, tzinfo
from typing import NamedTuple

from app.market.measures.schemas import StandingPosition
from app.web.shared.wording import clock
from app.workflows.today.schemas import ControlRoom, Standing, TodaySession, TodayView
from flexclear.model.names.elements import element_label

_HOUR = timedelta(hours=1)
_MOST_LANES = 6


class Tick(NamedTuple):
    """An hour that is marked on the axis."""

    left: float
    label: str
    note: str
    """A new date, or the new zone where the clocks change."""
    is_minor: bool
    """A narrow screen leaves it out."""


class Stretch(NamedTuple):
    """A time in which the outlook stays the same."""

    starts: datetime
    ends: datetime
    standing: Standing


class Chart:
    """What `parts/timeline.html` draws. It runs in elapsed time, whatever the clocks do."""

    def __init__(self, today: TodayView, room: ControlRoom, zone: tzinfo) -> None:
        self._today, self._room, self._zone = today, room, zone
        self.now = self._left(today.now) if today.starts <= today.now < today.ends else None
        loadings = (each.max_loading_percent for each in room.timeline)
        self.most_loading = max((each for each in loadings if each is not None), default=None)
        self.loading_scale = max(self.most_loading or 0, 110)
        self.most_missing = max((each.missing_mw for each in room.timeline), default=0.0)
        self.most_ordered = max((sum(e.ordered_mw.values()) for e in room.timeline), default=0.0)

    def place(self, starts: datetime, ends: datetime) -> str:
        """Return the style that puts something at a time."""
        left = self._left(starts)
        return f"left:{left:g}%;width:{self._left(ends) - left:g}%"

    def ticks(self) -> Iterator[Tick]:
        """Yield every third local hour, and the one at which the clocks change."""
        starts = self._today.starts
        times = [starts + n * _HOUR for n in range((self._today.ends - starts) // _HOUR)]
        hours = [
            (time.astimezone(self._zone), (time - _HOUR).astimezone(self._zone)) for time in times
        ]
        changes = [n for n, (own, last) in enumerate(hours) if own.utcoffset() != last.utcoffset()]
        for n, (local, _) in enumerate(hours):
            note = f"{local:%a} {local.day}" * (local.hour == 0)
            if n in changes:
                note = clock(local).partition(" ")[2]
            elif local.hour % 3 or n - 1 in changes:
                continue
            is_minor = bool(local.hour % 6) and n not in changes
            yield Tick(self._left(times[n]), f"{local:%H}", note, is_minor)

    def stretches(self) -> list[Stretch]:
        """Join the intervals in which the outlook stays the same."""
        joined: list[Stretch] = []
        for each in self._room.timeline:
            if joined and (joined[-1].ends, joined[-1].standing) == (each.starts, each.standing):
                joined[-1] = joined[-1]._replace(ends=each.ends)
            else:
                joined.append(Stretch(each.starts, each.ends, each.standing))
        return joined

    def session_lanes(self) -> list[list[TodaySession]]:
        """Put each session in the first lane in which it overlaps no other."""
        lanes: list[list[TodaySession]] = []
        for session in self._room.sessions:
            if free := next((lane for lane in lanes if lane[-1].ends <= session.starts), None):
                free.append(session)
            else:
                lanes.append([session])
        return lanes

    def position_lanes(self) -> list[tuple[str, list[StandingPosition]]]:
        """Give the first few taps and shunts a lane each. The table has them all."""
        lanes = defaultdict(list)
        for each in self._room.positions:
            lanes[element_label(each.element, each.element_name)].append(each)
        return list(lanes.items())[:_MOST_LANES]

    def _left(self, time: datetime) -> float:
        starts, ends = self._today.starts, self._today.ends
        return round(100 * min(max((time - starts) / (ends - starts), 0), 1), 3)
