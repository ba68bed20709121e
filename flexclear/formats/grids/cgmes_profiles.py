"""The XML files of a CGMES model, parsed into pandapower's tables and checked for gaps."""

from collections.abc import Mapping
from typing import TypeAlias

import pandas as pd
from lxml import etree
from pandapower.converter.cim.cim_classes import CimParser

from flexclear.formats.unpack import faults_in
from flexclear.formats.xml_file import parse_xml
from flexclear.model.errors import InputError
from flexclear.model.grid_summary import GridWarning

Profiles: TypeAlias = dict[str, dict[str, pd.DataFrame]]
"""A table for each class, in each profile such as `eq` or `ssh`."""

_VERSIONS = {"CIM-schema-cim16": "2.4.15", "CIM100": "3.0"}
_ABOUT = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}about"
# Common in distribution grids, and unknown to pandapower's converter.
_SWITCH_KINDS = ("Fuse", "Jumper", "Recloser", "Sectionaliser", "DisconnectingCircuitBreaker")
_UNUSED_PROFILES = ("dl", "dy", "op")
_REQUIRED_PROFILES = {
    "eq": "equipment profile (EQ)",
    "ssh": "steady state hypothesis (SSH), which holds the loads and switch states",
}


def parse_profiles(files: Mapping[str, bytes], notes: list[GridWarning]) -> CimParser:
    """Parse a model's files, in an order that depends neither on their names nor on packing."""
    roots = {}
    for content, name in {content: name for name, content in files.items()}.items():
        with faults_in(name):
            roots[name] = parse_xml(content)
    # The parser's public method wants paths on disk, and picks files by their names.
    parser = CimParser(cgmes_version=_version(roots), ignore_errors=True)
    found = set()
    for name, root in sorted(roots.items(), key=lambda item: (_model_id(item[1]), item[0])):
        found.add(profile := parser._get_cgmes_profile_from_xml(root))
        if profile == "unknown":
            notes.append(
                GridWarning.note(f"{name or 'The file'} names no CGMES profile, and is left out.")
            )
        elif profile not in _UNUSED_PROFILES:
            for switch in root.iterchildren(*(f"{{*}}{kind}" for kind in _SWITCH_KINDS)):
                switch.tag = etree.QName(etree.QName(switch).namespace, "Switch").text
            parser._parse_xml_tree(root, profile)
    for profile, title in _REQUIRED_PROFILES.items():
        if profile not in found:
            raise InputError.at(
                "",
                f"the CGMES model lacks its {title}; zip all its files together, "
                "each with a header that names its Model.profile",
            )
    _refuse_repeats(parser.cim)
    _refuse_loose_ends(parser.cim, has_topology="tp" in found)
    return parser


def values_by_id(profiles: Profiles, attribute: str, *within: str) -> "pd.Series[str]":
    """Return an attribute of every object that has it in these profiles, whatever its class."""
    values: dict[str, str] = {}
    for table in (t for profile in within for t in profiles.get(profile, {}).values()):
        if attribute in table and "rdfId" in table:
            given = table[attribute].notna()
            values.update(zip(table.rdfId[given], table[attribute][given], strict=True))
    return pd.Series(values, dtype=object)


def _version(roots: Mapping[str, etree._Element]) -> str:
    versions = {
        version
        for root in roots.values()
        for namespace in root.nsmap.values()
        for mark, version in _VERSIONS.items()
        if namespace.rstrip("#").endswith(mark)
    }
    if len(versions) != 1:
        found = "mix CGMES 2.4.15 and 3.0" if versions else "are neither CGMES 2.4.15 nor 3.0"
        raise InputError.at("", f"the XML files {found}; export them all in one of the two")
    return versions.pop()


def _model_id(root: etree._Element) -> str:
    header = root.find("{*}FullModel")
    return "" if header is None else str(header.get(_ABOUT, ""))


def _refuse_repeats(profiles: Profiles) -> None:
    for profile in ("eq", "ssh"):
        terminals = profiles[profile]["Terminal"].rdfId
        if len(repeated := terminals[terminals.duplicated()]):
            raise InputError.at(
                f"Terminal {repeated.iloc[0]}",
                f"occurs twice in the {profile.upper()} profile; keep the files of one scenario",
            )


def _refuse_loose_ends(profiles: Profiles, *, has_topology: bool) -> None:
    """Name a missing file. Without its boundary set a model converts, and fails much later."""
    if not has_topology and profiles["eq"]["ConnectivityNode"].empty:
        raise InputError.at("", "a bus-branch model needs its topology profile (TP); add that file")
    terminals = profiles["eq"]["Terminal"].set_index("rdfId")
    nodes = terminals.ConnectivityNode.combine_first(
        values_by_id(profiles, "TopologicalNode", "tp").reindex(terminals.index)
    )
    voltages = values_by_id(profiles, "BaseVoltage", "eq", "tp")
    known = set(values_by_id(profiles, "rdfId", *profiles.keys() - {"tp", "ssh", "sv"}))
    known.update(profiles["tp"]["TopologicalNode"].rdfId)
    for kind, references in (("nodes", nodes.dropna()), ("base voltages", voltages)):
        if missing := sorted(set(references) - known):
            raise InputError.at(
                "",
                f"the model refers to {kind} that none of its files defines, such as {missing[0]} "
                f"({len(missing)} in all); add its boundary set (EQ_BD, and TP_BD in CGMES 2.4.15)"
                + ("" if has_topology else " and its topology profile (TP)"),
            )
