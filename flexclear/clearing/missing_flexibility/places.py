"""Which needs more active power can mend, and where it might be offered."""

import numpy as np

from flexclear.clearing.problem.period import Dispatch, Period
from flexclear.clearing.problem.security import BATCH_SIZE
from flexclear.model.names.elements import index_of

_MAX_ANGLE = 0.2
"""In radians."""


def candidates(period: Period, dispatch: Dispatch) -> set[int]:
    """Return the buses of the elements in need, and those at which something was bought."""
    own = {bus for need in mendable(period, dispatch) for bus in buses_of(period, need)}
    legs = period.offers.legs
    bought = legs.connection[dispatch.quantities[legs.offer] > 0] if own else ()
    return own | {period.book.connections[row].bus for row in bought}


def mendable(period: Period, dispatch: Dispatch) -> dict[int, float]:
    """Return the grid's shortfalls, but for voltages that are a matter of reactive power.

    Those would take so much active power that its angle, P · dV/dQ, undoes what it gains.
    """
    short, first = period.shortfalls(dispatch), period.needs.first_limit
    if not (short and period.security):
        return {}
    short = {need: mw for need, mw in short.items() if period.needs.element(need)}
    intact = period.security[0]
    monitored, sensitivities = intact.monitored, intact.topology.sensitivities(intact.base)
    is_short = np.isin(first + monitored.element, [*short])
    voltages = np.flatnonzero(is_short & ~monitored.thermal & (monitored.side > 0))
    for start in range(0, len(voltages), BATCH_SIZE):
        batch = voltages[start : start + BATCH_SIZE]
        gradients = np.abs(monitored.gradients(sensitivities, batch))
        per_mvar = gradients[:, 1::2].max(axis=1) * monitored.tolerance[batch]
        for need, own in zip((first + monitored.element[batch]).tolist(), per_mvar, strict=True):
            if need in short and not 0 < short[need] * own < _MAX_ANGLE:
                del short[need]
    return short


def buses_of(period: Period, need: int) -> list[int]:
    """Return a need's own bus, or the buses at the ends of its branch."""
    network, limits = period.security[0].base.network, period.security[0].monitored.limits
    position, terminals = limits.position[period.needs.element(need) or ""], network.terminals
    rows = np.array([position - limits.branches])
    if position < limits.branches:
        nodes = terminals.node[terminals.element == position]
        rows = np.flatnonzero(np.isin(network.bus_node, nodes) & limits.real_buses)
        rows = rows[np.unique(network.bus_section[rows], return_index=True)[1]]
    return [index_of(limits.names[limits.branches + row]) for row in rows]
