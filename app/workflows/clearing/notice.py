"""See to it that an auction orders only what it can order with the notice that is due."""

from collections.abc import Iterable
from datetime import timedelta

from app.core.context import Context
from app.core.database import Json
from app.market.results.models import latest_clearing
from app.market.sessions.models import MarketSession

_TO_CLEAR, _TO_REVIEW = timedelta(minutes=2), timedelta(minutes=15)


def notice_fields(context: Context, session: MarketSession, offers: Iterable[Json]) -> Json:
    """Return the fields by which an auction's case knows when its orders will go out.

    After a run that took long, the next is given twice that time, so it does not come late again.
    That grows run by run, since the time may have been a worker's outage and not the clearing's.
    """
    least = session.rules.notice_minutes
    has_notice = least or any(offer.get("notice_minutes") for offer in offers)
    if session.sandbox or session.is_long_term or not has_notice:
        return {}
    allowance, last = _TO_CLEAR, latest_clearing(context.db, session.id)
    if last and last.cleared_at:
        took = min(last.cleared_at - last.frozen_at, _TO_CLEAR * 2 ** min(last.number, 10))
        allowance = max(allowance, 2 * took)
    if session.review or session.revision:
        allowance += _TO_REVIEW
    return {"ordered_at": context.now() + allowance, "notice_minutes": least}
