"""AC power flows of many draws of the errors around one operating point."""

import numpy as np

from flexclear.grid.controllers.topology import ControlledTopology
from flexclear.grid.elements.demand import Demand
from flexclear.grid.jacobian import OperatingPoint
from flexclear.grid.snapshot import Snapshot
from flexclear.grid.topology import Topology
from flexclear.grid.uncertainty.chord import chord, nodal_demands
from flexclear.grid.uncertainty.controlled import ControlledDraws
from flexclear.grid.uncertainty.errors import Sources
from flexclear.model.arrays import Floats


def excess_in_draws(
    topology: Topology, snapshot: Snapshot, point: OperatingPoint, sources: Sources, draws: Floats
) -> Floats:
    """Return each limit's excess as draws by limits, and NaN where a draw has no solution.

    `point` solves `snapshot`. `draws` has a row for each draw, and a column for each source.
    """
    monitored, points = topology.monitored, dict[int, OperatingPoint | None]()
    if topology.has_plain_equations:
        terms = sources.demand_in(draws, point.demand)
        voltage, settled = chord(point, nodal_demands(point.network, terms).at)
        for row in np.flatnonzero(settled).tolist():
            points[row] = OperatingPoint(point.network, voltage[:, row], Demand(terms[..., row]))
    elif isinstance(topology, ControlledTopology) and topology.is_smooth_between_steps:
        points = ControlledDraws(topology, snapshot, sources, draws).solve(point)
    excess = np.full((len(draws), len(monitored.element)), np.nan)
    for row, draw in enumerate(draws):
        if solved := points.get(row) or topology.solve(sources.applied(snapshot, draw), point):
            excess[row] = monitored.excess(solved)
    return excess
