"""Enter contracts in the short-term sessions of their buyers."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import timedelta
from functools import cache

from sqlalchemy import Select, select

from app.core.context import PLATFORM, Context
from app.core.ids import new_id
from app.core.schemas import validated
from app.market.contracts.bids import bid_of
from app.market.contracts.models import Contract, ContractOutage
from app.market.matches.changes import request_match
from app.market.offers.facts import facts_of
from app.market.offers.models import DeclaredAvailability, Offer
from app.market.sessions import access
from app.market.sessions.events import announce
from app.market.sessions.models import MarketSession
from app.register.assets import points
from app.register.assets.models import Asset
from flexclear.model.contradictions import offer_faults
from flexclear.model.errors import InputError, refuse
from flexclear.model.fields import per_period
from flexclear.model.offer_terms import Availability, OfferTerms
from flexclear.model.terms import Timeline

_NOTHING = {"quantity": 0.0, "min_quantity": 0.0}
"""What an auction had of a contract that came after its gate."""


def enter_all(context: Context, session: MarketSession) -> None:
    """Give a locked or new session an offer for each contract that has none in it yet."""
    if _calls_contracts(session):
        entered = select(Offer.contract_id).filter_by(session_id=session.id)
        missing = Contract.id.not_in(entered.where(Offer.contract_id.is_not(None)))
        due = _due_in(session, session.buyer_ids).where(missing)
        _enter(context, session, context.db.scalars(due).all())


def renew(context: Context, contracts: list[Contract], *, keeps_prices: bool = False) -> None:
    """Bring the offers of one auction's contracts up to date wherever they can still be taken.

    After an auction's gate, that changes only what its top-ups see.
    """
    auction, now = contracts[0].session, context.now()
    matching = select(MarketSession.id).where(
        access.bought_in_by([auction.dso_id]),
        MarketSession.state != "cancelled",
        MarketSession.sandbox == auction.sandbox,
        MarketSession.sandbox | (MarketSession.delivery_ends > now),
        MarketSession.id != auction.id,
        # A rolling session looks up to a day past its delivery.
        access.delivers_during(auction.delivery_starts - timedelta(days=1), auction.delivery_ends),
    )
    for session_id in context.db.scalars(matching.order_by(MarketSession.id)).all():
        session = access.locked(context.acting_as(PLATFORM), session_id, shared=True)
        is_late = not session.is_before_closure(now)
        if _calls_contracts(session) and not (is_late and session.trading != "auction"):
            offers = _enter(context, session, contracts, keeps_prices=keeps_prices, is_late=is_late)
            if offers:
                request_match(context, session, offers)


def note_outages(context: Context, session: MarketSession) -> None:
    """At gate closure, record an outage where an asset has less capacity than is contracted."""
    db, terms = context.db, session.terms
    own = select(Offer).filter_by(session_id=session.id).where(Offer.contract_id.is_not(None))
    for offer in db.scalars(own).all():
        bid, short = OfferTerms.model_validate(offer.terms_json), set[int]()
        name = bid.capacity_name
        for asset_id, share in bid.shares.items():
            asset = db.get_one(Asset, asset_id)
            row = db.get(DeclaredAvailability, (session.id, asset_id))
            stated = getattr(Availability.model_validate(row.terms_json if row else {}), name)
            # A suspension is no outage: it is unpaid anyway, and may end before delivery.
            most = asset.capacity(name) * (asset.status not in ("pending", "rejected"))
            free = per_period(most if stated is None else stated, terms.periods)
            sizes = enumerate(per_period(bid.quantity, terms.periods)[: terms.firm])
            short |= {n for n, size in sizes if share * size > min(free[n], most) + 1e-6}
        db.add_all(
            ContractOutage(
                contract_id=offer.contract_id,
                starts=terms.start_of(first),
                ends=terms.start_of(end),
                reason="At gate closure an asset was not approved, or had too little free.",
            )
            for first, end in _consecutive_ranges(short)
        )


def reserved(context: Context, auction: MarketSession) -> dict[tuple[str | None, str], list[float]]:
    """Return what other contracts reserve in an auction's periods, by point and capacity."""
    windows, held = auction.windows, defaultdict[tuple[str | None, str], list[float]](list)
    buyers = points.buyers_sharing_points(context, auction.buyer_ids)

    @cache
    def overlaps_with(earlier: MarketSession) -> list[set[int]]:
        theirs, length = earlier.windows, windows.length
        return [
            {
                n
                for day in windows.starts
                for n, _ in theirs.touched(day + p * length, day + (p + 1) * length)
            }
            for p in range(windows.periods)
        ]

    for contract in () if auction.sandbox else context.db.scalars(_due_in(auction, buyers)).all():
        terms = contract.terms
        sizes = per_period(terms.quantity, contract.session.terms.periods)
        name = terms.capacity_name
        most = [max((sizes[n] for n in own), default=0) for own in overlaps_with(contract.session)]
        for asset_id, share in terms.shares.items():
            asset = context.db.get_one(Asset, asset_id)
            if asset.holds_point(auction.delivery_starts):
                before = held[asset.point_id, name] or [0.0] * len(most)
                pairs = zip(before, most, strict=True)
                held[asset.point_id, name] = [old + share * new for old, new in pairs]
    return dict(held)


