"""Hold one round's AC power flows against what its linear rows promised."""

from dataclasses import dataclass, field

import numpy as np

from flexclear.arrays import Bools, Floats
from flexclear.clearing.guard import AGREEMENT
from flexclear.clearing.linear_guard import LinearGuard
from flexclear.clearing.needs import MET_MW, Rows
from flexclear.clearing.period import Period, Trial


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
