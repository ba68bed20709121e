"""The three-phase equations, against `runpp_3ph`, `runpp`, and power-grid-model."""

import copy

import numpy as np
import pandapower as pp
import power_grid_model as pgm
import pytest

from flexclear.grid.grid_model import GridModel
from flexclear.grid.powers.forecast import Profile
from flexclear.grid.sensitivity import active_flow_mw
from flexclear.grid.snapshot import Connection, Snapshot
from flexclear.model.grid_settings import GridSettings
from tests.support.unbalanced import SOURCE, add_cable, by_runpp_3ph, street


def topology_of(net, connections=(), forecast=(), **settings):
    settings = GridSettings(**{"phases": 3} | settings)
    model = GridModel(copy.deepcopy(net), settings, 1, forecast, connections)
    return model.scenarios(0)[0].topology


def values_of(topology, snapshot=None):
    """Return the values of the fast power flow, once its validation has agreed with them."""
    snapshot = snapshot or topology.snapshot(0)
    point = topology.solve(snapshot)
    values = topology.monitored.phase_values(point)
    assert topology.methods_used == {"fixed_point"}
    assert_close(values, topology.run_pandapower_by_phase(snapshot, point))
    return values


def assert_close(found, expected):
    watched = ~np.isnan(found)
    assert not np.nan_to_num(expected[~watched]).any()
    np.testing.assert_allclose(found[watched], expected[watched], rtol=1e-5, atol=1e-6)


def awkward_street():
    """Two infeeds, delta elements, a ring, fused and dead buses, and gaps in the indices."""
    net = street()
    net.sn_mva = 0.1
    net.switch["closed"] = True
    net.trafo.loc[0, ["vector_group", "shift_degree", "tap_pos"]] = "YNyn", 0, -1
    pp.create_asymmetric_load(net, 2, 0.01, 0.0, 0.004, 0.002, type="delta", scaling=0.5)
    pp.create_sgen(net, 3, 0.006, -0.001, type="delta")
    pp.create_asymmetric_load(net, 0, 0.3, 0.0, 0.1)
    pp.create_asymmetric_load(net, 4, 9.0, in_service=False)
    pp.create_shunt(net, 4, -0.01)
    fused = pp.create_bus(net, 0.4, index=30)
    pp.create_switch(net, 1, fused, "b")
    pp.create_load(net, fused, 0.01)
    other, dead = pp.create_bus(net, 0.4, index=40), pp.create_bus(net, 0.4, index=50)
    pp.create_ext_grid(net, other, vm_pu=1.04, **SOURCE | {"s_sc_max_mva": 5.0})
    add_cable(net, other, 4, 0.4)
    pp.create_switch(net, 2, add_cable(net, 2, dead), "l", closed=False)
    pp.create_asymmetric_load(net, dead, 0.01, type="delta")
    return net


def test_the_power_flow_is_that_of_runpp_3ph():
    net, injected = awkward_street(), [(3, "b", 0.01 + 0.002j), (4, None, -0.009), (50, "a", 1)]
    forecast = (
        Profile("asymmetric_load", "p_c_mw", np.array([1, 0]), np.array([[0.014, 0.007]])),
        Profile("asymmetric_sgen", "q_a_mvar", np.array([0]), np.array([[0.002]])),
        Profile("load", "p_mw", np.array([0]), np.array([[0.021]])),
        Profile("ext_grid", "vm_pu", np.array([1]), np.array([[1.05]])),
    )
    topology = topology_of(net, [Connection(*each[:2]) for each in injected], forecast)
    injection, factors = np.array([each[2] for each in injected]), np.array([1.1, 0.8, 1, 1, 1])
    snapshot = Snapshot(0, injection, {"trafo.0": 1}, {"asymmetric_load": factors})

    net.asymmetric_load.loc[[1, 0], "p_c_mw"] = 0.014 / 0.5, 0.007
    net.asymmetric_load["scaling"] *= factors
    net.asymmetric_sgen["q_a_mvar"], net.trafo["tap_pos"] = 0.002, 1
    net.load.loc[0, "p_mw"], net.ext_grid.loc[1, "vm_pu"] = 0.021, 1.05
    assert_close(values_of(topology, snapshot), by_runpp_3ph(net, injected)[0])


