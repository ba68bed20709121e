"""The search on a grid whose controllers step: the same rounds, in one regime after another."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from flexclear.clearing.problem.coupling import CoupledPeriods
from flexclear.clearing.problem.period import Dispatch, Period
from flexclear.clearing.problem.regimes import Pin, PinnedPeriod, Regime, rooms_of
from flexclear.clearing.program.market_model import MarketModel
from flexclear.clearing.search.outcome import SearchOutcome
from flexclear.clearing.search.rounds import cost_of
from flexclear.clearing.search.successive_lp import SuccessiveLp
from flexclear.model.result import SolverStatus

_MAX_TRIALS = 12
_ROUNDS_TO_BE_HARMLESS = 8
_SAME_COST, _HOPELESS = 1e-4, 0.05
_ROUNDS_OF_GAIN = 3
"""A trial is taken to gain no more in all than so many times what its last round changed."""


def has_stepping_controllers(group: CoupledPeriods) -> bool:
    """Return whether a discrete tap or a shunt is run by a controller in any of some periods."""
    return any(map(rooms_of, group.start))


class _Choices:
    """The regimes of one period: those that are worth a trial, and what the others have cost."""

    def __init__(self, period: Period) -> None:
        self.period = period
        self.waiting: list[Regime] = [frozenset()]
        self.costs: dict[Regime, float] = {}

    @property
    def cheapest(self) -> Regime:
        """The best regime so far."""
        return min(self.costs, key=self.costs.__getitem__)

    def propose(self, regime: Regime) -> None:
        """Have a regime tried, unless it has been."""
        if regime not in self.costs and regime not in self.waiting:
            self.waiting.append(regime)

    def split(self, regime: Regime, upsets: dict[Pin, tuple[float, float]]) -> None:
        """Replace a regime by those that pin these controllers too: after their step, and before.

        The regime of the start follows, as it alone is sure to have a harmless dispatch.
        """
        self.costs[regime] = np.inf
        for side in (1, 0):
            self.propose(regime | {(pin, positions[side]) for pin, positions in upsets.items()})
        rooms = rooms_of(self.period.start)
        self.propose(frozenset((pin, rooms[pin].position) for pin in [*dict(regime), *upsets]))

    def note(self, pinned: PinnedPeriod, dispatch: Dispatch) -> None:
        """Keep what a regime has cost, and propose the one that its fences have kept out."""
        bids = pinned.offers.price @ dispatch.quantities
        self.costs[pinned.regime] = float(bids) + pinned.penalty(dispatch)
        self.propose(pinned.beyond_fences(dispatch))


class RegimeSearch:
    """Runs the search as usual, until a controller's step undoes some relief or does harm.

    It is then run with that controller pinned on either side of its step, and beyond each fence at
    which it ends. The cheapest of these *trials* wins. Coupled periods try their regimes together.
    """

    def __init__(
        self, group: CoupledPeriods, begin: Callable[[CoupledPeriods], SuccessiveLp]
    ) -> None:
        self._group, self._begin = group, begin
        self._choices = [_Choices(period) for period in group.periods]
        self._width = len(group.periods)
        """How many periods may try a new regime at once."""
        self._trials: list[tuple[MarketModel, SearchOutcome]] = []
        self._combinations: set[tuple[Regime, ...]] = set()
        self._periods: list[PinnedPeriod]
        self._search: SuccessiveLp
        self._cost: float
        """The present trial's periods and search, and what its last round has cost."""
        self._begin_trial(self._next_regimes())
        self.model, self.outcome = self._search.model, self._search.outcome
        """Those of the winning trial, once the search has ended."""

    def advance(self) -> None:
        """Run one round of the present trial."""
        search, periods = self._search, self._periods
        search.advance()
        self._rounds += 1
        is_upset = any(each.upsets for each in periods)
        # No program was feasible, or the fences and the limits are never met together in AC.
        fails = any(each.regime for each in periods) and (
            not any(each.latest for each in periods)
            or (self._rounds >= _ROUNDS_TO_BE_HARMLESS and not all(map(_is_sound, periods)))
        )
        ended_at = None
        if search.outcome is None and (is_upset or fails or (ended_at := self._if_hopeless())):
            search.stop("round_limit")
        if search.outcome:
            if search.outcome.solution:
                ended_at = ended_at or search.outcome.dispatches
            self._end_trial(search.outcome, ended_at, is_upset=is_upset)
            regimes = self._next_regimes()
            if regimes in self._combinations or len(self._trials) >= _MAX_TRIALS:
                self._conclude()
            else:
                self._begin_trial(regimes)

    def stop(self, status: SolverStatus) -> None:
        """End with the best dispatch of any trial."""
        self._search.stop(status)
        assert self._search.outcome
        self._trials.append((self._search.model, self._search.outcome))
        self._conclude(status)

    def _if_hopeless(self) -> Sequence[Dispatch] | None:
        """Return where the present trial stands, if its cost will not fall to an earlier one's."""
        if not self._trials:
            return None
        latest = [each.latest or each.start for each in self._periods]
        before, self._cost = self._cost, cost_of(self._search.model, latest)
        reachable = self._cost - _ROUNDS_OF_GAIN * abs(self._cost - before)
        best = min(cost_of(model, outcome.dispatches) for model, outcome in self._trials)
        return latest if reachable > best + _HOPELESS * abs(best) else None

    def _next_regimes(self) -> tuple[Regime, ...]:
        """Return a regime for each period. The last trial has only those that have been tried."""
        width = self._width * (len(self._trials) < _MAX_TRIALS - 1)
        regimes = []
        for each in self._choices:
            has_fallback = bool(np.isfinite([*each.costs.values()]).any())
            if each.waiting and width:
                regimes.append(each.waiting[0])
                width -= 1
            else:
                regimes.append(
                    each.cheapest if has_fallback or not each.waiting else each.waiting[-1]
                )
        return tuple(regimes)

    def _begin_trial(self, regimes: tuple[Regime, ...]) -> None:
        self._combinations.add(regimes)
        self._cost = np.inf
        self._periods = list(map(PinnedPeriod, self._group.periods, regimes))
        self._search, self._rounds = self._begin(replace(self._group, periods=self._periods)), 0

    def _end_trial(
        self, outcome: SearchOutcome, ended_at: Sequence[Dispatch] | None, *, is_upset: bool
    ) -> None:
        self._trials.append((self._search.model, outcome))
        trying = [
            n for n, own in enumerate(self._choices) if own.waiting[:1] == [self._periods[n].regime]
        ]
        suspects = sum(bool(self._periods[n].regime) for n in trying)
        if not (is_upset or ended_at) and suspects > 1:
            self._width = suspects // 2
            return
        for n, (choices, pinned) in enumerate(zip(self._choices, self._periods, strict=True)):
            if pinned.upsets:
                choices.split(pinned.regime, pinned.upsets)
            elif ended_at and not is_upset:
                choices.note(pinned, ended_at[n])
            elif n in trying and not is_upset:
                choices.costs[pinned.regime] = np.inf
            choices.waiting = [each for each in choices.waiting if each not in choices.costs]

    def _conclude(self, status: SolverStatus | None = None) -> None:
        costs = [cost_of(model, outcome.dispatches) for model, outcome in self._trials]
        least = min(costs) + _SAME_COST * abs(min(costs))
        cheapest = [trial for trial, cost in zip(self._trials, costs, strict=True) if cost <= least]
        self.model, best = max(cheapest, key=lambda trial: trial[1].status == "optimal")
        if any(each.waiting for each in self._choices):
            status = status or "round_limit"
        self.outcome = best.ended(status or best.status, sum(o.rounds for _, o in self._trials))


def _is_sound(period: PinnedPeriod) -> bool:
    return period.has_been_harmless or not period.latest
