"""AC power flows of many draws of the errors around one operating point."""

import numpy as np

from flexclear.grid.elements.demand import Demand
from flexclear.grid.jacobian import Jacobian, OperatingPoint
from flexclear.grid.snapshot import Snapshot
from flexclear.grid.topology import Topology
from flexclear.grid.uncertainty.errors import Sources
from flexclear.model.arrays import Bools, Complexes, Floats

_SETTLED_PU = 1e-5
"""The size of the last step. What is left after it is far less, and so far below a tolerance."""
_MAX_STEPS = 12


def excess_in_draws(
    topology: Topology, snapshot: Snapshot, point: OperatingPoint, sources: Sources, draws: Floats
) -> Floats:
    """Return each limit's excess as draws by limits, and NaN where a draw has no solution.

    `point` solves `snapshot`. `draws` has a row for each draw, and a column for each source.
    """
    monitored, points = topology.monitored, dict[int, OperatingPoint | None]()
    if topology.has_plain_equations:
        terms = sources.demand_in(draws, point.demand)
        with np.errstate(all="ignore"):  # A diverging draw overflows before it is dropped.
            voltage, settled = _chord(point, terms)
        for row in np.flatnonzero(settled).tolist():
            points[row] = OperatingPoint(point.network, voltage[:, row], Demand(terms[..., row]))
    excess = np.full((len(draws), len(monitored.element)), np.nan)
    for row, draw in enumerate(draws):
        if solved := points.get(row) or topology.solve(sources.applied(snapshot, draw), point):
            excess[row] = monitored.excess(solved)
    return excess


def _chord(point: OperatingPoint, terms: Complexes) -> tuple[Complexes, Bools]:
    """Solve all draws at once, by Newton's steps with the one Jacobian of the operating point."""
    network, jacobian = point.network, Jacobian(point)
    demand = Demand(network.by_node(terms.swapaxes(1, 2)).swapaxes(1, 2))
    voltage, magnitude = point.voltage[:, None], point.magnitude[:, None]
    angle = np.angle(voltage)
    drawn = network.nodal(point.demand).at(point.magnitude)[:, None]
    generation = voltage * np.conj(network.ybus @ voltage) + drawn
    for _ in range(_MAX_STEPS):
        mismatch = generation - demand.at(magnitude) - voltage * np.conj(network.ybus @ voltage)
        power = np.stack([mismatch.real, mismatch.imag], axis=1).reshape(2 * network.size, -1)
        change = jacobian.solve_many(power)
        angle, magnitude = angle + change[::2], magnitude + change[1::2]
        voltage = magnitude * np.exp(1j * angle)
        if (settled := np.abs(change).max(axis=0) < _SETTLED_PU).all():
            break
    return voltage, settled
