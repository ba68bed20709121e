"""Release orders in whole or in part: at a buyer's request, or when an asset may not deliver."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from datetime import timedelta

from sqlalchemy import select
from sqlalchemy.orm import selectinload

from app.core.context import Context
from app.core.database import among
from app.core.errors import ConflictError
from app.core.locks import lock_orders_and_settlement
from app.delivery.outlook import changes
from app.market.offers.models import Offer
from app.market.offers.schemas import NewOffer
from app.market.orders.models import STILL_ORDERED, Dispatch, Order, Release
from app.market.results.models import Clearing
from app.market.sessions.events import announce
from app.market.sessions.models import MarketSession
from app.register.assets import points
from app.register.assets.models import Asset
from app.register.assets.restrictions import restrictions_on
from app.workflows.orders import lost_gains
from app.workflows.orders.cuts import Cut, beyond_limits, with_consequences
from flexclear.delivery.payment import share_after_release
from flexclear.formats.case_folder import unzip_case
from flexclear.model.arrays import by_period
from flexclear.model.offer_terms import OfferTerms

_PAID_CAUSES = ("buyer", "suspension", "cap")
"""Releases that a buyer caused, for which the product may still pay. The others are unpaid."""


def enforce(context: Context, asset_ids: Collection[str], *, are_new: bool = False) -> None:
    """Release the parts of orders that exceed the present limits at these assets' points."""
    apply(context, _cuts_needed(context, asset_ids), are_new=are_new)


def enforce_everywhere(context: Context) -> None:
    """Enforce the limits on all coming orders, which an older Flexclear may not have done."""
    lock_orders_and_settlement(context)
    coming = select(Dispatch.asset_id).where(Dispatch.ends > context.now()).distinct()
    enforce(context, context.db.scalars(coming).all())


def require_deliverable(context: Context, asset: Asset) -> None:
    """Refuse a provider's change to an asset that would let it out of a real order."""
    cuts = _cuts_needed(context, [asset.id], with_sandboxes=False)
    if cut := next((each for each in cuts if each.cause in ("capacity", "provider_out")), None):
        raise ConflictError(
            f"The order {cut.step.order_id} needs {cut.step.quantity:g} of this asset at "
            f"{cut.step.starts.isoformat(' ', 'minutes')}. Deliver or decline it first."
        )


def apply(context: Context, cuts: Iterable[Cut], *, are_new: bool = False) -> None:
    """Apply cuts, and notify the providers and buyers. It needs the orders' lock.

    If the orders `are_new`, no provider has prepared for them, so nothing that is cut is paid.
    """
    by_order: dict[str, list[Cut]] = defaultdict(list)
    for cut in cuts:
        by_order[cut.step.order_id].append(cut)
    if not by_order:
        return
    query = select(Order).where(among(Order.id, by_order)).order_by(Order.id)
    parts = map(selectinload, (Order.schedule, Order.buyers, Order.releases))
    orders = context.db.scalars(query.options(*parts)).all()
    told: dict[tuple[str, str, str], list[str]] = defaultdict(list)
    for order in orders:
        reason = _release(context, order, by_order[order.id], is_new=are_new)
        for party in {order.provider_id, *(each.participant_id for each in order.buyers)}:
            told[party, order.session_id, reason].append(order.id)
    for (party, session_id, reason), own in told.items():
        session = context.db.get_one(MarketSession, session_id)
        what = f"orders are released in whole or in part, {len(own):,} in all. {reason}"
        announce(context, session, [party], "activation.released", what, orders=own)
    changes.after_ending(context, orders)
    apply(context, lost_gains.follow(context, orders))


def _cuts_needed(
    context: Context, asset_ids: Collection[str], *, with_sandboxes: bool = True
) -> Iterator[Cut]:
    now = context.now()
    named = points.load(context, asset_ids).values()
    assets = {each.id: each for asset in named for each in asset.registrations}
    binding = select(Dispatch, Order.sandbox).join(Order, Order.id == Dispatch.order_id)
    binding = binding.where(among(Dispatch.asset_id, assets), STILL_ORDERED)
    binding = binding.where(Dispatch.ends > now).order_by(Dispatch.id)
    # A sandbox session's orders share an asset's limits with no other session's.
    together: dict[tuple[str | None, str | None], list[Dispatch]] = defaultdict(list)
    for step, sandbox in context.db.execute(binding):
        if with_sandboxes or not sandbox:
            sandbox_id = step.session_id if sandbox else None
            together[sandbox_id, assets[step.asset_id].point_id].append(step)
    limits = {
        sandbox: restrictions_on(context, assets.values(), now, sandbox=sandbox)
        for sandbox in {sandbox_id is not None for sandbox_id, _ in together}
    }
    for (sandbox_id, _), steps in together.items():
        yield from beyond_limits(steps, assets, limits[sandbox_id is not None])


def _terms_of(context: Context, order: Order, *, is_partial: bool) -> OfferTerms:
    """Return the conditions that what is left of an order must keep.

    Only a later run's case has the minimum of that moment, on the periods of the order's session.
    """
    run = context.db.get(Clearing, order.clearing_id) if is_partial and order.clearing_id else None
    if run is None or run.kind == "auction":
        return NewOffer.model_validate(context.db.get_one(Offer, order.offer_id).terms_json)
    case = unzip_case(run.case)
    offer = next(each for each in case.offers if each.id == order.offer_id)
    least, sold = by_period([offer.min_quantity, offer.sold], case.session.periods)
    return offer.model_copy(update={"min_quantity": tuple((least * (sold == 0)).tolist())})


def _release(context: Context, order: Order, cuts: list[Cut], *, is_new: bool) -> str:
    """Cut one order down, and return the reason."""
    now, session = context.now(), context.db.get_one(MarketSession, order.session_id)
    terms = _terms_of(context, order, is_partial=any(cut.left for cut in cuts))
    tiers, releases = session.rules.release_pay, dict[tuple[str, str], Release]()
    for step, left, cause, reason in with_consequences(cuts, order.schedule, terms, now):
        less = step.quantity - left
        step.quantity, step.released = left, round(step.released + less, 9)
        if cause in _PAID_CAUSES and step.kind != "rebound" and not is_new:
            share = share_after_release(tiers, step.starts - now)
            step.released_paid = round(step.released_paid + share * less, 9)
        new = Release(at=now, cause=cause, reason=reason, starts=step.starts, ends=step.ends)
        own = releases.setdefault((cause, reason), new)
        own.starts, own.ends = min(own.starts, step.starts), max(own.ends, step.ends)
        hours = (step.ends - step.starts) / timedelta(hours=1) * (step.kind != "rebound")
        own.energy = round((own.energy or 0) + less * hours, 9)
    order.releases.extend(releases.values())
    if not any(step.quantity and step.ends > now for step in order.schedule):
        order.state, order.reason = "released", cuts[0].reason
    order.settle_due = order.ends
    return cuts[0].reason
