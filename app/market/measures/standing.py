"""The positions of taps and shunts that stand during a session, which it must allow for."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from itertools import groupby
from typing import NamedTuple

from sqlalchemy import select

from app.core.context import Context
from app.market.measures.following import Follower
from app.market.measures.models import ScheduledPosition
from app.market.sessions.models import MarketSession
from app.market.sessions.moments import moments_of, overlaps
from app.register.grids.models import GridVersion
from flexclear.model.measures import Measure


class Span(NamedTuple):
    """A time for which an element stands at one position."""

    element: str
    starts: datetime
    ends: datetime
    position: int
    session_id: str
    is_stated: bool


class Schedule:
    """What published sessions have set on a session's grid, by the indices of its version.

    For each element and time, the session that was published last counts.
    A sandbox session has only its own, and those of the session that it follows.
    """

    def __init__(self, context: Context, session: MarketSession) -> None:
        self._session, self._terms = session, session.terms
        self.spans: list[Span] = []
        """By element and time. None overlaps another of its element."""
        self.left_out: list[str] = []
        """Why some positions cannot be taken into this version of the grid."""
        if session.grid_version and not session.is_long_term:
            follower, by_element = Follower(session.grid_version), defaultdict(list)
            for row, version in _read(context, session):
                if element := follower.element(row.element, version):
                    by_element[element].append((row, version))
            self.spans = [
                span
                for element, rows in sorted(by_element.items())
                for span, version in self._latest(element, rows)
                if follower.fits(element, span.position, version)
            ]
            self.left_out = sorted(follower.problems)

    @property
    def overridden(self) -> list[Span]:
        """The spans that give way to the session's own `taps`.

        Of a free element, `taps` is only where the search starts if nothing is scheduled.
        """
        settings = self._session.grid_settings
        fixed = settings.taps.keys() - {e for each in settings.controls for e in each.elements}
        return [span for span in self.spans if span.element in fixed]

    def for_base_case(self) -> list[Measure]:
        """Return for each period the position that stands longest in it, unless none does."""
        times: dict[tuple[str, int], Counter[int]] = defaultdict(Counter)
        overridden, second = set(self.overridden), timedelta(seconds=1)
        for span in (span for span in self.spans if span not in overridden):
            for period, starts, ends in overlaps(self._terms, span.starts, span.ends):
                times[span.element, period][span.position] += (ends - starts) // second
        measures = []
        for (element, period), seconds in times.items():
            [(position, longest)] = seconds.most_common(1)
            if longest >= 60 * self._terms.period_minutes - seconds.total():
                measures.append(Measure.of(element, period, position))
        return measures

    def changes(self) -> Iterator[datetime]:
        """Yield the times at which a position may change."""
        return (time for span in self.spans for time in (span.starts, span.ends))

    def at(self, moments: Sequence[datetime]) -> list[Measure]:
        """Return the positions at one moment of each period, beyond the session's own `taps`."""
        taps = self._session.grid_settings.taps
        return [
            Measure.of(span.element, period, span.position)
            for span in self.spans
            if not (span.is_stated and taps.get(span.element) == span.position)
            for period, starts, ends in overlaps(self._terms, span.starts, span.ends)
            if starts <= moments[period] < ends
        ]

    def departures(self, counted_on: Sequence[Measure]) -> list[str]:
        """Return the elements that ever stand otherwise. Of two measures, the last counts."""
        expected = {(each.element, each.period): each.position for each in counted_on}
        return sorted(
            {
                element
                for moments in moments_of(self._terms, self.changes())
                for (element, _), _ in expected.items()
                ^ {(m.element, m.period): m.position for m in self.at(moments)}.items()
            }
        )

    def _latest(
        self, element: str, rows: list[tuple[ScheduledPosition, GridVersion]]
    ) -> Iterator[tuple[Span, GridVersion]]:
        """Lay an element's rows over each other, and cut them to the session's delivery."""
        first, last = self._session.delivery_starts, self._session.horizon_ends
        bounds = [(max(row.starts, first), min(row.ends, last)) for row, _ in rows]
        times = sorted({time for pair in bounds for time in pair})
        place, on_top = {time: n for n, time in enumerate(times)}, dict[int, int]()
        for number, (starts, ends) in enumerate(bounds):
            on_top |= dict.fromkeys(range(place[starts], place[ends]), number)
        for top, run in groupby(range(len(times) - 1), on_top.get):
            if top is not None:
                (row, version), slots = rows[top], list(run)
                starts, ends = times[slots[0]], times[slots[-1] + 1]
                yield (
                    Span(element, starts, ends, row.position, row.session_id, row.is_stated),
                    version,
                )


def _read(context: Context, session: MarketSession) -> list[tuple[ScheduledPosition, GridVersion]]:
    """Return the rows that touch a session, the oldest first, each with its version of the grid."""
    real = (GridVersion.grid_id == session.grid_id) & ~MarketSession.sandbox
    query = (
        select(ScheduledPosition, GridVersion.id)
        .join(MarketSession, MarketSession.id == ScheduledPosition.session_id)
        .join(MarketSession.grid_version)
        .where(MarketSession.id.in_(session.trial_ids) if session.sandbox else real)
        .where(ScheduledPosition.starts < session.horizon_ends)
        .where(ScheduledPosition.ends > session.delivery_starts)
    )
    rows = context.db.execute(query.order_by(ScheduledPosition.id)).all()
    versions = {own: context.db.get_one(GridVersion, own) for own in {own for _, own in rows}}
    return [(row, versions[own]) for row, own in rows]
