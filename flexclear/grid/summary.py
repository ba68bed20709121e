"""The summary of an uploaded grid: its size, its power flow, and warnings about its data."""

from collections.abc import Iterator

import numpy as np
from pandapower.auxiliary import pandapowerNet

from flexclear.grid.elements.demand import generation_mw, load_mw
from flexclear.grid.grid_model import GridModel
from flexclear.grid.grid_warnings import data_warnings, topology_warnings
from flexclear.grid.limits import Limits
from flexclear.grid.network import DEAD
from flexclear.grid.powers.forecast import without_powers
from flexclear.grid.topology import Topology
from flexclear.model.arrays import Floats, rounded_values
from flexclear.model.errors import InputError
from flexclear.model.grid_settings import GridSettings
from flexclear.model.grid_summary import GridSummary, GridWarning


def summarise(net: pandapowerNet) -> tuple[GridSummary, list[GridWarning]]:
    """Run a power flow on the grid's own values, and describe the outcome.

    Those values may be placeholders for a forecast to replace. So a grid that cannot carry them
    gets a warning, and no loading or voltages. An unbalanced grid shows its worst phases.

    Raises:
        InputError: If there is no solution even with no load, with the likely cause.
    """
    model, topology, values = _power_flow(net, GridSettings())
    limits, warnings = model.limits, [*model.phase_choice.warnings]
    if values is None:
        if _power_flow(without_powers(net), GridSettings(phases=1))[2] is None:
            raise InputError.at("", f"its power flow does not converge: {_likely_cause(net)}")
        warnings.append(_no_solution(net))
        values = np.full((1, len(limits.names)), np.nan)
    loading, voltage = np.hsplit(values, [limits.branches])
    summary = GridSummary(
        buses=len(net.bus),
        lines=len(net.line),
        transformers=len(net.trafo) + len(net.trafo3w),
        slacks=int(topology.network.slack.sum()),
        voltage_levels_kv=tuple(sorted(set(net.bus.vn_kv.astype(float).round(3)))),
        load_mw=load_mw(net),
        generation_mw=generation_mw(net),
        max_loading_percent=_extreme(np.fmax, loading, 2),
        min_vm_pu=_extreme(np.fmin, voltage, 4),
        max_vm_pu=_extreme(np.fmax, voltage, 4),
    )
    return summary, warnings + [w for w in _warnings(net, topology, limits, values) if w.count]


def _extreme(pick: np.ufunc, values: Floats, digits: int) -> float | None:
    return rounded_values(np.atleast_1d(pick.reduce(values.ravel(), initial=np.nan)), digits)[0]


def _power_flow(
    net: pandapowerNet, settings: GridSettings
) -> tuple[GridModel, Topology, Floats | None]:
    """Return the model, and the element values of each of its phases."""
    model = GridModel(net, settings, periods=1)
    topology = model.scenarios(0)[0].topology
    return model, topology, topology.run_pandapower_by_phase(topology.snapshot(0), None)


def _no_solution(net: pandapowerNet) -> GridWarning:
    return GridWarning(
        code="no_power_flow",
        message=f"The power flow does not converge with the file's {load_mw(net):.6g} MW "
        f"of load and {generation_mw(net):.6g} MW of generation. Check that powers "
        "are in MW and not kW, or replace them all in a forecast.",
    )


def _warnings(
    net: pandapowerNet, topology: Topology, limits: Limits, values: Floats
) -> Iterator[GridWarning]:
    yield from data_warnings(net, GridSettings())
    yield from topology_warnings([topology])
    dead = (topology.network.bus_node == DEAD) & net.bus.in_service.to_numpy(bool)
    dead &= limits.real_buses
    yield GridWarning.about(
        "unsupplied_buses",
        f"Buses have no path to a slack, and {topology.unsupplied_load_mw(0):.6g} MW of load has "
        "no supply. Offers there are rejected. Check the switches.",
        [f"bus.{i}" for i in net.bus.index[dead]],
    )
    yield GridWarning.about(
        "limits_exceeded",
        "Elements are past their limits with the file's own loads and generation.",
        [limits.names[i] for i in np.flatnonzero(limits.violated(values).any(axis=0))],
    )


def _likely_cause(net: pandapowerNet) -> str:
    lines = net.line[net.line.in_service.astype(bool)]
    if len(no_reactance := lines.index[lines.x_ohm_per_km == 0]):
        return f"line.{no_reactance[0]} has no reactance; give it one, or use a switch"
    for index, row in net.trafo[net.trafo.in_service.astype(bool)].iterrows():
        if not abs(row.vkr_percent) < abs(row.vk_percent):
            return f"trafo.{index} needs a vk_percent above its vkr_percent"
    return "it fails even with no load; check the impedances, rated voltages and phase shifts"
