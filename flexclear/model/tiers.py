"""Prices that rise in steps: an offer's price curve, and a request's penalty tiers."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from flexclear.model.errors import Fault
from flexclear.model.fields import (
    Model,
    PriceSeries,
    QuantitySeries,
    Series,
    length_faults,
    per_period,
)


class Tier(Model):
    """A price for the MW beyond a bound."""

    above: QuantitySeries
    price: PriceSeries


Tiers = Annotated[tuple[Tier, ...], Field(max_length=20)]


def tier_faults(name: str, tiers: Tiers, first_price: Series, periods: int) -> Iterator[Fault]:
    """Yield where the tiers do not fit the session, or do not rise."""
    last: dict[str, Series] = {"above": 0.0, "price": first_price}
    for row, tier in enumerate(tiers):
        where = f"{name}[{row}]"
        if misfits := list(length_faults(periods, above=tier.above, price=tier.price)):
            yield from (fault.within(where) for fault in misfits)
            return
        for field, series in tier:
            pairs = zip(per_period(last[field], periods), per_period(series, periods), strict=True)
            if fall := next(((old, new) for old, new in pairs if new < old), None):
                message = f"falls from {fall[0]:g} to {fall[1]:g}; list the tiers in rising order"
                yield Fault(f"{where}.{field}", message)
        last = dict(tier)


def tiered_cost(first_price: Series, tiers: Tiers, megawatts: float, period: int) -> float:
    """Return what a quantity costs per hour in a period, with each MW at its own tier's price."""

    def now(series: Series) -> float:
        return series[period] if isinstance(series, tuple) else series

    price = now(first_price)
    cost = price * megawatts
    for tier in tiers:
        cost += (now(tier.price) - price) * max(megawatts - now(tier.above), 0)
        price = now(tier.price)
    return cost
