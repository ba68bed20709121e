"""Loadings and voltages as the map's colours: half a byte a reading, so that large grids load."""

import numpy as np
from numpy.typing import NDArray

from app.results.states import States
from flexclear.model.arrays import Floats
from flexclear.model.tolerances import LOADING_TOLERANCE, VOLTAGE_TOLERANCE

PERIODS_AT_ONCE = 100
NEAR_LIMIT_PU = 0.01
_LOADING_STEPS = (0.5, 0.75, 0.95)
"""Shares of a branch's own limit."""


def packed_levels(states: States, first: int) -> bytes:
    """Return one byte for each period and element: the level before, then the level after.

    0 is no reading. A branch runs from 1 (light) to 5 (overloaded). A bus runs from 1 (too low)
    through 3 (well inside its band) to 5 (too high).
    """
    span = slice(first, first + PERIODS_AT_ONCE)
    before, after = (_levels(states, side[span]) for side in (states.before, states.after))
    return (before << 4 | after).tobytes()


def _levels(states: States, readings: Floats) -> NDArray[np.uint8]:
    is_bus, lower, upper = np.isfinite(states.lower), states.lower, states.upper
    near = np.minimum(NEAR_LIMIT_PU, (upper - lower) / 4)
    of_bus = (lower - VOLTAGE_TOLERANCE, lower + near, upper - near, upper + VOLTAGE_TOLERANCE)
    of_branch = (*(share * upper for share in _LOADING_STEPS), upper + LOADING_TOLERANCE)
    levels = np.isfinite(readings).astype(np.uint8)
    for bus_step, branch_step in zip(of_bus, of_branch, strict=True):
        levels += readings > np.where(is_bus, bus_step, branch_step)
    return levels
