"""One period's side of a search: its linear rows, renewed as the quantities move."""

from dataclasses import dataclass, field

import numpy as np

from flexclear.clearing.problem.needs import MET_MW, Rows
from flexclear.clearing.problem.period import Period, Trial
from flexclear.clearing.problem.security import AGREEMENT
from flexclear.clearing.search.linear_security import LinearGuard, Tangents
from flexclear.model.arrays import Bools, Floats


@dataclass
class Check:
    """What the AC power flows make of a round."""

    harmless: bool = True
    """No hard bound is broken."""
    agrees: bool = True
    """Every need is relieved as far as the rows promised."""
    cost_at_stake: float = 0.0
    """By how much the prediction's errors could move the cost, at the shadow prices."""
    errors: Floats = field(default_factory=lambda: np.zeros(2))
    """The largest prediction error of a binding loading, and of a binding voltage."""
    harmed: list[Bools] = field(default_factory=list)
    """For each guard, the gauges that are past a hard bound."""


def check_round(
    period: Period, trial: Trial, models: list[LinearGuard], rows: Rows, shadow_prices: Floats
) -> Check:
    """Compare a trial with the rows that chose it. The models' rows come last among those."""
    check, misjudged = Check(), [np.empty(0)]
    for guard, model, point in zip(period.guards, models, trial.points, strict=True):
        gauges = guard.gauges
        actual, expected = gauges.excess(point), model.expects(trial.quantities)
        check.harmed.append(guard.harmed(actual))
        check.harmless &= not check.harmed[-1].any()
        check.agrees &= bool((actual <= np.maximum(expected, guard.bound) + AGREEMENT).all())
        miss = np.abs(actual - expected)
        misjudged.append(model.in_mw_by_row(miss))
        binding = np.flatnonzero(expected >= guard.bound - AGREEMENT)
        kind = (~gauges.thermal[binding]).astype(int)
        np.maximum.at(check.errors, kind, miss[binding] * gauges.tolerance[binding])
    missed_mw = np.concatenate(misjudged)
    check.cost_at_stake = float(shadow_prices[len(rows.room) - len(missed_mw) :] @ missed_mw)

    if flows := period.flows:
        past = rows.effect @ trial.quantities - rows.room
        actual_mw = flows.excess(trial.points[0])
        check.harmless &= bool((actual_mw[~flows.is_need] <= MET_MW).all())
        for number, missing in zip(flows.numbers, actual_mw, strict=True):
            own = rows.subject == number
            check.agrees &= missing <= max(past[own].max(), 0) + AGREEMENT * MET_MW
            check.cost_at_stake += shadow_prices[own].sum() * abs(missing - past[own].max())
    return check


class LinearView:
    """A period that needs nothing is not linearised until something is activated in it."""

    def __init__(self, period: Period) -> None:
        self._period, self._trial = period, period.start
        self._watched = [Tangents.none() for _ in period.guards]
        self._stated = [period.point_rows]
        self._models: list[LinearGuard] = []
        self._awake = period.has_needs()
        self.helps: Bools = np.zeros(len(period.offers), dtype=bool)
        """The offers that have relieved a need in any round's rows."""

    def move_to(self, trial: Trial) -> None:
        """Linearise at a trial, for a new round."""
        period, self._trial = self._period, trial
        if not self._awake:
            return
        self._models = [
            LinearGuard(guard, point, trial.quantities, watched)
            for guard, point, watched in zip(
                period.guards, trial.points, self._watched, strict=True
            )
        ]
        self._stated = [period.point_rows]
        if period.flows:
            ptdfs = self._models[0].model.active_flow
            self._stated += period.flows.rows(ptdfs, trial.points[0], trial.quantities)

    def rows(self) -> Rows:
        """Return all rows so far."""
        return Rows.stack([*self._stated, *(b for model in self._models for b in model.blocks)])

    def widen(self, quantities: Floats) -> bool:
        """Add rows against what these quantities would break, and return whether any were."""
        wakes = not self._awake and bool((quantities != self._trial.quantities).any())
        if wakes:
            self._awake = True
            self.move_to(self._trial)
        widened = [model.widen(quantities) for model in self._models]
        return any(widened) or (wakes and len(self._stated) > 1)

    def check(self, trial: Trial, rows: Rows, shadow_prices: Floats) -> Check:
        """Hold a round's trial against its rows, and end the round."""
        self.helps |= rows.helping()
        if not self._awake:
            return Check()
        check = check_round(self._period, trial, self._models, rows, shadow_prices)
        self._watched = [model.binding(trial.quantities) for model in self._models]
        self._models = []
        return check
