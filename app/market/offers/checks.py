"""What an offer must satisfy when it arrives."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime

from sqlalchemy import bindparam, func, select
from sqlalchemy.orm import lazyload

from app.core.context import Context
from app.core.database import among
from app.market.offers.models import Offer
from app.market.offers.pooling import pooling_faults
from app.market.offers.schemas import NewOffer
from app.market.sessions.models import MarketSession
from app.market.sessions.switching import spans_of
from app.register.assets.models import ActivationTest, Asset
from app.register.assets.placements import BusIndex, buses_of
from app.register.products import checks as products
from flexclear.model import contradictions
from flexclear.model.errors import Fault, InputError
from flexclear.model.fields import per_period
from flexclear.model.offer_terms import OfferTerms
from flexclear.model.terms import Timeline

_OWN_ASSETS = select(Asset).where(Asset.provider_id == bindparam("provider")).options(lazyload("*"))
_NAMED_ASSETS = _OWN_ASSETS.where(Asset.id.in_(bindparam("ids", expanding=True)))

RESTING_CONDITIONS = ("min_quantity", "indivisible", "step", "block", "portfolio")
"""The conditions that an offer in a book may have."""

_LEAST_TO_PEERS = 1
"""MW, unless the session's product has a smallest size of its own."""
MOST_OFFERS, MOST_OFFER_PERIODS = 50_000, 10_000_000
_MOST_BOOKS_KEPT = 10_000
_COUNT_OWN = select(func.count()).where(
    Offer.session_id == bindparam("session"),
    Offer.provider_id == bindparam("provider"),
    Offer.status == "active",
)
_uncounted: dict[tuple[str, str], int] = {}
"""By session and provider: how many more offers this process accepts before it counts again."""


def own_assets(
    context: Context, session: MarketSession, offers: Iterable[OfferTerms]
) -> dict[str, Asset]:
    """Return the actor's assets in a session that some offers name."""
    named = {asset for offer in offers for asset in offer.shares}
    query = _NAMED_ASSETS if len(named) <= 10_000 else _OWN_ASSETS
    own = context.db.scalars(query, {"provider": context.actor.id, "ids": list(named)})
    buyers = session.buyer_ids
    return {asset.id: asset for asset in own if asset.dso_id in buyers}


def offer_faults(
    context: Context,
    session: MarketSession,
    offers: Mapping[str, NewOffer],
    assets: Mapping[str, Asset],
) -> Iterator[Fault]:
    """Yield every fault of these offers, which are keyed by their location in the input."""
    terms, product = session.terms, session.product
    places = buses_of(context, session.grid_version_id)
    tested = _test_results(context, assets) if product and product.prequalification else None
    least_notice = product.notice_minutes if product else 0
    now = None if session.sandbox or session.is_long_term else context.now()
    spans = spans_of(context, session) if any(each.portfolio for each in offers.values()) else []
    for location, offer in offers.items():
        faults = contradictions.offer_faults(offer, terms) or [
            *_size_faults(offer, terms.periods),
            *_notice_faults(offer, terms, least_notice, now),
            *(products.offer_faults(product, offer, terms.periods) if product else ()),
        ]
        for name, share in offer.shares.items():
            faults += _asset_faults(offer, name, share, assets.get(name), places)
        if leaving := [a for a in offer.shares if a in assets and _is_retiring(assets[a], session)]:
            where = "asset" if offer.asset else f"portfolio.{leaving[0]}"
            faults.append(Fault(where, "its metering point is another provider's by then"))
        faults += () if tested is None else _qualification_faults(offer, tested)
        if len({assets[name].dso_id for name in offer.shares if name in assets}) > 1:
            message = "its assets have different DSOs; make an offer for each"
            faults.append(Fault("portfolio", message))
        if len(offer.shares) > 1 and not faults:
            buses = {name: places.bus_of(assets[name]) for name in offer.shares}
            faults += pooling_faults(offer, buses, spans)
        if offer.carry and (offer.parent or not session.calendar_id):
            message = "needs a session of a calendar, and an offer with no parent"
            faults.append(Fault("carry", message))
        if terms.firm_periods:
            faults += rolling_faults(offer, terms.periods)
        if session.trading == "peer_to_peer":
            faults += _peer_faults(offer, session)
        elif offer.stay_open or session.trading == "continuous":
            faults += _resting_faults(offer, session)
        yield from (fault.within(location) for fault in faults)


def product_faults(context: Context, session: MarketSession, offer: OfferTerms) -> Iterator[Fault]:
    """Yield what a session's product does not permit of an offer that was made elsewhere."""
    product = session.rules
    yield from products.offer_faults(product, offer, session.terms_json["periods"])
    if product.prequalification:
        yield from _qualification_faults(offer, _test_results(context, offer.shares))


def rolling_faults(offer: NewOffer, horizon: int) -> Iterator[Fault]:
    """Yield what cannot be carried from one rolling session of so many periods to the next."""
    if offer.rebound and offer.rebound.earliest >= horizon:
        message = f"puts every rebound past the session's {horizon} periods; lower it"
        yield Fault("rebound.earliest", message)
    if offer.block and offer.stay_open:
        yield Fault("stay_open", "a block keeps its share in a rolling market; leave one out")


