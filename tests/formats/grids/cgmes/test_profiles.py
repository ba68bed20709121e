"""Files, nodes, names and indices."""

import pandapower as pp
import pytest
from pandapower.converter.cim.cim2pp.from_cim import from_cim

from flexclear.formats.grids.grid_file import read_grid, write_grid
from flexclear.grid.summary import summarise
from flexclear.model.errors import InputError
from tests.support.archives import zipped
from tests.support.cgmes import (
    TOWN,
    VERSIONS,
    Model,
    assert_voltages_match,
    reported,
    reports,
    twin,
)


def with_neighbour(version="2.4.15", **options):
    model = Model(version, **options)
    model.boundary_node("edge", 20)
    model.line("tie", "town", "edge", BaseVoltage="#kv20")
    model.equip("EquivalentInjection", "neighbour", ["edge"], {"p": 1, "q": 0})
    return model


@pytest.fixture(scope="module")
def built():
    net = twin()
    edge = pp.create_bus(net, 20, name="edge")
    pp.create_line_from_parameters(net, TOWN, edge, 1, 0.6, 0.4, 0, 0.25)
    pp.create_load(net, edge, 1)
    return net


@pytest.mark.parametrize(
    ("version", "slack"), [("2.4.15", "ExternalNetworkInjection"), ("3.0", "SynchronousMachine")]
)
def test_a_plain_model_is_read_whole_and_without_a_warning(version, slack, built, caplog):
    model = with_neighbour(version, slack=slack)
    model.limit("cable1", 250)
    grid = model.read()
    assert (grid.format, [n.code for n in grid.notes], caplog.records) == ("cgmes", ["note"], [])
    net = read_grid(write_grid(grid.net)).net
    assert net.bus.origin_id.tolist() == ["high", "low", "fused", "town", "edge"]
    assert net.bus.name.tolist() == ["High", "Low", "Fused", "Town", "Edge"]
    names = [net[table].name[0] for table in ("line", "trafo", "switch", "load", "ward")]
    assert names == ["Cable", "Trafo", "Fuse", "Homes", "Neighbour"]
    assert_voltages_match(net, built)
    summary, [warning] = summarise(net)
    assert (summary.slacks, warning.code, warning.elements) == (1, "unrated_lines", ("line.1",))


@pytest.mark.parametrize("version", VERSIONS)
def test_a_node_breaker_model_needs_no_topology_profile(version, built):
    assert_voltages_match(with_neighbour(version).read(without=("tp", "tp_bd")).net, built)


def as_bus_branch(model):
    """Drop the connectivity nodes, though terminals still refer to them, as PowerFactory does."""
    model.objects["eq"] = [o for o in model.objects["eq"] if not o.startswith("<cim:Connectivity")]
    return model


def test_a_bus_branch_model_has_its_topological_nodes_as_buses(built):
    net = as_bus_branch(with_neighbour()).read().net
    net.bus["origin_id"] = net.bus.origin_id.str.removeprefix("t")
    assert_voltages_match(net, built)


@pytest.mark.parametrize("shape", [lambda model: model, as_bus_branch])
def test_indices_are_those_that_stored_cases_were_written_with(shape, tmp_path):
    """They are those of pandapower's converter."""
    model = with_neighbour(switch="Disconnector")
    model.line("alley", "town", "fused")
    model.equip("Breaker", "breaker", ["low", "fused"], {"open": "true"})
    model.transformer("older", ("high", 110, 40, 1, 30), ("low", 20, 40, 0, 0))
    model.equip("AsynchronousMachine", "pump", ["town"], {"p": 1, "q": 0})
    for name, kind in (("fan", "StationSupply"), ("works", "NonConformLoad"), ("x", "ConformLoad")):
        model.load(name, "town", 0.1, 0, kind)
    model.equip("EnergySource", "roofs", ["town"], {"activePower": -1, "reactivePower": 0})
    model.source("SynchronousMachine", "weir", "town", p=-1)
    model.source("SynchronousMachine", "idle", "town", p=-1, target_kv=20, obeys="false")
    model.source("SynchronousMachine", "engine", "low", p=-1, target_kv=20.3)
    model.source("ExternalNetworkInjection", "second", "town", target_kv=20.2)
    model.source("ExternalNetworkInjection", "third", "town")
    files = shape(model).files()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    before = from_cim([str(tmp_path / name) for name in files], create_tap_controller=False)
    net = read_grid(zipped(files)).net
    for table in ("bus", "line", "trafo", "switch", "load", "sgen", "gen", "ext_grid"):
        assert len(before[table])
        assert net[table].origin_id[before[table].index].tolist() == list(before[table].origin_id)


def test_an_unused_boundary_node_does_no_harm():
    model = Model("3.0")
    model.boundary_node("unused")
    model.boundary_node("spare", 20)
    net = model.read().net
    assert net.bus.in_service.to_dict() == {0: True, 1: True, 2: True, 3: True, 5: False}


def test_a_stand_in_for_the_neighbour_goes_when_the_neighbour_is_there(built):
    model = with_neighbour()
    files = model.files()
    model.objects.clear()
    model.load("works", "edge", 1, 0)
    theirs = {f"their {n}": t.replace("urn:uuid:", "urn:uuid:z") for n, t in model.files().items()}
    assert_voltages_match(read_grid(zipped(files | theirs)).net, built)


