"""Turn the public figures on and off, and compute them."""

from collections import defaultdict

import numpy as np
from sqlalchemy import func, select

from app.core.context import Context
from app.core.errors import ForbiddenError
from app.core.schemas import Page, Paging
from app.market.offers.models import Offer
from app.market.public.disclosure import FEWEST_SELLERS
from app.market.public.schemas import PublicAccess, PublicNeed, PublicSession, PublicTrade
from app.market.requests.models import FlexRequest
from app.market.requests.needs import outline
from app.market.results.models import Award, Clearing
from app.market.sessions.models import MarketSession
from app.register.participants import options

MOST_AT_ONCE = 20
IS_REAL = ~MarketSession.sandbox & (MarketSession.state != "cancelled")
_PUBLIC = "public figures"


def access(context: Context) -> PublicAccess:
    """Return whether the figures are public."""
    return PublicAccess(enabled=options.is_on(context, _PUBLIC))


def set_access(context: Context, wanted: PublicAccess) -> PublicAccess:
    """Turn the public figures on or off."""
    options.turn(context, _PUBLIC, on=wanted.enabled)
    return wanted


def require_public(context: Context) -> None:
    """Refuse unless the operator has made the figures public."""
    if not access(context).enabled:
        raise ForbiddenError("The operator has not made the market's figures public.")


def list_sessions(context: Context, cursor: str | None) -> Page[PublicSession]:
    """List the sessions that are neither sandbox nor cancelled, newest first."""
    require_public(context)
    query = select(MarketSession).where(IS_REAL)
    paging = Paging(cursor, MOST_AT_ONCE, newest_first=True)
    return paging.fetch(context.db, query, MarketSession.id, lambda each: _view(context, each))


def _view(context: Context, session: MarketSession) -> PublicSession:
    is_plain = session.state in ("scheduled", "open", "published")
    summary = {
        "timezone": session.timezone,
        "gate_closes": session.closed_at or session.gate_closes,
        "state": session.state if is_plain else "closed",
        "needs": _needs(context, session),
        "trades": _trades(context, session),
    }
    return PublicSession.model_validate(session.terms_json | summary)


def _needs(context: Context, session: MarketSession) -> list[PublicNeed]:
    groups, periods = defaultdict(list), session.terms.periods
    published = select(FlexRequest).filter_by(session_id=session.id, status="published")
    for request in context.db.scalars(published):
        for direction, quantity in outline(request, periods).by_direction().items():
            groups[request.kind, direction].append(quantity)
    needs = []
    for (kind, direction), rows in sorted(groups.items()):
        largest = np.max(rows, axis=0).tolist()
        needs.append(
            PublicNeed(kind=kind, direction=direction, count=len(rows), largest_mw=largest)
        )
    return needs


def _trades(context: Context, session: MarketSession) -> list[PublicTrade]:
    """Sum the awards. A price that followed each trade would give that trade's away.

    So what is bought outside an auction counts in the price only once delivery is over.
    """
    is_later = (Clearing.kind != "auction").label("is_later")
    sums = (func.sum(Award.quantity), func.sum(Award.payment_cents))
    sellers = func.count(Offer.provider_id.distinct())
    query = select(Award.product, Award.direction, is_later, *sums, sellers).select_from(Award)
    query = query.join(Offer).join(Clearing).where(Award.session_id == session.id)
    markets = defaultdict(list)
    for product, direction, *figures in context.db.execute(
        query.group_by(Award.product, Award.direction, "is_later")
    ):
        markets[product, direction].append(figures)
    is_over, hours, trades = session.delivery_ends <= context.now(), session.terms.hours, []
    for (product, direction), parts in sorted(markets.items()):
        priced = [
            (power, float(cents))
            for later, power, cents, count in parts
            if count >= FEWEST_SELLERS and (is_over or not later)
        ]
        energy, cost = hours * sum(p for p, _ in priced), sum(cents for _, cents in priced) / 100
        volume = round(hours * sum(power for _, power, _, _ in parts), 6)
        price = round(cost / energy, 2) if priced else None
        trades.append(
            PublicTrade(product=product, direction=direction, volume=volume, average_price=price)
        )
    return trades
