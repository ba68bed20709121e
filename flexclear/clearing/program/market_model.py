"""A span's offers against one set of linear rows for each of its periods."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from flexclear.clearing.problem.book import Book
from flexclear.clearing.problem.coupling import Span
from flexclear.clearing.problem.needs import Rows
from flexclear.clearing.problem.offers import Offers, floor_to_watts
from flexclear.clearing.program import constraints
from flexclear.clearing.program.links import define_links
from flexclear.clearing.program.lp import Program, ProgramBuilder, Solution
from flexclear.clearing.program.milp import EXACT_CHOICES, Chooser, neighbourhoods
from flexclear.clearing.program.objective import merit_costs, pin_costs, tier_costs
from flexclear.clearing.program.ties import share_ties
from flexclear.model.arrays import Floats, Ints
from flexclear.model.tolerances import WATT

_NONE = np.empty(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Tender:
    """A program, and where the periods' rows and shortfalls stand in it."""

    program: Program
    rows: Sequence[Rows]
    places: list[slice]
    shortfalls: list[dict[int, int]]
    """For each period, the column of each need's shortfall."""
    floors: Ints
    """The rows that hold lumpy offers up."""
    balance: Ints
    """The rows that keep the periods energy-neutral."""


@dataclass(frozen=True, eq=False)
class Allocation:
    """The cheapest quantities, in whole watts, and what the solver said of them."""

    quantities: Floats
    objective: float
    values: Floats
    """Of all variables, before rounding."""
    choices: Floats
    """Of the integers."""
    shadow_prices: list[Floats]
    """For each period, one for each of the rows that were given."""
    gap: float | None
    timed_out: bool
    is_degenerate: bool
    """Whether other shadow prices may fit the same quantities."""


TenderObserver = Callable[[Span, Tender], None]
Widen = Callable[[Floats], Sequence[Rows] | None]
"""Is shown quantities, and returns all rows anew if those break any that were left out."""