def test_on_a_balanced_grid_each_phase_is_as_runpp_has_it():
    """`runpp_3ph` alone would drop, misread or refuse each of these."""
    net = street()
    net.asymmetric_load["in_service"] = net.asymmetric_sgen["in_service"] = False
    net.trafo["vector_group"] = "Dyn5"
    net.load["type"] = "H0"
    behind, beyond, star = pp.create_buses(net, 3, 0.4)
    pp.create_switch(net, 4, behind, "b", z_ohm=0.05)
    zero = dict.fromkeys(("rft0_pu", "xft0_pu"), 0.03)
    pp.create_impedance(net, behind, beyond, 0.01, 0.01, 0.1, bf_pu=0.05, **zero)
    pp.create_load(net, beyond, 0.02, 0.01, const_z_p_percent=60, const_i_q_percent=50)
    pp.create_sgen(net, 3, 0.01, type="PV")
    pp.create_storage(net, 3, 0.02, 1.0, q_mvar=0.003, scaling=0.9)
    pp.create_motor(net, 2, 0.01, 0.8, efficiency_percent=90)
    pp.create_ward(net, 4, 0.004, 0.001, 0.005, 0.002)
    pp.create_shunt(net, 0, 0.001, in_service=False)
    pp.create_gen(net, 2, 1.0, in_service=False)
    winding = (20, 0.4, 0.4, 1, 1, 1, 4, 4, 4, 1, 1, 1, 0, 0)
    pp.create_transformer3w_from_parameters(net, 0, 1, star, *winding, in_service=False)

    values = values_of(topology_of(net))

    pp.runpp(net, numba=False, tolerance_mva=1e-10)
    loadings = [net[f"res_{table}"].loading_percent for table in ("line", "trafo", "trafo3w")]
    assert_close(values, np.tile(np.concatenate([*loadings, net.res_bus.vm_pu]), (3, 1)))


@pytest.mark.parametrize(("out", "supplied"), [("bus.4", 4), ("trafo.0", 1)])
def test_outages_at_which_runpp_3ph_alone_fails_are_validated(out, supplied):
    values = values_of(topology_of(street(), outages=[{"element": out}]))

    assert np.isfinite(values[:, 5:]).sum(axis=1).tolist() == [supplied] * 3


def test_a_rated_switch_carries_what_lies_behind_it():
    net = street()
    end = pp.create_bus(net, 0.4)
    pp.create_switch(net, 3, end, "b", in_ka=0.1)
    net.asymmetric_load["bus"] = end
    pp.create_asymmetric_load(net, end, 0.003, 0.0, 0.008, type="delta")
    topology = topology_of(net)
    position = topology.monitored.limits.position["switch.1"]

    fed = by_runpp_3ph(net)[1].res_line_3ph.loc[1, [f"i_{p}_to_ka" for p in "abc"]].to_numpy(float)
    # The open line.3 draws 0.003 A at bus 3 as well.
    assert values_of(topology)[:, position] == pytest.approx(1000 * fed, abs=0.01)


