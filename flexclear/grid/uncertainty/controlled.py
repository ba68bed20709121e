"""Draws on a grid whose controllers run, solved together wherever no tap or shunt steps."""

from collections.abc import Iterator

import numpy as np

from flexclear.grid.controllers.point import SettledPoint
from flexclear.grid.controllers.topology import ControlledTopology
from flexclear.grid.elements.demand import Demand
from flexclear.grid.jacobian import Jacobian, OperatingPoint
from flexclear.grid.snapshot import Positions, Snapshot
from flexclear.grid.uncertainty.chord import chord, nodal_demands, state_changes
from flexclear.grid.uncertainty.errors import Sources
from flexclear.model.arrays import Complexes, Floats, Ints

_CAUTION = 1.05
"""The voltages on the way to rest change a little more or less than those at its two ends."""
_WORTH_A_BATCH = 4


class ControlledDraws:
    """Around one settled draw, all others are solved at once, with the inverters on their curves.

    Those that stay within each stepping controller's room stand. The rest settle one by one, until
    one ends at new positions and becomes the centre of the next batch.
    """

    def __init__(
        self, topology: ControlledTopology, snapshot: Snapshot, sources: Sources, draws: Floats
    ) -> None:
        self._topology, self._units = topology, topology.units
        self._snapshots = [sources.applied(snapshot, draw) for draw in draws]
        self._mean, forecast = topology.uncontrolled(snapshot)
        self._forecasts = np.array([topology.forecast_outputs(each) for each in self._snapshots])
        # The sources have the inverters' answer to first order, which is taken out again.
        share = np.divide(
            self._forecasts, forecast, np.ones_like(self._forecasts), where=forecast != 0
        )
        answer = (self._units.growth(forecast) - forecast) * (share - 1)
        self._terms = sources.demand_in(draws, self._mean)
        self._terms[0] -= self._units.demand_in_draws(answer)

    def solve(self, point: OperatingPoint) -> dict[int, OperatingPoint | None]:
        """Return each draw's state at rest, given that of the mean."""
        points: dict[int, OperatingPoint | None] = {}
        seen: list[Positions] = []

        def batch(centre: OperatingPoint | None, terms: Complexes) -> None:
            if not isinstance(centre, SettledPoint) or centre.hunting or centre.positions in seen:
                return
            seen.append(centre.positions)
            left = np.setdiff1d(np.arange(len(self._snapshots)), list(points))
            if len(left) >= _WORTH_A_BATCH:
                points.update(self._around(centre, terms, left))

        batch(point, self._mean.terms)
        for row, snapshot in enumerate(self._snapshots):
            if row not in points:
                points[row] = self._topology.solve(snapshot, point)
                batch(points[row], self._terms[..., row])
        return points

    def _around(
        self, centre: SettledPoint, centre_terms: Complexes, rows: Ints
    ) -> Iterator[tuple[int, OperatingPoint]]:
        network, units, forecasts = centre.network, self._units, self._forecasts[rows]
        terms = self._terms[..., rows]
        uncontrolled = nodal_demands(network, terms)

        def answer(magnitude: Floats) -> Complexes:
            return units.demand_in_draws(units.wanted(forecasts, magnitude.T) - forecasts)

        def drawn(magnitude: Floats) -> Complexes:
            own = network.by_node(answer(magnitude).T).T if len(units) else 0
            return uncontrolled.at(magnitude) + own

        voltage, stands = chord(centre, drawn)
        changes = [np.abs(voltage) - centre.magnitude[:, None]]
        if len(units) and centre.rooms:  # A tap looks before the inverters have answered, too.
            before = OperatingPoint(network, centre.voltage, Demand(centre_terms))
            own = network.nodal(before.demand).at(centre.magnitude)[:, None]
            more = own - uncontrolled.at(centre.magnitude[:, None])
            changes.append(state_changes(Jacobian(before), more)[1::2])
        for room in centre.rooms.values():
            nodes = network.each_phase(np.array([room.gauge.node]))[:, 0]
            for change in changes:
                rise = _CAUTION * change[nodes].mean(axis=0)
                stands &= (-room.fall < rise) & (rise < room.rise)
        terms[0] += answer(np.abs(voltage))
        for column in np.flatnonzero(stands).tolist():
            demand = Demand(terms[..., column])
            yield int(rows[column]), OperatingPoint(network, voltage[:, column], demand)
