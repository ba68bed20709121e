"""One period's side of a search: its linear rows, renewed as the quantities move."""

from dataclasses import dataclass, field

import numpy as np

from flexclear.clearing.problem.needs import NEED_TOLERANCE_MW, Constraints
from flexclear.clearing.problem.period import Dispatch, Period
from flexclear.clearing.problem.security import AC_MISMATCH
from flexclear.clearing.search.linear_security import LinearSecurity, Tangents
from flexclear.model.arrays import Bools, Floats


@dataclass
class AcCheck:
    """What the AC power flows make of a round."""

    harmless: bool = True
    """No hard bound is broken."""
    agrees: bool = True
    """Every need is relieved as far as the rows promised."""
    cost_error: float = 0.0
    """By how much the prediction's errors could move the cost, at the shadow prices."""
    errors: Floats = field(default_factory=lambda: np.zeros(2))
    """The largest prediction error of a binding loading, and of a binding voltage."""
    harmed: list[Bools] = field(default_factory=list)
    """For each guard, the gauges that are past a hard bound."""


def _compare_with_ac(
    period: Period,
    dispatch: Dispatch,
    linearised: list[LinearSecurity],
    rows: Constraints,
    shadow_prices: Floats,
) -> AcCheck:
    """Compare a trial with the rows that chose it. The models' rows come last among those."""
    check, errors_mw = AcCheck(), [np.empty(0)]
    for security, linear, point in zip(period.security, linearised, dispatch.points, strict=True):
        monitored = security.monitored
        actual, expected = monitored.excess(point), linear.expects(dispatch.quantities)
        check.harmed.append(security.harmed(actual))
        check.harmless &= not check.harmed[-1].any()
        check.agrees &= bool((actual <= np.maximum(expected, security.bound) + AC_MISMATCH).all())
        miss = np.abs(actual - expected)
        errors_mw.append(linear.in_mw_by_row(miss))
        binding = np.flatnonzero(expected >= security.bound - AC_MISMATCH)
        kind = (~monitored.thermal[binding]).astype(int)
        np.maximum.at(check.errors, kind, miss[binding] * monitored.tolerance[binding])
    missed_mw = np.concatenate(errors_mw)
    check.cost_error = float(shadow_prices[len(rows.rhs) - len(missed_mw) :] @ missed_mw)

    if flows := period.flows:
        past = rows.effect @ dispatch.quantities - rows.rhs
        actual_mw = flows.excess(dispatch.points[0])
        check.harmless &= bool((actual_mw[~flows.is_need] <= NEED_TOLERANCE_MW).all())
        for number, missing in zip(flows.numbers, actual_mw, strict=True):
            own = rows.subject == number
            check.agrees &= missing <= max(past[own].max(), 0) + AC_MISMATCH * NEED_TOLERANCE_MW
            check.cost_error += shadow_prices[own].sum() * abs(missing - past[own].max())
    return check


class Linearisation:
    """A period that needs nothing is not linearised until something is activated in it."""

    def __init__(self, period: Period) -> None:
        self._period, self._dispatch = period, period.start
        self._watched = [Tangents.none() for _ in period.security]
        self._stated = [period.point_rows]
        self._linearised: list[LinearSecurity] = []
        self._is_active = period.has_needs()
        self.helps: Bools = np.zeros(len(period.offers), dtype=bool)
        """The offers that have relieved a need in any round's rows."""

    def move_to(self, dispatch: Dispatch) -> None:
        """Linearise at a trial, for a new round."""
        period, self._dispatch = self._period, dispatch
        if not self._is_active:
            return
        self._linearised = [
            LinearSecurity(security, point, dispatch.quantities, watched)
            for security, point, watched in zip(
                period.security, dispatch.points, self._watched, strict=True
            )
        ]
        self._stated = [period.point_rows]
        if period.flows:
            ptdfs = self._linearised[0].sensitivities.active_flow
            self._stated += period.flows.rows(ptdfs, dispatch.points[0], dispatch.quantities)

    def rows(self) -> Constraints:
        """Return all rows so far."""
        return Constraints.stack(
            [*self._stated, *(b for linear in self._linearised for b in linear.blocks)]
        )

    def add_violated(self, quantities: Floats) -> bool:
        """Add rows against what these quantities would break, and return whether any were."""
        activates = not self._is_active and bool((quantities != self._dispatch.quantities).any())
        if activates:
            self._is_active = True
            self.move_to(self._dispatch)
        added = [linear.add_violated(quantities) for linear in self._linearised]
        return any(added) or (activates and len(self._stated) > 1)

    def check(self, dispatch: Dispatch, rows: Constraints, shadow_prices: Floats) -> AcCheck:
        """Hold a round's trial against its rows, and end the round."""
        self.helps |= rows.helping()
        if not self._is_active:
            return AcCheck()
        check = _compare_with_ac(self._period, dispatch, self._linearised, rows, shadow_prices)
        self._watched = [linear.binding(dispatch.quantities) for linear in self._linearised]
        self._linearised = []
        return check
