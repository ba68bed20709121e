import copy

import numpy as np
import pandapower as pp
import pytest
from pandapower import networks

from flexclear.formats.grids.grid_file import read_grid, write_grid
from flexclear.grid.summary import summarise
from flexclear.model.errors import InputError


@pytest.fixture(scope="module")
def example():
    return networks.example_simple()


@pytest.fixture
def net(example):
    return copy.deepcopy(example)


def warnings_of(net):
    _, warnings = summarise(read_grid(write_grid(net)).net)
    return {warning.code: warning.elements for warning in warnings}


def test_all_faults_are_named_at_once(net):
    net.bus.loc[6, "vn_kv"] = 0
    net.load.loc[0, "bus"] = 99
    net.trafo.loc[0, "shift_degree"] = np.nan
    net.line["max_loading_percent"] = [None, "80 %", 80, 80]
    net.bus.loc[3, ["min_vm_pu", "max_vm_pu"]] = 1.1, 0.9
    with pytest.raises(InputError) as refusal:
        read_grid(write_grid(net))
    located = {fault.location for fault in refusal.value.faults}
    assert located == {"bus.6", "load.0", "trafo.0", "line.1", "bus.3"}


@pytest.mark.parametrize(
    ("table", "column", "value"),
    [("bus", "vn_kv", 20_000), ("load", "p_mw", -1e30), ("line", "x_ohm_per_km", 1e300)],
)
def test_an_absurd_magnitude_is_named(net, table, column, value):
    net[table].loc[0, column] = value
    with pytest.raises(InputError, match=rf"^{table}\.0: {column} is .* check its unit"):
        read_grid(write_grid(net))


@pytest.mark.parametrize("value", [None, "50", 0, np.nan])
def test_a_frequency_that_is_no_positive_number_is_named(net, value):
    net.f_hz = value
    with pytest.raises(InputError, match=r"^f_hz: is "):
        read_grid(write_grid(net))


def test_an_upper_limit_of_zero_means_none_given(net):
    net.line["max_loading_percent"] = [0, 80, 0, np.nan]
    grid = read_grid(write_grid(net))
    np.testing.assert_array_equal(grid.net.line.max_loading_percent, [np.nan, 80, np.nan, np.nan])
    assert "line.0 (2 in all)" in grid.notes[0].message


def test_a_sound_grid_has_no_warnings(net):
    assert warnings_of(net) == {}


def test_what_would_falsify_a_market_is_warned_of(net):
    net.line.loc[[0, 2], "max_i_ka"] = 99_999, np.nan
    net.trafo = net.trafo.assign(tap_pos=3.0, tap_changer_type=None)
    lonely = pp.create_bus(net, 20)
    net.bus.loc[4, "min_vm_pu"] = 0.0
    assert warnings_of(net) == {
        "unrated_lines": ("line.0", "line.2"),
        "ineffective_taps": ("trafo.0",),
        "unsupplied_buses": (f"bus.{lonely}",),
        "open_voltage_limits": ("bus.4",),
    }


def test_a_grid_that_cannot_carry_its_own_loads_has_no_voltages(net):
    net.load["p_mw"], net.load["scaling"] = 20_000.0, 1.0
    summary, warnings = summarise(net)
    assert warnings[0].code == "no_power_flow"
    assert "20000 MW of load" in warnings[0].message
    assert (summary.load_mw, summary.max_vm_pu) == (20_000, None)


def test_a_grid_with_no_solution_at_all_is_refused_with_the_cause(net):
    net.line.loc[0, "x_ohm_per_km"] = 0.0
    with pytest.raises(InputError, match=r"line\.0 has no reactance"):
        summarise(net)
