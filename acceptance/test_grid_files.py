"""Real grid files give their published figures, as read and as stored."""

from pathlib import Path

import pandapower as pp
import pytest

from flexclear.formats.grids.grid_file import read_grid, write_grid
from flexclear.grid.summary import summarise

FILES = Path(__file__).parents[2] / "shared" / "files"


@pytest.fixture(params=["as read", "as stored"])
def read(request):
    def read_file(name, expected_format):
        grid = read_grid((FILES / name).read_bytes())
        assert grid.format == expected_format
        return grid.net if request.param == "as read" else read_grid(write_grid(grid.net)).net

    return read_file


def test_json_of_pandapower_1(read):
    summary, _ = summarise(read("example_1.6.1.json", "pandapower_json"))
    assert (summary.buses, round(summary.load_mw, 2), summary.min_vm_pu) == (57, 216.61, 0.9450)


def test_workbook_of_pandapower_2(read):
    summary, warnings = summarise(read("hamlet_electricity.xlsx", "pandapower_excel"))
    assert (summary.buses, summary.lines, summary.transformers) == (21, 19, 1)
    # Its load sheet puts over 1,000 MW behind a transformer of 0.63 MVA.
    assert warnings[0].code == "no_power_flow"


def test_matpower_feeder_in_kw_and_ohms(read):
    net = read("case33bw.m", "matpower")
    summary, warnings = summarise(net)
    assert (summary.load_mw, summary.min_vm_pu) == (3.715, 0.9131)
    assert [(warning.code, warning.count) for warning in warnings] == [("unrated_lines", 37)]
    pp.runpp(net, numba=False)
    assert round(net.res_line.pl_mw.sum() * 1000, 2) == 202.68
    assert net.res_bus.vm_pu.idxmin() == 18  # The end of the main feeder, in the file's numbers.


def test_zipped_cgmes(read):
    summary, _ = summarise(read("SimBench_1-HVMV-mixed-1.105-0-sw_modified.zip", "cgmes"))
    assert (summary.buses, round(summary.load_mw, 2), summary.min_vm_pu) == (605, 538.87, 1.0390)
