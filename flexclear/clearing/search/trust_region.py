"""The trust region: how far each offer's quantity may move in one round."""

import numpy as np

from flexclear.clearing.problem.offers import WATTS_PER_MW, Offers
from flexclear.model.arrays import Floats

_SHRINK, _GROW, _NEARLY = 0.5, 1.5, 0.9
_SMALLEST = 2 / WATTS_PER_MW


class TrustRegion:
    """A radius for each offer, which stops the rounds from oscillating.

    An LP ends on a vertex, but losses and voltages can put the AC optimum between two. So an
    offer that turns back gets half its last step as its radius, and the radius grows again for
    one that keeps reaching it.
    """

    def __init__(self, offers: Offers) -> None:
        self._offers = offers
        self._radius = np.full(len(offers), np.inf)
        self._direction = np.zeros(len(offers))

    def bounds_around(self, quantities: Floats) -> tuple[Floats, Floats]:
        """Return the least and most of each offer that the next round may take."""
        radius = np.where(self._offers.lumpy & (quantities == 0), np.inf, self._radius)
        lower = np.where(self._offers.lumpy, 0.0, np.maximum(quantities - radius, 0.0))
        return lower, np.minimum(quantities + radius, self._offers.quantity)

    def is_binding(self, step: Floats) -> bool:
        """Return whether a step reached the radius of any offer."""
        return bool((np.abs(step) >= _NEARLY * self._radius).any())

    def update(self, step: Floats) -> None:
        """Adapt each radius to the step that a round took."""
        size = np.abs(step)
        turned = step * self._direction < 0
        pressing = ~turned & (size >= _NEARLY * self._radius)
        self._radius[turned] = np.maximum(_SHRINK * size[turned], _SMALLEST)
        self._radius[pressing] *= _GROW
        self._direction = np.where(step == 0, self._direction, np.sign(step))

    def shrink(self, step: Floats) -> None:
        """Halve the radii after a step at which the power flow had no solution."""
        moved = step != 0
        self._radius[moved] = _SHRINK * np.abs(step[moved])
        self._radius[~moved] = np.minimum(self._radius, _SHRINK * self._offers.quantity)[~moved]

    def reset(self) -> bool:
        """Make every radius infinite, and return whether any was finite."""
        bounded = bool(np.isfinite(self._radius).any())
        self._radius[:] = np.inf
        return bounded
