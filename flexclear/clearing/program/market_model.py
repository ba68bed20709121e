"""The optimisation model of some coupled periods: it builds each round's program and solves it."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal

import numpy as np

from flexclear.clearing.problem.book import Book
from flexclear.clearing.problem.coupling import CoupledPeriods
from flexclear.clearing.problem.needs import Constraints
from flexclear.clearing.program import constraints
from flexclear.clearing.program.allocation import Allocation, MarketProgram
from flexclear.clearing.program.arrival import serve_in_order
from flexclear.clearing.program.budget import Budget
from flexclear.clearing.program.integer_trials import IntegerTrials
from flexclear.clearing.program.links import define_links
from flexclear.clearing.program.lp import ProgramBuilder, Solution
from flexclear.clearing.program.milp import (
    GRID_NODES,
    MAX_EXACT_INTEGERS,
    HardBookError,
    MilpStrategy,
    NoSolutionError,
)
from flexclear.clearing.program.neighbourhoods import around_margin, around_relaxation, rounded
from flexclear.clearing.program.objective import merit_costs, pin_costs, tier_costs
from flexclear.clearing.program.region import Region, define_reach
from flexclear.clearing.program.rounding import net_opposites, round_to_watts
from flexclear.clearing.program.steps import define_steps, steps_cost
from flexclear.clearing.program.ties import share_ties
from flexclear.model.arrays import Floats
from flexclear.model.tolerances import WATT

_FEW_LUMPS = 30
"""Up to so many lumps, the exact program is quick whatever the book."""
_DEAR_ROUNDING = 0.1
"""A book is hard if rounding its relaxation costs more than this share of the bids."""
_NONE = np.empty(0, dtype=np.int64)


ProgramObserver = Callable[[CoupledPeriods, MarketProgram], None]
AddViolated = Callable[[Floats, Floats], Sequence[Constraints] | None]
"""Given quantities and steps, returns the rows with those added that they violate, or None."""


class MarketModel:
    """Finds the cheapest offers that satisfy the linear constraints of each round."""

    def __init__(
        self,
        group: CoupledPeriods,
        book: Book,
        counter_trade_price: Floats | None,
        strategy: MilpStrategy,
        observer: ProgramObserver | None = None,
        budget: Decimal | None = None,
    ) -> None:
        self.budget = None if budget is None else Budget(group, budget)
        self.group, self.strategy, self._book, self._observer = group, strategy, book, observer
        self._counter_trade_price = counter_trade_price
        self._cost: Floats | None = None
        """The offers' costs in the objective. The first round fixes them for all rounds."""
        self._static = ProgramBuilder()
        self._minimums = self._balance = self._steps = self._misses = _NONE
        self._circles = constraints.CapabilityCircles(group.offers)
        self._last_integers: Floats | None = None

    def cost_of(self, quantities: Floats, steps: Floats) -> float:
        """Return what these quantities and steps cost in the objective, shortfalls aside."""
        offers, book = self.group.offers, self._book
        if self._cost is None:
            return 0.0
        missed = np.maximum(offers.pinned - quantities, 0)
        past_tiers = np.maximum(quantities[:, None] - offers.tier_above, 0)
        cost = self._cost @ quantities + pin_costs(offers, self._cost) @ missed
        cost += (tier_costs(offers) * past_tiers).sum() + steps_cost(self.group, steps, book.hours)
        if self._counter_trade_price is not None:
            net = np.bincount(offers.period, offers.unit_power.real * quantities, book.periods)
            own = np.unique(offers.period)
            cost += self._counter_trade_price[own] @ np.abs(net + book.unbalanced)[own]
        on = offers.linked & ~offers.rebound & (quantities > 0)
        cost += book.availability_cost[np.unique(offers.row[on])].sum()
        if not self.group.fixes_linked:
            cost += self.group.stage.obligations.penalty(offers.row, offers.period, quantities)
        fees = book.start_up_fees(offers.row[on], offers.period[on])
        return float(cost + sum(fees.tolist()) / book.hours)

    def solve(
        self,
        rows: Sequence[Constraints],
        region: Region,
        add_violated: AddViolated = lambda quantities, steps: None,
    ) -> tuple[Sequence[Constraints], Allocation]:
        """Solve within a region, adding violated constraints until none is left.

        Raises:
            HardBookError: The region has no reach, and the MILP is not worth its time without.
        """
        offers, strategy, reach = self.group.offers, self.strategy, region.reach
        open_lumps = (offers.lumpy & np.less(*region.quantities)).sum()
        may_be_hard = self.group.has_grid and open_lumps > _FEW_LUMPS and region.may_refuse
        trials = IntegerTrials(strategy, region)
        while True:
            built = self.build(rows, region)
            program, integers = built.program, built.program.integer.sum()
            if region.integers is not None:
                values, solution = strategy.solve_lp(program.fixed(region.integers))
            elif held := trials.solve_held(program):
                values, solution = held
            elif region.is_narrow or integers <= (0 if reach else MAX_EXACT_INTEGERS):
                values, solution = self._solve_small(built, may_be_hard=may_be_hard)
                self._begin_trial(trials, built, values, solution)
            else:
                # Rows are far cheaper to find with the relaxation than with the integers.
                relaxed, priced = strategy.solve_lp(program.relaxed())
                if extended := add_violated(relaxed[: len(offers)], relaxed[built.steps]):
                    rows = extended
                    continue
                if may_be_hard:
                    self._refuse_if_hard(built, relaxed)
                if reach:
                    guesses = around_margin(program, priced, offers, reach.centre, built.slices[0])
                    values, solution = strategy.solve_below(program, guesses, reach.to_beat)
                    self._begin_trial(trials, built, values, solution, only_for_sigma=True)
                else:
                    values, solution = self._solve_large(built, relaxed)
            values = serve_in_order(built, values, self.group, strategy)
            values = share_ties(program, values, self.group, built.rows, built.slices)
            if self._circles.cut(values[: len(offers)]):
                continue
            allocation = self.allocation(built, values, solution)
            if extended := add_violated(allocation.quantities, allocation.steps):
                rows = extended
            elif self.budget and self.budget.cut(allocation.quantities):
                trials = IntegerTrials(strategy, region)
            elif trials.accepts():
                break
        self.show(built)
        return rows, allocation

    def show(self, built: MarketProgram) -> None:
        """Show a program to the observer, if there is one."""
        if self._observer:
            self._observer(self.group, built)

    def build(self, rows: Sequence[Constraints], region: Region) -> MarketProgram:
        """Return the program for these rows, within a region but for its integers."""
        group, needs = self.group, self.group.stage.needs
        if self._cost is None:
            self._define_static(rows)
        builder, slices, shortfalls = self._static.copy(), [], []
        self._circles.define(builder)
        if self.budget:
            self.budget.define(builder)
        for number, (part, own) in enumerate(zip(group.parts, rows, strict=True)):
            steps = self._steps[number]
            slices.append(slice(builder.row_count, builder.row_count + len(own.rhs)))
            shortfalls.append(constraints.define_relief(builder, own, part.start, steps, needs))
        for period, columns in zip(group.periods, shortfalls, strict=True):
            for need in sorted(columns.keys() & needs.tiered):
                above, rise = needs.tiers(need, period.number)
                constraints.define_tiers(builder, np.full(len(above), columns[need]), above, rise)
        if region.reach:
            define_reach(builder, group, region.reach)
        program, offers, bounds = builder.build(), group.offers, region.quantities
        if group.has_grid:
            program = replace(program, max_nodes=GRID_NODES)
        # Rounding has moved a linked offer off its equations by up to half a watt.
        lower = np.maximum(np.maximum(bounds[0], group.bounds[0]) - WATT * offers.linked, 0)
        upper = np.minimum(bounds[1], group.bounds[1])
        program.lower[: len(offers)] = lower
        program.upper[: len(offers)] = np.maximum(
            upper + WATT * (offers.linked & (lower > 0)), lower
        )
        if region.steps:
            program.lower[self._steps], program.upper[self._steps] = region.steps
        rest = self._minimums, self._balance, self._steps, self._misses
        return MarketProgram(program, rows, slices, shortfalls, *rest)

    def _define_static(self, rows: Sequence[Constraints]) -> None:
        """Define all that stays the same from round to round."""
        group, builder, offers = self.group, self._static, self.group.offers
        pairs, price = zip(group.periods, rows, strict=True), group.stage.needs.price
        self._cost = np.concatenate([merit_costs(each.offers, own, price) for each, own in pairs])
        builder.add_variables(self._cost, 0, 0)
        self._steps = define_steps(builder, group, self._book.hours)
        constraints.define_price_curves(builder, offers)
        for bound in (offers.legs.capacity, offers.legs.cap):
            constraints.define_shared_capacity(builder, offers, bound)
        constraints.define_volume_caps(builder, offers)
        if offers.pinned.any():
            constraints.define_pins(builder, offers, pin_costs(offers, self._cost))
        if self._counter_trade_price is not None:
            self._balance = constraints.define_balance(
                builder, offers, self._counter_trade_price, self._book.unbalanced
            )
        if not offers.continuous.all():
            on, minimums = constraints.define_minimum(builder, offers)
            self._minimums = np.concatenate([minimums, constraints.define_step(builder, offers)])
            constraints.define_one_direction(builder, offers)
            if offers.linked.any() and not group.fixes_linked:
                self._misses = define_links(
                    builder, self._book, offers, on, group.stage.obligations
                )

    def _begin_trial(
        self,
        trials: IntegerTrials,
        built: MarketProgram,
        values: Floats,
        solution: Solution,
        *,
        only_for_sigma: bool = False,
    ) -> None:
        """Hold a MILP's integers. After its relaxation, few rows but σ's tangents are missing."""
        if only_for_sigma and not any(each.errors for each in self.group.periods[0].scenarios):
            return
        if self.group.has_grid and built.program.integer.any():
            trials.begin(built.program, values, solution, is_short=built.is_short(values))

    def _refuse_if_hard(self, built: MarketProgram, relaxed: Floats) -> None:
        """Raise if relief is short, and whole lumps lose much of what the relaxation finds."""
        program, count = built.program, len(self.group.offers)
        if not built.is_short(relaxed):
            return
        bids = float(program.cost[:count] @ relaxed[:count])
        enough = float(program.cost @ relaxed) + _DEAR_ROUNDING * bids
        with suppress(NoSolutionError):
            values, _ = self.strategy.solve_below(program, [rounded(program, relaxed)], enough)
            if program.cost @ values <= enough:
                return
        raise HardBookError

    def _solve_small(self, built: MarketProgram, *, may_be_hard: bool) -> tuple[Floats, Solution]:
        if may_be_hard:
            self._refuse_if_hard(built, self.strategy.solve_lp(built.program.relaxed())[0])
        return self.strategy.solve_exactly(built.program)

    def _solve_large(self, built: MarketProgram, relaxed: Floats) -> tuple[Floats, Solution]:
        """Try the last round's integers, then search the neighbourhoods of the LP relaxation."""
        program, count = built.program, len(self.group.offers)
        guesses = around_relaxation(program, relaxed, self.group.offers)
        if self._last_integers is not None:
            guesses.insert(0, self._last_integers)
        bids = float(program.cost[:count] @ relaxed[:count])
        values, solution = self.strategy.solve_near(program, relaxed, guesses, bids)
        self._last_integers = values[program.integer].round()
        return values, solution

    def allocation(self, built: MarketProgram, values: Floats, solution: Solution) -> Allocation:
        """Return what a solution of a program awards."""
        program, offers = built.program, self.group.offers
        duals = np.zeros_like(program.rhs) if solution.duals is None else solution.duals
        netted = net_opposites(offers, values[: len(offers)])
        return Allocation(
            quantities=round_to_watts(offers, netted, self.group.bounds[0]),
            steps=values[built.steps].round() + 0.0,
            objective=float(program.cost @ values),
            values=values,
            integers=values[program.integer].round(),
            shadow_prices=[duals[where] for where in built.slices],
            gap=solution.gap,
            timed_out=solution.status == "time_limit",
            is_cut_short=solution.status != "optimal",
            is_degenerate=solution.duals is None or program.is_degenerate_at(values),
        )
