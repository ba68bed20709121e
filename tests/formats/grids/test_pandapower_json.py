import copy
import gzip
import json
import pickle
import sys
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower import control, networks

from flexclear.formats.grids.grid_file import read_grid, write_grid
from flexclear.formats.grids.pandapower_json import read_pandapower_json, write_pandapower_json
from flexclear.formats.grids.pandapower_net import empty_net, is_needed
from flexclear.model.errors import InputError

BUNDLED = Path(pp.pp_dir) / "networks"
MARKER = {"_module": "grid_marker", "_class": "Marker", "_object": "{}"}


@pytest.fixture(scope="module")
def saved():
    return pp.to_json(networks.example_simple())


@pytest.fixture
def marker(tmp_path, monkeypatch):
    """A module that can be imported, and leaves a file behind if it is."""
    source = "import pathlib\npathlib.Path(__file__).with_name('imported').touch()\n"
    (tmp_path / "grid_marker.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path / "imported"
    sys.modules.pop("grid_marker", None)


def edited(saved, **parts):
    document = json.loads(saved)
    document["_object"].update(parts)
    return json.dumps(document).encode()


def table(cell, **options):
    body = json.dumps({"columns": ["object"], "index": [0], "data": [[cell]]})
    frame = {"_module": "pandas.core.frame", "_class": "DataFrame", "_object": body}
    return frame | {"orient": "split", "dtype": {"object": "object"}} | options


def curve(state):
    module = "pandapower.control.util.characteristic"
    return table({"_module": module, "_class": "Characteristic", "_object": state})


def assert_same_power_flow(net, expected):
    for each in (net := copy.deepcopy(net), expected):
        pp.runpp(each, numba=False)
    np.testing.assert_allclose(net.res_bus.to_numpy(), expected.res_bus.to_numpy(), atol=1e-8)


def test_the_empty_net_is_pandapowers():
    ours, theirs = empty_net(), pp.create_empty_network(add_stdtypes=False)
    assert ours.keys() == theirs.keys()
    for name, part in theirs.items():
        if isinstance(part, pd.DataFrame):
            pd.testing.assert_frame_equal(ours[name], part)
        else:
            assert ours[name] == part


def test_tables_equal_those_of_pandapowers_reader():
    net = networks.example_multivoltage()
    net.bus.loc[0, ["name", "geo"]] = "Süd", '{"coordinates": [1.5, 2], "type": "Point"}'
    text = pp.to_json(net)
    ours, theirs = read_grid(text.encode()).net, pp.from_json_string(text)
    tables = [name for name in theirs if is_needed(name) and isinstance(theirs[name], pd.DataFrame)]
    assert {"bus", "trafo3w", "storage"} < set(tables)
    for name in tables:
        pd.testing.assert_frame_equal(ours[name], theirs[name], check_exact=True)


@pytest.mark.parametrize("name", ["mv_oberrhein.json", "power_system_test_case_jsons/case39.json"])
def test_bundled_grids_keep_their_power_flow_and_map_when_stored(name):
    expected = pp.from_json(str(BUNDLED / name))
    stored = write_grid(read_grid((BUNDLED / name).read_bytes()).net)
    for net in (read_grid(stored).net, pp.from_json_string(gzip.decompress(stored).decode())):
        assert_same_power_flow(net, expected)
        assert net.bus.geo.tolist() == expected.bus.geo.tolist()
        assert net.line.geo.tolist() == expected.line.geo.tolist()


def test_groups_and_profiles_are_left_out_and_characteristics_work():
    net = networks.example_simple()
    control.DiscreteTapControl(net, 0, 0.99, 1.01)
    control.ConstControl(net, "load", "p_mw", [0])
    pp.create_group(net, ["bus"], [[0, 1]], name="feeder")
    net["profiles"] = {"load": pd.DataFrame({"home": [0.5, 1.0]})}
    control.SplineCharacteristic(net, [-9, 0, 9], [8.0, 12.0, 20.0])
    net.trafo = net.trafo.drop(columns="tap_dependency_table", errors="ignore").assign(
        tap_pos=4.0, tap_dependent_impedance=True, vk_percent_characteristic=0
    )
    grid = read_grid(pp.to_json(net).encode())
    assert [note.message.split()[:2] for note in grid.notes] == [["The", "profiles"]]
    stored = read_grid(write_grid(grid.net)).net
    assert stored.controller.empty
    assert "profiles" not in stored
    assert_same_power_flow(stored, net)


def test_a_file_of_version_1_holds_kw_and_counts_generation_negative():
    def rows(**columns):
        return {name: dict(enumerate(values)) for name, values in columns.items()}

    power = {"bus": [1], "q_kvar": [0.0], "scaling": [1.0], "in_service": [True], "type": [None]}
    old = {
        "version": 1.4,
        "bus": rows(vn_kv=[20.0, 20.0], in_service=[True, True]),
        "bus_geodata": rows(x=[7.5, None, 1.0], y=[48.0, None, 1.0]),
        "ext_grid": rows(bus=[0], vm_pu=[1.0], va_degree=[0.0], in_service=[True]),
        "load": rows(p_kw=[2500.0], **power),
        "sgen": rows(p_kw=[-400.0], **power),
    }
    net = read_grid(json.dumps(old).encode()).net
    assert (net.load.p_mw[0], net.sgen.p_mw[0]) == pytest.approx((2.5, 0.4))
    assert net.bus.geo.tolist() == ['{"coordinates": [7.5, 48.0], "type": "Point"}', None]


def test_coordinates_saved_by_geopandas_are_kept(saved):
    point = {"coordinates": [7.5, 48.0], "type": "Point"}
    body = json.dumps({"type": "FeatureCollection", "features": [{"id": "2", "geometry": point}]})
    frame = {"_module": "geopandas.geodataframe", "_class": "GeoDataFrame", "_object": body}
    assert json.loads(read_grid(edited(saved, bus_geodata=frame)).net.bus.geo[2]) == point


def test_a_newer_file_is_refused_with_both_versions(saved):
    with pytest.raises(InputError, match=rf"pandapower 9\.1\.0 .* pandapower {pp.__version__}"):
        read_grid(edited(saved, version="9.1.0", format_version="9.0.0"))


def test_a_grid_whose_name_holds_the_word_module_can_be_stored(saved):
    net = read_grid(edited(saved, name="pv_module test")).net
    assert read_grid(write_grid(net)).net.name == "pv_module test"


def test_pandapowers_own_reader_imports_the_marker(saved, marker):
    with pytest.raises(AttributeError):
        pp.from_json_string(edited(saved, characteristic=curve(json.dumps(MARKER) + "]")).decode())
    assert marker.exists()


@pytest.mark.parametrize(
    "parts",
    [
        {"name": MARKER},
        {"name": json.dumps(MARKER)},
        {"group": table(MARKER)},
        {"characteristic": table(MARKER)},
        {"characteristic": curve(json.dumps(MARKER).replace("_module", "\\u005fmodule"))},
        {"characteristic": curve(json.dumps(MARKER) + " and a syntax error")},
        {"characteristic": curve(f'{{"hidden": {json.dumps(MARKER)}, "hidden": 1}}')},
        {"std_types": {"line": MARKER | {"_class": "function"}}},
    ],
)
def test_a_module_that_the_file_names_is_refused_and_not_imported(saved, marker, parts):
    with pytest.raises(InputError, match="names the class grid_marker"):
        read_grid(edited(saved, **parts))
    assert not marker.exists()


def test_a_controller_of_a_foreign_class_is_left_out_and_not_imported(saved, marker):
    [warning] = read_grid(edited(saved, controller=table(MARKER))).notes
    assert warning.code == "controllers_left_out"
    assert "(controller.0): they are of the class grid_marker" in warning.message
    assert not marker.exists()


def test_a_path_in_the_file_is_not_opened(saved, tmp_path):
    (path := tmp_path / "table.json").write_text(table(1)["_object"])
    with pytest.raises(InputError, match="load: a table must hold its own data"):
        read_grid(edited(saved, load=table(1, _object=str(path))))
    zone = {"object": f"datetime64[ns, dateutil/{path}]"}
    with pytest.raises(InputError, match="load: a column has the type"):
        read_grid(edited(saved, load=table(1, dtype=zone)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_any_encoding_reads(saved, encoding):
    text = saved.replace("HV Busbar", "Süd").replace("\n", "\r\n")
    assert read_grid(text.encode(encoding)).net.bus.name[0] == "Süd"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b" \n", "the file is empty"),
        (pickle.dumps({"bus": 1}), "a pickle can run code"),
        (b"time,load\n0,1\n", "this is no grid file"),
        (b'{"session": 1}', "this JSON holds no grid"),
        (b'{"bus":\n[1,', "line 2, column 4"),
        (b'{"bus": 3}', "bus: is not a table"),
        (gzip.compress(b"{}", mtime=0)[:-4], "the gzip file is damaged"),
    ],
)
def test_what_is_no_grid_is_refused_with_its_cause(data, cause):
    with pytest.raises(InputError, match=cause):
        read_grid(data)


def test_flexclears_own_entry_survives_writing_and_reading():
    net = empty_net()
    pp.create_ext_grid(net, pp.create_bus(net, 20))
    net["flexclear"] = entry = {"any": [{"message": "Süd_module", "elements": ["bus.1"]}]}
    assert read_pandapower_json(write_pandapower_json(net).encode(), [])["flexclear"] == entry
