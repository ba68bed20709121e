"""Many power flows at once, by Newton's steps with the one Jacobian of an operating point."""

from collections.abc import Callable

import numpy as np

from flexclear.grid.elements.demand import Demand
from flexclear.grid.jacobian import Jacobian, OperatingPoint
from flexclear.grid.network import Network
from flexclear.model.arrays import Bools, Complexes, Floats

_SETTLED_PU = 1e-5
"""The size of the last step. What is left after it is far less, and so far below a tolerance."""
_MAX_STEPS = 12


def chord(point: OperatingPoint, drawn: Callable[[Floats], Complexes]) -> tuple[Complexes, Bools]:
    """Return the voltages as nodes by draws, and which draws have settled.

    `drawn` gives each node's demand in each draw, at some voltage magnitudes.
    """
    network, jacobian = point.network, Jacobian(point)
    voltage, magnitude = point.voltage[:, None], point.magnitude[:, None]
    angle, own = np.angle(voltage), network.nodal(point.demand).at(point.magnitude)[:, None]
    generation = voltage * np.conj(network.ybus @ voltage) + own
    with np.errstate(all="ignore"):  # A diverging draw overflows before it is dropped.
        for _ in range(_MAX_STEPS):
            mismatch = generation - drawn(magnitude) - voltage * np.conj(network.ybus @ voltage)
            change = state_changes(jacobian, mismatch)
            angle, magnitude = angle + change[::2], magnitude + change[1::2]
            voltage = magnitude * np.exp(1j * angle)
            if (settled := np.abs(change).max(axis=0) < _SETTLED_PU).all():
                break
    return voltage, settled


def state_changes(jacobian: Jacobian, power: Complexes) -> Floats:
    """Return the change of state that each column of nodal powers causes."""
    return jacobian.solve_many(
        np.stack([power.real, power.imag], axis=1).reshape(2 * len(power), -1)
    )


def nodal_demands(network: Network, terms: Complexes) -> Demand:
    """Return the demand of each node in each draw, given terms by sections by draws."""
    return Demand(network.by_node(terms.swapaxes(1, 2)).swapaxes(1, 2))
