"""One period's offers against one set of linear rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from time import monotonic

import numpy as np

from flexclear.arrays import Bools, Floats, Ints
from flexclear.clearing import constraints
from flexclear.clearing.book import Offers, floor_to_watts
from flexclear.clearing.merit import SHORTFALL_PREMIUM, merit_costs, pin_costs
from flexclear.clearing.needs import Rows
from flexclear.clearing.program import Program, ProgramBuilder, Solution, Solver, Status
from flexclear.clearing.ties import share_ties

_SOLVES_IN_RESERVE = 4


@dataclass
class Deadline:
    """When the search must stop, on the monotonic timer."""

    at: float | None
    periods_waiting: int = 1

    @classmethod
    def after(cls, seconds: float | None) -> "Deadline":
        """Return a deadline so many seconds away, or one that never comes."""
        return cls(None if seconds is None else monotonic() + seconds)

    def seconds_left(self) -> float | None:
        """Return the time that remains, if it is limited."""
        return None if self.at is None else max(self.at - monotonic(), 0.0)

    def fair_share(self) -> float | None:
        """Return how long one solve may take, so that every period still gets several."""
        left = self.seconds_left()
        return left and left / (_SOLVES_IN_RESERVE * self.periods_waiting)

    def has_passed(self) -> bool:
        """Return whether the time is up."""
        return self.seconds_left() == 0


@dataclass(frozen=True, eq=False)
class Allocation:
    """The cheapest quantities, in whole watts, and what the solver said of them."""

    quantities: Floats
    objective: float
    shadow_prices: Floats
    """One for each of the rows that were given."""
    gap: float | None
    timed_out: bool


ProgramObserver = Callable[[Program, Rows, Ints], None]
"""Is shown each program, its first rows, and the needs of the variables after the offers'."""


class NoAllocationError(Exception):
    """The solver found no feasible solution."""

    def __init__(self, status: Status) -> None:
        self.status = status


class Auction:
    """Buys the cheapest offers that satisfy the rows it is given."""

    def __init__(
        self,
        offers: Offers,
        shortfall_price: Floats,
        solver: Solver,
        deadline: Deadline,
        observer: ProgramObserver | None = None,
    ) -> None:
        self._observer = observer
        self._offers, self._solver, self._deadline = offers, solver, deadline
        self._shortfall_price = shortfall_price
        self._circles = constraints.CapabilityCircles(offers)
        self._cost: Floats | None = None
        """The offers' costs in the objective. The first rows settle them for all rounds."""

    def cost_of(self, quantities: Floats) -> float:
        """Return what these quantities cost in the objective, shortfalls aside."""
        if self._cost is None:
            return 0.0
        missed = np.maximum(self._offers.pinned - quantities, 0)
        return float(self._cost @ quantities + pin_costs(self._offers, self._cost) @ missed)

    def run(self, rows: Rows, lower: Floats, upper: Floats, taken: Bools | None) -> Allocation:
        """Solve with the quantities bounded, and with `taken` fixing the lumpy offers if given."""
        offers = self._offers
        if self._cost is None:
            self._cost = merit_costs(offers, rows, self._shortfall_price)
        while True:
            builder = ProgramBuilder()
            builder.add_variables(self._cost, lower, upper)
            cost = self._shortfall_price + SHORTFALL_PREMIUM
            needs = constraints.define_relief(builder, rows, cost)
            constraints.define_shared_capacity(builder, offers)
            self._circles.define(builder)
            if offers.pinned.any():
                constraints.define_pins(builder, offers, pin_costs(offers, self._cost))
            if offers.lumpy.any():
                constraints.define_minimum(builder, offers, taken)
                constraints.define_one_direction(builder, offers)
            program = builder.build()
            values, solution = self._solve(program)
            values = share_ties(program, values, offers, rows.effect)
            if not self._circles.cut(values[: len(offers)]):
                break
        if self._observer:
            self._observer(program, rows, needs)
        prices = np.zeros_like(program.rhs) if solution.prices is None else solution.prices
        return Allocation(
            quantities=self._in_watts(self._netted(values[: len(offers)])),
            objective=float(program.cost @ values),
            shadow_prices=prices[: len(rows.room)],
            gap=solution.gap,
            timed_out=solution.status == "time_limit",
        )

    def _solve(self, program: Program) -> tuple[Floats, Solution]:
        deadline, solution = self._deadline, Solution("time_limit")
        if program.integer.any():  # A MILP that is cut short mostly has a good solution in hand.
            solution = self._solver.solve(program, deadline.fair_share())
        if solution.status == "time_limit" and solution.values is None:
            solution = self._solver.solve(program, deadline.seconds_left())
        if solution.values is None:
            raise NoAllocationError(solution.status)
        if not program.integer.any():
            return solution.values, solution
        # A MILP has no duals. With its integers fixed it is an LP, which has.
        chosen, integer = solution.values.round(), program.integer
        fixed = replace(
            program,
            lower=np.where(integer, chosen, program.lower),
            upper=np.where(integer, chosen, program.upper),
            integer=np.zeros_like(integer),
        )
        priced = self._solver.solve(fixed, None)
        if priced.values is None:
            return solution.values, solution
        return priced.values, replace(solution, prices=priced.prices)

    def _netted(self, quantities: Floats) -> Floats:
        """Cancel an asset's opposite activations, dearest first, which changes nothing on the grid.

        No optimum holds both, but a step bound can keep one while the other is already bought.
        """
        offers, netted = self._offers, quantities.copy()
        sides = [(quantities > 0) & ~offers.lumpy & (offers.sign == sign) for sign in (1, -1)]
        for channel in np.intersect1d(*(offers.channel[side] for side in sides)):
            both = [np.flatnonzero(side & (offers.channel == channel)) for side in sides]
            excess = min(quantities[members].sum() for members in both)
            for members in both:
                dearest_first = members[np.argsort(-offers.price[members], kind="stable")]
                left = np.cumsum(quantities[dearest_first]) - excess
                netted[dearest_first] = left.clip(0, quantities[dearest_first])
        return netted

    def _in_watts(self, quantities: Floats) -> Floats:
        """Round to the nearest watt, but never past an offer's bounds or an asset's capacity."""
        offers = self._offers
        rounded = quantities.round(6)
        oversold = np.bincount(offers.pool, rounded)[offers.pool] > offers.capacity + 1e-9
        rounded = np.where(oversold, floor_to_watts(quantities), rounded)
        on = rounded > offers.minimum / 2
        return np.where(on, rounded.clip(offers.minimum, offers.quantity), 0.0)
