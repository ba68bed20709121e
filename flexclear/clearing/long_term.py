"""A long-term auction, which is cleared as the one day that it expects.

    D · Σ periods Σ offers (accepted · availability price · quantity + σ · price · p) · hours

σ is the activation probability and ω the over-procurement factor. The number of days D scales
every term alike, so one day decides which offers win. Other cases pass through unchanged.
"""

from collections import defaultdict
from decimal import Decimal

from flexclear.model.case import Asset, Case, Offer
from flexclear.model.fields import Series, per_period
from flexclear.model.money import exact, to_cents
from flexclear.model.offer_terms import Capacity
from flexclear.model.result import Contract, Reason, Result
from flexclear.model.terms import LongTerm
from flexclear.model.tiers import tiered_cost


def expected_day(case: Case) -> Case:
    """Return the case with quantities divided by ω, and activation prices multiplied by σ."""
    if (terms := case.session.long_term) is None:
        return case
    offers = tuple(_expected(offer, terms, case.session.periods) for offer in case.offers)
    assets = tuple(_derated(asset, terms.over_procurement) for asset in case.assets)
    grid, chance = case.grid, terms.activation_probability
    if grid:
        costs = (c.model_copy(update={"step_cost": c.step_cost * chance}) for c in grid.controls)
        grid = grid.model_copy(update={"controls": tuple(costs)})
    return case.model_copy(update={"offers": offers, "assets": assets, "grid": grid})


def with_contracts(case: Case, result: Result) -> Result:
    """Turn the expected day's result into contracts. Its activations stay, but are not paid."""
    if (terms := case.session.long_term) is None:
        return result
    session, runs = case.session, defaultdict[str, dict[int, float]](dict)
    for each in result.activations:
        runs[each.offer][each.period] = each.quantity
    hours, chance = Decimal(session.period_minutes) / 60, exact(terms.activation_probability)
    contracts = []
    for offer in sorted((o for o in case.offers if o.id in runs), key=lambda offer: offer.id):
        taken, prices = runs[offer.id], per_period(offer.price, session.periods)
        offered = sum(map(exact, per_period(offer.quantity, session.periods)))
        availability = exact(offer.availability_price) * offered * hours
        asked = (tiered_cost(prices[n], offer.price_curve, size, n) for n, size in taken.items())
        called = hours * sum(exact(round(each, 9)) for each in asked)
        called += exact(offer.start_up_price) * sum(n - 1 not in taken for n in taken)
        contracts.append(
            Contract(
                offer=offer.id,
                availability_cost=float(to_cents(terms.days * availability)),
                expected_activation_cost=float(to_cents(terms.days * chance * called)),
            )
        )
    unpaid: dict[str, object] = {"price": None, "paid_by": {}}
    unpaid |= dict.fromkeys(("payment", "make_whole", "start_up"), 0.0)
    totals = dict.fromkeys(("bid_cost", "payments", "make_whole", "start_up_cost"), 0.0)
    for name in ("shortfall_cost", "step_cost"):
        totals[name] = round(terms.days * getattr(result.totals, name), 2)
    totals["contract_cost"] = round(
        sum(each.availability_cost + each.expected_activation_cost for each in contracts), 2
    )
    return result.model_copy(
        update={
            "contracts": tuple(contracts),
            "activations": tuple(each.model_copy(update=unpaid) for each in result.activations),
            "totals": result.totals.model_copy(update=totals),
            "buyer_costs": {},
            "reasons": tuple(_reason(each, won=each.offer in runs) for each in result.reasons),
        }
    )


def _reason(reason: Reason, *, won: bool) -> Reason:
    """Drop the competing prices, since the duals leave the cost of availability out."""
    lost_on_price = not won and reason.reason in ("own_condition", "paradoxically_rejected")
    code = "too_dear" if lost_on_price else reason.reason
    return reason.model_copy(update={"reason": code, "competing_prices": ()})


def _times(series: Series, factor: float) -> Series:
    scaled = tuple(round(value * factor, 9) for value in per_period(series, 1))
    return scaled if isinstance(series, tuple) else scaled[0]


def _expected(offer: Offer, terms: LongTerm, periods: int) -> Offer:
    chance, factor = terms.activation_probability, terms.over_procurement
    quantity = _times(offer.quantity, 1 / factor)
    bounds = (
        per_period(series, periods) for series in (offer.min_quantity, offer.quantity, quantity)
    )
    return offer.model_copy(
        update={
            "quantity": quantity,
            # A minimum that the whole offer meets must not shut the derated one out.
            "min_quantity": tuple(
                min(least, part) if least <= whole else least
                for least, whole, part in zip(*bounds, strict=True)
            ),
            "price": _times(offer.price, chance),
            "price_curve": tuple(
                tier.model_copy(update={"price": _times(tier.price, chance)})
                for tier in offer.price_curve
            ),
            "start_up_price": offer.start_up_price * chance,
            # It is paid on the whole offer, of which the program sees 1 / ω.
            "availability_price": offer.availability_price * factor,
        }
    )


def _derated(asset: Asset, factor: float) -> Asset:
    bounds = {name: getattr(asset, name) for name in Capacity.model_fields}
    return asset.model_copy(
        update={name: _times(own, 1 / factor) for name, own in bounds.items() if own is not None}
    )