def test_sensitivities_match_differences_of_runpp_3ph():
    net = street()
    net.sn_mva = 0.001  # runpp_3ph stops at a mismatch that is a share of this.
    pp.create_asymmetric_load(net, 2, 0.01, 0.0, 0.004, type="delta")
    topology = topology_of(net)
    point, monitored = topology.solve(topology.snapshot(0)), topology.monitored
    sensitivities, network = topology.sensitivities(point), point.network
    limits = np.flatnonzero(monitored.side > 0)
    values = monitored.phase_values(point)[monitored.conductor, monitored.element]
    own = monitored.limits.upper[monitored.element] + monitored.excess(point) * monitored.tolerance
    limits = limits[np.isclose(own, values, rtol=1e-12)[limits] & (values[limits] > 0.5)]
    rows = monitored.gradients(sensitivities, limits) * monitored.tolerance[limits, None]
    first_end = network.terminals.first_of([0])
    rows = np.vstack([rows, sensitivities.active_flow(first_end)])

    def measure(step):
        values, solved = by_runpp_3ph(net, [(3, "b", step), (3, "c", 2j * step)])
        flow = solved.res_line_3ph.loc[0, [f"p_{p}_from_mw" for p in "abc"]].sum()
        return np.append(values[monitored.conductor[limits], monitored.element[limits]], flow)

    above, below = measure(1e-5), measure(-1e-5)
    on_b = 2 * (network.bus_section[3] + 1)
    found = rows[:, on_b] + 2 * rows[:, on_b + 3]
    np.testing.assert_allclose(found, (above - below) / 2e-5, rtol=1e-3, atol=1e-3)
    assert active_flow_mw(point, first_end) == pytest.approx((above + below)[-1] / 2, abs=1e-7)


def test_power_grid_model_confirms_a_feeder():
    net = street()
    net.ext_grid["s_sc_max_mva"] = 1e6  # Unlike pandapower's, its source is not ideal.
    net.trafo[["pfe_kw", "i0_percent", "mag0_percent"]] = 0.0, 0.0, 1e8
    net.line["in_service"] = [True, True, True, False]
    values, lines = values_of(topology_of(net)), net.line[:3]
    ids = iter(range(100, 200))

    def component(kind, rows, **columns):
        array = pgm.initialize_array("input", kind, rows)
        for name, cells in ({"id": [next(ids) for _ in range(rows)]} | columns).items():
            array[name] = cells
        return {kind: array}

    def appliance(kind, node, kw, kvar):
        powers = {"p_specified": np.multiply([kw], 1e3), "q_specified": np.multiply([kvar], 1e3)}
        return component(kind, 1, node=node, status=1, type=pgm.LoadGenType.const_power, **powers)

    km, closed = lines.length_km.to_numpy(), {"from_status": 1, "to_status": 1}
    cable = {"r1": 0.32, "x1": 0.08, "c1": 260e-9, "r0": 1.28, "x0": 0.32, "c0": 150e-9}
    cable = {name: value * km for name, value in cable.items()} | {"tan1": 0, "tan0": 0}
    cable |= {"from_node": lines.from_bus, "to_node": lines.to_bus, "i_n": 1e3 * lines.max_i_ka}
    dyn5 = {"winding_from": pgm.WindingType.delta, "winding_to": pgm.WindingType.wye_n, "clock": 5}
    dyn5 |= {"from_node": 0, "to_node": 1, "u1": 20e3, "u2": 400, "sn": 250e3, "uk": 0.04}
    dyn5 |= {"pk": 2500} | dict.fromkeys(("i0", "p0", "tap_side", "tap_pos", "tap_size"), 0)
    feeder = {
        **component("node", 5, id=range(5), u_rated=1e3 * net.bus.vn_kv),
        **component("source", 1, node=0, status=1, u_ref=1.03, sk=1e12),
        **component("transformer", 1, tap_min=0, tap_max=0, **dyn5, **closed),
        **component("line", 3, **cable, **closed),
        **appliance("asym_load", 3, [4, 25, 2], [0, 4, 0]),
        **appliance("asym_gen", 4, [0, 0, 12], [0, 0, 0]),
        **appliance("sym_load", 2, 15, 3),
    }
    solved = pgm.PowerGridModel(feeder).calculate_power_flow(symmetric=False)

    amperes = np.maximum(solved["line"]["i_from"], solved["line"]["i_to"])
    assert values[:, :3] == pytest.approx(amperes.T / lines.max_i_ka.to_numpy() / 10, abs=1e-3)
    assert values[:, 5:] == pytest.approx(solved["node"]["u_pu"].T, abs=1e-6)
    assert np.ptp(values[:, -2]) > 0.05
