"""Each injection keeps its own voltage dependence, and each kind of load counts."""

import copy

import numpy as np
import pandapower as pp
import pytest

from flexclear import clear
from flexclear.grid.summary import summarise
from tests.support import oracle
from tests.support.cases import grid_case, offer
from tests.support.differences import readings_of, topology_of
from tests.support.grids import feeder
from tests.support.twins import run_twin


def mixed_loads():
    """Bus 3 and the bus fused with it hold loads of each kind, and a generator."""
    net = feeder()
    pp.create_switch(net, 3, fused := pp.create_bus(net, 20), "b")
    pp.create_load(net, 3, 0.01, const_z_p_percent=100, const_z_q_percent=100)
    pp.create_load(net, fused, 2.0, 0.9, const_i_p_percent=70, const_z_q_percent=60, scaling=0.5)
    pp.create_sgen(net, 3, 1.2)
    net.ext_grid["vm_pu"] = 0.95
    return net


def test_a_clearing_holds_the_limit_of_the_true_loads():
    forecast = {"load.3.p_mw": [0.01, 2.5], "load.1.p_mw": [4.0, 2.0], "load.4.q_mvar": [0.1, 0.8]}
    case = grid_case(mixed_loads(), [offer("a", 3, 50, bus=3)], forecast=forecast)

    result = clear(case)

    assert result.validation.secure
    for period in range(2):
        before, after = (oracle.solved(case, each, period).res_line for each in (None, result))
        reported = result.validation.before.max_loading_percent[period]
        assert reported == pytest.approx(before.loading_percent.max(), abs=1e-3)
        assert after.loading_percent.max() == pytest.approx(100, abs=0.01)


def test_an_earlier_award_has_constant_power_in_each_contingency():
    grid = {
        "switches": {"switch.0": "closed"},
        "contingencies": [{"id": "n", "elements": ["line.1"]}],
    }
    net = mixed_loads()
    awards = {"earlier_awards": [{"bus": 3, "p_mw": -1.5}]}
    validation = clear(grid_case(net, [], grid=grid | awards)).validation

    net.switch["closed"], net.line.loc[1, "in_service"] = True, False
    pp.create_sgen(net, 3, -1.5)
    run_twin(net)
    found = {each.element: each.value for each in validation.violations if each.contingency}
    assert found["line.2"] == pytest.approx(net.res_line.loading_percent[2], abs=1e-3)


@pytest.mark.parametrize("options", [{"enforce_q_lims": True}, {"voltage_depend_loads": False}])
def test_pandapower_alone_finds_the_true_state_where_generation_cancels_the_load(options):
    net = feeder()
    net.load.loc[1, ["const_z_p_percent", "const_i_q_percent"]] = 100.0
    pp.create_sgen(net, 3, 4.0, 0.4)
    pp.create_gen(net, 2, 0.5, vm_pu=1.03, min_q_mvar=-0.2, max_q_mvar=0.2)
    pp.set_user_pf_options(net, **options)

    topology = topology_of(net)[0]
    values = topology.run_pandapower(topology.snapshot(0), None)

    np.testing.assert_allclose(values, readings_of(net), atol=1e-5)


def test_an_impedance_load_too_large_for_constant_power_is_a_shunt():
    net = feeder(far_load_mw=0.0)
    twin = copy.deepcopy(net)
    pp.create_load(net, 3, 70.0, const_z_p_percent=100)
    pp.create_shunt(twin, 3, 0.0, 70.0)

    topology = topology_of(net)[0]
    values = topology.run_pandapower(topology.snapshot(0), None)

    np.testing.assert_allclose(values, readings_of(twin), rtol=1e-6)


def every_kind(net, bus):
    """Add 0.6 + 0.25 + 0.3 + 0.07 + 0.4 MW that is drawn, and 0.12 + 0.5 + 0.2 MW fed in."""
    pp.create_asymmetric_load(net, bus, 0.1, 0.4, 0.7, q_b_mvar=0.1, scaling=0.5)
    pp.create_motor(net, bus, 0.4, 0.9, efficiency_percent=80, loading_percent=50)
    pp.create_ward(net, bus, 0.2, 0.05, 0.1, 0.0)
    pp.create_xward(net, bus, 0.05, 0.0, 0.02, 0.0, 1.0, 300.0, 1.0)
    pp.create_storage(net, bus, 0.4, 1.0)
    pp.create_asymmetric_sgen(net, bus, 0.02, 0.04, 0.06)
    pp.create_storage(net, bus, -0.5, 1.0)
    pp.create_ward(net, bus, -0.2, 0.0, 0.0, 0.0)
    pp.create_motor(net, bus, 9.0, 0.9, in_service=False)
    return net


def test_the_summary_counts_loads_and_generators_and_lost_load_all_that_draws():
    summary, _ = summarise(every_kind(feeder(), 4))
    assert (summary.load_mw, summary.generation_mw) == (6.85, 0.12)

    case = grid_case(every_kind(feeder(), 4), [], grid={"outages": [{"element": "line.2"}]})
    assert clear(case).validation.unsupplied_load_mw == 1 + 1.62


def test_load_scale_scales_every_kind_of_load_and_nothing_else():
    net = every_kind(feeder(far_load_mw=0.0), 3)
    result = clear(grid_case(net, [], grid={"load_scale": 1.5}))

    for table in ("load", "asymmetric_load", "motor"):
        net[table]["scaling"] *= 1.5
    for table in ("ward", "xward"):
        net[table].loc[0, ["ps_mw", "qs_mvar", "pz_mw"]] *= 1.5
    pp.runpp(net, numba=False)
    assert result.validation.before.min_vm_pu[0] == pytest.approx(net.res_bus.vm_pu.min(), abs=1e-6)


@pytest.mark.parametrize(
    ("forecast", "p_mw"),
    [(None, 9.0), ({"sgen.0.q_mvar": [0.1]}, 2.5), ({"sgen.0.p_mw": [2.0]}, 9.0)],
)
def test_a_power_is_limited_before_it_is_scaled(forecast, p_mw):
    net, limits = feeder(), {"min_p_mw": 2.0, "max_p_mw": 3.0, "scaling": 0.5}
    pp.create_sgen(net, 3, p_mw, 0.8, min_q_mvar=-0.3, max_q_mvar=0.3, **limits)
    pp.create_gen(net, 4, p_mw, vm_pu=0.99, **limits)
    pp.set_user_pf_options(net, enforce_p_lims=True, enforce_q_lims=True)
    result = clear(grid_case(net, [], forecast=forecast))

    for column, [value] in (forecast or {}).items():
        net.sgen.loc[0, column.split(".")[2]] = value / 0.5
        net.sgen.loc[0, "max_p_mw"] = 6.0 if column.endswith("p_mw") else 3.0
    loading = np.nanmax(readings_of(net))
    assert result.validation.before.max_loading_percent[0] == pytest.approx(loading, abs=1e-3)
