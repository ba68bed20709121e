"""Buy from a peer: freeze the case, clear it, and bind the result, all within the buyer's call."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from sqlalchemy import select, update

from app.core.context import Context
from app.core.errors import ConflictError
from app.core.locks import lock_orders, lock_settlement
from app.delivery.outlook import changes
from app.market.offers.resting import resting_offers
from app.market.orders.allowances import GAIN
from app.market.orders.models import Order, PeerPurchase
from app.market.peers.limit import ExportLimit
from app.market.peers.schemas import NewPeerTrade, PeerTradeView
from app.market.peers.service import trade_views
from app.market.results.models import Award, Clearing
from app.market.sessions import access
from app.market.sessions.events import announce
from app.market.sessions.models import MarketSession
from app.register.assets.models import Asset
from app.register.participants.service import require_in_good_standing
from app.workflows.clearing import publication
from app.workflows.clearing.freeze import add_run, new_run
from app.workflows.clearing.outcome import Cleared, clear_packed, keep_result
from app.workflows.clearing.start import auction_under_way
from app.workflows.peers import proof, windows
from app.workflows.peers.book import BookEntry, BuyerBook
from flexclear.model.case import Case
from flexclear.model.errors import InputError, refuse
from flexclear.model.fields import length_faults, per_period
from flexclear.model.tolerances import WATT


@dataclass(frozen=True)
class _Proven:
    """A purchase's run, which is not stored yet, with its result."""

    case: Case
    run: Clearing
    cleared: Cleared
    gains: list[float]


def buy(context: Context, session_id: str, new: NewPeerTrade) -> PeerTradeView:
    """Make a trade, or refuse it and store nothing.

    The power flows run before any lock is taken. They run again under the locks only if the case
    has changed meanwhile, as after another buyer's trade. So the first buyer to commit wins.
    """
    context.actor.require("fsp")
    with context.reading_ahead() as ahead:
        access.require_open(ahead, access.get(ahead, session_id))
    windows.follow(context.platform, session_id)  # The clock may not have come to it yet.
    with context.reading_ahead() as ahead:
        case = _checked_case(ahead, access.get(ahead, session_id), new)
    proven = _prove(context, case, new, None)
    lock_settlement(context, shared=True)
    access.lock_buyers(context, access.get(context, session_id))
    session = access.require_open(context, access.locked(context, session_id))
    proven = _prove(context, _checked_case(context, session, new), new, proven)
    # This lock spans the platform, so it comes last. Only an order that just ended is news here.
    lock_orders(context)
    windows.renew(context, session)
    proven = _prove(context, _checked_case(context, session, new), new, proven)
    order = _bind(context, session, proven, new.asset)
    return trade_views(context, session.id, [order.id])[0]


def _checked_case(context: Context, session: MarketSession, new: NewPeerTrade) -> Case:
    require_in_good_standing(context)
    limit, periods = ExportLimit(context, session), session.terms.periods
    refuse(length_faults(periods, quantity=new.quantity, max_price=new.max_price))
    quantities = [round(size, 6) for size in per_period(new.quantity, periods)]
    if not any(quantities):
        raise InputError.at("quantity", "is 0 in every period; give the MW to buy")
    book = BuyerBook(context, limit, new.asset, resting_offers(context, session, [new.offer]))
    if not book.buyer.asset.may_bid or not book.in_case[new.asset]["available"]:
        raise ConflictError("Your asset cannot trade until its DSO has approved and placed it.")
    if not book.entries:
        raise ConflictError("This offer is not on sale here. It may be sold out, or withdrawn.")
    [entry] = book.entries
    if faults := list(_size_faults(entry, quantities, new)):
        raise ConflictError(" ".join(faults[:3]))
    if auction_under_way(context, session, [entry.buyer.asset, entry.seller.asset]):
        raise ConflictError("An auction on this grid is being cleared. Buy once it is published.")
    return proof.case_of(book, entry, quantities)


def _size_faults(entry: BookEntry, quantities: list[float], new: NewPeerTrade) -> Iterator[str]:
    highest = None if new.max_price is None else per_period(new.max_price, len(quantities))
    for period, size in enumerate(quantities):
        if not size:
            continue
        most, why = entry.most(period)
        if size > most + WATT / 2:
            amount = f"at most {round(most, 6)} MW" if most else "nothing"
            yield f"In period {period} you can buy {amount}: {why}."
        elif not entry.gain(period, size):
            yield f"In period {period} this would gain you less than a watt."
        elif highest and entry.prices[period] > highest[period]:
            yield f"In period {period} the price is now {entry.prices[period]:g}."


def _prove(context: Context, case: Case, new: NewPeerTrade, earlier: _Proven | None) -> _Proven:
    run = new_run(case, "peer_trade", frozen_at=context.now())
    if earlier and earlier.run.case_sha256 == run.case_sha256:
        return earlier
    platform = context.platform
    try:
        cleared = platform.analyse(partial(clear_packed, run.case, platform.settings.solver))
    except InputError as error:  # Its text is about the grid, which no provider may see.
        raise ConflictError("The grid could not be checked just now. Ask the DSO.") from error
    gains = proof.proven_gains(case, cleared.result, accepts_less=new.accept_less_gain)
    return _Proven(case, run, cleared, gains)


def _bind(context: Context, session: MarketSession, proven: _Proven, asset_id: str) -> Order:
    """Store the run, and the seller's award and order. The gain is no order, so it is left out."""
    db, buyer, result = context.db, context.actor.id, proven.cleared.result
    sale = tuple(each for each in result.activations if each.offer != GAIN)
    _fix_periods(context, session, {each.period for each in sale})
    run = add_run(context, session, proven.run)
    keep_result(context, session, run, proven.cleared)
    publication.bind(
        context, session, run, proven.case, result.model_copy(update={"activations": sale})
    )
    for award in db.scalars(select(Award).filter_by(session_id=session.id, clearing_id=run.id)):
        award.paid_by = {buyer: award.payment_cents / 100}
    order = db.scalars(select(Order).filter_by(session_id=session.id, clearing_id=run.id)).one()
    own = {"order_id": order.id, "session_id": session.id, "provider_id": buyer}
    db.add(PeerPurchase(asset_id=asset_id, gains=proven.gains, **own))
    if session.sandbox:  # Its earlier trades may be settled, by allowances that have now changed.
        db.execute(update(Order).filter_by(session_id=session.id).values(settle_due=Order.ends))
    changes.after_curtailment(context, session, [asset_id])
    what, told = "a trade has changed allowances.", [buyer, order.provider_id, session.dso_id]
    announce(context, session, told, "allowance.changed", what, orders=[order.id])
    return order


def _fix_periods(context: Context, session: MarketSession, periods: set[int]) -> None:
    """Hold the relief, forecasts and effects of the periods that have their first trade."""
    limit = ExportLimit(context, session)
    if first := [each for each in limit.stored if each.period in periods and not each.fixed]:
        approved = select(Asset).filter_by(dso_id=session.dso_id, status="approved")
        effects = limit.present_effects(context.db.scalars(approved).all())
        for each in first:
            acting = {name: own[each.period] for name, own in effects.items() if own[each.period]}
            each.fixed, each.other_effects = True, acting
