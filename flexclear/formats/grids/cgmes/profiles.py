"""The XML files of a CGMES model, merged into one set of objects and checked for gaps."""

import re
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache

from lxml import etree

from flexclear.formats.grids.cgmes.objects import CimModel, CimObject, key_of
from flexclear.formats.unpack import faults_in
from flexclear.formats.xml_file import parse_xml
from flexclear.model.errors import InputError
from flexclear.model.grid_summary import GridWarning

_VERSIONS = {"CIM-schema-cim16": "2.4.15", "CIM100": "3.0"}
_RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"
_ID, _ABOUT, _RESOURCE = f"{_RDF}ID", f"{_RDF}about", f"{_RDF}resource"
_STANDARD_NAMESPACE = re.compile(r"iec\.ch|entsoe\.eu|ucaiug\.io|cim4\.eu")
_PROFILES = {
    "eq": "Equipment(Core|Operation|ShortCircuit)|CoreEquipment-EU|LTDS/Equipment",
    "eq_bd": "EquipmentBoundary(Operation|-EU)?",
    "ssh": "SteadyStateHypothesis(-EU)?",
    "tp": "Topology(-EU)?",
    "tp_bd": "TopologyBoundary",
    "sv": "StateVariables(-EU)?",
    "gl": "GeographicalLocation(-EU)?",
    "unused": "(DiagramLayout|Dynamics)(-EU)?|(Operation|ShortCircuit)-EU",
}
"""In the order in which they are read."""
_REQUIRED_PROFILES = {
    "eq": "equipment profile (EQ)",
    "ssh": "steady state hypothesis (SSH), which holds the loads and switch states",
}
_OWN_CLASSES = re.compile(
    r"Sv[A-Z]\w+|(DC)?Topological(Node|Island)|Location|PositionPoint|CoordinateSystem"
)
"""Other profiles than EQ define only these, and add to the rest."""


def parse_profiles(files: Mapping[str, bytes], notes: list[GridWarning]) -> CimModel:
    """Parse a model's files, in an order that depends neither on their names nor on packing."""
    roots = {}
    for content, name in {content: name for name, content in files.items()}.items():
        with faults_in(name):
            roots[name] = parse_xml(content)
    _refuse_other_versions(roots.values())
    profiles = {name: _profiles_of(root) for name, root in roots.items()}
    found = {profile for each in profiles.values() for profile in each}
    for profile, title in _REQUIRED_PROFILES.items():
        if profile not in found:
            raise InputError.at(
                "",
                f"the CGMES model lacks its {title}; zip all its files together, "
                "each with a header that names its Model.profile",
            )
    notes.extend(
        GridWarning.not_taken_over(f"{name} names no CGMES profile, and is left out.")
        for name in sorted(roots)
        if not profiles[name]
    )
    model = CimModel()
    names = sorted(roots, key=lambda name: (_model_id(roots[name]), name))
    for profile in list(_PROFILES)[:-1]:
        earlier: set[CimObject] = set()
        for number, name in enumerate(names):
            if profiles[name][:1] == [profile]:
                notes.extend(_shared_ids(roots[name], name))
                described = _merge(model, roots.pop(name), profile, number)
                _refuse_repeats(described & earlier, profile)
                earlier |= described
    _refuse_loose_ends(model, has_topology="tp" in found)
    return model


def _merge(model: CimModel, root: etree._Element, profile: str, file: int) -> set[CimObject]:
    """Add what a file says to the model, and return the objects that it describes."""
    described = set()
    for position, element in enumerate(root):
        kind = _short_name(element.tag)
        if kind == "FullModel":
            continue
        identifier = element.get(_ID) or element.get(_ABOUT) or f"{file}/{position}"
        mrid = identifier.removeprefix("#").removeprefix("urn:uuid:")
        if (each := model.objects.get(key := key_of(identifier))) is None:
            each = model.objects[key] = CimObject(model, kind, mrid)
        if not each.profile and (profile.startswith("eq") or _OWN_CLASSES.fullmatch(kind)):
            each.kind, each.profile, each.file = kind, profile, file
            model.defined[kind].append(each)
        stated = _stated(element)
        # The scenario overrides the equipment. Elsewhere, what came first stands.
        each.values = each.values | stated if profile == "ssh" else stated | each.values
        described.add(each)
    return described


