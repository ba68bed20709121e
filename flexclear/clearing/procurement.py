"""Run the searches of a session: for each set of coupled periods, one stage after another."""

import copy
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import NamedTuple

from flexclear.clearing.pricing.purchases import Purchase, purchases_of
from flexclear.clearing.problem.book import Book
from flexclear.clearing.problem.controls import Controls
from flexclear.clearing.problem.coupling import CoupledPeriods, find_coupled_periods
from flexclear.clearing.problem.needs import Needs
from flexclear.clearing.problem.period import Dispatch, Period
from flexclear.clearing.problem.stages import plan_stages
from flexclear.clearing.program.budget import spending_of
from flexclear.clearing.program.export import export_program
from flexclear.clearing.program.lp import Solver
from flexclear.clearing.program.market_model import MarketModel
from flexclear.clearing.program.milp import Deadline, MilpStrategy
from flexclear.clearing.search.classical import ClassicalMethod
from flexclear.clearing.search.outcome import SearchOutcome
from flexclear.clearing.search.regime_search import RegimeSearch, has_stepping_controllers
from flexclear.clearing.search.rounds import cost_of
from flexclear.clearing.search.successive_lp import SuccessiveLp
from flexclear.clearing.validation.power_flow import Validations, is_confirmed, validate_dispatch
from flexclear.clearing.validation.risk import Risks, assess_risks
from flexclear.formats.case_grid import open_grid
from flexclear.model.arrays import by_period
from flexclear.model.case import Case
from flexclear.model.errors import refuse
from flexclear.model.money import exact, whole_cents

MILP_SECONDS = 300
"""The time limit of a book with conditions, unless the session has one. A MILP has no other end."""
_JOINT_SHARE = 0.8
"""The share of the time left that a joint search gets. The rest is kept for single periods."""
_MAX_CORRECTIONS = 2

Progress = Callable[[str, int, int], None]
"""A callback that is given the step's name, how many periods are done, and how many there are."""
_Method = SuccessiveLp | RegimeSearch | ClassicalMethod


class Checked(NamedTuple):
    """What pandapower and the AC draws make of one period's dispatch."""

    validations: Validations
    risks: Risks


def check(period: Period, dispatch: Dispatch) -> Checked:
    """Validate a dispatch, and assess the risk that it leaves."""
    return Checked(validate_dispatch(period, dispatch), assess_risks(period, dispatch))


class Market:
    """A case that is ready to clear: its offers and needs as arrays, its grid, and its solver."""

    def __init__(
        self, case: Case, solver: Solver, progress: Progress | None, lp_folder: Path | None
    ) -> None:
        self.session, self.book = session, book = case.session, Book(case)
        self.report = progress or (lambda step, done, total: None)
        self.report("reading the grid", 0, 1)
        self.grid = open_grid(case, book.connections)
        self.requested = [request.element for request in case.requests]
        if self.grid:
            unwatched = self.grid.limits.unwatched
            rows = enumerate(self.requested)
            refuse(
                f for row, element in rows for f in unwatched(f"requests[{row}].element", element)
            )
        self._case = case
        self.budget = None if session.budget is None else whole_cents(exact(session.budget))
        self._plan()
        has_integers = book.has_integers or len(self.controls)
        seconds = session.time_limit_seconds or (MILP_SECONDS if has_integers else None)
        self.strategy = MilpStrategy(solver, Deadline.after(seconds))
        self._observer = partial(export_program, lp_folder, book) if lp_folder else None

    def without(self, setting: str) -> "Market":
        """Return this market with one of the grid's settings left out, to search it on the side."""
        twin = copy.copy(self)
        twin.grid, twin._observer = self.grid and self.grid.without(setting), None
        twin.report = lambda step, done, total: self.report("comparing", done, total)
        twin._plan()
        return twin

    def _plan(self) -> None:
        session, book, grid = self.session, self.book, self.grid
        self.needs, self.controls = Needs(self._case, book, grid), Controls(grid, session.periods)
        self.stages = plan_stages(self._case, book, self.needs, self.controls, grid)

    def solve_base_cases(self) -> list[Period]:
        """Solve the power flow of every open period before any activation, and find its needs."""
        periods = []
        for number in range(self.book.closed_periods, self.session.periods):
            periods.append(Period(number, self.book, self.needs, self.controls, self.grid))
            self.report("finding needs", number + 1, self.session.periods)
        return periods

    def begin_search(
        self, group: CoupledPeriods, strategy: MilpStrategy, budget: Decimal | None = None
    ) -> _Method:
        """Set up the session's method for some coupled periods."""
        price = self.session.counter_trade_price
        prices = None if price is None else by_period([price], self.session.periods)[0]

        def model(own: CoupledPeriods) -> MarketModel:
            return MarketModel(own, self.book, prices, strategy, self._observer, budget)

        if self.session.method == "classical":
            return ClassicalMethod(model(group))
        if has_stepping_controllers(group):
            return RegimeSearch(group, lambda own: SuccessiveLp(model(own)))
        return SuccessiveLp(model(group))


