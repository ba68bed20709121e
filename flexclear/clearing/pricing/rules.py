"""The pricing rules. Each gives a rate per MWh for every offer, or NaN to pay its own price."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from flexclear.clearing.pricing.duals import Duals
from flexclear.clearing.problem.horizon import MIN_ON_MW
from flexclear.clearing.problem.needs import HARD
from flexclear.clearing.problem.period import Dispatch, Period
from flexclear.clearing.problem.relief import trace_relief
from flexclear.model.arrays import Bools, Floats
from flexclear.model.result import ClearingPrice
from flexclear.model.terms import Pricing

SERVING_FACTOR = 0.1
"""Under `uniform_impact`, an offer with less impact on a request does not serve it."""


class Rates(NamedTuple):
    """What one stage pays each offer in one period, and the clearing prices to publish."""

    by_offer: Floats
    prices: list[ClearingPrice]


def own_prices(period: Period) -> Rates:
    """Pay each offer its own price: pay-as-bid."""
    return Rates(np.full(len(period.offers), np.nan), [])


def uniform(period: Period, level: int | None, dispatch: Dispatch, duals: Duals) -> Rates:
    """Pay each offer the highest accepted price of its product and direction."""
    offers, rates = period.offers, own_prices(period)
    asked, setters = offers.price_at(dispatch.quantities), _setters(period, dispatch.quantities)
    for reactive in (False, True):
        for sign in (1, -1):
            alike = (offers.reactive == reactive) & (offers.sign == sign)
            if (alike & setters).any():
                rates.by_offer[alike] = price = float(asked[alike & setters].max())
                rates.prices.append(
                    ClearingPrice(
                        period=period.number,
                        level=level,
                        product="reactive_power" if reactive else "active_power",
                        direction="up" if sign > 0 else "down",
                        price=price,
                    )
                )
    return rates


def uniform_impact(period: Period, level: int | None, dispatch: Dispatch, duals: Duals) -> Rates:
    """Price each request at its dearest MW of relief. Pay an offer the highest that it serves."""
    served = trace_relief(period, dispatch)
    rates, asked = own_prices(period), period.offers.price_at(served.accepted)
    setters, needs = _setters(period, served.accepted), period.needs
    for number, factors in zip(served.numbers, served.effect, strict=True):
        serves = factors >= SERVING_FACTOR - 1e-9
        if (accepted := serves & setters).any():
            most = needs.price[number] + needs.tiers(number, period.number)[1].sum()
            price = round(float(min((asked[accepted] / factors[accepted]).max(), most)), 6)
            rates.by_offer[serves] = np.fmax(rates.by_offer[serves], price)
            request = needs.request_id(number) or ""
            rates.prices.append(
                ClearingPrice(period=period.number, level=level, request=request, price=price)
            )
    return rates


def nodal(period: Period, level: int | None, dispatch: Dispatch, duals: Duals) -> Rates:
    """Pay the nodal price: Σ shadow price · sensitivity, plus any counter-trade that is saved."""
    soft = duals.rows.need != HARD
    numbers, need = np.unique(duals.rows.need[soft], return_inverse=True)
    by_need = np.bincount(need, duals.shadow_prices[soft]).round(6)
    prices = [
        ClearingPrice(
            period=period.number, level=level, request=period.needs.request_id(number), price=price
        )
        for number, price in zip(numbers.tolist(), by_need.tolist(), strict=True)
        if price > 0
    ]
    return Rates(duals.marginal_value.round(6) + 0.0, prices)


RULES: dict[Pricing, Callable[[Period, int | None, Dispatch, Duals], Rates]] = {
    "pay_as_bid": lambda period, *_: own_prices(period),
    "uniform": uniform,
    "uniform_impact": uniform_impact,
    "nodal": nodal,
}
PAYING_DUALS: set[Pricing] = {"nodal"}
"""The rules that pay from the duals, which are then computed exactly, by one more LP."""


def _setters(period: Period, quantities: Floats) -> Bools:
    """Return the offers that can set a price: this stage bought more than keeps them on."""
    offers = period.offers
    return (quantities > period.start.quantities + MIN_ON_MW * offers.linked) & ~offers.rebound
