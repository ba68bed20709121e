"""Invented CGMES models, written as the XML files of either version."""

import copy
from collections import defaultdict

import numpy as np
import pandapower as pp

from flexclear.formats.grids.grid_file import read_grid, write_grid
from flexclear.formats.grids.pandapower_net import empty_net
from flexclear.grid.grid_model import GridModel
from flexclear.model.grid_settings import GridSettings
from tests.support.archives import zipped

HIGH, LOW, TOWN = range(3)
VERSIONS = ("2.4.15", "3.0")
_NAMESPACES = {
    "2.4.15": (
        "http://iec.ch/TC57/2013/CIM-schema-cim16#",
        "http://entsoe.eu/CIM/SchemaExtension/3/1#",
    ),
    "3.0": ("http://iec.ch/TC57/CIM100#", "http://iec.ch/TC57/CIM100-European#"),
}
_PROFILES = {
    "eq": (["EquipmentCore/3/1", "EquipmentOperation/3/1"], "CoreEquipment"),
    "ssh": (["SteadyStateHypothesis/1/1"], "SteadyStateHypothesis"),
    "tp": (["Topology/4/1"], "Topology"),
    "sv": (["StateVariables/4/1"], "StateVariables"),
    "gl": (["GeographicalLocation/2/1"], "GeographicalLocation"),
    "eq_bd": (["EquipmentBoundary/3/1", "EquipmentBoundaryOperation/3/1"], "EquipmentBoundary"),
    "tp_bd": (["TopologyBoundary/3/1"], None),
}
# The class that declares each attribute, where that is not the object's own.
_DECLARED_BY = {
    "IdentifiedObject": "name",
    "Equipment": "EquipmentContainer inService",
    "ACDCTerminal": "sequenceNumber connected",
    "Switch": "open normalOpen ratedCurrent",
    "RegulatingCondEq": "RegulatingControl controlEnabled",
    "RegulatingControl": "mode enabled discrete targetValue targetValueUnitMultiplier",
    "RotatingMachine": "GeneratingUnit",
    "EnergyConsumer": "LoadResponse",
    "ShuntCompensator": "sections normalSections maximumSections nomU",
    "TransformerEnd": "endNumber",
    "TapChanger": "lowStep highStep neutralStep normalStep step ltcFlag neutralU TapChangerControl",
    "OperationalLimit": "OperationalLimitSet OperationalLimitType",
}
_OWNERS = {name: owner for owner, names in _DECLARED_BY.items() for name in names.split()}


def _owner(kind, name):
    """Flexclear goes by an attribute's own name, but PowSyBl wants the declaring class too."""
    special = {
        "TapChangerTablePoint": kind.endswith("TablePoint") and name in ("step", "ratio", "r", "x"),
        "TapChanger": "TapChanger" in kind and name == "controlEnabled",
        "PhaseTapChanger": kind.startswith("Phase") and name == "TransformerEnd",
        "PhaseTapChangerNonLinear": "ymmetrical" in kind and name[0] in "vx",
        "RotatingMachine": kind.endswith("Machine") and name in ("p", "q", "ratedS"),
        "EnergyConsumer": kind.endswith(("Load", "Supply")) and name in ("p", "q"),
        "TransformerEnd": kind == "PowerTransformerEnd" and name == "Terminal",
        "ConductingEquipment": name == "BaseVoltage" and kind[-4:] not in ("evel", "Node"),
    }
    return next((owner for owner, holds in special.items() if holds), _OWNERS.get(name, kind))