def test_coordinates_come_from_the_substation_and_the_line():
    model = Model()
    for resource, points in (("station", [(5, 52)]), ("cable", [(5, 52), (6, 53)])):
        model.add("gl", "Location", f"at-{resource}", PowerSystemResources=f"#{resource}")
        for n, (x, y) in reversed(list(enumerate(points))):
            point = {"sequenceNumber": n, "xPosition": x, "yPosition": y}
            model.add("gl", "PositionPoint", f"{resource}-{n}", Location=f"#at-{resource}", **point)
    net = model.read().net
    assert net.bus.geo[0] == '{"coordinates": [5.0, 52.0], "type": "Point"}'
    assert net.line.geo[0] == '{"coordinates": [[5.0, 52.0], [6.0, 53.0]], "type": "LineString"}'


def test_packing_changes_nothing():
    files = with_neighbour().files()
    nested = {
        f"model/{n}.zip": zipped({"x": files[name]}) for n, name in enumerate(reversed(files))
    }
    litter = {"__MACOSX/._0.zip": b"\0\5\26\7", "copy.xml": files["grid_EQ_BD.xml"], "a.txt": "Hi"}
    plain, packed = (read_grid(zipped(each)).net for each in (files, nested | litter))
    assert write_grid(plain) == write_grid(packed)


def test_ids_may_be_urns_and_all_profiles_one_file():
    model = Model("3.0")
    header = (
        "</md:Model.profile><md:Model.profile>http://iec.ch/TC57/ns/CIM/SteadyStateHypothesis-EU/3"
    )
    model.objects["eq"] += model.objects.pop("ssh")
    text = model.files()["grid_EQ.xml"].replace(
        "</md:Model.profile>", f"{header}</md:Model.profile>"
    )
    text = text.replace('rdf:ID="', 'rdf:about="urn:uuid:').replace('="#', '="urn:uuid:')
    assert_voltages_match(read_grid(text.encode()).net, twin())


def test_a_file_of_no_profile_is_reported():
    files = Model().files()
    grid = read_grid(zipped(files | {"more.xml": files["grid_SSH.xml"].replace("Steady", "Own")}))
    assert list(reports(grid)) == ["more.xml names no CGMES profile, and is left out."]


def test_a_terminal_on_no_node_is_open():
    model = Model()
    model.line("stub", "town", None)
    grid = model.read()
    assert reported(grid, "on no node") == ("line.1",)
    assert_voltages_match(grid.net, twin())


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize(
    ("without", "cause"),
    [
        (("eq_bd", "tp_bd"), r"such as edge \(1 in all\); add its boundary set"),
        (("ssh",), "lacks its steady state hypothesis"),
        (("eq",), "lacks its equipment profile"),
    ],
)
def test_a_missing_file_is_named(version, without, cause):
    with pytest.raises(InputError, match=cause):
        with_neighbour(version).read(without)


@pytest.mark.parametrize(
    ("power", "cause"),
    [
        (None, r"load\.1 \(mRID shop\): p_mw is blank"),
        ("1,5", "EnergyConsumer shop: p is '1,5'; give a number"),
    ],
)
def test_a_fault_names_the_mrid(power, cause):
    model = Model()
    model.load("shop", "town", power, 1)
    with pytest.raises(InputError, match=cause):
        model.read()


def test_files_that_do_not_belong_together_are_refused():
    files = Model().files()
    with pytest.raises(InputError, match="keep the files of one scenario"):
        read_grid(zipped(files | {"noon.xml": files["grid_SSH.xml"].replace(">4<", ">5<")}))
    with pytest.raises(InputError, match=r"mix CGMES 2\.4\.15 and 3\.0"):
        read_grid(zipped(files | {"grid_EQ.xml": Model("3.0").files()["grid_EQ.xml"]}))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_entities_are_refused(tmp_path, encoding):
    (outside := tmp_path / "outside.txt").write_text("Mill")
    files = Model().files()
    doctype = f'<!DOCTYPE r [<!ENTITY name SYSTEM "{outside.as_uri()}">]>'
    equipment = (doctype + files["grid_EQ.xml"].replace("Mill", "&name;")).encode(encoding)
    with pytest.raises(InputError, match=r"EQ\.xml: declares a DOCTYPE"):
        read_grid(zipped(files | {"grid_EQ.xml": equipment}))


def test_a_declared_encoding_is_followed():
    files = Model().files()
    text = '<?xml version="1.0" encoding="GBK"?>' + files["grid_EQ.xml"].replace("Mill", "磨坊")
    assert read_grid(zipped(files | {"grid_EQ.xml": text.encode("gbk")})).net.bus.zone[0] == "磨坊"


def test_broken_xml_is_named_by_file_and_line():
    files = Model().files()
    with pytest.raises(InputError, match=r"SSH\.xml: line 3: is not valid XML"):
        read_grid(zipped(files | {"grid_SSH.xml": files["grid_SSH.xml"][:-20]}))


def test_different_objects_under_one_id_are_reported_and_a_mere_repeat_is_not():
    model = Model()
    model.add("eq", "BaseVoltage", "kv20", nominalVoltage=20)
    model.add("eq", "ACLineSegment", "cable", r=9, x=9)
    assert reported(model.read(), "under one id") == ("cable",)
