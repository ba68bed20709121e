"""The parts of a session's orders that could be released each by itself, and what that saves."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator, Sequence
from decimal import Decimal
from itertools import pairwise

from sqlalchemy import select

from app.core.context import Context
from app.core.database import among
from app.market.offers.models import DeclaredAvailability, Offer
from app.market.orders.commitments import Commitment
from app.market.orders.models import Dispatch, Order
from app.market.results.models import Award
from app.market.sessions.models import MarketSession
from flexclear.delivery.payment import share_after_release
from flexclear.model.money import exact
from flexclear.model.offer_terms import OfferTerms

Part = list[Commitment]
"""Steps that can be released only together."""


class Savings:
    """What releasing a session's steps saves at this moment, by its product's release pay."""

    def __init__(self, context: Context, session: MarketSession, orders: Collection[Order]) -> None:
        self._tiers, self._now = session.rules.release_pay, context.now()
        self._runs = {order.id: order.clearing_id for order in orders}
        awards = select(Award).filter_by(session_id=session.id)
        awards = awards.where(among(Award.offer_id, {order.offer_id for order in orders}))
        self._awards = {
            (a.offer_id, a.period, a.clearing_id): a for a in context.db.scalars(awards)
        }

    def payment(self, step: Dispatch) -> Decimal:
        """Return what a step is paid if it is delivered in full."""
        if step.kind != "award":
            return Decimal()
        award = self._awards[step.offer_id, step.period, self._runs[step.order_id] or ""]
        return Decimal(award.payment_cents) / 100 * exact(step.quantity) / exact(award.quantity)

    def of(self, step: Dispatch) -> Decimal:
        """Return the part of that which is not paid if the step is released now."""
        payment = self.payment(step)
        kept = exact(share_after_release(self._tiers, step.starts - self._now))
        return payment - max(payment, Decimal()) * kept


def has_begun(context: Context, session: MarketSession, step: Dispatch) -> bool:
    """Return whether a step is too far on to be surplus. A sandbox has no clock for that."""
    return step.ends <= context.now() if session.sandbox else step.starts <= context.now()


def parts_of(context: Context, session: MarketSession, own: Sequence[Commitment]) -> list[Part]:
    """Return the parts of some binding steps that may be released, those that save most first."""
    steps = [each for each in own if each.step.kind != "tso_activation"]
    if session.trading == "peer_to_peer" or not steps:
        return []
    query = select(Offer).where(among(Offer.id, {each.step.offer_id for each in steps}))
    offers = {offer.id: offer for offer in context.db.scalars(query)}
    terms = {name: _conditions(offer) for name, offer in offers.items()}
    stores = _stores(context, {offer.session_id for offer in offers.values()})
    kept = _kept(session, offers, steps)
    savings = Savings(context, session, {each.order for each in steps})

    def may_go(each: Commitment) -> bool:
        # A rolling session hands its runs, stores and rebounds on to the next one.
        is_linked = each.step.asset_id in stores or _spans_periods(terms[each.step.offer_id])
        is_handed_on = is_linked and session.terms.firm_periods is not None
        return not (each in kept or is_handed_on or has_begun(context, session, each.step))

    def worth(part: Part) -> tuple[Decimal, Decimal]:
        values = [(savings.of(each.step), savings.payment(each.step)) for each in part]
        return sum((s for s, _ in values), Decimal()), sum((p for _, p in values), Decimal())

    is_neutral = session.terms.counter_trade_price is not None
    ties = [[*_ties(c.step, terms[c.step.offer_id], stores, is_neutral=is_neutral)] for c in steps]
    parts = [part for part in _joined(steps, ties) if all(map(may_go, part))]
    return sorted((part for part in parts if worth(part)[1] >= 0), key=worth, reverse=True)


def _ties(
    step: Dispatch, terms: OfferTerms, stores: Collection[str], *, is_neutral: bool
) -> Iterator[Hashable]:
    """Yield what a step shares with each other one that must go with it."""
    offer, period = step.offer_id, step.period
    if step.kind == "award":
        yield step.order_id, period
        if terms.counts_runs or terms.ramp:  # Each run goes whole, or stays whole.
            yield from (("run", offer, edge) for edge in (period, period + 1))
    if terms.block:
        yield offer
    if rebound := terms.rebound:
        delays = range(rebound.earliest, rebound.latest + 1) if step.kind == "award" else [0]
        yield from (("rebound", offer, period + delay) for delay in delays)
    if step.product == "active_power":
        yield from [step.asset_id] * (step.asset_id in stores)
        yield from [("net power", period)] * is_neutral


def _joined(steps: Sequence[Commitment], ties: Sequence[Sequence[Hashable]]) -> Iterator[Part]:
    """Yield the groups of steps that are tied to each other, directly or through others."""
    holders: dict[Hashable, list[int]] = defaultdict(list)
    for number, own in enumerate(ties):
        for tie in own:
            holders[tie].append(number)
    near: dict[int, list[int]] = defaultdict(list)
    for one, other in (pair for numbers in holders.values() for pair in pairwise(numbers)):
        near[one].append(other)
        near[other].append(one)
    seen: set[int] = set()
    for first in (number for number in range(len(steps)) if number not in seen):
        group = [first]
        seen.add(first)
        for number in group:
            group += (new := set(near[number]) - seen)
            seen |= new
        yield [steps[number] for number in sorted(group)]


def _kept(
    session: MarketSession, offers: dict[str, Offer], steps: Sequence[Commitment]
) -> set[Commitment]:
    """Return the steps that a review pinned, and one of each offer whose child is still ordered."""
    pinned = {pin["offer"] for pin in (session.revision or {}).get("pin", ())}
    parents = {offer.parent_id for offer in offers.values()}
    first = {each.step.offer_id: each for each in reversed(steps) if each.step.kind == "award"}
    kept = {each for offer, each in first.items() if offer in parents}
    return kept | {each for each in steps if each.step.offer_id in pinned}


def _conditions(offer: Offer) -> OfferTerms:
    stated = offer.terms_json.items()
    return OfferTerms.model_validate(
        {n: each for n, each in stated if n in OfferTerms.model_fields}
    )


def _spans_periods(terms: OfferTerms) -> bool:
    return bool(terms.block or terms.ramp or terms.rebound or terms.counts_runs)


def _stores(context: Context, sessions: Collection[str]) -> set[str]:
    declared = select(DeclaredAvailability).where(among(DeclaredAvailability.session_id, sessions))
    return {
        each.asset_id for each in context.db.scalars(declared) if each.terms_json.get("storage")
    }