class Auction:
    """Buys the cheapest offers that satisfy the rows it is given."""

    def __init__(
        self,
        span: Span,
        book: Book,
        counter_trade_price: Floats | None,
        chooser: Chooser,
        observer: TenderObserver | None = None,
    ) -> None:
        self.span, self.chooser, self._book, self._observer = span, chooser, book, observer
        self._counter_trade_price = counter_trade_price
        self._cost: Floats | None = None
        """The offers' costs in the objective. The first rows settle them for all rounds."""
        self._terms = ProgramBuilder()
        self._floors = self._balance = _NONE
        self._circles = constraints.CapabilityCircles(span.offers)
        self._last_choices: Floats | None = None

    def cost_of(self, quantities: Floats) -> float:
        """Return what these quantities cost in the objective, shortfalls aside."""
        offers, book = self.span.offers, self._book
        if self._cost is None:
            return 0.0
        missed = np.maximum(offers.pinned - quantities, 0)
        past_tiers = np.maximum(quantities[:, None] - offers.tier_above, 0)
        cost = self._cost @ quantities + pin_costs(offers, self._cost) @ missed
        cost += (tier_costs(offers) * past_tiers).sum()
        if self._counter_trade_price is not None:
            net = np.bincount(offers.period, offers.unit_power.real * quantities, book.periods)
            cost += self._counter_trade_price @ np.abs(net)
        on = offers.linked & ~offers.rebound & (quantities > 0)
        cost += book.standby_cost[np.unique(offers.row[on])].sum()
        cell = offers.row[on] * (book.periods + 1) + offers.period[on]
        starts = offers.row[on][~np.isin(cell - 1, cell)]
        return float(cost + sum(book.offers[row].start_up_price for row in starts) / book.hours)

    def run(
        self,
        rows: Sequence[Rows],
        bounds: tuple[Floats, Floats],
        choices: Floats | None = None,
        widen: Widen = lambda quantities: None,
    ) -> tuple[Sequence[Rows], Allocation]:
        """Solve within bounds on the quantities, adding rows until the solution breaks none.

        `choices` fixes the integers, if given.
        """
        offers, chooser = self.span.offers, self.chooser
        while True:
            tender = self.tender(rows, bounds)
            program = tender.program
            if choices is not None:
                values, solution = chooser.solve_lp(program.fixed(choices))
            elif program.integer.sum() <= EXACT_CHOICES:
                values, solution = chooser.solve_exactly(program)
            else:
                # Rows are far cheaper to find with the relaxation than with the choices made.
                relaxed, _ = chooser.solve_lp(program.relaxed())
                if wider := widen(relaxed[: len(offers)]):
                    rows = wider
                    continue
                values, solution = self._choose(tender, relaxed)
            values = share_ties(program, values, self.span, tender.rows, tender.places)
            if self._circles.cut(values[: len(offers)]):
                continue
            allocation = self._allocation(tender, values, solution)
            if not (wider := widen(allocation.quantities)):
                break
            rows = wider
        if self._observer:
            self._observer(self.span, tender)
        return rows, allocation

    def tender(self, rows: Sequence[Rows], bounds: tuple[Floats, Floats]) -> Tender:
        """Return the program for these rows, within bounds on the quantities."""
        span = self.span
        if self._cost is None:
            self._define_terms(rows)
        builder, places, shortfalls = self._terms.copy(), [], []
        self._circles.define(builder)
        for part, own in zip(span.parts, rows, strict=True):
            places.append(slice(builder.row_count, builder.row_count + len(own.room)))
            shortfalls.append(constraints.define_relief(builder, own, part.start, span.stage.needs))
        for period, columns in zip(span.periods, shortfalls, strict=True):
            for need in sorted(columns.keys() & span.stage.needs.tiered):
                above, rise = span.stage.needs.tiers(need, period.number)
                constraints.define_tiers(builder, np.full(len(above), columns[need]), above, rise)
        program, offers = builder.build(), span.offers
        # Rounding has moved a linked offer off its equations by up to half a watt.
        lower = np.maximum(np.maximum(bounds[0], span.bounds[0]) - WATT * offers.linked, 0)
        upper = np.minimum(bounds[1], span.bounds[1])
        program.lower[: len(offers)] = lower
        program.upper[: len(offers)] = np.maximum(
            upper + WATT * (offers.linked & (lower > 0)), lower
        )
        return Tender(program, rows, places, shortfalls, self._floors, self._balance)

    def _define_terms(self, rows: Sequence[Rows]) -> None:
        """Define all that stays the same from round to round."""
        span, builder, offers = self.span, self._terms, self.span.offers
        self._cost = np.concatenate(
            [
                merit_costs(period.offers, own, span.stage.needs.price)
                for period, own in zip(span.periods, rows, strict=True)
            ]
        )
        builder.add_variables(self._cost, 0, 0)
        constraints.define_price_curves(builder, offers)
        for bound in (offers.legs.capacity, offers.legs.cap):
            constraints.define_shared_capacity(builder, offers, bound)
        if offers.pinned.any():
            constraints.define_pins(builder, offers, pin_costs(offers, self._cost))
        if self._counter_trade_price is not None:
            self._balance = constraints.define_balance(builder, offers, self._counter_trade_price)
        if not offers.plain.all():
            on, floors = constraints.define_minimum(builder, offers)
            self._floors = np.concatenate([floors, constraints.define_step(builder, offers)])
            constraints.define_one_direction(builder, offers)
            if offers.linked.any() and not span.holds_links:
                define_links(builder, self._book, offers, on)

    def _choose(self, tender: Tender, relaxed: Floats) -> tuple[Floats, Solution]:
        """Try the last choices, then search only among the offers that the relaxation bends."""
        program, count = tender.program, len(self.span.offers)
        guesses = neighbourhoods(program, relaxed, self.span.offers)
        if self._last_choices is not None:
            guesses.insert(0, self._last_choices)
        bids = float(program.cost[:count] @ relaxed[:count])
        values, solution = self.chooser.solve_near(program, relaxed, guesses, bids)
        self._last_choices = values[program.integer].round()
        return values, solution

    def _allocation(self, tender: Tender, values: Floats, solution: Solution) -> Allocation:
        program, offers = tender.program, self.span.offers
        prices = np.zeros_like(program.rhs) if solution.prices is None else solution.prices
        return Allocation(
            quantities=in_watts(offers, netted(offers, values[: len(offers)]), self.span.bounds[0]),
            objective=float(program.cost @ values),
            values=values,
            choices=values[program.integer].round(),
            shadow_prices=[prices[place] for place in tender.places],
            gap=solution.gap,
            timed_out=solution.status == "time_limit",
            is_degenerate=solution.prices is None or program.is_degenerate_at(values),
        )


def netted(offers: Offers, quantities: Floats) -> Floats:
    """Cancel an asset's opposite activations, dearest first, which changes nothing on the grid.

    No optimum holds both, but a step bound can keep one while the other is already bought.
    """
    result, channels = quantities.copy(), offers.channel[offers.first_leg]
    sides = [(quantities > 0) & offers.plain & (offers.sign == sign) for sign in (1, -1)]
    for channel in np.intersect1d(*(channels[side] for side in sides)):
        both = [np.flatnonzero(side & (channels == channel)) for side in sides]
        excess = min(quantities[members].sum() for members in both)
        for members in both:
            dearest_first = members[np.argsort(-offers.price[members], kind="stable")]
            left = np.cumsum(quantities[dearest_first]) - excess
            result[dearest_first] = left.clip(0, quantities[dearest_first])
    return result


def in_watts(offers: Offers, quantities: Floats, earlier: Floats) -> Floats:
    """Round to the nearest watt, but never past a bound or below an earlier stage's purchase."""
    rounded = quantities.round(6)
    for bound in (offers.legs.capacity, offers.legs.cap):
        rounded = np.where(offers.beyond(rounded, bound, 1e-9), floor_to_watts(quantities), rounded)
    on = rounded > offers.minimum / 2
    rounded = np.where(on, rounded.clip(offers.minimum, offers.quantity), 0.0)
    return np.where((earlier > 0) & (rounded < earlier + 1.5 * WATT), earlier, rounded)
