import numpy as np
import pandapower as pp
import pandapower.networks as networks
import pytest

from flexclear import clear
from flexclear.grid.elements.internals import mean_setpoint
from flexclear.grid.network import DEAD
from flexclear.grid.powers.forecast import Profile
from flexclear.grid.sensitivity import dc_ptdfs
from tests.support.cases import grid_case
from tests.support.differences import assert_sensitivities_match, readings_of, topology_of
from tests.support.grids import add_line, feeder, random_grid

RANDOM = [(seed, meshed) for seed in range(10) for meshed in (False, True)]


def own_readings(point, limits):
    values = np.full(len(limits.names), np.nan)
    terminals, nodes = point.network.terminals, point.network.bus_node
    np.fmax.at(values, terminals.element, terminals.loading(point.current, point.magnitude))
    values[limits.branches :] = np.where(nodes == DEAD, np.nan, np.abs(point.voltage[nodes]))
    return values


@pytest.mark.parametrize(("seed", "meshed"), RANDOM)
def test_the_fast_power_flow_equals_runpp(seed, meshed):
    net, random = random_grid(seed, meshed=meshed), np.random.default_rng(seed)
    sites = random.choice(net.bus.index, 4, replace=False).tolist()
    injection = random.uniform(-0.5, 0.5, 4) + 1j * random.uniform(-0.2, 0.2, 4)
    forecast = [
        Profile(
            table, "p_mw", net[table].index.to_numpy(), random.uniform(0, 1, (2, len(net[table])))
        )
        for table in ("load", "sgen", "storage", "gen")
    ]
    topology, limits = topology_of(net, sites, forecast, periods=2)
    topology.solve(topology.snapshot(0, 0 * injection))
    topology.methods_used.clear()

    point = topology.solve(topology.snapshot(1, injection))

    assert topology.methods_used <= {"fixed_point", "newton"}
    for profile in forecast:
        table = net[profile.table]
        if "q_mvar" in table:
            table["q_mvar"] *= table.scaling
        table["p_mw"], table["scaling"] = profile.values[1], 1.0
    pp.create_sgens(net, sites, injection.real, injection.imag)
    expected, found = readings_of(net), own_readings(point, limits)
    branches = limits.branches
    np.testing.assert_allclose(found[branches:], expected[branches:], rtol=0, atol=1e-7)
    np.testing.assert_allclose(*np.nan_to_num([found, expected])[:, :branches], rtol=0, atol=1e-4)


def with_options(net, **options):
    pp.set_user_pf_options(net, **options)
    return net


def distributed_slack():
    net = with_options(networks.case9(), distributed_slack=True)
    net.ext_grid["slack_weight"], net.gen["slack_weight"] = 1.0, [2.0, 1.0]
    return net


GRIDS = {
    "multivoltage": networks.example_multivoltage,
    "two slacks": networks.mv_oberrhein,
    "loading by power": lambda: with_options(feeder(), trafo_loading="power"),
    "distributed slack": distributed_slack,
    **{f"random {s} {m}": lambda s=s, m=m: random_grid(s, meshed=m) for s, m in RANDOM[:12]},
}


@pytest.mark.parametrize("name", GRIDS)
def test_sensitivities_equal_finite_differences(name):
    assert_sensitivities_match(GRIDS[name]())


@pytest.mark.parametrize("seed", range(3))
def test_dc_ptdfs_equal_differences_of_rundcpp(seed):
    net = random_grid(seed, meshed=True)
    topology, _ = topology_of(net)
    network, bus = topology.network, net.load.bus.iloc[5]
    terminals = network.terminals.first_of(range(len(net.line)))

    ptdfs = dc_ptdfs(network, terminals)[:, 2 * network.bus_node[net.bus.index.get_loc(bus)]]

    pp.rundcpp(net, numba=False)
    before = net.res_line.p_from_mw.copy()
    pp.create_sgen(net, bus, 1.0)
    pp.rundcpp(net, numba=False)
    np.testing.assert_allclose(
        ptdfs, (net.res_line.p_from_mw - before).loc[net.line.index], atol=1e-8
    )
    assert np.abs(ptdfs).max() > 0.1


def test_a_load_too_heavy_for_the_fixed_point_goes_to_newton():
    net = feeder(far_load_mw=55.0)
    topology, limits = topology_of(net, sites=[3])
    topology.solve(topology.snapshot(0, np.array([20.0 + 0j])))

    point = topology.solve(topology.snapshot(0, np.array([0j])))

    assert topology.methods_used == {"fixed_point", "newton"}
    np.testing.assert_allclose(own_readings(point, limits), readings_of(net), rtol=1e-7)


def test_a_power_flow_with_no_solution_says_so():
    topology, _ = topology_of(feeder(far_load_mw=500.0))
    assert topology.solve(topology.snapshot(0)) is None


def test_pandapower_corrects_a_wrong_guess():
    net = feeder()
    topology, _ = topology_of(net, sites=[3])
    wrong = topology.solve(topology.snapshot(0, np.array([3.0 + 0j])))
    topology.run_pandapower(topology.snapshot(0, np.array([3.0 + 0j])), None)

    readings = topology.run_pandapower(topology.snapshot(0, np.array([0j])), wrong)

    np.testing.assert_allclose(readings, readings_of(net), atol=1e-6)


def test_a_grid_on_which_a_flat_start_fails_is_solved():
    net = feeder()
    near, far = pp.create_buses(net, 2, [25, 25])
    pp.create_transformer_from_parameters(net, near, 3, 1e5, 20, 20, 0.4, 10, 0, 0)
    add_line(net, near, far)
    pp.create_load(net, far, 1.0)
    pp.create_xward(net, 4, 0.5, 0.0, 0.0, 0.0, 1.0, 30.0, 0.99)
    with pytest.raises(pp.LoadflowNotConverged):
        readings_of(net)

    topology = topology_of(net)[0]
    values = topology.run_pandapower(topology.snapshot(0), None)

    pp.runpp(net, numba=False, init_vm_pu=[1, 1, 1, 1, 1, 0.8, 0.8])
    np.testing.assert_allclose(values[-7:], net.res_bus.vm_pu, atol=1e-7)


def test_an_auxiliary_bus_has_no_limits():
    net = feeder(far_load_mw=1.0)
    pp.create_transformer_from_parameters(net, pp.create_bus(net, 25), 3, 9, 20, 20, 0.4, 10, 0, 0)
    net.bus["auxiliary"] = net.bus.vn_kv == 25
    validation = clear(grid_case(net, [], grid={"min_vm_pu": 0.95})).validation
    assert (validation.secure, validation.before.min_vm_pu[0] > 0.95) == (True, True)


def test_the_start_that_is_handed_to_runpp_is_the_one_it_would_choose():
    net = feeder()
    pp.create_gens(net, [2, 3, 4], 0.1, [1.01, 1.2, 1.003], in_service=[True, False, True])
    pp.runpp(net, numba=False)
    assert mean_setpoint(net) == net._options["init_vm_pu"] == pytest.approx(3.013 / 3)
