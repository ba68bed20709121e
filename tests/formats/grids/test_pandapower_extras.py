"""Old columns, stored results, and what is left out of pandapower's JSON and Excel files."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower import control

from flexclear.formats.grids.grid_file import read_grid, write_grid
from flexclear.grid.summary import summarise
from flexclear.model.errors import InputError
from tests.support.grids import feeder


def read(net):
    return read_grid(pp.to_json(net).encode())


def left_out(grid):
    return {each.message: each.elements for each in grid.notes if each.code == "not_taken_over"}


@pytest.fixture(scope="module")
def solved():
    pp.runpp(net := feeder(), numba=False)
    return net


def test_old_columns_are_read_whatever_version_the_file_states(solved):
    net = feeder()
    net.trafo3w = net.trafo3w.rename(columns={"pfe_kw": "pfe_mw"})
    net.trafo = net.trafo.rename(columns={"pfe_kw": "pfe_mw"}).assign(pfe_mw=0.008)
    net.load = net.load.filter(regex="^(?!const_)").assign(const_z_percent=[0.0, 30.0, 0.0])
    net.line = net.line.drop(columns=["g_us_per_km", "df"])
    net.switch = net.switch.drop(columns=["z_ohm", "in_ka"])

    found = read(net).net

    assert found.trafo.pfe_kw[0] == 8
    assert found.load.loc[1].filter(regex="const_._[pq]_").sum() == 60
    found.load.loc[:, found.load.columns.str.startswith("const_")] = 0.0
    assert summarise(found)[0].min_vm_pu == round(solved.res_bus.vm_pu.min(), 4)


def test_a_phase_shifter_of_version_2_stays_one():
    net = feeder()
    net.trafo = net.trafo.drop(columns="tap_changer_type").assign(tap_phase_shifter=True)
    net.version = net.format_version = "2.14.0"
    assert read(net).net.trafo.tap_changer_type.tolist() == ["Ideal"]


def test_a_motor_with_no_rated_power_is_read_only_if_it_draws_nothing():
    net = feeder()
    pp.create_motor(net, 3, np.nan, np.nan, in_service=False)
    assert summarise(read(net).net)[0].load_mw == 6

    net.motor["in_service"] = True
    with pytest.raises(InputError, match=r"motor\.0: pn_mech_mw is blank"):
        read(net)


@pytest.mark.parametrize("run", ["converged", "failed", "DC", "of another grid"])
def test_only_the_results_of_a_converged_ac_run_are_compared(solved, run):
    net = copy.deepcopy(solved)
    net.load["p_mw"] *= 2
    net.converged = run != "failed"
    if run == "DC":
        pp.rundcpp(net, numba=False)
    if run == "of another grid":
        net.line = net.line.drop(2)
    codes = {"converged": ["solved_state_differs"], "of another grid": ["note"]}
    assert [each.code for each in read(net).notes] == codes.get(run, [])


def test_what_bears_on_the_flow_or_a_limit_is_listed_once():
    net = feeder()
    control.ConstControl(net, "load", "p_mw", [0, 2])
    control.DiscreteTapControl(net, 0, 0.99, 1.01, in_service=False)
    net["heat_pump"] = pd.DataFrame({"bus": [3], "p_mw": [0.4]})
    pp.create_impedance(net, 2, 4, 0.01, 0.02, sn_mva=3)
    net.ext_grid["max_p_mw"] = 5.0
    pp.set_user_pf_options(net, run_control=True, tolerance_mva=1e-6)

    found = left_out(grid := read(net))

    assert list(found.values()) == [(), ("impedance.0",), ("ext_grid.0",), ()]
    assert "'heat_pump'" in next(iter(found))
    assert list(found)[-1].endswith("not applied: 'run_control'.")
    assert read_grid(write_grid(grid.net)).notes == grid.notes
