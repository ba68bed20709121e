"""A CGMES model as a pandapower net: pandapower's converter, and what it leaves undone."""

import logging
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet
from pandapower.converter.cim.cim2pp.build_pp_net import CimConverter
from pandapower.converter.cim.cim2pp.from_cim import get_converter_classes
from pandapower.converter.cim.cim_tools import get_pp_net_special_columns_dict
from pandapower.converter.cim.pp_tools import set_pp_col_types

from flexclear.formats.grids.cgmes_profiles import Profiles, parse_profiles, values_by_id
from flexclear.formats.grids.pandapower_net import CONTROLLERS_NOTE, assemble, is_needed
from flexclear.grid.data_checks import grid_faults, has_slack
from flexclear.model.errors import Fault, InputError, refuse
from flexclear.model.grid_summary import GridWarning

_PASSIVE_CLASSES = ("BusbarSection", "Junction", "Ground", "GroundDisconnector", "PetersenCoil")
_CONVERTER_CLASSES = {"CsConverter", "VsConverter"}
"""Each pair of them becomes a `dcline`, which keeps the mRID of neither."""
_BOOKKEEPING = {*get_pp_net_special_columns_dict().values(), "diagram"} - {"origin_id"}


def read_cgmes(files: Mapping[str, bytes], notes: list[GridWarning]) -> pandapowerNet:
    """Read a CGMES 2.4.15 or 3.0 model from its XML files, boundary set included."""
    with _no_logging():
        parser = parse_profiles(files, notes)
        equipment = _equipment_classes(parser.cim)
        states = values_by_id(parser.cim, "inService", "ssh")
        switched_off = states.index[states.str.strip().str.lower().isin(["false", "0"])]
        _complete_limits(parser.cim)
        parser.prepare_cim_net().set_cim_data_types()
        _complete_equipment(parser.cim)
        classes = get_converter_classes()
        converter = CimConverter(parser, classes, parser.cgmes_version, create_tap_controller=False)
        net = converter.convert_to_pp()
        if len(parser.cim["eq"].get("PowerElectronicsConnection", ())):  # Inverters, in 3.0
            classes["powerElectronicsConnection"](converter).convert_power_electronics_connection()
            set_pp_col_types(net)
    _switch_off(net, switched_off)
    _complete_voltages(net, parser.cim)
    if not has_slack(net):
        raise InputError.at(
            "",
            "the model has no slack; give referencePriority 1 to a connected "
            "ExternalNetworkInjection or SynchronousMachine whose voltage control is enabled",
        )
    net = assemble({name: _lean(part) for name, part in net.items() if is_needed(name)})
    refuse(_with_origin(fault, net) for fault in grid_faults(net))
    notes.extend(_notes(net, parser.cim, equipment))
    return net


@contextmanager
def _no_logging() -> Iterator[None]:
    """The converter logs under dozens of unrelated names, so they cannot be silenced singly."""
    before = logging.root.manager.disable
    logging.disable()
    try:
        yield
    finally:
        logging.disable(before)


def _equipment_classes(profiles: Profiles) -> dict[str, str]:
    """Return the class of everything that has a terminal and can carry or draw power."""
    connected = set(profiles["eq"]["Terminal"].ConductingEquipment)
    return {
        identifier: name
        for name, table in profiles["eq"].items()
        if name not in _PASSIVE_CLASSES
        for identifier in table.get("rdfId", ())
        if identifier in connected
    }


def _complete_limits(profiles: Profiles) -> None:
    """In 3.0, a current limit that the SSH does not set has its normal value."""
    if "CurrentLimit" in profiles["ssh"]:
        given = values_by_id(profiles, "value", "ssh")
        limits = given.combine_first(values_by_id(profiles, "normalValue", "eq"))
        profiles["ssh"]["CurrentLimit"] = pd.DataFrame(
            {"rdfId": limits.index.astype(object), "value": limits.to_numpy()}
        )


def _complete_equipment(profiles: Profiles) -> None:
    """Fill in what a model may leave out and the converter cannot do without."""
    lines, ends = profiles["eq"]["ACLineSegment"], profiles["eq"]["PowerTransformerEnd"]
    # The converter finds inService for some classes only, so `_switch_off` applies it instead.
    for table in (*profiles["eq"].values(), *profiles["ssh"].values()):
        if "inService" in table or table is lines:
            table["inService"] = True
    lines["length"] = lines.length.where(lines.length > 0, 1.0)  # Impedances are totals.
    lines["bch"] = lines.bch.fillna(0.0)
    ends[["b", "g"]] = ends[["b", "g"]].fillna(0.0)


def _switch_off(net: pandapowerNet, identifiers: "pd.Index[str]") -> None:
    for name, table in _element_tables(net):
        state = "closed" if name == "switch" else "in_service"
        table.loc[table.origin_id.isin(identifiers), state] = False


def _complete_voltages(net: pandapowerNet, profiles: Profiles) -> None:
    """A node outside any substation, as on a boundary, has the base voltage of its lines."""
    kilovolts = values_by_id(profiles, "nominalVoltage", "eq", "eq_bd")
    stated = values_by_id(profiles, "BaseVoltage", "eq", "tp").map(kilovolts).astype(float)
    of_lines = net.line.origin_id.map(stated).to_numpy()
    ends = pd.Series(np.tile(of_lines, 2), index=[*net.line.from_bus, *net.line.to_bus])
    voltages = net.bus.vn_kv.astype(float).fillna(net.bus.cim_topnode.map(stated))
    net.bus["vn_kv"] = voltages.fillna(ends.groupby(level=0).first())


def _lean(part: object) -> object:
    """Drop the converter's cross-references, which outweigh the grid, but keep each mRID."""
    if not isinstance(part, pd.DataFrame):
        return part
    unused = [name for name in part.columns if name in _BOOKKEEPING or name != name.lower()]
    return part.drop(columns=unused)


def _with_origin(fault: Fault, net: pandapowerNet) -> Fault:
    """Add the element's mRID, since its index appears nowhere in the model."""
    name, _, index = fault.location.partition(".")
    if not index or "origin_id" not in net[name]:
        return fault
    return Fault(f"{fault.location} (mRID {net[name].origin_id[int(index)]})", fault.message)


def _notes(
    net: pandapowerNet, profiles: Profiles, equipment: dict[str, str]
) -> Iterator[GridWarning]:
    yield GridWarning.note(
        "Buses are numbered from 0 in the order of the model's nodes, and each element keeps its "
        "mRID as origin_id. Another export may number them differently."
    )
    if profiles["ssh"]["TapChangerControl"].enabled.any():
        yield CONTROLLERS_NOTE
    converted = {identifier for _, table in _element_tables(net) for identifier in table.origin_id}
    lost = Counter(name for identifier, name in equipment.items() if identifier not in converted)
    if sum(lost[name] for name in _CONVERTER_CLASSES) == 2 * len(net.dcline):
        lost = Counter({name: lost[name] for name in lost.keys() - _CONVERTER_CLASSES})
    if lost:
        listed = ", ".join(f"{count} {name}" for name, count in sorted(lost.items()))
        yield GridWarning.not_taken_over(
            f"Equipment that could not be converted is missing from the power flow: {listed}."
        )


def _element_tables(net: pandapowerNet) -> Iterator[tuple[str, pd.DataFrame]]:
    for name, part in net.items():
        if isinstance(part, pd.DataFrame) and "origin_id" in part and len(part):
            yield name, part
