"""One span through all the stages of its scheme."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from flexclear.clearing.pricing.purchases import Purchase, purchases_of
from flexclear.clearing.problem.book import Book
from flexclear.clearing.problem.coupling import CoupledPeriods
from flexclear.clearing.problem.period import Dispatch, Period
from flexclear.clearing.problem.stages import Stage
from flexclear.clearing.program.market_model import MarketModel, ProgramObserver
from flexclear.clearing.program.milp import MilpStrategy
from flexclear.clearing.search.classical import ClassicalMethod
from flexclear.clearing.search.outcome import SearchOutcome
from flexclear.clearing.search.successive_lp import SuccessiveLp, cost_of
from flexclear.model.arrays import by_period
from flexclear.model.terms import SessionTerms

_JOINT_SHARE = 0.8
"""Of the time that is left. The rest is kept for clearing the periods one by one."""

_Method = SuccessiveLp | ClassicalMethod


@dataclass(frozen=True)
class Market:
    """What all spans of a session share."""

    session: SessionTerms
    book: Book
    stages: Sequence[Stage]
    strategy: MilpStrategy
    observer: ProgramObserver | None

    def search(self, group: CoupledPeriods, strategy: MilpStrategy) -> _Method:
        """Begin the session's method on a span."""
        price = self.session.counter_trade_price
        prices = None if price is None else by_period([price], self.session.periods)[0]
        model = MarketModel(group, self.book, prices, strategy, self.observer)
        return ClassicalMethod(model) if self.session.method == "classical" else SuccessiveLp(model)


class Procurement:
    """Advances a round at a time.

    One period that does not settle would cost a joint search all the others. So if that happens,
    the periods are also cleared one by one without the linked offers, and the cheaper way wins.
    """

    def __init__(self, market: Market, periods: Sequence[Period]) -> None:
        self._market, self.periods = market, periods
        self.purchases: list[list[Purchase]] = [[] for _ in periods]
        """For each period, one for each stage."""
        self._stages = iter(market.stages)
        self._searches: list[_Method] = []
        """The joint search, and then any for single periods."""
        self._begin([period.base for period in periods])
        self._move_on()

    @property
    def is_done(self) -> bool:
        """Whether all stages have ended."""
        return not self._searches

    def advance(self) -> None:
        """Play one round of the present stage."""
        for search in self._searches:
            if search.outcome is None and search.model.strategy.deadline.has_passed():
                search.stop("time_limit")
            elif search.outcome is None:
                search.advance()
        self._move_on()

    def _begin(self, start: Sequence[Dispatch]) -> None:
        market, self._searches = self._market, []
        if stage := next(self._stages, None):
            pairs = zip(self.periods, start, strict=True)
            group = CoupledPeriods(
                [period.at_stage(stage.needs, dispatch) for period, dispatch in pairs], stage
            )
            strategy = market.strategy
            if len(start) > 1:
                strategy = replace(strategy, deadline=strategy.deadline.part(_JOINT_SHARE))
            self._searches = [market.search(group, strategy)]

    def _move_on(self) -> None:
        market = self._market
        while self._searches:
            ended = [(each.model, each.outcome) for each in self._searches if each.outcome]
            if len(ended) < len(self._searches):
                return
            (model, outcome), *singles = ended
            group = model.group
            if outcome.status != "optimal" and len(group.periods) > 1 and not singles:
                alone = (
                    CoupledPeriods([period], group.stage, fixes_linked=True)
                    for period in group.periods
                )
                self._searches += [market.search(each, market.strategy) for each in alone]
                continue
            bought = [
                purchase
                for own, found in _cheaper(model, outcome, singles)
                for purchase in purchases_of(own, found, market.book, market.session)
            ]
            for earlier, purchase in zip(self.purchases, bought, strict=True):
                earlier.append(purchase)
            self._begin([purchase.dispatch for purchase in bought])


def _cheaper(
    model: MarketModel, joint: SearchOutcome, singles: list[tuple[MarketModel, SearchOutcome]]
) -> list[tuple[MarketModel, SearchOutcome]]:
    dispatches = [outcome.dispatches[0] for _, outcome in singles]
    if not singles or cost_of(model, joint.dispatches) <= cost_of(model, dispatches):
        return [(model, joint)]
    return [(own, outcome.without_gap(joint.status)) for own, outcome in singles]