class Procurement:
    """The search and the pricing of some coupled periods, stage after stage, a round at a time.

    One period that does not converge would make a joint search lose all the others. If so,
    the periods are also cleared one by one without the linked offers, and the cheaper way wins.
    """

    def __init__(
        self, market: Market, periods: Sequence[Period], budget: Decimal | None = None
    ) -> None:
        self._market, self.periods, self.budget = market, periods, budget
        self.purchases: list[list[Purchase]] = [[] for _ in periods]
        """For each period, what each stage bought in it."""
        self._stages = iter(market.stages)
        self._searches: list[_Method] = []
        """The joint search, and then any for single periods."""
        self._begin([period.base for period in periods])
        self._move_on()

    @property
    def is_done(self) -> bool:
        """Whether all stages have ended."""
        return not self._searches

    @property
    def spent(self) -> Decimal:
        """What its purchases take of a budget."""
        group = CoupledPeriods(self.periods, self._market.stages[-1])
        return spending_of(group, group.joined([own[-1].dispatch for own in self.purchases])).paid

    def advance(self) -> None:
        """Run one round of the present stage's search."""
        for method in self._searches:
            if method.outcome is None and method.model.strategy.deadline.has_passed():
                method.stop("time_limit")
            elif method.outcome is None:
                method.advance()
        self._move_on()

    def validate(self) -> list[Checked]:
        """Check the last dispatch of each period."""
        checked = []
        for period, purchases in zip(self.periods, self.purchases, strict=True):
            checked.append(check(period, purchases[-1].dispatch))
            self._market.report("validating", period.number + 1, self._market.session.periods)
        return checked

    def _begin(self, start: Sequence[Dispatch]) -> None:
        market, self._searches = self._market, []
        if stage := next(self._stages, None):
            pairs = zip(self.periods, start, strict=True)
            staged = [period.at_stage(stage.needs, dispatch) for period, dispatch in pairs]
            strategy = market.strategy
            if len(start) > 1:
                strategy = replace(strategy, deadline=strategy.deadline.part(_JOINT_SHARE))
            self._searches = [
                market.begin_search(CoupledPeriods(staged, stage), strategy, self.budget)
            ]

    def _move_on(self) -> None:
        market = self._market
        while self._searches:
            ended = [(each.model, each.outcome) for each in self._searches if each.outcome]
            if len(ended) < len(self._searches):
                return
            (model, outcome), *singles = ended
            periods, stage = model.group.periods, model.group.stage
            may_split = len(periods) > 1 and not singles and not model.budget
            if outcome.status != "optimal" and may_split:
                alone = (CoupledPeriods([period], stage, fixes_linked=True) for period in periods)
                self._searches += [market.begin_search(each, market.strategy) for each in alone]
                continue
            bought = [
                purchase
                for own, found in _cheaper(model, outcome, singles)
                for purchase in purchases_of(own, found, market.session)
            ]
            for earlier, purchase in zip(self.purchases, bought, strict=True):
                earlier.append(purchase)
            self._begin([purchase.dispatch for purchase in bought])


