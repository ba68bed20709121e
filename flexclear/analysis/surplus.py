"""Which orders can go: a linear estimate of the room that is left, and the test of its AC proof."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from flexclear.analysis.outlook import Findings, lacking_mw, limits_alone
from flexclear.clearing.problem.needs import MET_MW
from flexclear.clearing.problem.period import Period
from flexclear.clearing.problem.security import AC_MISMATCH, SecurityConstraints
from flexclear.clearing.procurement import Market
from flexclear.clearing.program.solvers import solver_named
from flexclear.grid.network import DEAD
from flexclear.grid.sensitivity import active_flow_mw
from flexclear.grid.snapshot import Connection
from flexclear.model.arrays import Floats, by_period
from flexclear.model.case import Case

_WORSE_MW = 10 * MET_MW


class Loss(NamedTuple):
    """What a release takes out of one period of one case."""

    period: int
    power: Mapping[Connection, complex]
    """P + jQ that is no longer injected."""
    relief: Mapping[str, float]
    """MW, by request at a point."""


class _Bounds:
    """Some quantities with their upper bounds, as functions of all that has been taken out."""

    def __init__(self, at: Callable[[Floats], Floats], nothing: Floats, highest: Floats) -> None:
        self._at, self._taken, self._highest = at, nothing, highest
        self._now = self._worst = at(nothing)

    def trial(self, more: Floats) -> Callable[[], None] | None:
        """Return what takes out some more, if that fits.

        What one release eases is not lent to another, so that any of them may also be left out.
        """
        taken = self._taken + more
        now = self._at(taken)
        worst = self._worst + np.maximum(now - self._now, 0)

        def take() -> None:
            self._taken, self._now, self._worst = taken, now, worst

        return None if (worst > self._highest).any() else take


class Room:
    """What a case with no offers can spare, linearised in each scenario of the periods asked."""

    def __init__(self, case: Case) -> None:
        self._case, periods = case, case.session.periods
        self._lacking = {
            each.id: lacking_mw(each, periods)
            for each in case.requests
            if each.quantity is not None
        }
        self._market: Market | None = None
        awards = case.grid.earlier_awards if case.grid else ()
        self._columns = {Connection(each.bus, each.phase): n for n, each in enumerate(awards)}
        self._scenarios: dict[int, list[tuple[SecurityConstraints, _Bounds]] | None] = {}
        self._points: dict[tuple[int, str], _Bounds] = {}

    def trials(self, loss: Loss) -> Iterator[Callable[[], None] | None]:
        """Yield for each set of bounds what takes a loss out of it, or None if that is too much."""
        for request, megawatts in loss.relief.items():
            if (key := (loss.period, request)) not in self._points:
                spare = max(-self._lacking[request][loss.period], 0.0) + MET_MW / 2
                self._points[key] = _Bounds(lambda lost: lost, np.zeros(1), np.array([spare]))
            yield self._points[key].trial(np.array([megawatts]))
        if not (loss.power and self._case.grid):
            return
        if loss.period not in self._scenarios:
            self._scenarios[loss.period] = self._linearised(loss.period)
        if (scenarios := self._scenarios[loss.period]) is None:
            yield None
        for security, bounds in scenarios or ():
            yield bounds.trial(self._by_section(security, loss.power))

    def _linearised(self, number: int) -> list[tuple[SecurityConstraints, _Bounds]] | None:
        """Return a period's bounds, or None if a power flow fails and nothing can be proved."""
        if self._market is None:
            self._market = Market(limits_alone(self._case), solver_named("highs"), None, None)
        market = self._market
        period = Period(number, market.book, market.needs, market.controls, market.grid)
        if len(period.security) < len(period.scenarios):
            return None
        intact = period.security[0]
        return [(intact, self._flows(intact, number)), *((s, _limits(s)) for s in period.security)]

    def _flows(self, intact: SecurityConstraints, period: int) -> _Bounds:
        """Return the bounds of the requests to lower a flow, and of the subscriptions."""
        base, position = intact.base, intact.monitored.limits.position
        asked = [each for each in self._case.requests if each.element and not each.holds_limit]
        terminals = base.network.terminals.first_of([position[r.element or ""] for r in asked])
        live = [each for each, end in zip(asked, terminals, strict=True) if end != DEAD]
        nothing, terminals = np.zeros(2 * base.network.sections), terminals[terminals != DEAD]
        if not live:
            return _Bounds(lambda _: np.empty(0), nothing, np.empty(0))
        flows = active_flow_mw(base, terminals)
        effects = intact.topology.sensitivities(base).active_flow(terminals)
        periods = self._case.session.periods
        subscribed = by_period([each.subscribed_mw for each in live], periods, np.nan)[:, period]
        spare = [-self._lacking[r.id][period] if r.id in self._lacking else 0.0 for r in live]
        both_ways = np.isnan(subscribed)

        def sizes(lost: Floats) -> Floats:
            after = flows - effects @ lost
            return np.where(both_ways, np.abs(after), after)

        highest = np.fmax(sizes(nothing) + np.maximum(spare, 0), subscribed) + MET_MW / 2
        return _Bounds(sizes, nothing, highest)

    def _by_section(
        self, security: SecurityConstraints, power: Mapping[Connection, complex]
    ) -> Floats:
        topology = security.topology
        columns = [self._columns[each] for each in power]
        sections = topology.connection_sections[:, columns]
        shares = topology.connection_shares[:, columns] * np.array(list(power.values()))
        lost = np.zeros(security.base.network.sections, dtype=np.complex128)
        np.add.at(lost, sections[sections != DEAD], shares[sections != DEAD])
        return lost.view(np.float64)


def fitting(candidates: Iterable[Iterable[tuple[Room, Loss]]]) -> Iterator[int]:
    """Take each candidate's losses out of their rooms if all of them fit, and yield its number."""
    for number, losses in enumerate(candidates):
        steps = []
        for take in (each for room, loss in losses for each in room.trials(loss)):
            if take is None:
                break
            steps.append(take)
        else:
            for take in steps:
                take()
            yield number


def worsened(before: Findings, after: Findings) -> set[int]:
    """Return the periods in which anything is newly amiss, or more is missing than before."""
    lacked: dict[tuple[int, str], float] = defaultdict(float)
    lacked |= {(each.period, each.request): each.quantity + _WORSE_MW for each in before.shortfalls}
    periods = {s.period for s in after.shortfalls if s.quantity > lacked[s.period, s.request]}
    return periods | {period for period, *_ in _amiss(after) - _amiss(before)}


def _amiss(found: Findings) -> set[tuple[int, *tuple[str | None, ...]]]:
    return {
        *(
            (each.period, each.element, each.contingency, each.forecast)
            for each in found.violations
        ),
        *((each.period, each.element, each.contingency) for each in found.at_risk),
        *((period,) for period in found.unvalidated_periods),
    }


def _limits(security: SecurityConstraints) -> _Bounds:
    """Return one scenario's limits. One that is broken must get no worse."""
    sensitivities, base = security.topology.sensitivities(security.base), security.base
    margin, now = security.margin(base), security.excess(base)

    def excess(lost: Floats) -> Floats:
        return security.monitored.excess_of(*sensitivities.predict(-lost)) + margin

    highest = np.maximum(now + AC_MISMATCH, 0.0)  # The tolerance is for the estimate's error.
    return _Bounds(excess, np.zeros(2 * base.network.sections), highest)
