"""The solved state of the SV profile, as the net's result tables."""

import math

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet

from flexclear.formats.grids.cgmes.buses import Buses
from flexclear.formats.grids.cgmes.draft import Draft
from flexclear.formats.grids.cgmes.objects import CimObject

_FLOW_COLUMNS = {
    "line": ["p_from_mw", "q_from_mvar"],
    **{table: ["p_hv_mw", "q_hv_mvar"] for table in ("trafo", "trafo3w")},
    "ext_grid": ["p_mw", "q_mvar"],
}


def add_solved_state(net: pandapowerNet, draft: Draft, buses: Buses) -> None:
    """Fill in the voltages and flows that the file gives, unless they are a flat start."""
    voltages = {bus: buses.solved_voltage(bus) for bus in buses.nodes}
    stated = np.array([each for each in voltages.values() if each[0] > 0]).reshape(-1, 2)
    if np.allclose(np.nan_to_num(stated), [1, 0], rtol=0, atol=1e-9):
        return
    _fill(net, "bus", ["vm_pu", "va_degree"], voltages)
    flows: dict[str, dict[int, tuple[float, float]]] = {table: {} for table in _FLOW_COLUMNS}
    for origin, (table, index) in draft.place.items():
        if table in flows:
            p_mw, q_mvar = _flow(origin)
            flows[table][index] = (-p_mw, -q_mvar) if table == "ext_grid" else (p_mw, q_mvar)
        elif table == "load" and _ignores_voltage(draft, origin, index, voltages):
            draft.report(
                "These loads depend on the voltage, as their load response says, but the solved "
                "state has them at constant power. If that is meant, export no load response.",
                origin,
            )
    for table, columns in _FLOW_COLUMNS.items():
        _fill(net, table, columns, flows[table])


def _flow(equipment: CimObject) -> tuple[float, float]:
    """Return the power that enters at the first terminal, or at a transformer's first winding."""
    ends = equipment.parts("PowerTransformer", "PowerTransformerEnd")
    ends.sort(key=lambda end: end.number("endNumber", math.inf))
    terminal = ends[0].link("Terminal") if ends else equipment.terminals[0]
    power = (terminal or equipment).solved_power
    return power.real, power.imag


def _ignores_voltage(
    draft: Draft, load: CimObject, index: int, voltages: dict[int, tuple[float, float]]
) -> bool:
    row = draft.rows["load"][index]
    slope = (2 * row["const_z_p_percent"] + row["const_i_p_percent"]) / 100
    change = row["p_mw"] * slope * (voltages.get(row["bus"], (1.0,))[0] - 1)
    return bool(abs(_flow(load)[0] - row["p_mw"]) < abs(change) / 10)


def _fill(
    net: pandapowerNet, table: str, columns: list[str], rows: dict[int, tuple[float, float]]
) -> None:
    given = pd.DataFrame(list(rows.values()), index=list(rows), columns=columns).dropna(how="all")
    if len(given):
        net[f"res_{table}"] = given.reindex(net[table].index).reindex(
            columns=net[f"res_{table}"].columns
        )