class Model:
    """An infeed at `high`, a transformer to `low`, a fuse to `fused`, and a cable to `town`."""

    def __init__(
        self, version="2.4.15", slack="ExternalNetworkInjection", priority=1, switch="Fuse"
    ):
        self.version, self.objects, self.levels = version, defaultdict(list), {}
        self.add("eq", "GeographicalRegion", "land", name="Land")
        self.add("eq", "SubGeographicalRegion", "shire", name="Shire", Region="#land")
        self.add("eq", "Substation", "station", name="Mill", Region="#shire")
        for kv in (110, 21, 20, 10):
            self.add("eq", "BaseVoltage", f"kv{kv}", nominalVoltage=kv)
        self.node("high", 110)
        self.node("low", 20)
        self.node("fused", 20, level="low")
        self.node("town", 20)
        self.source(slack, "source", "high", target_kv=112.2, priority=priority)
        self.transformer("trafo", ("high", 110, 40, 1.21, 36.3), ("low", 20, 40, 0, 0))
        self.equip(switch, "fuse", ["low", "fused"], {"open": "false"})
        self.line("cable", "fused", "town")
        self.load("homes", "town", 4, 1)

    def add(self, profile, kind, identifier, /, **attributes):
        """Describe an object. A value with a # refers to another, and None is left out."""
        fields = ""
        if profile == "eq" and not kind.endswith(("Point", "Data")):
            attributes = {"name": identifier} | attributes
        for name, value in attributes.items():
            prefix = "eu" if name in ("kind", "limitType") else "cim"
            tag = name if ":" in name else f"{prefix}:{_owner(kind, name)}.{name}"
            if "#" in str(value):
                fields += f'<{tag} rdf:resource="{value}"/>'
            elif value is not None:
                fields += f"<{tag}>{value}</{tag}>"
        defines = profile[:2] in ("eq", "sv", "gl") or kind == "TopologicalNode"
        key = f'rdf:ID="{identifier}"' if defines else f'rdf:about="#{identifier}"'
        self.objects[profile].append(f"<cim:{kind} {key}>{fields}</cim:{kind}>")

    def choice(self, value):
        return _NAMESPACES[self.version][0] + value

    def node(self, node, kv, level=None, **band):
        self.levels[node] = f"#{level or node}-level"
        if not level:
            links = {"BaseVoltage": f"#kv{kv}", "Substation": "#station"}
            self.add("eq", "VoltageLevel", f"{node}-level", name=node, **links, **band)
        self._node("eq", "tp", node, kv)

    def boundary_node(self, node, kv=None):
        self.levels[node] = "#border"
        self._node("eq_bd", "tp_bd" if self.version == "2.4.15" else "tp", node, kv)

    def _node(self, equipment, topology, node, kv):
        common = {"name": node.title(), "ConnectivityNodeContainer": self.levels[node]}
        self.add(equipment, "ConnectivityNode", node, **common)
        if kv:
            self.add(topology, "TopologicalNode", f"t{node}", BaseVoltage=f"#kv{kv}", **common)
            self.add(topology, "ConnectivityNode", node, TopologicalNode=f"#t{node}")

    def equip(self, kind, name, nodes, state=None, in_service="true", open_end=0, **attributes):
        if kind not in ("ACLineSegment", "PowerTransformer"):
            attributes["EquipmentContainer"] = self.levels[nodes[0]]
        self.add("eq", kind, name, name=name.title(), **attributes)
        if self.version == "3.0":
            described = kind if state else "Equipment"
            self.add("ssh", described, name, **state or {}, inService=in_service)
        elif state:
            self.add("ssh", kind, name, **state)
        for end, node in enumerate(nodes, start=1):
            links = {"ConductingEquipment": f"#{name}", "ConnectivityNode": node and f"#{node}"}
            self.add("eq", "Terminal", f"{name}{end}", sequenceNumber=end, **links)
            self.add("ssh", "Terminal", f"{name}{end}", connected=str(end != open_end).lower())
            self.add("tp", "Terminal", f"{name}{end}", TopologicalNode=node and f"#t{node}")

    def line(self, name, *nodes, **attributes):
        self.equip("ACLineSegment", name, nodes, **{"r": 0.6, "x": 0.4, "bch": 0} | attributes)

    def load(self, name, node, p, q, kind="EnergyConsumer", **response):
        if response:
            self.add("eq", "LoadResponseCharacteristic", f"{name}-response", **response)
        link = f"#{name}-response" if response else None
        self.equip(kind, name, [node], {"p": p, "q": q}, LoadResponse=link)

    def control(self, name, terminal, target_kv, kind="RegulatingControl"):
        mode = self.choice("RegulatingControlModeKind.voltage")
        self.add("eq", kind, name, mode=mode, **{"cim:RegulatingControl.Terminal": f"#{terminal}"})
        target = {
            "targetValue": target_kv,
            "targetValueUnitMultiplier": self.choice("UnitMultiplier.k"),
        }
        self.add("ssh", kind, name, enabled="true", discrete="false", **target)
        return f"#{name}"

    def source(self, kind, name, node, p=0, q=0, target_kv=None, at=None, **more):
        """Add a machine or the like, with its power in the model's signs."""
        state = {"p": p, "q": q, "controlEnabled": more.pop("obeys", str(bool(target_kv)).lower())}
        state |= more.pop("state", {})
        if kind in ("ExternalNetworkInjection", "SynchronousMachine"):
            state["referencePriority"] = more.pop("priority", 0)
            more = {"minQ": -999, "maxQ": 999} | more
        if kind == "SynchronousMachine":
            powers = {"minOperatingP": 0, "maxOperatingP": 99, "initialP": 0}
            self.add("eq", "GeneratingUnit", f"{name}-unit", **powers)
            state["operatingMode"] = self.choice("SynchronousMachineOperatingMode.generator")
            more["type"] = self.choice("SynchronousMachineKind.generator")
            more["GeneratingUnit"] = f"#{name}-unit"
        if target_kv:
            more["RegulatingControl"] = self.control(f"{name}-control", at or f"{name}1", target_kv)
        self.equip(kind, name, [node], state, **more)

    def transformer(self, name, *windings, open_end=0, **first_end):
        """Each winding is its node, kV, MVA, ohms of resistance and of reactance, and any clock."""
        self.equip("PowerTransformer", name, [each[0] for each in windings], open_end=open_end)
        for end, (_, *values) in enumerate(windings, start=1):
            stated = dict(zip(("ratedU", "ratedS", "r", "x", "phaseAngleClock"), values))  # noqa: B905
            stated |= {"b": 0, "g": 0} | (first_end if end == 1 else {})
            links = {"PowerTransformer": f"#{name}", "Terminal": f"#{name}{end}", "endNumber": end}
            self.add("eq", "PowerTransformerEnd", f"{name}-end{end}", **stated, **links)

    def tap(self, kind, end, step, table=None, regulates=None, **attributes):
        """Add a tap changer with the steps -4 to 4. A table is a function of the step."""
        name, family = f"{end}-{kind}", f"{kind[:5]}TapChangerTable"
        if table:
            self.add("eq", family, f"{name}-table", name=name)
            attributes[family] = f"#{name}-table"
            for n in range(-4, 5):
                point = {"step": n, family: attributes[family], **table(n)}
                self.add("eq", f"{family}Point", f"{name}{n}", **point)
        if regulates:
            control = self.control(f"{name}-control", regulates, 20, "TapChangerControl")
            attributes["TapChangerControl"] = control
        steps = {"lowStep": -4, "highStep": 4, "neutralStep": 0, "normalStep": 0}
        steps |= {"ltcFlag": "true", "neutralU": 110}
        self.add("eq", kind, name, TransformerEnd=f"#{end}", **steps | attributes)
        self.add("ssh", kind, name, step=step, controlEnabled=str(bool(regulates)).lower())
        return f"#{name}"

    def limit(self, on, value, kind="patl", of="CurrentLimit", **limit_type):
        """Add a limit on a terminal, whose id ends in a digit, or on equipment."""
        name = f"limit{len(self.objects['eq'])}"
        is_new = self.version == "3.0"
        attribute, enumeration = ("kind", "LimitKind") if is_new else ("limitType", "LimitTypeKind")
        limit_type[attribute] = kind and f"{_NAMESPACES[self.version][1]}{enumeration}.{kind}"
        self.add("eq", "OperationalLimitType", f"{name}-type", **limit_type)
        holder = {"Terminal" if on[-1].isdigit() else "Equipment": f"#{on}"}
        self.add("eq", "OperationalLimitSet", f"{name}-set", **holder)
        links = {"OperationalLimitSet": f"#{name}-set", "OperationalLimitType": f"#{name}-type"}
        self.add("eq", of, name, **{"normalValue" if is_new else "value": value}, **links)
        return name

    def solved(self, kind, **attributes):
        self.add("sv", kind, f"state{len(self.objects['sv'])}", **attributes)

    def files(self, without=()):
        cim, european = _NAMESPACES[self.version]
        return {
            f"grid_{profile.upper()}.xml": (
                '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" '
                f'xmlns:cim="{cim}" xmlns:eu="{european}" xmlns:own="http://example.org/own#" '
                'xmlns:md="http://iec.ch/TC57/61970-552/ModelDescription/1#">\n'
                f"{self._header(profile)}\n{''.join(objects)}</rdf:RDF>"
            )
            for profile, objects in self.objects.items()
            if profile not in without and objects
        }

    def _header(self, profile):
        old, new = _PROFILES[profile]
        addresses = [f"http://entsoe.eu/CIM/{each}" for each in old]
        if self.version == "3.0":
            addresses = [f"http://iec.ch/TC57/ns/CIM/{new}-EU/3.0"]
        stated = "".join(f"<md:Model.profile>{each}</md:Model.profile>" for each in addresses)
        owner = "<md:Model.modelingAuthoritySet>mill</md:Model.modelingAuthoritySet>"
        return f'<md:FullModel rdf:about="urn:uuid:{profile}">{stated}{owner}</md:FullModel>'

    def read(self, without=()):
        return read_grid(zipped(self.files(without)))

    def stored_net(self):
        """Return the net as a clearing gets it, after an upload has stored it."""
        return read_grid(write_grid(self.read().net)).net


