import io
import zipfile
from collections import defaultdict

import numpy as np
import pandapower as pp
import pytest

from flexclear.formats.grids.grid_file import read_grid, write_grid
from flexclear.grid.summary import summarise
from flexclear.model.errors import InputError

VERSIONS = ("2.4.15", "3.0")
NAMESPACES = {
    "2.4.15": "http://iec.ch/TC57/2013/CIM-schema-cim16#",
    "3.0": "http://iec.ch/TC57/CIM100#",
}
PROFILES = {
    "eq": ("EquipmentCore", "CoreEquipment-EU"),
    "ssh": ("SteadyStateHypothesis", "SteadyStateHypothesis-EU"),
    "tp": ("Topology", "Topology-EU"),
    "eq_bd": ("EquipmentBoundary", "EquipmentBoundary-EU"),
    "tp_bd": ("TopologyBoundary", None),
}


class Model:
    """A transformer, a fuse and two cables in a row. The last ends on a boundary node."""

    def __init__(self, version, slack="ExternalNetworkInjection", priority=1):
        self.version, self.objects = version, defaultdict(list)
        self.add("eq", "Substation", "station", name="Mill")
        for kv in (110, 20):
            self.add("eq", "BaseVoltage", f"kv{kv}", nominalVoltage=kv)
            self.add(
                "eq", "VoltageLevel", f"level{kv}", BaseVoltage=f"#kv{kv}", Substation="#station"
            )
        for node, kv in (("high", 110), ("low", 20), ("fused", 20), ("town", 20), ("edge", 20)):
            self.add_node(node, kv)
        self.add_slack(slack, priority)
        self.equip("PowerTransformer", "trafo", ["high", "low"])
        for end, kv, r, x in ((1, 110, 1.21, 36.3), (2, 20, 0, 0)):
            links = {"PowerTransformer": "#trafo", "Terminal": f"#trafo{end}", "endNumber": end}
            self.add(
                "eq", "PowerTransformerEnd", f"end{end}", ratedS=40, ratedU=kv, r=r, x=x, **links
            )
        self.equip("Fuse", "fuse", ["low", "fused"], {"open": "false"})
        for name, ends in (("cable", ["fused", "town"]), ("tie", ["town", "edge"])):
            self.equip("ACLineSegment", name, ends, r=0.6, x=0.4, bch=0, BaseVoltage="#kv20")
        self.add("eq", "OperationalLimitSet", "limits", Terminal="#cable1")
        amperes = {"normalValue" if version == "3.0" else "value": 250}
        self.add("eq", "CurrentLimit", "limit", OperationalLimitSet="#limits", **amperes)
        self.equip("EnergyConsumer", "homes", ["town"], {"p": 4, "q": 1})
        self.equip("EquivalentInjection", "neighbour", ["edge"], {"p": 1, "q": 0})

    def add(self, profile, kind, identifier, **attributes):
        fields = "".join(
            f'<cim:{kind}.{name} rdf:resource="{value}"/>'
            if "#" in str(value)
            else f"<cim:{kind}.{name}>{value}</cim:{kind}.{name}>"
            for name, value in attributes.items()
        )
        defines = profile.startswith("eq") or kind == "TopologicalNode"
        key = f'rdf:ID="{identifier}"' if defines else f'rdf:about="#{identifier}"'
        self.objects[profile].append(f"<cim:{kind} {key}>{fields}</cim:{kind}>")

    def add_node(self, node, kv):
        on_boundary = node == "edge"
        container = {"ConnectivityNodeContainer": "#border" if on_boundary else f"#level{kv}"}
        self.add("eq_bd" if on_boundary else "eq", "ConnectivityNode", node, name=node, **container)
        topology = "tp_bd" if on_boundary and self.version == "2.4.15" else "tp"
        self.add(topology, "TopologicalNode", f"t{node}", name=node, BaseVoltage=f"#kv{kv}")
        self.add(topology, "ConnectivityNode", node, TopologicalNode=f"#t{node}")

    def add_slack(self, kind, priority):
        state = {"p": 0, "q": 0, "referencePriority": priority, "controlEnabled": "true"}
        self.equip(kind, "source", ["high"], state, RegulatingControl="#control")
        mode = f"{NAMESPACES[self.version]}RegulatingControlModeKind.voltage"
        self.add("eq", "RegulatingControl", "control", mode=mode, Terminal="#source1")
        self.add("ssh", "RegulatingControl", "control", enabled="true", targetValue=112.2)

    def equip(self, kind, name, nodes, state=None, in_service="true", **attributes):
        self.add("eq", kind, name, name=name, **attributes)
        if self.version == "3.0":
            self.add(
                "ssh", kind if state else "Equipment", name, **state or {}, inService=in_service
            )
        elif state:
            self.add("ssh", kind, name, **state)
        for end, node in enumerate(nodes, start=1):
            links = {"ConductingEquipment": f"#{name}", "ConnectivityNode": f"#{node}"}
            self.add("eq", "Terminal", f"{name}{end}", sequenceNumber=end, **links)
            self.add("ssh", "Terminal", f"{name}{end}", connected="true")
            self.add("tp", "Terminal", f"{name}{end}", TopologicalNode=f"#t{node}")

    def files(self, without=()):
        return {
            f"{profile}.xml": (
                '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" '
                f'xmlns:cim="{NAMESPACES[self.version]}" '
                'xmlns:md="http://iec.ch/TC57/61970-552/ModelDescription/1#">\n'
                f'<md:FullModel rdf:about="urn:uuid:{profile}"><md:Model.profile>'
                f"http://entsoe.eu/CIM/{PROFILES[profile][VERSIONS.index(self.version)]}/3/1"
                f"</md:Model.profile></md:FullModel>\n{''.join(objects)}</rdf:RDF>"
            )
            for profile, objects in self.objects.items()
            if profile not in without
        }