def quantity_in(contract: Contract, timeline: Timeline) -> tuple[float, ...]:
    """Return what a contract bids in any periods."""
    return tuple(bid_of(contract, timeline, _covers(contract.session, timeline))["quantity"])


def _calls_contracts(session: MarketSession) -> bool:
    """A contract is its buyer's right to call, which no peer has."""
    return not session.is_long_term and session.trading != "peer_to_peer"


def _covers(auction: MarketSession, timeline: Timeline) -> list[list[int]]:
    windows, edges = auction.windows, list(map(timeline.start_of, range(timeline.periods + 1)))
    return list(map(windows.covering, edges, edges[1:]))


def _due_in(session: MarketSession, buyers: list[str]) -> Select[Contract]:
    return (
        select(Contract)
        .join(MarketSession)
        .where(MarketSession.dso_id.in_(buyers), MarketSession.sandbox == session.sandbox)
        .where(access.delivers_during(session.delivery_starts, session.horizon_ends))
        .order_by(Contract.id)
    )


def _enter(
    context: Context,
    session: MarketSession,
    contracts: Iterable[Contract],
    *,
    keeps_prices: bool = False,
    is_late: bool = False,
) -> list[str]:
    """Store the contracts' offers, and return their ids."""
    timeline, now, stored = session.terms, context.now(), []

    covers = cache(lambda auction: _covers(auction, timeline))
    for contract in contracts:
        terms = bid_of(contract, timeline, covers(contract.session))
        entered = select(Offer).filter_by(session_id=session.id, contract_id=contract.id)
        offer = context.db.scalar(entered)
        if offer and keeps_prices:
            terms["price"] = offer.present["price"]
        try:
            refuse(offer_faults(bid := validated(OfferTerms, terms), timeline))
        except InputError as error:
            terms["quantity"], bid = 0.0, contract.terms
            what = f"a contract does not fit it, so it does not bid. {error}"
            told = [contract.provider_id, contract.session.dso_id]
            announce(context, session, told, "offer.refused", what, contract=contract.id)
        remainder = terms | {"stay_open": True} if is_late else None
        if offer:
            offer.terms_json = offer.terms_json if is_late else terms
            offer.remainder_json, offer.version, offer.updated_at = (
                remainder,
                offer.version + 1,
                now,
            )
        elif any(per_period(bid.quantity, 1)) and terms["quantity"]:
            offer = Offer(
                id=new_id("off"),
                session_id=session.id,
                provider_id=contract.provider_id,
                contract_id=contract.id,
                asset_id=bid.lead_asset,
                reference=contract.reference,
                terms_json=terms | _NOTHING if is_late else terms,
                remainder_json=remainder,
                facts_json=facts_of(context.db.get_one(Asset, a) for a in bid.shares),
                status="active",
                version=1,
                created_at=now,
                updated_at=now,
            )
            context.db.add(offer)
        stored += [offer.id] if offer else []
    return stored


def _consecutive_ranges(periods: set[int]) -> Iterable[tuple[int, int]]:
    firsts = sorted(n for n in periods if n - 1 not in periods)
    return zip(firsts, sorted(n + 1 for n in periods if n + 1 not in periods), strict=True)