def reports(grid):
    """Return what was not taken over: the elements, by the message."""
    return {each.message: each.elements for each in grid.notes if each.code == "not_taken_over"}


def reported(grid, words):
    """Return the elements of the one report that has these words."""
    [elements] = [elements for message, elements in reports(grid).items() if words in message]
    return elements


def readings(net, **settings):
    """Return each element's loading or voltage by its mRID, from the product's own power flow."""
    model = GridModel(copy.deepcopy(net), GridSettings(**settings), periods=1)
    topology = model.scenarios(0)[0].topology
    values = topology.run_pandapower(topology.snapshot(0), None)
    elements = (name.split(".") for name in model.limits.names)
    return dict(zip((net[t].origin_id[int(i)] for t, i in elements), values, strict=True))


def twin():
    """Return the plain model as built in pandapower, with its buses `high`, `low` and `town`."""
    net = empty_net()
    pp.create_buses(net, 3, [110, 20, 20], name=["high", "low", "town"])
    pp.create_ext_grid(net, HIGH, vm_pu=1.02)
    # 1.21 and 36.3 ohms are 0.4% and 12% of 110 kV squared over 40 MVA.
    pp.create_transformer_from_parameters(net, HIGH, LOW, 40, 110, 20, 0.4, np.hypot(0.4, 12), 0, 0)
    pp.create_line_from_parameters(net, LOW, TOWN, 1, 0.6, 0.4, 0, 0.25)
    pp.create_load(net, TOWN, 4, 1)
    return net


def assert_voltages_match(net, built, **settings):
    """Compare with pandapower's flow of a twin, whose buses are named by mRID."""
    pp.runpp(built, numba=False)
    found = readings(net, **settings)
    np.testing.assert_allclose([found[n] for n in built.bus.name], built.res_bus.vm_pu, atol=1e-7)
    return found
