"""One period's side of a search: its linear rows, renewed as the quantities move."""

import numpy as np

from flexclear.arrays import Bools, Floats
from flexclear.clearing.check import Check, check_round
from flexclear.clearing.linear_guard import LinearGuard, Tangents
from flexclear.clearing.needs import Rows
from flexclear.clearing.period import Period, Trial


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
