"""Count the minutes in which elements congest. Sessions overlap, so minutes are united first."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import UTC, date, datetime, time, timedelta
from typing import NamedTuple

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from app.core.database import Json
from app.delivery.trends.models import ALL, CongestedDay, CongestionSums
from app.delivery.trends.summing.elements import element_ids, point_id
from app.delivery.trends.summing.records import Records
from app.delivery.trends.summing.tally import Tally
from app.market.sessions.models import MarketSession

_MINUTE = timedelta(minutes=1)


class Place(NamedTuple):
    """An element's index in the session's grid, or the name of a buyer's point."""

    name: str
    buyer_id: str | None = None


class Congestion:
    """When each place was congested in one session, and who may know of it."""

    def __init__(self, records: Records) -> None:
        terms, zone = records.terms, records.zone(records.timezone)
        self._periods: list[dict[date, int]] = []
        """Each firm period's minutes since local midnight, as bits. It may span two days."""
        for period in range(terms.firm):
            starts, ends, own = terms.start_of(period), terms.start_of(period + 1), {}
            while starts < ends:
                day = starts.astimezone(zone).date()
                midnight, next_midnight = (
                    datetime.combine(each, time(), zone).astimezone(UTC)
                    for each in (day, day + timedelta(days=1))
                )
                until = min(ends, next_midnight) if next_midnight > starts else ends
                first, last = ((each - midnight) // _MINUTE for each in (starts, until))
                own[day], starts = (1 << last) - (1 << first), until
            self._periods.append(own)
        self._minutes = defaultdict[tuple[date, str, Place], list[int]](lambda: [0, 0])

    def add(
        self, place: Place, parties: Collection[str], periods: Iterable[int], *, left: bool = False
    ) -> None:
        """Note some periods as congested. If it is `left`, it is not relieved in them."""
        for period in (each for each in periods if each < len(self._periods)):
            for day, minutes in self._periods[period].items():
                for party in (ALL, *parties):
                    own = self._minutes[day, party, place]
                    own[0] |= minutes
                    own[1] |= minutes * left

    def by_day(self, db: Session, session: MarketSession) -> dict[date, Json]:
        """Return the minutes as they are stored, and register the places that are new."""
        places = {place for _, _, place in self._minutes}
        ids = {each: point_id(db, each.buyer_id, each.name) for each in places if each.buyer_id}
        if version := session.grid_version:
            found = element_ids(db, version, {each.name for each in places - ids.keys()})
            ids |= {Place(element): own for element, own in found.items()}
        days = defaultdict[date, Json](dict)
        for (day, party, place), minutes in self._minutes.items():
            days[day].setdefault(party, {})[ids[place]] = [f"{each:x}" for each in minutes]
        return dict(days)


def replace_days(db: Session, session: MarketSession, found: Congestion | None) -> Tally:
    """Store a session's congestion in place of its earlier one, and return the sums' change."""
    own = select(CongestedDay.day, CongestedDay.minutes).filter_by(session_id=session.id)
    earlier, now = dict(db.execute(own).all()), found.by_day(db, session) if found else {}
    if now == earlier:
        return Tally()
    where = {"grid_id": session.grid_id or "", "sandbox": session.sandbox}
    others = select(CongestedDay.day, CongestedDay.minutes).filter_by(**where)
    others = others.where(CongestedDay.day.in_([*earlier, *now]))
    beside = [
        (day, m) for day, m in db.execute(others.where(CongestedDay.session_id != session.id))
    ]
    db.execute(delete(CongestedDay).filter_by(session_id=session.id))
    db.add_all(
        CongestedDay(session_id=session.id, day=d, minutes=m, **where) for d, m in now.items()
    )
    before, after = (_united(session.grid_id or "", [*beside, *e.items()]) for e in (earlier, now))
    return after.less(before)


def _united(grid_id: str, days: Iterable[tuple[date, Json]]) -> Tally:
    united = defaultdict[tuple[date, str, str], list[int]](lambda: [0, 0])
    for day, parties in days:
        for party, elements in parties.items():
            for element, (congested, left) in elements.items():
                for own in (united[day, party, element], united[day, party, ALL]):
                    own[0] |= int(congested, 16)
                    own[1] |= int(left, 16)
    tally = Tally()
    for (day, party, element), (congested, left) in united.items():
        key = {"grid_id": grid_id, "party_id": party, "element_id": element}
        minutes = {"minutes": congested.bit_count(), "unrelieved_minutes": left.bit_count()}
        tally.add(CongestionSums, day, key, days=1, **minutes)
    return tally
