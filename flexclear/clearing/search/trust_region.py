"""The trust region: how far each offer's quantity and each control may move in one round."""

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


class StepRegion:
    """A radius for each control in each period, which stops it from going to and fro.

    One that turns back may go half as far again, and at least one step. If it then turns back once
    more, it is between two positions that the linearisation cannot tell apart, and it stays.
    """

    def __init__(self, bounds: tuple[Floats, Floats]) -> None:
        self._least, self._most = bounds
        self._radius = np.full(self._least.shape, np.inf)
        self._direction = np.zeros(self._least.shape)

    def bounds_around(self, steps: Floats) -> tuple[Floats, Floats]:
        """Return the least and most steps that the next round may take."""
        radius = self._radius
        return np.maximum(steps - radius, self._least), np.minimum(steps + radius, self._most)

    def update(self, move: Floats) -> None:
        """Adapt each radius to the move that a round made."""
        turned = move * self._direction < 0
        half = np.where(self._radius <= 1, 0, np.ceil(_SHRINK * np.abs(move)))
        self._radius[turned] = half[turned]
        self._direction = np.where(move == 0, self._direction, np.sign(move))

    def shrink(self, move: Floats) -> None:
        """Halve the radii after a move at which the power flow had no solution."""
        self._radius[move != 0] = np.floor(_SHRINK * np.abs(move[move != 0]))

    def reset(self) -> bool:
        """Let each control that stays move by a step again, and return whether there was any."""
        stays = self._radius == 0
        self._radius[stays] = 1
        return bool(stays.any())