def search_and_price(market: Market, periods: Sequence[Period]) -> list[Procurement]:
    """Find and price the cheapest dispatch of every period."""
    numbered = {period.number: period for period in periods}
    groups = [
        [numbered[n] for n in own] for own in find_coupled_periods(market.book, market.controls)
    ]
    return _procure(market, groups, market.budget, market.report)


def _procure(
    market: Market,
    groups: Sequence[Sequence[Period]],
    budget: Decimal | None,
    report: Progress | None,
) -> list[Procurement]:
    """Search each group alone. Only if that costs too much does a budget couple them all."""
    first = market
    if budget is not None:  # The second search must not find the time used up.
        first = copy.copy(market)
        first.strategy = replace(market.strategy, deadline=market.strategy.deadline.part(0.5))
    procurements = [Procurement(first, group) for group in groups]
    _run_rounds(procurements, first.strategy.deadline, report)
    if budget is not None and sum(each.spent for each in procurements) > budget:
        procurements = [Procurement(market, [p for group in groups for p in group], budget)]
        _run_rounds(procurements, market.strategy.deadline, report)
    return procurements


def validate(
    market: Market, procurements: list[Procurement]
) -> Iterator[tuple[Period, list[Purchase], Checked]]:
    """Yield each period in rising order, with its purchases and what pandapower makes of them."""
    for place in range(len(procurements)):
        procurement = procurements[place]
        checked = procurement.validate()
        for _ in range(_MAX_CORRECTIONS):
            if (periods := _corrected(market, procurement.periods, checked)) is None:
                break
            others = (each.spent for n, each in enumerate(procurements) if n != place)
            left = None if market.budget is None else market.budget - sum(others)
            procurement = procurements[place] = _procure(market, [periods], left, None)[0]
            checked = procurement.validate()
        yield from zip(procurement.periods, procurement.purchases, checked, strict=True)


def _corrected(
    market: Market, periods: Sequence[Period], checked: list[Checked]
) -> list[Period] | None:
    """Return the periods to search again, if the checks show that the search misjudged them.

    Where the fast power flow was off, pandapower drives the search. Where a limit breaks more often
    in AC draws than its linear margin says, that margin grows.
    """
    pairs = list(zip(periods, checked, strict=True))
    fast = periods[0].fast and all(is_confirmed(p, own.validations) for p, own in pairs)
    larger = [
        {n: risk.correction for n, risk in own.risks.items() if risk.correction is not None}
        for own in checked
    ]
    has_time = not market.strategy.deadline.has_passed()
    if fast == periods[0].fast and not (any(larger) and has_time):
        return None
    parts = market.book, market.needs, market.controls, market.grid
    return [
        Period(each.number, *parts, fast=fast, corrections={**each.corrections, **own})
        for each, own in zip(periods, larger, strict=True)
    ]


def _run_rounds(every: list[Procurement], deadline: Deadline, report: Progress | None) -> None:
    """Give each unfinished search one round in turn, until all have ended."""
    rounds = 0
    while unfinished := [each for each in every if not each.is_done]:
        rounds, deadline.searches_waiting = rounds + 1, len(unfinished)
        done, total = 0, sum(len(each.periods) for each in unfinished)
        for procurement in unfinished:
            procurement.advance()
            done += len(procurement.periods)
            if report:
                report(f"round {rounds}", done, total)


def _cheaper(
    model: MarketModel, joint: SearchOutcome, singles: list[tuple[MarketModel, SearchOutcome]]
) -> list[tuple[MarketModel, SearchOutcome]]:
    dispatches = [outcome.dispatches[0] for _, outcome in singles]
    if not singles or cost_of(model, joint.dispatches) <= cost_of(model, dispatches):
        return [(model, joint)]
    return [(own, outcome.without_gap(joint.status)) for own, outcome in singles]
