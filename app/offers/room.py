"""A limit on one provider's book in a session, so that no one can exhaust a worker."""

from sqlalchemy import bindparam, func, select

from app.context import Context
from app.offers.models import Offer
from app.sessions.models import MarketSession
from flexclear.model.errors import InputError

MOST_OFFERS, MOST_OFFER_PERIODS = 50_000, 10_000_000

_MOST_BOOKS_KEPT = 10_000
_COUNT_OWN = select(func.count()).where(
    Offer.session_id == bindparam("session"),
    Offer.provider_id == bindparam("provider"),
    Offer.status == "active",
)

_uncounted: dict[tuple[str, str], int] = {}
"""How many more offers this process takes into each book before it counts again."""


def require_room(context: Context, session: MarketSession, more: int) -> None:
    """Refuse offers past the limit.

    In a rush, a count for every offer would cost a tenth. So each count allows for a hundredth of
    the room left, which is all by which each further process can overshoot.
    """
    book = (session.id, context.actor.id)
    if (allowed := _uncounted.pop(book, 0)) < more:
        most = min(MOST_OFFERS, MOST_OFFER_PERIODS // session.terms_json["periods"])
        ids = {"session": session.id, "provider": context.actor.id}
        room = most - (context.db.connection().scalar(_COUNT_OWN, ids) or 0)
        if room < more:
            advice = "withdraw some, or pool assets in a portfolio"
            raise InputError.at("", f"you may have {most:,} offers in this session; {advice}")
        allowed = room // 100
    if len(_uncounted) >= _MOST_BOOKS_KEPT:
        _uncounted.clear()
    _uncounted[book] = allowed - more
