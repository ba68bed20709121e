"""Why each offer won or lost, read from the duals of its period."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from flexclear.clearing.pricing.duals import Duals
from flexclear.clearing.pricing.rules import SERVING_FACTOR
from flexclear.clearing.problem.book import Book
from flexclear.clearing.problem.needs import HARD
from flexclear.clearing.problem.offers import Offers
from flexclear.clearing.problem.period import Period
from flexclear.clearing.program.objective import INCIDENTAL_RELIEF
from flexclear.model.arrays import Bools, Floats, Ints
from flexclear.model.result import Reason, ReasonCode
from flexclear.model.tolerances import MIN_EFFECT, WATT

RANKED: tuple[ReasonCode, ...] = (
    "no_effect",
    "not_eligible",
    "not_cleared",
    "too_dear",
    "would_harm",
    "own_condition",
    "capped",
    "paradoxically_rejected",
    "over_budget",
    "marginal",
    "accepted",
    "short_notice",
    "unavailable",
)
"""Where stages give an offer different reasons, the one that is later in this list is reported."""
_CODE = {reason: code for code, reason in enumerate(RANKED)}
_WITH_PRICE = _CODE["too_dear"], _CODE["paradoxically_rejected"]


@dataclass(frozen=True, eq=False)
class OfferReasons:
    """A reason for each offer of a period, as its position in RANKED."""

    code: Ints
    competing_price: Floats

    @classmethod
    def for_all(cls, offers: Offers, reason: ReasonCode) -> Self:
        """Give every offer the same reason."""
        return cls(np.full(len(offers), _CODE[reason]), np.full(len(offers), -np.inf))

    def then(self, later: Self, eligible: Bools, bought: Bools) -> Self:
        """Combine these reasons with a later stage's, for the offers that it could buy."""
        code = np.where(bought, later.code, np.maximum(self.code, later.code * eligible))
        price = np.where(
            eligible & np.isin(later.code, _WITH_PRICE), later.competing_price, -np.inf
        )
        return type(self)(code, np.maximum(self.competing_price, price))


def lumps_in_the_money(book: Book, offers: Offers, value: Floats) -> Bools:
    """Return the offers that only their size can have kept out, if their price would have won.

    A block counts only if it would have gained over all of its periods together.
    """
    surplus = np.bincount(offers.row, (value - offers.price) * offers.quantity)[offers.row]
    return ~offers.linked | (book.only_block[offers.row] & (surplus > 0))


def explain_offers(
    offers: Offers,
    taken: Floats,
    duals: Duals,
    helps: Bools,
    lumps: Bools,
    *,
    nodal: bool,
    budgeted: bool,
) -> OfferReasons:
    """Give each offer of one period and stage its reason, by its price and its marginal value."""
    rows, value, legs = duals.rows, duals.marginal_value, offers.legs
    price = offers.price_at(taken + WATT)
    near = 1e-3 * (1 + np.abs(price))
    going = _going_rate(offers, taken, duals)
    # Under nodal prices, what a lumpy offer was paid is a side payment and no price.
    by_going = (taken == 0) & np.isfinite(going)
    by_going &= (np.abs(value) < 1e-3) | ((going > value) & ((value > price - near) | (not nodal)))
    competing = np.where(by_going, going, value)
    wanted = competing > np.where(by_going, price, np.maximum(price, 0)) + near

    hard = rows.need == HARD
    left = (rows.rhs - rows.effect @ taken)[hard, None]
    too_large = (taken == 0) & (rows.effect[hard] * offers.minimum > left + 1e-5).any(axis=0)
    in_the_way = (duals.harm > near) & (value + duals.harm > np.maximum(price, 0) + near)
    worsens = (rows.effect[~hard] >= MIN_EFFECT).any(axis=0)
    serves = (rows.effect[~hard] <= -INCIDENTAL_RELIEF).any(axis=0)
    used_up = offers.exceeds(taken, legs.capacity, -2 * WATT) | offers.opposing(taken > 0)
    rated = offers.with_leg(np.isfinite(legs.rated_mva)) & ~offers.lumpy & ~by_going
    least_more = np.maximum(np.where(taken == 0, offers.minimum, offers.step) - 1e-9, 2 * WATT)
    fills_area = offers.area_room(taken) < least_more

    tests: list[tuple[ReasonCode, Bools]] = [
        ("accepted", taken >= offers.quantity - 1e-9),
        ("capped", wanted & (offers.exceeds(taken, legs.cap, -2 * WATT) | fills_area)),
        ("over_budget", wanted & ~used_up & ~too_large & budgeted),
        ("own_condition", wanted & (used_up | rated | ~lumps | (offers.lumpy & (taken > 0)))),
        ("would_harm", (wanted & too_large) | (in_the_way & (value <= price + near))),
        ("paradoxically_rejected", wanted & (taken == 0) & (~offers.continuous | by_going)),
        ("accepted", (taken > 0) & (value < offers.price_at(taken) - near)),
        ("marginal", (taken > 0) | wanted),
        ("would_harm", (worsens & ~helps) | (helps & (value < -near) & (duals.harm > near))),
        ("would_harm", worsens & (value < -near)),
        ("too_dear", helps & (competing <= price + near) & ((price > 0) | serves)),
    ]
    code = np.select([test for _, test in tests], [_CODE[reason] for reason, _ in tests])
    return OfferReasons(code, competing)


