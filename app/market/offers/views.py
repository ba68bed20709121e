"""Who sees which offers, and how they stand."""

from collections.abc import Sequence
from itertools import groupby
from operator import attrgetter

from sqlalchemy import Select, exists, select

from app.core.context import Context
from app.core.errors import SealedError, require_found
from app.core.schemas import Page, Paging
from app.market.offers.models import Offer
from app.market.offers.sales import by_period, sales_of
from app.market.offers.schemas import OfferView
from app.market.orders.models import Dispatch
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from app.register.assets.models import Asset


def get(context: Context, offer_id: str) -> Offer:
    """Return an offer to its provider, and once it is unsealed to the buyer too."""
    query = visible(context).where(Offer.id == offer_id).execution_options(populate_existing=True)
    return require_found(context.db.scalar(query), "offer")


def list_of(context: Context, session_id: str, paging: Paging) -> Page[OfferView]:
    """List the offers of a session that the actor may see."""
    session = access.get(context, session_id)
    is_sealed = session.closed_at is None and session.trading != "continuous"
    if context.actor.role != "fsp" and is_sealed:
        raise SealedError("No one but its provider sees an offer until the gate has closed.")
    query = paging.after(visible(context).where(Offer.session_id == session.id), Offer.id)
    offers = context.db.scalars(query.limit(paging.limit + 1)).all()
    return paging.cut((view.id, view) for view in views_of(context, offers))


def view(context: Context, offer: Offer) -> OfferView:
    """Describe one offer, with what is sold of it."""
    return views_of(context, [offer])[0]


def views_of(context: Context, offers: Sequence[Offer]) -> list[OfferView]:
    """Describe offers, with what is sold of them.

    Their provider gets their present terms. Others get an auction's offers as it had them.
    """
    sold, session_of = dict[str, list[float]](), attrgetter("session_id")
    for session_id, own in groupby(sorted(offers, key=session_of), session_of):
        timeline = context.db.get_one(MarketSession, session_id).terms
        sales = sales_of(context, own, timeline)
        sold |= {offer: by_period(each, timeline) for offer, each in sales.items()}
    is_provider = context.actor.role == "fsp"
    return [OfferView.of(each, sold.get(each.id), is_present=is_provider) for each in offers]


def visible(context: Context) -> Select[Offer]:
    """Select a provider's own offers, or the unsealed ones on a buyer's grid."""
    if context.actor.role == "fsp":
        return select(Offer).filter_by(provider_id=context.actor.id)
    unsealed = MarketSession.closed_at.is_not(None) | (MarketSession.trading == "continuous")
    counts = (Offer.status == "active") | exists().where(Dispatch.offer_id == Offer.id)
    book = select(Offer).join(MarketSession).where(access.is_visible(context), unsealed, counts)
    on_own_grid = Offer.asset_id.in_(select(Asset.id).filter_by(dso_id=context.actor.id))
    return book if context.actor.role == "operator" else book.where(on_own_grid)
