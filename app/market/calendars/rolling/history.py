"""Recognise an offer in its calendar's other sessions, and read what is ordered of it there."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property
from itertools import groupby

from sqlalchemy import ColumnElement, and_, select

from app.core.context import Context
from app.core.database import Json
from app.market.offers.models import Offer, stated_terms
from app.market.orders.models import STILL_ORDERED, Dispatch, Order
from app.market.sessions.models import MarketSession
from app.market.sessions.series import remap_periods
from flexclear.model.offer_terms import OfferTerms

_LONGEST_DAY = timedelta(hours=25)


@dataclass(frozen=True, eq=False)
class Entry:
    """An offer in one session of the calendar."""

    offer: Offer
    session: MarketSession
    first: int
    """Where that session starts, in periods of the present one. Negative for an earlier one."""

    @cached_property
    def terms(self) -> OfferTerms:
        """What it went into its auction with."""
        return OfferTerms.model_validate(stated_terms(self.offer.terms_json))

    def moved(self, periods: int) -> Json:
        """Return its terms in the present session's periods. Past its own, the last one repeats."""
        last = self.session.terms_json["periods"] - 1
        sources = [min(period - self.first, last) for period in range(periods)]
        moved: Json = remap_periods(self.offer.terms_json, sources)
        return moved


@dataclass(eq=False)
class History:
    """One offer over several sessions. Periods count from the start of the present session."""

    reference: str | None
    present: Entry | None = None
    earlier: list[Entry] = field(default_factory=list)
    """In the published sessions before, the newest first."""
    taken: defaultdict[int, float] = field(default_factory=lambda: defaultdict(float))
    returned: defaultdict[int, float] = field(default_factory=lambda: defaultdict(float))
    """The MW of its activations and of its rebounds in other sessions, as the orders stand."""


def rolls_with(session: MarketSession) -> ColumnElement[bool]:
    """Match the rolling sessions of a session's calendar."""
    is_rolling = MarketSession.terms_json["firm_periods"].as_integer().is_not(None)
    return and_(MarketSession.calendar_id == session.calendar_id, is_rolling)


def histories(context: Context, session: MarketSession) -> list[History]:
    """Return the histories of a session's offers, and of those that have left the calendar."""
    db, length = context.db, timedelta(minutes=session.terms.period_minutes)
    active = select(Offer).filter_by(status="active").order_by(Offer.id)
    own = [Entry(each, session, 0) for each in db.scalars(active.filter_by(session_id=session.id))]
    alike = defaultdict[Hashable, list[History]](list)
    for entry in own:
        alike[_likeness(entry.offer)].append(History(entry.offer.reference, entry))

    reach = _LONGEST_DAY + length * max((_memory(each.offer) for each in own), default=0)
    # A top-up may come when later sessions are published, and these use up the same day's caps.
    around = select(MarketSession).where(
        MarketSession.calendar_id == session.calendar_id,
        MarketSession.state == "published",
        MarketSession.id != session.id,
        MarketSession.delivery_ends > session.delivery_starts - reach,
        MarketSession.delivery_starts < session.delivery_starts + _LONGEST_DAY,
    )
    others = {each.id: each for each in db.scalars(around)}
    other_ids = around.with_only_columns(MarketSession.id)
    ordered = select(Dispatch).join(Order).join(Offer, Offer.id == Dispatch.offer_id)
    ordered = ordered.where(Offer.session_id.in_(other_ids), STILL_ORDERED)
    used = Offer.asset_id.in_(ordered.with_only_columns(Offer.asset_id).correlate(None))
    entries = [
        Entry(offer, other, (other.delivery_starts - session.delivery_starts) // length)
        for offer in db.scalars(active.where(Offer.session_id.in_(other_ids), used))
        for other in [others[offer.session_id]]
    ]
    history_of: dict[str, History] = {}
    for _, of_session in groupby(sorted(entries, key=lambda e: -e.first), lambda e: e.first):
        history_of |= _recognise(of_session, alike)

    for step in db.scalars(ordered):
        history = history_of[step.offer_id]
        series = history.returned if step.kind == "rebound" else history.taken
        for period, share in _shares(step, session.delivery_starts, length):
            series[period] += step.quantity * share
    return [history for group in alike.values() for history in group]


def _likeness(offer: Offer) -> Hashable:
    """Return what two offers must have in common to be the same one."""
    terms = offer.terms_json
    assets = frozenset(terms.get("portfolio") or [offer.asset_id])
    kind = terms["direction"], terms.get("product"), bool(terms.get("rebound"))
    return offer.standing_id, offer.contract_id, assets, *kind


def _recognise(
    entries: Iterable[Entry], alike: defaultdict[Hashable, list[History]]
) -> dict[str, History]:
    """Add one session's offers to the histories: by their references, and then in order."""
    found: dict[str, History] = {}
    waiting, used = list(entries), set[History]()
    for by_reference in (True, False):
        for entry in (each for each in waiting if each.offer.id not in found):
            offer, group = entry.offer, alike[_likeness(entry.offer)]
            free = [each for each in group if each not in used]
            if by_reference:
                free = [each for each in free if each.reference == offer.reference]
            elif not free:
                free = [History(offer.reference)]
                group += free
            if free:
                found[offer.id] = free[0]
                used.add(free[0])
                free[0].earlier += [entry] * (entry.first < 0)
    return found


def _memory(offer: Offer) -> int:
    """Return for how many periods an activation can bear on an offer's later ones."""
    terms = offer.terms_json
    counts = [terms.get(name) or 0 for name in ("shortest_run", "longest_run", "rest")]
    return int(max(*counts, (terms.get("rebound") or {}).get("latest", 0))) + 1


def _shares(step: Dispatch, start: datetime, length: timedelta) -> Iterable[tuple[int, float]]:
    """Yield the periods that a step overlaps, with the share of each that it fills."""
    for period in range((step.starts - start) // length, -((start - step.ends) // length)):
        begins = start + period * length
        yield period, (min(step.ends, begins + length) - max(step.starts, begins)) / length
