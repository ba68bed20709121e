"""The book: the offers that are on sale to a match or a top-up."""

from collections.abc import Collection
from dataclasses import dataclass

from sqlalchemy import ColumnElement, select
from sqlalchemy.orm import defer

from app.core.context import Context
from app.core.database import Json, among
from app.market.offers.checks import product_faults
from app.market.offers.models import Offer, stated_terms
from app.market.offers.retiming import Retiming
from app.market.offers.sales import Sale, sales_of
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from app.market.sessions.series import listed
from app.register.assets.models import Asset
from flexclear.model.fields import Series
from flexclear.model.offer_terms import OfferTerms


@dataclass(frozen=True)
class RestingOffer:
    """An offer on the timeline of the session that may take it."""

    record: Offer
    terms: Json
    """Its `OfferTerms`, with a quantity that includes what is sold."""
    sold: Series
    unsold: list[float]
    arrival: int
    """Its place in the queue, from 0."""

    @property
    def in_case(self) -> Json:
        """The offer as a case has it."""
        return self.terms | {"id": self.record.id, "sold": self.sold, "arrival": self.arrival}


def resting_offers(
    context: Context, session: MarketSession, only: Collection[str] | None = None
) -> list[RestingOffer]:
    """Return the offers of which a session can still buy something, in their order of arrival.

    They are its own, its contracts', and the remainders that enter it. Closed periods still count.
    """
    found = []
    for source in (session, *auctions_feeding(context, session)):
        records = _on_sale(context, session, source, only)
        retiming = Retiming(source.terms, session.terms)
        sales = sales_of(context, records, retiming.target)
        fitted = ((record, retiming.offer(stated_terms(record.present))) for record in records)
        for record, terms in fitted:
            if terms and (source is session or _fits_product(context, session, source, terms)):
                sold, unsold = _split(record, terms, sales.get(record.id, []), retiming)
                found += [(record, terms, sold, unsold)] if any(unsold) else []
    found.sort(key=lambda each: each[0].queued_as or each[0].id)
    return [RestingOffer(*each, arrival) for arrival, each in enumerate(found)]


def auctions_feeding(context: Context, session: MarketSession) -> list[MarketSession]:
    """Return the published auctions whose remainders enter a continuous session.

    A sandbox takes only those of the session that it follows.
    """
    if session.trading != "continuous":
        return []
    query = select(MarketSession).filter_by(trading="auction", state="published")
    query = query.where(
        MarketSession.sandbox == session.sandbox,
        access.bought_in_by(session.buyer_ids),
        access.delivers_during(session.delivery_starts, session.delivery_ends),
    )
    if session.sandbox:
        query = query.filter_by(id=session.follows_id)
    return [
        auction
        for auction in context.db.scalars(query.order_by(MarketSession.id))
        if set(session.buyer_ids) <= set(auction.buyer_ids)
        and auction.terms.currency == session.terms.currency
        and not auction.is_long_term
    ]


def sessions_fed_by(context: Context, auction: MarketSession) -> list[MarketSession]:
    """Return the continuous sessions that an auction's remainders enter, or have entered."""
    query = select(MarketSession).filter_by(trading="continuous", sandbox=auction.sandbox)
    query = query.where(
        MarketSession.state != "cancelled",
        access.bought_in_by(auction.buyer_ids),
        access.delivers_during(auction.delivery_starts, auction.delivery_ends),
    )
    found = context.db.scalars(query.order_by(MarketSession.id)).all()
    return [each for each in found if auction in auctions_feeding(context, each)]


def on_sale_in(context: Context, session: MarketSession) -> ColumnElement[bool]:
    """Match the offers that a session's runs can name: its own, and the remainders that enter."""
    own, feeding = Offer.session_id == session.id, auctions_feeding(context, session)
    entering = Offer.session_id.in_([each.id for each in feeding])
    return own | (entering & Offer.terms_json["stay_open"].as_boolean()) if feeding else own


def _on_sale(
    context: Context, session: MarketSession, source: MarketSession, only: Collection[str] | None
) -> list[Offer]:
    query = select(Offer).filter_by(session_id=source.id, status="active")
    if only is not None:
        query = query.where(among(Offer.id, only))
    stays_open = Offer.terms_json["stay_open"].as_boolean()
    if source is not session:  # A contract has an offer of its own there.
        on_own_grid = select(Asset.id).where(Asset.dso_id.in_(session.buyer_ids))
        query = query.where(stays_open, Offer.asset_id.in_(on_own_grid))
    elif session.trading == "auction":
        query = query.where(stays_open | Offer.contract_id.is_not(None))
    query = query.options(defer(Offer.facts_json))
    records = context.db.scalars(query.execution_options(populate_existing=True))
    return [record for record in records if not record.is_withdrawn]


def _fits_product(
    context: Context, session: MarketSession, source: MarketSession, terms: Json
) -> bool:
    own, theirs = session.template_json, source.template_json or {}
    if own is None or own == theirs | {"pricing": own["pricing"]}:
        return True
    return not any(product_faults(context, session, OfferTerms.model_validate(terms)))


def _split(
    record: Offer, terms: Json, sales: list[Sale], retiming: Retiming
) -> tuple[Series, list[float]]:
    """Return what is sold of an offer in each period, and what is not."""
    sizes = listed(terms["quantity"], retiming.target.periods)
    if not sales:
        firm = retiming.target.firm
        return 0.0, sizes[:firm] + [0.0] * len(sizes[firm:])
    unsold = list(map(min, sizes, retiming.unsold(record.present["quantity"], sales)))
    sold = [round(size - left, 9) for size, left in zip(sizes, unsold, strict=True)]
    return tuple(mw if own else 0.0 for mw, own in zip(sold, retiming.parts, strict=True)), unsold