def _going_rate(offers: Offers, taken: Floats, duals: Duals) -> Floats:
    """Return what each offer's relief would earn at the rate of offers that set no shadow price.

    Those are lumpy offers that were bought above their marginal value, and offers at or below zero.
    """
    asked = offers.price_at(taken)
    is_dear_lump = offers.lumpy & (asked > duals.marginal_value + 1e-3)
    apart = (taken > 0) & ~offers.rebound & ((asked <= 0) | is_dear_lump)
    relief = -duals.rows.effect[duals.rows.need != HARD]
    serves = relief >= SERVING_FACTOR
    per_relief = np.where(serves & apart, asked / np.where(serves, relief, 1.0), -np.inf)
    rate = per_relief.max(axis=1, initial=-np.inf)[:, None]
    fetched: Floats = np.where(serves, np.where(serves, relief, 1.0) * rate, -np.inf)
    best: Floats = fetched.max(axis=0, initial=-np.inf)
    return best


class ReasonTable:
    """Collects the reasons of all offers in all periods."""

    def __init__(self, book: Book) -> None:
        self._book = book
        self._code = np.zeros(book.quantity.shape, dtype=np.int8)
        self._price = np.zeros(book.quantity.shape)

    def add(self, period: Period, reasons: OfferReasons) -> None:
        """Enter a period, with the offers that could not be taken in it at all."""
        book, number = self._book, period.number
        causes: dict[ReasonCode, Bools] = {
            "unavailable": book.excluded
            | ~book.available
            | ~period.supplied
            | ~period.pooled
            | book.withheld(number),
            "short_notice": book.left.too_soon[:, number],
            "capped": book.blocked(number),
            "not_cleared": np.full(len(book.source), not period.solvable),
        }
        codes = [_CODE[reason] for reason in causes]
        self._code[:, number] = np.select([*causes.values()], codes, _CODE["own_condition"])
        at_least = period.shut_out * _CODE["not_eligible"]
        self._code[period.offers.row, number] = np.maximum(reasons.code, at_least)
        self._price[period.offers.row, number] = reasons.competing_price

    def reasons(self) -> Sequence[Reason]:
        """Return each offer's reasons, for the periods in which it was on offer."""
        book, found = self._book, []
        prices = self._price.round(2) + 0.0
        for name, row in sorted(book.row_of.items()):
            offered = np.flatnonzero(book.quantity[row, : book.horizon.firm])
            codes = self._code[row, offered]
            for code in sorted(set(codes.tolist()), reverse=True):
                reason, periods = RANKED[code], offered[codes == code].tolist()
                rival = prices[row, periods].tolist() if code in _WITH_PRICE else ()
                found.append(
                    Reason(offer=name, reason=reason, periods=periods, competing_prices=rival)
                )
        return found
