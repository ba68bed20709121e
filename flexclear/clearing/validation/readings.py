"""A session's loadings and voltages, each on its worst phase, and their extremes."""

import numpy as np

from flexclear.grid.limits import Limits
from flexclear.grid.monitored import worst_phases
from flexclear.model.arrays import Floats, extremes_of
from flexclear.model.fields import Phase
from flexclear.model.validation import Extremes, WorstPhases

PHASES: tuple[Phase, ...] = ("a", "b", "c")
NO_PHASE = -1


class Readings:
    """Collects the element values of one state of the grid, period by period."""

    def __init__(self, limits: Limits, periods: int, phases: int) -> None:
        self._limits, shape = limits, (periods, len(limits.names))
        self.values = np.full(shape, np.nan)
        self.phase = np.full(shape, NO_PHASE, dtype=np.int8) if phases > 1 else None
        """The phase that each of the values is from: 0, 1 or 2."""
        # A bus has one value, yet may have both the lowest voltage and the highest.
        self._extremes = np.full((periods, 3, phases), np.nan)

    def add(self, period: int, by_phase: Floats | None) -> None:
        """Enter a period's values, a row for each phase. None stands for no power flow."""
        if by_phase is None:
            return
        worst = worst_phases(self._limits, by_phase)
        self.values[period] = values = by_phase[worst, np.arange(len(worst))]
        if self.phase is not None:
            self.phase[period] = np.where(np.isnan(values), NO_PHASE, worst)
        loading, voltage = np.hsplit(by_phase, [self._limits.branches])
        picks = ((np.fmax, loading), (np.fmin, voltage), (np.fmax, voltage))
        self._extremes[period] = [pick.reduce(own, axis=1, initial=np.nan) for pick, own in picks]

    def extremes(self) -> Extremes:
        """Return each period's highest loading, and its lowest and highest voltage."""
        periods, _, phases = self._extremes.shape
        return extremes_of(self._extremes.reshape(periods, -1), phases)

    def worst_phases(self) -> WorstPhases | None:
        """Return the phase of each of the extremes, or None in the balanced model."""
        if self.phase is None:
            return None
        loading, low, high = self._extremes.swapaxes(0, 1)
        return WorstPhases(
            max_loading_percent=_largest(loading),
            min_vm_pu=_largest(-low),
            max_vm_pu=_largest(high),
        )


def _largest(by_phase: Floats) -> tuple[Phase | None, ...]:
    """Return the phase of each row's largest value. Of equal ones it is the first."""
    return tuple(
        None if np.isnan(row).all() else PHASES[np.nanargmax(row.round(9))] for row in by_phase
    )
