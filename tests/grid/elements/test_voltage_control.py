"""Remote voltage control. Expected values come from a search on the setpoints of `runpp`."""

import copy
from functools import partial

import numpy as np
import pandapower as pp
import pytest

from flexclear import InputError, clear
from flexclear.grid.grid_warnings import topology_warnings
from flexclear.grid.sensitivity import AcSensitivities
from tests.support.cases import accepted, grid_case, offer
from tests.support.differences import readings_of, topology_of
from tests.support.grids import add_line, feeder
from tests.support.twins import run_with_setpoints


def with_gens(*gens, **options):
    """Return the feeder with a generator for each (bus, regulated bus, vm_pu, most Mvar)."""
    net = feeder()
    for bus, _, vm_pu, most in gens:
        pp.create_gen(net, bus, 0.3, vm_pu=vm_pu, min_q_mvar=-most, max_q_mvar=most)
    net.gen["regulated_bus"] = [float(each[1]) for each in gens]
    pp.set_user_pf_options(net, **options)
    return net


def searched(net, gens, misses):
    twin = copy.deepcopy(net)
    twin.user_pf_options = {}
    return readings_of(twin, run=partial(run_with_setpoints, gens=gens, misses=misses))


def assert_solved_as(net, expected):
    """Both the search's power flow and its validation must find it."""
    topology, _ = topology_of(net, sites=[3])
    topology.solve(topology.snapshot(0, np.array([0.5 + 0j])))
    point = topology.solve(topology.snapshot(0, np.array([0j])))
    validated = topology.run_pandapower(topology.snapshot(0, np.array([0j])), point)
    for values in (topology.monitored.element_values(point), validated):
        np.testing.assert_allclose(np.nan_to_num(values), np.nan_to_num(expected), atol=1e-4)
    return topology


def voltage(net, bus):
    return net.res_bus.vm_pu[bus]


def test_a_generator_holds_another_bus_while_loads_vary_with_voltage():
    net = with_gens((3, 1, 1.002, 9))
    twin = copy.deepcopy(net)
    pp.create_load(net, 3, 1.5, const_z_p_percent=100)
    pp.create_shunt(twin, 3, 0.0, 1.5)
    topology = assert_solved_as(net, searched(twin, [0], lambda n: [voltage(n, 1) - 1.002]))
    assert "newton" in topology.methods_used


@pytest.mark.parametrize("second_bus", [4, 1])
def test_generators_share_a_target_by_their_reactive_ranges(second_bus):
    net = with_gens((3, 1, 1.0, 6), (second_bus, 1, 1.0, 2))

    def misses(net):
        return [voltage(net, 1) - 1, net.res_gen.q_mvar[0] - 3 * net.res_gen.q_mvar[1]]

    assert_solved_as(net, searched(net, [0, 1], misses))


def test_the_first_of_the_generators_at_a_bus_leads():
    net, alone = with_gens((3, 1, 1.0, 9), (3, 2, 1.05, 9)), with_gens((3, 1, 1.0, 9))
    alone.gen["p_mw"] *= 2
    topology = assert_solved_as(net, searched(alone, [0], lambda n: [voltage(n, 1) - 1]))
    assert topology.idle_regulators == [1]


def test_a_slack_generator_holds_another_bus():
    net = with_gens((0, 3, 1.0, 0.1), enforce_q_lims=True)
    net.ext_grid["in_service"], net.gen["slack"] = False, True
    assert_solved_as(net, searched(net, [0], lambda n: [voltage(n, 3) - 1]))


def test_a_generator_at_its_limit_leaves_the_rest_to_the_others():
    net = with_gens((3, 1, 1.0, 9), (4, 1, 1.0, 9), enforce_q_lims=True)
    net.gen.loc[0, "max_q_mvar"] = 0.1

    def misses(net):
        return [voltage(net, 1) - 1, net.res_gen.q_mvar[0] - 0.1]

    assert_solved_as(net, searched(net, [0, 1], misses))


def test_a_target_out_of_reach_does_not_drag_another_generator_to_its_limit():
    net = with_gens((3, 2, 1.3, 0.5), (4, 1, 1.0, 3), enforce_q_lims=True)

    def misses(net):
        return [voltage(net, 1) - 1, net.res_gen.q_mvar[0] - 0.5]

    assert_solved_as(net, searched(net, [0, 1], misses))


@pytest.mark.parametrize("target", ["dead", "the slack", "beyond the slack", "beyond a generator"])
def test_a_generator_that_cannot_act_on_its_target_holds_its_own_bus(target):
    bus = {"the slack": 0, "beyond a generator": 4}.get(target, 5)
    net = with_gens((3, bus, 0.99, 9), *[(2, np.nan, 0.992, 9)] * (target == "beyond a generator"))
    pp.create_bus(net, 110)
    add_line(net, 0, 5, in_service=target != "dead")

    topology, _ = topology_of(net)

    np.testing.assert_allclose(
        topology.run_pandapower(topology.snapshot(0), None), readings_of(net), 1e-5
    )
    [warning] = topology_warnings([topology])
    assert (warning.code, warning.elements) == ("unheld_remote_targets", ("gen.0",))


@pytest.mark.parametrize("most", [9, 0.2])
def test_sensitivities_equal_finite_differences(most):
    net = with_gens((3, 1, 1.0, most), (4, 1, 1.0, most / 2), enforce_q_lims=True)
    topology, _ = topology_of(net, sites=[2])
    point = topology.solve(topology.snapshot(0, np.array([0j])))
    monitored, column = topology.monitored, 2 * topology.connection_sections[0, 0]
    rows = monitored.gradients(AcSensitivities(point), np.arange(len(monitored.element)))
    flowing = ~monitored.thermal | (monitored.excess(point) > -990)

    for part, step in enumerate((1e-3, 1e-3j)):
        above, below = (
            monitored.excess(topology.solve(topology.snapshot(0, np.array([s]))))
            for s in (step, -step)
        )
        expected = (above - below)[flowing] / 2e-3
        np.testing.assert_allclose(rows[flowing, column + part], expected, atol=0.05)


def test_a_clearing_follows_a_forecast_target():
    net = with_gens((4, 2, 1.0, 9))
    net.line.loc[2, "max_i_ka"] = 0.4
    forecast = {"gen.0.vm_pu": [0.99]}
    result = clear(grid_case(net, [offer("a", 2, 50, bus=3)], forecast=forecast))

    assert result.validation.secure
    pp.create_sgen(net, 3, accepted(result)["a"])
    loading = searched(net, [0], lambda n: [voltage(n, 2) - 0.99])[1]
    assert loading == pytest.approx(100, abs=0.005)


def test_forecast_setpoints_that_differ_at_one_bus_are_refused():
    net = with_gens((3, np.nan, 1.0, 9), (3, np.nan, 1.0, 9))
    with pytest.raises(InputError, match="at the same bus have different setpoints"):
        clear(grid_case(net, [], forecast={"gen.1.vm_pu": [0.99]}))


@pytest.mark.parametrize("target", [77, "Bus 1"])
def test_a_target_that_is_no_bus_is_refused(target):
    net = with_gens((3, 1, 1.0, 9))
    net.gen["regulated_bus"] = target
    with pytest.raises(InputError, match=rf"gen\.0: regulated_bus is {target}; there is no such"):
        clear(grid_case(net, []))
