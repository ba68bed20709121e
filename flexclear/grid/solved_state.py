"""Compare the solved state that a grid file carries with our own power flow of that file.

The tool that wrote the state is a witness of what the file means, so a gap betrays a misread.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet

from flexclear.grid.elements.tables import copy_tables
from flexclear.grid.grid_model import GridModel
from flexclear.grid.jacobian import OperatingPoint
from flexclear.grid.limits import Limits
from flexclear.grid.network import DEAD
from flexclear.model.arrays import Complexes, Floats
from flexclear.model.grid_settings import GridSettings
from flexclear.model.grid_summary import GridWarning
from flexclear.model.names.grid_names import GridNames

_VOLTAGE_TOLERANCE_PU = 0.002
_FLOW_TOLERANCE = 0.01
"""A share of the branch's rating, or of the grid's largest flow if that is less."""
_NO_FLOW_MVA = 1e-4
_ANGLE_TOLERANCE_DEGREE = 0.5
_VECTOR_GROUP_DEGREE = 30
_FIRST_ENDS = {"line": "from", "trafo": "hv", "trafo3w": "hv"}
_ADVICE = (
    "Either the file was changed after it was solved, or part of it is not read as it was meant. "
    "Find out which before you trade on this grid."
)


@dataclass(frozen=True, eq=False)
class _Comparison:
    """One quantity at the elements for which the file gives it."""

    quantity: str
    unit: str
    elements: list[str]
    stated: Floats | Complexes
    computed: Floats | Complexes
    tolerance: Floats | float

    @property
    def excess(self) -> Floats:
        """Each gap, in tolerances."""
        excess: Floats = np.abs(self.computed - self.stated) / self.tolerance
        return excess

    def largest_gap(self, net: pandapowerNet) -> str:
        """Say how large the worst gap is, and where."""
        worst = int(self.excess.argmax())
        ours, theirs = self.computed[worst], self.stated[worst]
        element = self.elements[worst]
        where = GridNames.of(net, [element.partition(".")[0]]).label(element)
        gap = f"The largest gap in {self.quantity} is {abs(ours - theirs):.4f} {self.unit}"
        if self.excess[worst] <= 1:
            return f"{gap}, at {where}."
        here, there = _figure(ours, self.unit), _figure(theirs, self.unit)
        return f"{gap}, at {where}: {here} here, and {there} in the file."


def compare_with_solved_state(net: pandapowerNet) -> GridWarning | None:
    """Say how far our power flow is from the net's result tables, or None if they are empty."""
    stated_voltage = _stated(net, "bus", "vm_pu")
    stated_flow = pd.concat(
        _stated(net, table, f"p_{end}_mw") + 1j * _stated(net, table, f"q_{end}_mvar")
        for table, end in _FIRST_ENDS.items()
    ).dropna()
    if stated_flow.empty and not (stated_voltage > 0).any():
        return None
    model = GridModel(copy_tables(net), GridSettings(phases=1), periods=1)
    topology = model.scenarios(0)[0].topology
    point = topology.solve(topology.snapshot(0))
    if point is None:
        message = f"The file carries a solved state, but the power flow here finds none. {_ADVICE}"
        return GridWarning(code="solved_state_differs", message=message)

    compared = [*_voltages(point, stated_voltage), *_flows(point, model.limits, stated_flow)]
    if stated_flow.empty:  # Then only the angles can betray a misread phase shifter.
        compared += [each for each in _angles(net, point) if each.excess.max() > 1]
    gaps = " ".join(each.largest_gap(net) for each in compared)
    if all(each.excess.max() <= 1 for each in compared):
        return GridWarning.note(f"The power flow agrees with the file's own solved state. {gaps}")
    excess = pd.concat(pd.Series(each.excess, index=each.elements) for each in compared)
    return GridWarning.about(
        "solved_state_differs",
        f"The power flow differs from the file's own solved state. {gaps} {_ADVICE}",
        excess[excess > 1].sort_values(ascending=False, kind="stable").index,
    )


def _stated(net: pandapowerNet, table: str, column: str) -> "pd.Series[float]":
    """Return a column of results by element, with NaN where the file gives no number."""
    cells = net[f"res_{table}"].reindex(index=net[table].index, columns=[column])[column]
    values = pd.to_numeric(cells, errors="coerce").to_numpy(float)
    names = [f"{table}.{index}" for index in cells.index]
    return pd.Series(np.where(np.isfinite(values), values, np.nan), index=names)


def _voltages(point: OperatingPoint, stated: "pd.Series[float]") -> Iterator[_Comparison]:
    nodes, given = point.network.bus_node, stated.notna().to_numpy()
    computed = np.where(nodes == DEAD, 0.0, point.magnitude[nodes])
    if given.any():
        buses, theirs = stated.index[given].tolist(), np.asarray(stated, np.float64)[given]
        yield _Comparison("voltage", "pu", buses, theirs, computed[given], _VOLTAGE_TOLERANCE_PU)


def _angles(net: pandapowerNet, point: OperatingPoint) -> Iterator[_Comparison]:
    """Compare the angle across each line and transformer that is in service."""
    stated, nodes = _stated(net, "bus", "va_degree").to_numpy(), point.network.bus_node
    computed = np.where(nodes == DEAD, np.nan, np.angle(point.voltage[nodes], deg=True))
    names, ends = [], []
    for table, columns in (("line", ["from_bus", "to_bus"]), ("trafo", ["hv_bus", "lv_bus"])):
        rows = net[table][net[table].in_service.astype(bool)]
        names += [f"{table}.{index}" for index in rows.index]
        ends.append([net.bus.index.get_indexer(rows[column]) for column in columns])
    first, second = np.hstack(ends)
    theirs, ours = (angle[first] - angle[second] for angle in (stated, computed))
    # Many tools leave a vector group's shift out of their angles.
    ours -= _VECTOR_GROUP_DEGREE * np.round((ours - theirs) / _VECTOR_GROUP_DEGREE)
    if theirs[given := np.isfinite(ours)].any():
        branches, tolerance = np.array(names)[given].tolist(), _ANGLE_TOLERANCE_DEGREE
        yield _Comparison("angle", "degrees", branches, theirs[given], ours[given], tolerance)


def _flows(
    point: OperatingPoint, limits: Limits, stated: "pd.Series[complex]"
) -> Iterator[_Comparison]:
    if stated.empty:
        return
    terminals = point.network.terminals
    power = point.voltage[terminals.node] * np.conj(point.current) * point.network.base_mva
    live, first = np.unique(terminals.element, return_index=True)
    computed, rating = np.zeros(limits.branches, dtype=complex), np.full(limits.branches, np.inf)
    computed[live], rating[live] = power[first], terminals.rated_mva[first]
    rows, theirs = (
        [limits.position[name] for name in stated.index],
        np.asarray(stated, np.complex128),
    )
    scale = np.fmin(rating[rows], max(np.abs(theirs).max(), np.abs(computed).max()))
    tolerance = np.maximum(_FLOW_TOLERANCE * scale, _NO_FLOW_MVA)
    yield _Comparison("flow", "MVA", stated.index.tolist(), theirs, computed[rows], tolerance)


def _figure(value: complex, unit: str) -> str:
    if np.iscomplexobj(value):
        return f"{value.real:z.3f} MW with {value.imag:z.3f} Mvar"
    return f"{value:.4f} {unit}" if value or unit != "pu" else "no supply"