def require_within_offer_limit(context: Context, session: MarketSession, more: int) -> None:
    """Refuse offers beyond a provider's limit in a session.

    Counting for every offer would cost 10% under load. So after each count a process accepts 1%
    of what remains without counting, which is the most by which each further one can overshoot.
    """
    book = (session.id, context.actor.id)
    if (allowed := _uncounted.pop(book, 0)) < more:
        most = min(MOST_OFFERS, MOST_OFFER_PERIODS // session.terms_json["periods"])
        ids = {"session": session.id, "provider": context.actor.id}
        remaining = most - (context.db.connection().scalar(_COUNT_OWN, ids) or 0)
        if remaining < more:
            advice = "withdraw some, or pool assets in a portfolio"
            raise InputError.at("", f"you may have {most:,} offers in this session; {advice}")
        allowed = remaining // 100
    if len(_uncounted) >= _MOST_BOOKS_KEPT:
        _uncounted.clear()
    _uncounted[book] = allowed - more


def _resting_faults(offer: NewOffer, session: MarketSession) -> Iterator[Fault]:
    """Yield what keeps an offer from being sold part by part."""
    if offer.stay_open and session.is_long_term:
        yield Fault("stay_open", "a contract stays on call anyway; leave it out")
    where = "with stay_open" if session.trading == "auction" else "in continuous trading"
    allowed = f"which takes only {', '.join(RESTING_CONDITIONS)}"
    for name in offer.conditions():
        if name not in RESTING_CONDITIONS:
            yield Fault(name, f"is not allowed {where}, {allowed}; leave it out")
    if offer.carry and session.trading != "auction":
        yield Fault("carry", "is for auctions; a standing offer enters every session")


def _peer_faults(offer: NewOffer, session: MarketSession) -> Iterator[Fault]:
    """Yield what keeps an offer from being bought by a peer, in any part that it likes."""
    if offer.direction != "down":
        yield Fault("direction", "a peer buys less injection or more consumption; give `down`")
    if offer.product != "active_power":
        yield Fault("product", "peers trade active power only; leave it out")
    for name in (*offer.conditions(), *(n for n in ("carry", "stay_open") if getattr(offer, n))):
        yield Fault(name, "an offer to peers is divisible, and of one asset; leave it out")
    sizes = filter(None, per_period(offer.quantity, 1))
    if not session.rules.min_quantity and min(sizes, default=_LEAST_TO_PEERS) < _LEAST_TO_PEERS:
        yield Fault("quantity", f"an offer to peers is at least {_LEAST_TO_PEERS} MW; or give 0")


def _is_retiring(asset: Asset, session: MarketSession) -> bool:
    """Return whether an approved asset retires before the session's delivery starts."""
    ends = asset.retires_at if asset.status == "approved" else None
    return ends is not None and ends <= session.delivery_starts


def _size_faults(offer: OfferTerms, periods: int) -> Iterator[Fault]:
    if "min_quantity" in offer.conditions():
        sizes = per_period(offer.quantity, periods)
        minimums = per_period(offer.min_quantity, periods)
        if not any(0 < most >= least for most, least in zip(sizes, minimums, strict=True)):
            yield Fault("min_quantity", "is above the quantity in every period; lower it")


def _notice_faults(
    offer: OfferTerms, timeline: Timeline, least: int, now: datetime | None
) -> Iterator[Fault]:
    """Refuse an offer that even an order at this moment would reach too late."""
    notice = max(offer.notice_minutes, least)
    if now and (first := timeline.first_after(now, notice)):
        sizes = per_period(offer.quantity, timeline.periods)
        if any(sizes[:first]) and (offer.block or not any(sizes[first:])):
            is_own = offer.notice_minutes > least
            problem = f"with {notice} minutes of notice" + (
                "" if is_own else ", as its product has"
            )
            advice = "shorten it, or offer later periods" if is_own else "offer later periods"
            message = f"{problem}, it is too late to order this offer; {advice}"
            yield Fault("notice_minutes" if is_own else "quantity", message)


def _asset_faults(
    offer: OfferTerms, asset_id: str, share: float, asset: Asset | None, places: BusIndex
) -> Iterator[Fault]:
    where = "asset" if offer.asset else f"portfolio.{asset_id}"
    if asset is None:
        yield Fault(where, "you have no asset with this id at this session's DSO")
        return
    if asset.status != "approved":
        yield Fault(where, f"is {asset.status}; only an asset that its DSO has approved can bid")
    elif not places.has_bus_for(asset):
        yield Fault(where, "has no bus in this session's grid; ask the DSO to place it")
    name, unit = offer.capacity_name, "MW" if offer.product == "active_power" else "Mvar"
    largest = round(share * max(per_period(offer.quantity, 1), default=0), 9)
    if largest > (capacity := getattr(asset, name)):
        problem = f"{largest} {unit} is more than the asset's {name} of {capacity} {unit}"
        yield Fault("quantity" if offer.asset else where, f"{problem}; offer less")


def _test_results(context: Context, assets: Iterable[str]) -> dict[tuple[str, str, str], float]:
    """Return the quantity of each asset's latest judged activation test, or 0 if it failed."""
    own = among(ActivationTest.asset_id, assets)
    judged = select(ActivationTest).where(own, ActivationTest.state.in_(["passed", "failed"]))
    return {
        (test.asset_id, test.product, test.direction): test.quantity * (test.state == "passed")
        for test in context.db.scalars(judged.order_by(ActivationTest.starts, ActivationTest.id))
    }


def _qualification_faults(
    offer: OfferTerms, tested: dict[tuple[str, str, str], float]
) -> Iterator[Fault]:
    largest = max(per_period(offer.quantity, 1), default=0)
    for asset, share in offer.shares.items():
        shown = tested.get((asset, offer.product, offer.direction), 0)
        if round(share * largest, 9) > shown:
            has = f"has passed one for only {shown:g}" if shown else "has passed none this way"
            where = "quantity" if offer.asset else f"portfolio.{asset}"
            message = f"the product needs a test, and the asset {has}; ask its DSO for one"
            yield Fault(where, message)
