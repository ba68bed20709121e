"""Sensitivities held against central differences of `runpp`."""

import copy

import numpy as np
import pandapower as pp

from flexclear.grid.grid_model import GridModel
from flexclear.grid.network import DEAD
from flexclear.grid.sensitivity import AcSensitivities
from flexclear.grid.snapshot import Connection
from flexclear.model.grid_settings import GridSettings
from tests.support.twins import run_twin


def topology_of(net, sites=(), forecast=(), periods=1):
    model = GridModel(
        copy.deepcopy(net), GridSettings(), periods, forecast, [*map(Connection, sites)]
    )
    return model.scenarios(0)[0].topology, model.limits


def readings_of(net, tolerance_mva=1e-11, run=run_twin):
    run(net, tolerance_mva=tolerance_mva)
    tables = [
        net[f"res_{t}"].loading_percent.reindex(net[t].index) for t in ("line", "trafo", "trafo3w")
    ]
    tables.append(net.res_switch.loading_percent[net.switch.in_ka > 0])
    return np.concatenate([*tables, net.res_bus.vm_pu.reindex(net.bus.index)]).astype(float)


def assert_sensitivities_match(net, probed=None, **solver_options):
    topology, limits = topology_of(net)
    point = topology.solve(topology.snapshot(0))
    network, model = point.network, AcSensitivities(point)
    terminals, live = network.terminals, np.flatnonzero(network.bus_node != DEAD)
    loading = terminals.loading(point.current, point.magnitude)
    # A branch's loading is its worst end's, and has a kink where no current flows.
    by_loading = np.argsort(loading)
    worst = dict(zip(terminals.element[by_loading].tolist(), by_loading, strict=True))
    loaded = {element: end for element, end in worst.items() if loading[end] > 3}
    lines = [element for element in worst if element < len(net.line)]
    rows = {
        "voltage": model.voltage(network.bus_node[live]),
        "loading": model.loading(np.array(list(loaded.values()))),
        "flow": model.active_flow(terminals.first_of(lines)),
    }

    def measure():
        readings = readings_of(net, **solver_options)
        return {
            "voltage": readings[limits.branches + live],
            "loading": readings[list(loaded)],
            "flow": net.res_line.p_from_mw.loc[net.line.index].to_numpy()[lines],
        }

    for position in probed or live[:: max(len(live) // 3, 1)]:
        step = 1e-6 * net.bus.vn_kv.iloc[position] ** 1.5
        for part, column in enumerate(("p_mw", "q_mvar")):
            probe = pp.create_sgen(net, net.bus.index[position], 0.0)
            net.sgen.loc[probe, column] = step
            above = measure()
            net.sgen.loc[probe, column] = -step
            below = measure()
            net.sgen.loc[probe, column] = 0.0
            for name, row in rows.items():
                expected = (above[name] - below[name]) / (2 * step)
                found = row[:, 2 * network.bus_section[position] + part]
                atol = 1e-3 * np.abs(expected).max() + 1e-7
                np.testing.assert_allclose(found, expected, rtol=0, atol=atol, err_msg=name)