def _shared_ids(root: etree._Element, name: str) -> Iterator[GridWarning]:
    """Report different objects that a file defines under one id, as they are merged into one."""
    first: dict[str, etree._Element] = {}
    shared = []
    for element in root:
        if identifier := element.get(_ID):
            other = first.setdefault(key_of(identifier), element)
            if other is not element and _contradict(other, element):
                shared.append(identifier)
    if shared:
        yield GridWarning.not_taken_over(
            f"{name} defines different objects under one id, and they are read as one. "
            "Give each its own id.",
            dict.fromkeys(shared),
        )


def _contradict(one: etree._Element, other: etree._Element) -> bool:
    first, second = _stated(one), _stated(other)
    return one.tag != other.tag or any(
        first[name] != second[name] for name in first.keys() & second
    )


def _stated(element: etree._Element) -> dict[str, str]:
    return {
        _short_name(child.tag): text
        for child in element
        if (text := child.get(_RESOURCE) or (child.text or "").strip())
    }


@lru_cache(maxsize=4096)
def _short_name(tag: str) -> str:
    """Return a class or an attribute by its own name. A vendor's cannot pass for a standard one."""
    namespace, _, name = tag.rpartition("}")
    return name.rpartition(".")[2] if _STANDARD_NAMESPACE.search(namespace) else f"{name} (vendor)"


def _profiles_of(root: etree._Element) -> list[str]:
    stated = " ".join(each.text or "" for each in root.iterfind("{*}FullModel/{*}Model.profile"))
    return [name for name, pattern in _PROFILES.items() if re.search(f"/({pattern})/", stated)]


def _model_id(root: etree._Element) -> str:
    header = root.find("{*}FullModel")
    return "" if header is None else str(header.get(_ABOUT, ""))


def _refuse_other_versions(roots: Iterable[etree._Element]) -> None:
    versions = {
        version
        for root in roots
        for namespace in root.nsmap.values()
        for mark, version in _VERSIONS.items()
        if namespace.rstrip("#").endswith(mark)
    }
    if len(versions) != 1:
        found = "mix CGMES 2.4.15 and 3.0" if versions else "are neither CGMES 2.4.15 nor 3.0"
        raise InputError.at("", f"the XML files {found}; export them all in one of the two")


def _refuse_repeats(repeated: set[CimObject], profile: str) -> None:
    """Equipment files may share base voltages and regions, but no two files share a state."""
    clashes = [
        each for each in repeated if profile == "ssh" or (profile, each.kind) == ("eq", "Terminal")
    ]
    if clashes:
        raise min(clashes, key=lambda each: each.mrid).error(
            f"occurs twice in the {profile.upper()} profile; keep the files of one scenario"
        )


def _refuse_loose_ends(model: CimModel, *, has_topology: bool) -> None:
    """Name a missing file, where it would else show as faults of single elements."""
    if not has_topology and not model.is_node_breaker:
        raise InputError.at("", "a bus-branch model needs its topology profile (TP); add that file")
    usual, other = "ConnectivityNode", "TopologicalNode"
    if not model.is_node_breaker:
        usual, other = other, usual
    nodes = [(each, usual if usual in each.values else other) for each in model.all("Terminal")]
    voltages = [(each, "BaseVoltage") for each in model.all("VoltageLevel", "TopologicalNode")]
    for kind, references in (("nodes", nodes), ("base voltages", voltages)):
        missing = {
            each.values[attribute].removeprefix("#")
            for each, attribute in references
            if attribute in each.values and each.link(attribute) is None
        }
        if missing:
            raise InputError.at(
                "",
                f"the model refers to {kind} that none of its files defines, such as "
                f"{min(missing)} ({len(missing)} in all); "
                "add its boundary set (EQ_BD, and TP_BD in CGMES 2.4.15)"
                + ("" if has_topology else " and its topology profile (TP)"),
            )
