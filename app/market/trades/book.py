"""The book as its buyer sees it: the resting offers, ranked by price ÷ effect."""

import struct
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from app.core.context import Context
from app.core.errors import ConflictError
from app.core.schemas import Paging
from app.market.offers.resting import RestingOffer, resting_offers
from app.market.orders.commitments import Commitments
from app.market.requests import service as requests
from app.market.requests.models import FlexRequest
from app.market.requests.needs import effects_on, outline, still_needed
from app.market.sessions import access
from app.market.sessions.closing import closure_of
from app.market.sessions.models import MarketSession
from app.market.trades.schemas import Book, BookEntry
from app.register.assets import points
from app.register.assets.models import Asset
from flexclear.model.errors import InputError
from flexclear.model.offer_terms import OfferTerms


class Ranked(NamedTuple):
    """A resting offer's place for one need and period."""

    key: str
    """Sorts as the book does. It is the cursor too, so paging holds while offers come and go."""
    offer: RestingOffer
    effect: float | None


def of_session(
    context: Context, session_id: str, request_id: str | None, period: int | None, paging: Paging
) -> Book:
    """Return a page of a session's book, by default for the first need in an open period."""
    session = access.get_as_buyer(context, session_id)
    request, period = _chosen(context, session, request_id, period)
    ranked = [] if period is None else _ranked(context, session, request, period)
    cursor = paging.cursor or ""
    later = ((rank, each) for rank, each in enumerate(ranked, 1) if each.key > cursor)
    page = paging.cut((each.key, _entry(rank, each, period or 0)) for rank, each in later)
    return Book(
        **dict(page), request=request.id if request else None, period=period, total=len(ranked)
    )


def _chosen(
    context: Context, session: MarketSession, request_id: str | None, period: int | None
) -> tuple[FlexRequest | None, int | None]:
    if session.trading == "peer_to_peer":
        raise ConflictError("In this session providers buy from each other, so you have no book.")
    if session.trading == "auction" and session.state != "published":
        raise ConflictError("An auction's remainders form a book only once it is published.")
    terms, first = session.terms, session.closed_periods(context.now())
    own = requests.standing(context, session.id).filter_by(status="published")
    found = [each for each in context.db.scalars(own) if request_id in (None, each.id)]
    if request_id and not found:
        raise InputError.at("request", "you have published none with this id in this session")
    if period is not None and period >= terms.firm:
        raise InputError.at("period", f"periods count from 0 to {terms.firm - 1}")
    if period is not None and period < first:
        raise InputError.at("period", f"{closure_of(session, period)} Choose a later one")
    periods = range(first, terms.firm) if period is None else [period]
    sizes = {each: still_needed(each, first).quantity for each in found}
    needed = ((each, n) for n in periods for each in found if sizes[each][n])
    return next(needed, (next(iter(found), None), next(iter(periods), None)))


def _ranked(
    context: Context, session: MarketSession, request: FlexRequest | None, period: int
) -> list[Ranked]:
    closed = session.closed_periods(context.now())
    offers = [
        offer
        for offer in resting_offers(context, session)
        if offer.unsold[period] and not (offer.terms["block"] and _begins_before(offer, closed))
    ]
    named = {asset for offer in offers for asset in _shares(offer)}
    declined = Commitments(context, session).declined()
    assets = {
        name: asset
        for name, asset in points.load(context, named).items()
        if asset.may_bid and period not in declined.get(asset.point_id, ())
        if session.is_open_to(context.actor) or asset.dso_id == context.actor.id
    }
    effects = dict(_effects(context, request, period, assets)) if request else {}
    ranked = []
    for offer in (each for each in offers if _shares(each).keys() <= assets.keys()):
        price, effect = _at(offer.terms["price"], period), None
        if request:
            kind = offer.terms["product"], offer.terms["direction"]
            parts = (share * effects.get((a, *kind), 0.0) for a, share in _shares(offer).items())
            effect = round(sum(parts), 9) + 0.0
        merit = f"0{_sortable(price / effect)}" if effect and effect > 0 else f"1{_sortable(price)}"
        ranked.append(Ranked(merit + (offer.record.queued_as or offer.record.id), offer, effect))
    return sorted(ranked, key=lambda each: each.key)


def _effects(
    context: Context, request: FlexRequest, period: int, assets: Mapping[str, Asset]
) -> Iterator[tuple[tuple[str, str, str], float]]:
    """Yield the relief from one MW or Mvar, by asset, product and direction."""
    need = outline(request, request.session.terms.periods)
    is_reversed = need.directions[period] not in (None, need.direction)
    for each in effects_on(context, request, list(assets.values())):
        for product in ("active_power", "reactive_power"):
            effect = _at(getattr(each, product), period) * (-1 if is_reversed else 1)
            for way in ("up", "down"):
                yield (each.asset, product, way), effect if way == need.direction else -effect


def _entry(rank: int, ranked: Ranked, period: int) -> BookEntry:
    offer, effect = ranked.offer, ranked.effect
    terms, price = OfferTerms.model_validate(offer.terms), _at(offer.terms["price"], period)
    return BookEntry(
        rank=rank,
        offer=offer.record.id,
        session=offer.record.session_id,
        provider=offer.record.provider_id,
        asset=terms.lead_asset,
        contract=offer.record.contract_id,
        product=terms.product,
        direction=terms.direction,
        sold=_at(offer.sold, period),
        unsold=offer.unsold[period],
        price=price,
        effect=effect,
        price_per_effect=round(price / effect, 6) if effect and effect > 0 else None,
        conditions=terms.conditions(),
        notice_minutes=terms.notice_minutes,
    )


def _shares(offer: RestingOffer) -> dict[str, float]:
    return offer.terms["portfolio"] or {offer.terms["asset"]: 1.0}


def _begins_before(offer: RestingOffer, period: int) -> bool:
    return any(_at(offer.terms["quantity"], earlier) for earlier in range(period))


def _at(series: float | Sequence[float], period: int) -> float:
    return series[period] if isinstance(series, Sequence) else series


def _sortable(number: float) -> str:
    """Spell a number so that the texts sort as the numbers do. Rounding makes equals tie."""
    bits = int.from_bytes(struct.pack(">d", round(number, 6) + 0.0))
    return f"{bits ^ (2**64 - 1 if bits >> 63 else 2**63):016x}"
