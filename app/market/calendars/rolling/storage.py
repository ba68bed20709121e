"""The energy that a storage brings into a rolling session."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import NamedTuple

from sqlalchemy import ColumnElement, Select, func, select

from app.core.context import Context
from app.market.calendars.models import StandingOffer
from app.market.calendars.rolling.history import rolls_with
from app.market.calendars.rolling.inheritance import is_prearranged
from app.market.offers.models import DeclaredAvailability, Offer
from app.market.orders.models import STILL_ORDERED, Dispatch, Order
from app.market.sessions.models import MarketSession
from flexclear.model.fields import Direction
from flexclear.model.offer_terms import Storage

_START = DeclaredAvailability.terms_json["storage"]["start_mwh"].as_float()


class Stored(NamedTuple):
    """A storage in one session."""

    terms: Storage
    """As last declared, on the session's periods."""
    mwh: float
    must_restore: bool
    """Whether the buyer must bring it back within its bounds."""


def stored_in(context: Context, session: MarketSession, assets: Iterable[str]) -> dict[str, Stored]:
    """Return the storages of some assets, by their latest declarations and the orders since."""
    declaring = select(DeclaredAvailability.asset_id).join(MarketSession).distinct()
    known = context.db.scalars(declaring.where(_up_to(session), _START.is_not(None)))
    found = {asset: _stored(context, session, asset) for asset in set(known) & set(assets)}
    return {asset: stored for asset, stored in found.items() if stored}


def _up_to(session: MarketSession) -> ColumnElement[bool]:
    """Match a session and the rolling ones of its calendar before it."""
    return rolls_with(session) & (MarketSession.delivery_starts <= session.delivery_starts)


def _stored(context: Context, session: MarketSession, asset: str) -> Stored | None:
    db, starts = context.db, MarketSession.delivery_starts
    own = select(DeclaredAvailability).filter_by(asset_id=asset).join(MarketSession)
    own = own.where(_up_to(session))
    latest = own.add_columns(starts).order_by(starts.desc()).limit(1)
    declared, declared_for = db.execute(latest).one()
    if (stated := declared.terms_json.get("storage")) is None:
        return None
    # Sessions in a row that state the same energy repeat one reading, which is of the first.
    same = own.where(stated["start_mwh"] == _START)
    differs = MarketSession.id.not_in(same.with_only_columns(MarketSession.id).correlate(None))
    gap = db.scalar(select(func.max(starts)).where(_up_to(session), starts < declared_for, differs))
    read_at = same.with_only_columns(func.min(starts))
    since = db.scalars(read_at.where(starts > gap) if gap else read_at).one()

    timeline = session.terms
    passed = (session.delivery_starts - declared_for) // timedelta(minutes=timeline.period_minutes)
    moved = {
        name: tuple(series[min(passed + n, len(series) - 1)] for n in range(timeline.periods))
        for name, series in stated.items()
        if isinstance(series, list)
    }
    terms, ordered = Storage.model_validate(stated | moved), _ordered(session, asset, since)
    mwh = max(round(terms.start_mwh - _drawn(context, session, ordered, since, terms), 9), 0.0)
    way: Direction = "down" if mwh < terms.start_mwh else "up"
    is_auction = session.state != "published"  # A top-up leaves the restoring to the auctions.
    return Stored(terms, mwh, is_auction and _asks_no_more(context, session, asset, ordered, way))


def _ordered(session: MarketSession, asset: str, since: datetime) -> Select[Dispatch]:
    """Select the steps that move an asset's energy, in any market, from a time to the session."""
    steps = select(Dispatch).join(Order).join(MarketSession, MarketSession.id == Order.session_id)
    in_calendar = MarketSession.calendar_id == session.calendar_id
    return steps.where(
        STILL_ORDERED,
        in_calendar if session.sandbox else ~MarketSession.sandbox,
        Dispatch.asset_id == asset,
        Dispatch.product == "active_power",
        Dispatch.ends > since,
        Dispatch.starts < session.delivery_starts,
    )


def _drawn(
    context: Context, session: MarketSession, steps: Select[Dispatch], since: datetime, of: Storage
) -> float:
    columns = Dispatch.starts, Dispatch.ends, Dispatch.direction, Dispatch.quantity
    total = 0.0
    for starts, ends, way, size in context.db.execute(steps.with_only_columns(*columns)):
        hours = (min(ends, session.delivery_starts) - max(starts, since)) / timedelta(hours=1)
        total += hours * size * (1 / of.efficiency if way == "up" else -of.efficiency)
    return total


def _asks_no_more(
    context: Context, session: MarketSession, asset: str, steps: Select[Dispatch], way: Direction
) -> bool:
    """Return whether restoring the energy is no dearer than it was when the buyer last moved it."""
    db, own = context.db, MarketSession.calendar_id == session.calendar_id
    last = steps.where(own, Dispatch.direction != way).order_by(Dispatch.starts.desc()).limit(1)
    if (then := db.scalar(last.with_only_columns(MarketSession))) is None:
        return False

    def offers_in(each: MarketSession) -> list[Offer]:
        active = select(Offer).filter_by(session_id=each.id, status="active")
        found = db.scalars(active.where(Offer.terms_json["direction"].as_string() == way))
        return [o for o in found if asset in (o.terms_json.get("portfolio") or [o.asset_id])]

    def was_known(offer: Offer) -> bool:
        standing = db.get(StandingOffer, offer.standing_id) if offer.standing_id else None
        is_new = standing and then.closed_at and standing.created_at > then.closed_at
        return is_prearranged(offer) and not is_new

    before = [_asked(offer) for offer in offers_in(then)]
    return all(
        was_known(offer) or any(price >= new[0] and fee >= new[1] for price, fee in before)
        for offer in offers_in(session)
        for new in [_asked(offer)]
    )


def _asked(offer: Offer) -> tuple[float, float]:
    """Return an offer's highest price, and its start-up price."""
    terms = offer.terms_json
    series = [terms["price"], *(tier["price"] for tier in terms.get("price_curve", ()))]
    highest = max(max(each) if isinstance(each, list) else each for each in series)
    return highest, terms.get("start_up_price", 0.0)
