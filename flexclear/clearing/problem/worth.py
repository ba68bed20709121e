"""The most that one more MWh at each bus is worth to the needs on the grid that a period lacks."""

from collections.abc import Iterator

import numpy as np

from flexclear.clearing.problem.obstacles import obstacles
from flexclear.clearing.problem.period import Dispatch, Period
from flexclear.clearing.problem.security import BATCH_SIZE
from flexclear.grid.controllers.point import SettledPoint
from flexclear.grid.network import DEAD, Network
from flexclear.model.arrays import Floats, Ints


def highest_price(period: Period, need: int) -> float:
    """Return a need's price in its dearest tier."""
    return float(period.needs.price[need] + period.needs.tiers(need, period.number)[1].sum())


def worth_at_buses(period: Period, dispatch: Dispatch) -> tuple[Ints, Floats]:
    """Return the buses, and their worth by product and direction."""
    if not period.scenarios:
        return np.zeros(0, dtype=np.int64), np.zeros((0, 2, 2))
    limits = period.scenarios[0].topology.monitored.limits
    buses = np.array([int(name.partition(".")[2]) for name in limits.names[limits.branches :]])
    by_need: dict[int, Floats] = {}
    for need, relief in _relief(period, dispatch):
        by_need[need] = np.maximum(relief, by_need.get(need, 0.0))
    worths = (highest_price(period, need) * relief for need, relief in by_need.items())
    return buses, sum(worths, np.zeros((len(buses), 2, 2)))


def room_at_buses(period: Period, dispatch: Dispatch) -> list[Floats] | None:
    """Return, for each useful step of a tap or shunt, the share of the room for it that a MW makes.

    Power that is worth nothing itself may be bought for that. None means that there is no telling
    which power it is: no one limit forbids the step, or a controller may step.
    """
    if any(isinstance(point, SettledPoint) and point.rooms for point in dispatch.points):
        return None
    rooms = []
    for obstacle in obstacles(period, dispatch):
        if obstacle is None:
            return None
        rooms.append(_by_bus(*obstacle))
    return rooms


def _relief(period: Period, dispatch: Dispatch) -> Iterator[tuple[int, Floats]]:
    """Yield the relief by bus for each limit or flow that is short, in each scenario."""
    unmet = period.shortfalls(dispatch)
    if (flows := period.flows) and unmet.keys() & set(flows.numbers.tolist()):
        point = dispatch.points[0]
        for need, row in flows.relief_by_section(point):
            if need in unmet:
                yield need, _by_bus(point.network, row)
    for security, point in zip(period.security, dispatch.points, strict=True):
        monitored = security.monitored
        short = np.flatnonzero(security.is_need & (security.excess(point) > 0))
        needs = period.needs.first_limit + monitored.element
        short = short[np.isin(needs[short], list(unmet))]
        if not len(short):
            continue
        sensitivities = security.topology.sensitivities(point)
        for start in range(0, len(short), BATCH_SIZE):
            batch = short[start : start + BATCH_SIZE]
            size = security.mw_per_tolerance(batch)
            rows = -monitored.gradients(sensitivities, batch) * size[:, None]
            for need, row in zip(needs[batch].tolist(), rows, strict=True):
                yield need, _by_bus(point.network, row)


def _by_bus(network: Network, by_section: Floats) -> Floats:
    """Return the relief by bus, product and direction, on whichever phase gives the most."""
    sections = network.each_phase(network.bus_section)
    own = np.where((sections != DEAD)[..., None], by_section.reshape(-1, 2)[sections], 0.0)
    best: Floats = np.stack([own.max(axis=0), -own.min(axis=0)], axis=-1).clip(0)
    return best
