import gzip
import io
import json
import sys
import zipfile

import numpy as np
import openpyxl
import pandapower as pp
import pandas as pd
import pytest
from pandapower import control, networks
from pandapower.io_utils import to_dict_of_dfs

from flexclear.formats.grids import pandapower_excel
from flexclear.formats.grids.grid_file import read_grid, write_grid
from flexclear.grid.controllers.kept import kept_controllers
from flexclear.model.errors import InputError

POINT = {"coordinates": [7.5, 48.0], "type": "Point"}


@pytest.fixture(scope="module")
def original():
    net = networks.example_simple()
    net.trafo["tap_pos"] = 3.0
    net.bus.loc[1, ["name", "geo"]] = "NA", json.dumps(POINT)
    net.user_pf_options = {"trafo_model": "pi", "enforce_q_lims": False}
    control.DiscreteTapControl(net, 0, 0.99, 1.01)
    control.SplineCharacteristic(net, [-9, 0, 9], [8.0, 12.0, 20.0])
    pp.runpp(net, numba=False)
    return net


@pytest.fixture
def sheets(original):
    """The tables that `to_excel` writes, one a sheet."""
    tables = to_dict_of_dfs(original, include_empty_tables=False, include_std_types=False)
    return {name: table.copy() for name, table in tables.items()}


def workbook(sheets, **options):
    file = io.BytesIO()
    with pd.ExcelWriter(file, engine="openpyxl") as writer:
        for name, table in sheets.items():
            table.to_excel(writer, sheet_name=name, **options)
    return file.getvalue()


def stored_and_solved(data, original):
    net = read_grid(write_grid(read_grid(data).net)).net
    pp.runpp(net, numba=False)
    np.testing.assert_allclose(net.res_bus.to_numpy(), original.res_bus.to_numpy(), atol=1e-8)
    return net


def as_version_2(sheets):
    sheets["trafo"] = sheets["trafo"].drop(columns="tap_changer_type")
    sheets["load"] = sheets["load"].filter(regex="^(?!const_)")
    sheets["bus"] = sheets["bus"].drop(columns="geo")
    sheets["bus_geodata"] = pd.DataFrame({"x": 7.5, "y": 48.0, "coords": None}, index=[1, 99])
    sheets["line_geodata"] = pd.DataFrame(
        [[1.5, 2.5, 3.5, 4.5, None, None]], columns=["x0", "y0", "x1", "y1", "x2", "y2"]
    )


def test_a_workbook_of_this_version_reads(sheets, original):
    data = gzip.compress(workbook(sheets))
    grid = read_grid(data)
    assert (grid.format, len(grid.notes)) == ("pandapower_excel", 0)
    net = stored_and_solved(data, original)
    assert (net.bus.name[1], json.loads(net.bus.geo[1])) == ("NA", POINT)
    assert net.characteristic.object[0](9) == pytest.approx(20)


@pytest.mark.parametrize(
    "parameters",
    [
        pd.DataFrame({"version": ["2.13.1"], "format_version": ["2.12.0"]}),
        pd.DataFrame({"parameter": {"name": None, "version": "2.2.0", "f_hz": 50}}),
        pd.DataFrame(),
    ],
    ids=["in a row", "in a column", "missing"],
)
def test_a_workbook_of_version_2_keeps_its_taps_and_map(sheets, original, parameters):
    as_version_2(sheets)
    net = stored_and_solved(workbook(sheets | {"parameters": parameters}), original)
    assert json.loads(net.bus.geo[1]) == POINT
    assert json.loads(net.line.geo[0])["coordinates"] == [[1.5, 2.5], [3.5, 4.5]]


def test_a_workbook_edited_by_hand_reads(sheets, original):
    sheets["switch"]["closed"] = sheets["switch"].closed.map({True: "TRUE ", False: "false"})
    sheets["load"]["p_mw"] = sheets["load"].p_mw.map(" {}".format)
    sheets["Line "] = sheets.pop("line").rename(columns=str.upper)
    book = openpyxl.load_workbook(io.BytesIO(workbook(sheets, startrow=2)))
    book["bus"]["A1"] = "Buses, as of May"
    book["bus"].insert_rows(6)
    book.create_sheet("Remarks")["B2"] = "checked"
    book.save(file := io.BytesIO())
    assert stored_and_solved(file.getvalue(), original).switch.closed.sum() == 7


def test_bad_cells_are_named_together(sheets):
    sheets["load"]["p_mw"] = "2,5"
    sheets["line"]["in_service"] = [True, None, "yes?", True]
    with pytest.raises(InputError) as refusal:
        read_grid(workbook(sheets))
    assert sorted(map(str, refusal.value.faults)) == [
        "line.1: in_service is blank; set it to TRUE or FALSE",
        "line.2: in_service is 'yes?'; set it to TRUE or FALSE",
        "load.0: p_mw is '2,5'; set it to a number",
    ]


def test_a_workbook_without_indices_or_buses_is_refused(sheets):
    with pytest.raises(InputError, match="bus: the first column is name"):
        read_grid(workbook(sheets, index=False))
    with pytest.raises(InputError, match="no sheet named bus"):
        read_grid(workbook({"line": sheets["line"]}))


@pytest.mark.parametrize(
    ("sheet", "column"),
    [("characteristic", "object"), ("bus", "geo")],
)
def test_a_module_named_in_a_cell_is_not_imported(sheets, tmp_path, monkeypatch, sheet, column):
    (tmp_path / "cell_marker.py").write_text("class Marker: ...\n")
    monkeypatch.syspath_prepend(tmp_path)
    sheets[sheet][column] = json.dumps({"_module": "cell_marker", "_class": "Marker"})
    with pytest.raises(InputError, match=f"{sheet}, row 2: names the class cell_marker"):
        read_grid(workbook(sheets))
    assert "cell_marker" not in sys.modules


def test_a_module_named_as_a_controller_is_not_imported(sheets, tmp_path, monkeypatch):
    (tmp_path / "cell_marker.py").write_text("class Marker: ...\n")
    monkeypatch.syspath_prepend(tmp_path)
    marker = json.dumps({"_module": "cell_marker", "_class": "Marker"})
    sheets["controller"][["object", "recycle"]] = marker
    [warning] = read_grid(workbook(sheets)).notes
    assert "of the class cell_marker.Marker" in warning.message
    assert "cell_marker" not in sys.modules


def test_entities_in_a_workbook_are_refused(sheets):
    file = io.BytesIO(workbook(sheets))
    with zipfile.ZipFile(file, "a") as archive:
        archive.writestr("xl/extra.xml", '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>')
    with pytest.raises(InputError, match=r"xl/extra\.xml: declares a DOCTYPE"):
        read_grid(file.getvalue())


def test_the_cells_of_a_workbook_are_capped(sheets, monkeypatch):
    monkeypatch.setattr(pandapower_excel, "MAX_CELLS", 30)
    with pytest.raises(InputError, match="30 cells at most"):
        read_grid(workbook(sheets))


def test_a_workbook_keeps_its_results_and_its_controllers(original):
    grid = read_grid(workbook(to_dict_of_dfs(original, include_results=True)))
    [comparison], [tap] = grid.notes, kept_controllers(grid.net)
    assert (tap.elements, tap.lower_pu, tap.upper_pu) == (("trafo.0",), 0.99, 1.01)
    assert "agrees with the file's own solved state" in comparison.message
