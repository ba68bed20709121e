"""A switch's rating is a limit. Expected values come from pandapower, on a twin if need be."""

import numpy as np
import pandapower as pp
import pytest

from flexclear import InputError, clear
from flexclear.analysis.estimates import estimate_needs
from flexclear.grid.grid_model import GridModel
from flexclear.grid.sensitivity import AcSensitivities, dc_ptdfs
from flexclear.model.grid_settings import GridSettings
from flexclear.model.request_terms import RequestTerms
from tests.support import oracle
from tests.support.cases import accepted, grid_case, missing, offer, reasons
from tests.support.differences import assert_sensitivities_match, readings_of, topology_of
from tests.support.grids import add_line, feeder, random_grid


def with_coupler(in_ka=0.05, z_ohm=0.0):
    """Return the sound feeder with switch.1 from bus 2 to bus 5, behind which 2.5 MW are drawn."""
    net = feeder(far_load_mw=1.0)
    pp.create_buses(net, 2, 20)
    pp.create_switch(net, 2, 5, "b", in_ka=in_ka, z_ohm=z_ohm)
    add_line(net, 5, 6)
    pp.create_loads(net, [5, 6], [1.5, 1.0], [0.3, 0.1], const_z_p_percent=[50, 0])
    pp.create_shunt(net, 5, -0.2)
    return net


def rated_everywhere(seed):
    net = random_grid(seed, meshed=seed % 2 == 0)
    ends = [("l", net.line.to_bus.iloc[:3]), ("t", net.trafo.hv_bus), ("t", net.trafo.lv_bus)]
    for kind, buses in ends:
        pp.create_switches(net, buses, buses.index, kind)
    net.switch["in_ka"] = 0.1
    net.switch.loc[net.switch.index[net.switch.et == "b"][2:3], "z_ohm"] = 0.05
    return net


def warned(result):
    return {each.code: each.elements for each in result.grid_warnings}


@pytest.mark.parametrize("seed", range(2))
def test_loadings_equal_pandapowers(seed):
    net = rated_everywhere(seed)
    topology, limits = topology_of(net)
    point = topology.solve(topology.snapshot(0))
    expected = np.nan_to_num(readings_of(net))

    assert sum(name.startswith("switch") for name in limits.names) == len(net.switch)
    for values in (
        topology.monitored.element_values(point),
        topology.run_pandapower(topology.snapshot(0), point),
    ):
        np.testing.assert_allclose(np.nan_to_num(values), expected, atol=1e-4)


def test_a_switch_at_each_winding_of_a_three_winding_transformer():
    net = feeder()
    buses = [0, *pp.create_buses(net, 2, [20, 10])]
    pp.create_transformer3w(net, *buses, "63/25/38 MVA 110/20/10 kV")
    pp.create_loads(net, buses[1:], [3.0, 5.0])
    for bus in buses:
        pp.create_switch(net, bus, 0, "t3", in_ka=0.2)
    topology, limits = topology_of(net)

    values = topology.run_pandapower(topology.snapshot(0), None)[
        limits.branches - 3 : limits.branches
    ]

    pp.runpp(net, numba=False)
    currents = net.res_trafo3w.loc[0, ["i_hv_ka", "i_mv_ka", "i_lv_ka"]]
    np.testing.assert_allclose(values, currents / 0.2 * 100)


def test_sensitivities_tell_the_two_sides_of_a_coupler_apart():
    net = with_coupler()
    assert_sensitivities_match(net, probed=[2, 5])

    topology, limits = topology_of(net, sites=[5])
    network, point = topology.network, topology.solve(topology.snapshot(0, np.array([0j])))
    terminal = network.terminals.first_of([limits.position["switch.1"]])
    ptdfs = dc_ptdfs(network, terminal)[0, 2 * network.bus_section]
    np.testing.assert_allclose(ptdfs, [0, 0, 0, 0, 0, -1, -1], atol=1e-9)
    injection = np.zeros(network.sections, dtype=complex)
    injection[topology.connection_sections[0]] = step = 0.01 + 0.02j
    predicted, _ = AcSensitivities(point).predict(injection.view(float))
    np.testing.assert_allclose(
        predicted, topology.solve(topology.snapshot(0, np.array([step]))).current, atol=1e-5
    )


