"""The linearisation of a period's constraints, and its comparison with the AC power flow."""

from dataclasses import dataclass, field

import numpy as np

from flexclear.clearing.problem.needs import MET_MW, Constraints
from flexclear.clearing.problem.period import Dispatch, Period
from flexclear.clearing.problem.security import AC_MISMATCH
from flexclear.clearing.search.linear_security import LinearSecurity, Tangents
from flexclear.grid.controllers.point import SettledPoint
from flexclear.model.arrays import Bools, Floats

_ROUNDS_TO_SETTLE = 2
_LARGEST_JUMP = 20
"""In tolerances. By default, a continuous controller stops within 10 of its setpoint."""


@dataclass
class AcCheck:
    """How the AC power flows of a round compare with its linear prediction."""

    harmless: bool = True
    """No hard bound is broken."""
    agrees: bool = True
    """Every need is relieved as far as the rows promised."""
    cost_error: float = 0.0
    """By how much the prediction's errors could move the cost, at the shadow prices."""
    errors: Floats = field(default_factory=lambda: np.zeros(2))
    """The largest prediction error of a binding loading, and of a binding voltage."""
    harmed: list[Bools] = field(default_factory=list)
    """For each scenario, the limits that are past a hard bound."""


class Linearisation:
    """One period's linear constraints, which are renewed at each round's dispatch.

    A period that needs nothing is not linearised until something is activated in it.
    """

    def __init__(self, period: Period) -> None:
        self._period, self._dispatch = period, period.start
        self._watched = [Tangents.none(len(period.offers)) for _ in period.security]
        self._stated = [period.point_rows]
        self._linearised: list[LinearSecurity] = []
        self._is_active = period.has_needs()
        self._misses: list[list[float]] = [[] for _ in period.security]
        """For each scenario, the largest prediction error of each round so far."""
        self.helps: Bools = np.zeros(len(period.offers), dtype=bool)
        """The offers that have relieved a need in any round's rows."""

    def move_to(self, dispatch: Dispatch) -> None:
        """Linearise at a dispatch, for a new round."""
        period, self._dispatch = self._period, dispatch
        if not self._is_active:
            return
        dispatch = period.to_linearise(dispatch)
        scenarios = zip(period.security, dispatch.points, self._watched, strict=True)
        self._linearised = [
            LinearSecurity(period, security, dispatch, point, watched)
            for security, point, watched in scenarios
        ]
        self._stated = [period.point_rows]
        if period.flows:
            intact, point = self._linearised[0], dispatch.points[0]
            choices = dispatch.quantities, dispatch.steps, intact.equivalents
            self._stated += period.flows.rows(intact.sensitivities.active_flow, point, *choices)
        for place, linear in enumerate(self._linearised):
            self._stated += period.fences(place, dispatch, linear.sensitivities, linear.equivalents)

    def rows(self) -> Constraints:
        """Return all rows so far."""
        blocks = (block for linear in self._linearised for block in linear.blocks)
        return Constraints.stack([*self._stated, *blocks])

    def add_violated(self, quantities: Floats, steps: Floats) -> bool:
        """Add rows for the limits that these choices would violate. True if there were any."""
        changes = (quantities != self._dispatch.quantities).any() or (
            steps != self._dispatch.steps
        ).any()
        activates = not self._is_active and bool(changes)
        if activates:
            self._is_active = True
            self.move_to(self._dispatch)
        added = [linear.add_violated(quantities, steps) for linear in self._linearised]
        return any(added) or (activates and len(self._stated) > 1)

    def check(self, dispatch: Dispatch, rows: Constraints, shadow_prices: Floats) -> AcCheck:
        """Compare a round's dispatch with the rows that chose it, and end the round."""
        self.helps |= rows.helping()
        if not self._is_active:
            return AcCheck()
        check = self._compare(dispatch, rows, shadow_prices)
        self._watched = [linear.binding(dispatch) for linear in self._linearised]
        self._linearised = []
        return check

    def _watch_for_jumps(self, place: int, actual: Floats, expected: Floats) -> None:
        """Aim past a small jump that the rounds go to and fro across.

        A continuous controller makes one more move, or one less, at the edge of its tolerance.
        Unlike the errors of linearising, that of a jump does not shrink from round to round.
        """
        security, misses = self._period.security[place], self._misses[place]
        has_row = np.isfinite(expected)
        misses.append(float(np.abs(actual - expected)[has_row].max(initial=0)))
        if len(misses) > _ROUNDS_TO_SETTLE and misses[-2] / 2 < misses[-1] < _LARGEST_JUMP:
            past = has_row & (actual > np.maximum(expected, security.bound) + AC_MISMATCH)
            jumps = np.where(past, actual - expected, 0.0)
            security.allow_for_jumps(jumps, self._period.start.points[place])

    def _compare(self, dispatch: Dispatch, rows: Constraints, shadow_prices: Floats) -> AcCheck:
        """Measure how far the rows mispredicted. The security constraints are the last of them."""
        period, points = self._period, dispatch.points
        check, errors_mw = AcCheck(harmless=not period.unsettles(dispatch)), [np.empty(0)]
        for security, linear, point in zip(period.security, self._linearised, points, strict=True):
            monitored = security.monitored
            actual, expected = security.excess(point), linear.expects(dispatch)
            check.harmed.append(security.harmed(actual))
            check.harmless &= not check.harmed[-1].any()
            promised = np.maximum(expected, security.bound)
            check.agrees &= bool((actual <= promised + AC_MISMATCH).all())
            miss = np.abs(actual - expected)
            if isinstance(point, SettledPoint) and point.can_jump:
                self._watch_for_jumps(len(check.harmed) - 1, actual, expected)
            errors_mw.append(linear.in_mw_by_row(miss))
            binding = np.flatnonzero(expected >= security.bound - AC_MISMATCH)
            kind = (~monitored.thermal[binding]).astype(int)
            np.maximum.at(check.errors, kind, miss[binding] * monitored.tolerance[binding])
        missed_mw = np.concatenate(errors_mw)
        check.cost_error = float(shadow_prices[len(rows.rhs) - len(missed_mw) :] @ missed_mw)

        if flows := period.flows:
            past = rows.past(dispatch.quantities, dispatch.steps)
            actual_mw = flows.excess(points[0])
            check.harmless &= bool((actual_mw[~flows.is_need] <= MET_MW).all())
            for number, missing in zip(flows.numbers, actual_mw, strict=True):
                own = rows.subject == number
                check.agrees &= missing <= max(past[own].max(), 0) + AC_MISMATCH * MET_MW
                check.cost_error += shadow_prices[own].sum() * abs(missing - past[own].max())
        return check
