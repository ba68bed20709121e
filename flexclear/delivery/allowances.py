"""Allowances under an export limit, and how trades between peers move them.

An allowance is the most that a producer may inject. An effect is MW of relief per MW less.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from flexclear.model.money import exact
from flexclear.model.tolerances import WATT


class Producer(NamedTuple):
    """A producer in one period."""

    forecast: float
    effect: float


@dataclass(frozen=True)
class Allowance:
    """One producer's allowance in one period, in MW."""

    forecast: float
    initial: float
    gained: float = 0.0
    sold: float = 0.0

    @property
    def balance(self) -> float:
        """What its trades leave. It can pass 0 or the forecast only if one of them has ended."""
        return round(self.initial + self.gained - self.sold, 6) + 0.0

    @property
    def most(self) -> float:
        """The most that the producer may inject."""
        return min(max(self.balance, 0.0), self.forecast)

    @property
    def curtailed(self) -> float:
        """How far below its forecast that is."""
        return round(self.forecast - self.most, 6)

    def excess(self, metered: float) -> float:
        """Return the output above it."""
        return max(round(metered - self.most, 6), 0.0)

    def delivery(self, metered: float) -> Decimal:
        """Return the share that was delivered of each sale. Several sales share one excess.

        d = max(sold - excess, 0) / sold
        """
        return max(1 - exact(self.excess(metered)) / exact(self.sold), Decimal())


def curtailed_share(relief: float, producers: Mapping[str, Producer]) -> float:
    """Return the share of its forecast that every producer gives up. It is 0 if that cannot help.

    s = min(1, R / Σ e · F)
    """
    whole = math.fsum(each.effect * each.forecast for each in producers.values())
    return min(1.0, relief / whole) if whole > 0 else 0.0


def initial_allowances(relief: float, producers: Mapping[str, Producer]) -> dict[str, float]:
    """Return the allowances that give some relief before any trade: F · (1 - s)."""
    kept = 1 - curtailed_share(relief, producers)
    return {name: _whole_watts(each.forecast * kept) for name, each in producers.items()}


def gain_of(quantity: float, seller_effect: float, buyer_effect: float) -> float:
    """Return by how much a purchase raises its buyer's allowance, so that the flow stays the same.

    g = q · e(seller) / e(buyer)
    """
    return _whole_watts(quantity * seller_effect / buyer_effect)


def most_to_buy(buyer: Allowance, seller_effect: float, buyer_effect: float) -> float:
    """Return the largest purchase that keeps an allowance within its forecast."""
    return _whole_watts(buyer.curtailed * buyer_effect / seller_effect)


def _whole_watts(megawatts: float) -> float:
    """Round down, which is the safe side of the limit."""
    return round(math.floor(megawatts / WATT + 1e-3) * WATT, 6)