@pytest.mark.parametrize("z_ohm", [0.0, 0.01])
def test_only_offers_behind_an_overloaded_switch_relieve_it(z_ohm):
    offers = [offer("before", 2, 1, bus=2), offer("behind", 2, 50, bus=5)]
    case = grid_case(with_coupler(z_ohm=z_ohm), offers)

    result = clear(case)

    assert (result.validation.violations_before, result.validation.secure) == (1, True)
    assert list(accepted(result)) == ["behind"]
    loading = oracle.solved(case, result).res_switch.loading_percent[1]
    assert loading == pytest.approx(100, abs=0.01)


def test_no_activation_overloads_a_switch():
    net = with_coupler(in_ka=0.08)
    request = {"id": "r", "element": "trafo.0", "direction": "up", "quantity": 5.4}
    case = grid_case(net, [offer("a", 9, 50, bus=6)], [request])

    result = clear(case)

    assert missing(result)["r"] > 0.05
    assert oracle.excess(oracle.solved(case, result), case)["switch.1"] == pytest.approx(0, abs=0.1)


def test_a_request_lowers_the_flow_through_a_switch():
    request = {"id": "r", "element": "switch.1", "direction": "up", "quantity": 0.4}
    case = grid_case(with_coupler(0.2), [offer("a", 2, 50, bus=5)], [request])
    before, after = (oracle.solved(case, r).res_switch.p_from_mw[1] for r in (None, clear(case)))
    assert before - after == pytest.approx(0.4, abs=1e-4)


def test_providers_are_told_which_buses_act_on_a_switch():
    [need] = estimate_needs(GridModel(with_coupler(), GridSettings(), 1), [], detect=True).detected
    strong = need.buses[need.effects[:, 0] > 0.9]
    assert (need.element, need.direction, strong.tolist()) == ("switch.1", "up", [5, 6])


@pytest.mark.parametrize("cause", ["a loop", "a generator"])
def test_an_undetermined_current_is_not_guessed(cause):
    net = with_coupler()
    if cause == "a loop":
        pp.create_switch(net, 5, third := pp.create_bus(net, 20), "b", in_ka=0.05)
        pp.create_switch(net, third, 2, "b")
    else:
        pp.create_gens(net, [2, 5], 0.1, vm_pu=0.99)
    pp.create_switch(net, spur := pp.create_bus(net, 20), 5, "b", in_ka=0.01, index=9)
    pp.create_load(net, spur, 0.5)

    result = clear(grid_case(net, []))

    unknown = ("switch.1", "switch.2") if cause == "a loop" else ("switch.1",)
    assert warned(result) == {"undetermined_switches": unknown}
    assert [each.element for each in result.validation.violations] == ["switch.9"]


def test_an_outage_or_a_contingency_opens_a_switch():
    net = with_coupler(0.2)
    pp.create_switch(net, 1, 2, "l")
    grid = {
        "outages": [{"element": "switch.1"}],
        "contingencies": [{"id": "trip", "elements": ["switch.2"]}],
    }
    result = clear(grid_case(net, [offer("a", 1, 50, bus=6)], grid=grid))

    assert result.validation.unsupplied_load_mw == 2.5
    assert result.validation.contingencies[0].lost_load_mw == 1.0
    assert reasons(result) == {"a": "unavailable"}


def test_a_request_on_an_unrated_switch_is_refused():
    net, message = with_coupler(np.nan), r"element: switch\.1 has no rating.* in_ka"
    with pytest.raises(InputError, match=message):
        clear(grid_case(net, [], [{"id": "r", "element": "switch.1"}]))
    model = GridModel(net, GridSettings(), 1)
    with pytest.raises(InputError, match=message):
        estimate_needs(model, [RequestTerms(element="switch.1")], detect=False)


def test_a_request_on_an_open_switch_buys_nothing_and_says_why():
    held, grid = {"id": "r", "element": "switch.1"}, {"switches": {"switch.1": "open"}}
    requests = [held, held | {"id": "flow", "direction": "up", "quantity": 0.3}]
    result = clear(grid_case(with_coupler(), [offer("a", 1, 50, bus=2)], requests, grid=grid))

    assert not result.activations
    assert warned(result) == {"open_switches_requested": ("switch.1",)}
