"""Enter contracts in the short-term sessions of their buyers."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cache

from sqlalchemy import Select, select

from app.assets import points
from app.assets.models import Asset
from app.context import Context
from app.contracts.bids import bid_of
from app.contracts.models import Contract, ContractOutage
from app.events.feed import emit
from app.ids import new_id
from app.offers.facts import facts_of
from app.offers.models import DeclaredAvailability, Offer
from app.schemas import validated
from app.sessions import access
from app.sessions.models import MarketSession
from flexclear.model.contradictions import offer_faults
from flexclear.model.errors import InputError, refuse
from flexclear.model.fields import per_period
from flexclear.model.offer_terms import Availability, OfferTerms


def enter_all(context: Context, session: MarketSession) -> None:
    """Give a locked or new session an offer for each contract that has none in it yet."""
    if not session.is_long_term:
        entered = select(Offer.contract_id).filter_by(session_id=session.id)
        missing = Contract.id.not_in(entered.where(Offer.contract_id.is_not(None)))
        due = _due_in(session, session.buyer_ids).where(missing)
        _enter(context, session, context.db.scalars(due).all())


def renew(context: Context, contracts: list[Contract], *, keeps_prices: bool = False) -> None:
    """Bring the offers of one auction's contracts up to date wherever the gate has not closed."""
    auction = contracts[0].session
    matching = select(MarketSession.id).where(
        access.bought_in_by([auction.dso_id]),
        MarketSession.state.in_(["scheduled", "open"]),
        MarketSession.sandbox == auction.sandbox,
        MarketSession.delivery_starts < auction.delivery_ends,
        MarketSession.delivery_ends > auction.delivery_starts,
    )
    for session_id in context.db.scalars(matching.order_by(MarketSession.id)).all():
        session = access.locked(context.as_platform(), session_id, shared=True)
        if session.takes_orders(context.now()) and not session.is_long_term:
            _enter(context, session, contracts, keeps_prices=keeps_prices)


def note_outages(context: Context, session: MarketSession) -> None:
    """At the gate, count it as an outage wherever an asset has less free than its contracts."""
    db, terms = context.db, session.terms
    own = select(Offer).filter_by(session_id=session.id).where(Offer.contract_id.is_not(None))
    for offer in db.scalars(own).all():
        bid, short = OfferTerms.model_validate(offer.terms_json), set[int]()
        name = bid.capacity_name
        for asset_id, share in bid.shares.items():
            asset = db.get_one(Asset, asset_id)
            row = db.get(DeclaredAvailability, (session.id, asset_id))
            stated = getattr(Availability.model_validate(row.terms_json if row else {}), name)
            # The time of a suspension is unpaid by itself, and it may end before delivery.
            most = asset.capacity(name) * (asset.status not in ("pending", "rejected"))
            free = per_period(most if stated is None else stated, terms.periods)
            sizes = enumerate(per_period(bid.quantity, terms.periods))
            short |= {n for n, size in sizes if share * size > min(free[n], most) + 1e-6}
        db.add_all(
            ContractOutage(
                contract_id=offer.contract_id,
                starts=terms.start_of(first),
                ends=terms.start_of(end),
                reason="At gate closure an asset was not approved, or had too little free.",
            )
            for first, end in _runs(short)
        )


def reserved(context: Context, auction: MarketSession) -> dict[tuple[str | None, str], list[float]]:
    """Return what other contracts hold of each point and capacity in an auction's periods."""
    windows, held = auction.windows, defaultdict[tuple[str | None, str], list[float]](list)
    buyers = points.buyers_around(context, auction.buyer_ids)

    @cache
    def meeting(earlier: MarketSession) -> list[set[int]]:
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
        most = [max((sizes[n] for n in own), default=0) for own in meeting(contract.session)]
        for asset_id, share in terms.shares.items():
            asset = context.db.get_one(Asset, asset_id)
            if asset.holds_point(auction.delivery_starts):
                before = held[asset.point_id, name] or [0.0] * len(most)
                pairs = zip(before, most, strict=True)
                held[asset.point_id, name] = [old + share * new for old, new in pairs]
    return dict(held)


def _due_in(session: MarketSession, buyers: list[str]) -> Select[Contract]:
    return (
        select(Contract)
        .join(MarketSession)
        .where(MarketSession.dso_id.in_(buyers), MarketSession.sandbox == session.sandbox)
        .where(MarketSession.delivery_starts < session.delivery_ends)
        .where(MarketSession.delivery_ends > session.delivery_starts)
        .order_by(Contract.id)
    )


def _enter(
    context: Context,
    session: MarketSession,
    contracts: Iterable[Contract],
    *,
    keeps_prices: bool = False,
) -> None:
    timeline, now = session.terms, context.now()

    @cache
    def covers(auction: MarketSession) -> list[list[int]]:
        windows, edges = auction.windows, list(map(timeline.start_of, range(timeline.periods + 1)))
        return list(map(windows.covering, edges, edges[1:]))

    for contract in contracts:
        terms = bid_of(contract, timeline, covers(contract.session))
        offer = context.db.scalar(
            select(Offer).filter_by(session_id=session.id, contract_id=contract.id)
        )
        if offer and keeps_prices:
            terms["price"] = offer.terms_json["price"]
        try:
            refuse(offer_faults(bid := validated(OfferTerms, terms), timeline))
        except InputError as error:
            terms["quantity"], bid = 0.0, contract.terms
            message = f"{session.name}: a contract does not fit it, so it does not bid. {error}"
            told = [contract.provider_id, contract.session.dso_id]
            emit(context, told, "offer.refused", message, session=session.id, contract=contract.id)
        if offer:
            offer.terms_json, offer.version, offer.updated_at = terms, offer.version + 1, now
        elif any(per_period(bid.quantity, 1)) and terms["quantity"]:
            context.db.add(
                Offer(
                    id=new_id("off"),
                    session_id=session.id,
                    provider_id=contract.provider_id,
                    contract_id=contract.id,
                    asset_id=bid.lead_asset,
                    reference=contract.reference,
                    terms_json=terms,
                    facts_json=facts_of(context.db.get_one(Asset, a) for a in bid.shares),
                    status="active",
                    version=1,
                    created_at=now,
                    updated_at=now,
                )
            )


def _runs(periods: set[int]) -> Iterable[tuple[int, int]]:
    firsts = sorted(n for n in periods if n - 1 not in periods)
    return zip(firsts, sorted(n + 1 for n in periods if n + 1 not in periods), strict=True)
