"""Read a grid in an exchange format, and compare its power flow with another's."""

import pandapower as pp
import pypowsybl
import pytest

from flexclear.formats.grids.grid_file import read_grid


def edited(text, *changes):
    """Return a text with each old part, which must occur once, replaced by the new one after it."""
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    return text


def read(text, *changes):
    return read_grid(edited(text, *changes).encode())


def solved(net):
    pp.runpp(net, numba=False)
    return net


def lost(grid):
    """Return the elements of each warning of something left out, by its first three words."""
    notes = (note for note in grid.notes if note.code == "not_taken_over")
    return {" ".join(note.message.split()[:3]): note.elements for note in notes}


def _voltages(net):
    by_name = net.res_bus.set_index(net.bus.name)
    return {(name, k): row[k] for name, row in by_name.iterrows() for k in ("vm_pu", "va_degree")}


def assert_same_flow(net, twin):
    """Compare the twin's voltages, and the highest loading of each kind of branch."""
    ours, theirs = _voltages(solved(net)), _voltages(solved(twin))
    assert {key: ours[key] for key in theirs} == pytest.approx(theirs, abs=1e-5)
    for table in ("res_line", "res_trafo", "res_trafo3w"):
        expected = pytest.approx(twin[table].loading_percent.max(), abs=1e-3, nan_ok=True)
        assert net[table].loading_percent.max() == expected, table


def powsybl_flow(name, text):
    """Return a file's network, solved by PowSyBl's own load flow."""
    network = pypowsybl.network.load_from_string(name, text)
    exact = {"newtonRaphsonConvEpsPerEq": "1e-9", "useLoadModel": "true"}
    exact["generatorsWithZeroMwTargetAreNotStarted"] = "false"
    settings = pypowsybl.loadflow.Parameters(distributed_slack=False, provider_parameters=exact)
    assert pypowsybl.loadflow.run_ac(network, settings)[0].status.name == "CONVERGED"
    return network


def assert_agrees_with_powsybl(name, text):
    """Compare the voltage of each bus that has a name of its own."""
    grid = read_grid(text.encode())
    net, buses = solved(grid.net), powsybl_flow(name, text).get_bus_breaker_view_buses()
    buses.index = buses.name.str.strip().where(buses.name != "", buses.index)
    ours = net.res_bus.assign(kv=net.res_bus.vm_pu * net.bus.vn_kv)
    ours.index = net.bus.name.where(net.bus.name.isin(buses.index), net.bus.origin_id)
    shared = buses.index.intersection(ours.dropna().index)
    assert len(shared) >= 2
    assert list(ours.kv[shared]) == pytest.approx(list(buses.v_mag[shared]), rel=1e-6)
    assert list(ours.va_degree[shared]) == pytest.approx(list(buses.v_angle[shared]), abs=1e-4)
    return grid