def archive(files):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as packed:
        for name in files:
            packed.writestr(name, files[name])
    return file.getvalue()


@pytest.fixture(scope="module")
def expected_voltages():
    net = pp.create_empty_network()
    high, low, town, edge = pp.create_buses(net, 4, [110, 20, 20, 20])
    pp.create_ext_grid(net, high, vm_pu=1.02)
    # 1.21 and 36.3 ohms are 0.4% and 12% of 110 kV squared over 40 MVA.
    pp.create_transformer_from_parameters(net, high, low, 40, 110, 20, 0.4, np.hypot(0.4, 12), 0, 0)
    pp.create_lines_from_parameters(net, [low, town], [town, edge], 1, 0.6, 0.4, 0, 0.25)
    pp.create_loads(net, [town, edge], [4, 1], [1, 0])
    pp.runpp(net, numba=False)
    return net.res_bus.vm_pu[[high, low, low, town, edge]].to_numpy()


@pytest.mark.parametrize("slack", ["ExternalNetworkInjection", "SynchronousMachine"])
@pytest.mark.parametrize("version", VERSIONS)
def test_a_model_has_the_power_flow_of_the_same_grid_built_by_hand(
    version, slack, expected_voltages, caplog
):
    grid = read_grid(archive(Model(version, slack).files()))
    assert (grid.format, len(grid.notes), caplog.records) == ("cgmes", 1, [])
    net = read_grid(write_grid(grid.net)).net
    assert net.bus.origin_id.tolist() == ["high", "low", "fused", "town", "edge"]
    assert net.line.max_i_ka[0] == 0.25
    pp.runpp(net, numba=False)
    np.testing.assert_allclose(net.res_bus.vm_pu, expected_voltages, atol=1e-8)
    summary, [warning] = summarise(net)
    assert (summary.slacks, warning.code, warning.elements) == (1, "unrated_lines", ("line.1",))


def test_packing_changes_nothing():
    files = Model("2.4.15").files()
    nested = {
        f"model/{n}.zip": archive({"x": files[name]}) for n, name in enumerate(reversed(files))
    }
    litter = {"__MACOSX/model/._0.zip": b"\0\5\26\7", "copy.xml": files["eq_bd.xml"], "a.txt": "Hi"}
    plain, packed = (read_grid(archive(each)).net for each in (files, nested | litter))
    assert write_grid(plain) == write_grid(packed)


def test_inverters_and_service_states_count_and_lost_equipment_is_noted():
    model = Model("3.0")
    model.equip("PowerElectronicsConnection", "solar", ["town"], {"p": -2, "q": 0})
    model.equip("ACLineSegment", "spare", ["fused", "town"], in_service="false", r=1, x=1)
    model.equip("FrequencyConverter", "rail", ["town"])
    grid = read_grid(archive(model.files()))
    assert grid.net.line.origin_id[~grid.net.line.in_service].tolist() == ["spare"]
    assert summarise(read_grid(write_grid(grid.net)).net)[0].generation_mw == 2
    assert grid.notes[-1].message.endswith(": 1 FrequencyConverter.")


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
        read_grid(archive(Model(version).files(without)))


@pytest.mark.parametrize("version", VERSIONS)
def test_a_node_breaker_model_needs_no_topology_profile(version, expected_voltages):
    net = read_grid(archive(Model(version).files(without=("tp", "tp_bd")))).net
    pp.runpp(net, numba=False)
    np.testing.assert_allclose(net.res_bus.vm_pu, expected_voltages, atol=1e-8)


def test_a_model_with_no_slack_is_refused():
    with pytest.raises(InputError, match="no slack; give referencePriority 1"):
        read_grid(archive(Model("2.4.15", priority=0).files()))


def test_a_fault_names_the_mrid():
    model = Model("2.4.15")
    model.equip("EnergyConsumer", "shop", ["town"], {"q": 1})
    with pytest.raises(InputError, match=r"load\.1 \(mRID shop\): p_mw is blank"):
        read_grid(archive(model.files()))


def test_files_that_do_not_belong_together_are_refused():
    files = Model("2.4.15").files()
    with pytest.raises(InputError, match="keep the files of one scenario"):
        read_grid(archive(files | {"noon.xml": files["ssh.xml"].replace(">4<", ">5<")}))
    with pytest.raises(InputError, match=r"mix CGMES 2\.4\.15 and 3\.0"):
        read_grid(archive(files | {"eq.xml": Model("3.0").files()["eq.xml"]}))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_entities_are_refused(tmp_path, encoding):
    (outside := tmp_path / "outside.txt").write_text("Mill")
    files = Model("2.4.15").files()
    doctype = f'<!DOCTYPE r [<!ENTITY name SYSTEM "{outside.as_uri()}">]>'
    equipment = (doctype + files["eq.xml"].replace("Mill", "&name;")).encode(encoding)
    with pytest.raises(InputError, match=r"eq\.xml: declares a DOCTYPE"):
        read_grid(archive(files | {"eq.xml": equipment}))


def test_a_declared_encoding_is_followed():
    files = Model("2.4.15").files()
    equipment = '<?xml version="1.0" encoding="GBK"?>' + files["eq.xml"].replace("Mill", "磨坊")
    assert read_grid(archive(files | {"eq.xml": equipment.encode("gbk")})).net.bus.zone[0] == "磨坊"


def test_broken_xml_is_named_by_file_and_line():
    files = Model("2.4.15").files()
    with pytest.raises(InputError, match=r"ssh\.xml: line 3: is not valid XML"):
        read_grid(archive(files | {"ssh.xml": files["ssh.xml"][:-20]}))
