"""Resting offers and trades as table rows."""

from sqlalchemy import select

from app.core.context import Context
from app.core.schemas import Paging
from app.market.offers import views
from app.market.offers.models import Offer
from app.market.offers.resting import auctions_feeding
from app.market.offers.schemas import OfferView
from app.market.results.tables import Bidder
from app.market.sessions.models import MarketSession
from app.market.trades import service as trades
from app.web.pages.market.offers.offer_rows import offer_row
from app.web.shared.headings import SessionHeading
from app.web.shared.listing import Row
from app.web.shared.names import Names
from flexclear.model.fields import per_period

_NEWEST_FIRST = Paging(limit=10**9, newest_first=True)


def resting_rows(context: Context, session: MarketSession) -> list[Row]:
    """Describe a provider's offers in a session's book, with the remainders that enter it."""
    rows, names = list[Row](), Names(context)
    for source in (session, *auctions_feeding(context, session)):
        own = select(Offer).filter_by(session_id=source.id, provider_id=context.actor.id)
        if source.trading == "auction":
            own = own.filter_by(status="active").where(Offer.terms_json["stay_open"].as_boolean())
        offers = context.db.scalars(own.order_by(Offer.id)).all()
        heading = SessionHeading(context, source)
        # A remainder is of no use here in the periods that this session has closed.
        opens = session.terms.start_of(session.closed_periods(context.now()))
        ends = (source.terms.start_of(period + 1) for period in range(source.terms.firm))
        is_open = [opens < end for end in ends]
        for offer, view in zip(offers, views.views_of(context, offers), strict=True):
            if view.status == "active" or view.sold:
                row = _row(view, names.asset(offer.asset_id), heading, is_open)
                rows.append({**row, "auction": None if source is session else source.name})
    return rows


def trade_rows(context: Context, session: SessionHeading) -> list[Row]:
    """Describe the trades that the actor may see, the newest first."""
    names = Names(context)
    return [
        dict(trade)
        | {
            "asset": names.asset(trade.asset),
            "provider": names.provider(trade.provider, trade.asset),
            "unit": "MW" if trade.product == "active_power" else "Mvar",
            "at": trade.traded_at.timestamp(),
            "when": session.during(each.period for each in trade.periods),
            "quantities": [each.quantity for each in trade.periods],
            "prices": [each.price for each in trade.periods if each.price is not None],
        }
        for trade in trades.list_of(context, session.view.id, _NEWEST_FIRST).items
    ]


def _row(offer: OfferView, asset: str, session: SessionHeading, is_open: list[bool]) -> Row:
    others = len(offer.portfolio or [asset]) - 1
    bidder = Bidder("", asset + f" and {others} more" * bool(others), None, offer.reference)
    periods, hours = session.view.periods, session.view.period_minutes / 60
    left = list(zip(per_period(offer.unsold, periods), is_open, strict=False))
    is_over = offer.block and any(size and not is_on for size, is_on in left)
    return {
        **offer_row(offer, bidder, session),
        "session": offer.session,
        "is_withdrawn": offer.status == "withdrawn",
        "sold": sum(per_period(offer.sold, periods)) * hours,
        "unsold": 0.0 if is_over else sum(size for size, is_on in left if is_on) * hours,
        "can_change": offer.status == "active" and not is_over and any(is_open),
    }
