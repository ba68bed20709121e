"""Turn the public figures on and off, and compute them."""

from collections import defaultdict

import numpy as np
from sqlalchemy import func, select

from app.core.context import Context
from app.core.database import lock
from app.core.errors import ForbiddenError
from app.core.schemas import Page, Paging
from app.market.offers.models import Offer
from app.market.public.models import Option
from app.market.public.schemas import PublicAccess, PublicNeed, PublicSession, PublicTrade
from app.market.requests.models import FlexRequest
from app.market.requests.needs import outline
from app.market.results.models import Award
from app.market.sessions.models import MarketSession

FEWEST_SELLERS = 3
MOST_AT_ONCE = 20
_PUBLIC = "public figures"


def access(context: Context) -> PublicAccess:
    """Return whether the figures are public."""
    option = context.db.get(Option, _PUBLIC)
    return PublicAccess(enabled=bool(option and option.enabled))


def set_access(context: Context, wanted: PublicAccess) -> PublicAccess:
    """Turn the public figures on or off."""
    context.actor.require("operator")
    lock(context.db, _PUBLIC)
    context.db.merge(Option(name=_PUBLIC, enabled=wanted.enabled))
    return wanted


def list_sessions(context: Context, cursor: str | None) -> Page[PublicSession]:
    """List the sessions that are neither sandbox nor cancelled, newest first."""
    if not access(context).enabled:
        raise ForbiddenError("The operator has not made the market's figures public.")
    query = select(MarketSession).where(~MarketSession.sandbox, MarketSession.state != "cancelled")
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
    group = (Award.product, Award.direction)
    sums = (func.sum(Award.quantity), func.sum(Award.payment_cents))
    sellers = func.count(Offer.provider_id.distinct())
    query = select(*group, *sums, sellers).join(Offer).where(Award.session_id == session.id)
    rows = context.db.execute(query.group_by(*group).order_by(*group))
    trades = []
    for product, direction, power, cents, count in rows:
        volume = power * session.terms.hours
        price = round(float(cents) / 100 / volume, 2) if count >= FEWEST_SELLERS else None
        figures = {"volume": round(volume, 6), "average_price": price}
        trades.append(PublicTrade(product=product, direction=direction, **figures))
    return trades
