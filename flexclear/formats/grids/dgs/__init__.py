"""A PowerFactory grid in the DGS format, as text or as JSON.

pypowsybl's importer is not used. It reads only version 5, takes no rating at all, and ignores
parallel transformers, scaling factors, fuses and PV systems.
"""

from pandapower.auxiliary import pandapowerNet

from flexclear.formats.grids.dgs import branches, injections, transformers
from flexclear.formats.grids.dgs.objects import Objects
from flexclear.formats.grids.dgs.topology import Topology
from flexclear.formats.grids.equipment.model import Equipment
from flexclear.formats.grids.equipment.net import build_net
from flexclear.formats.unpack import decode
from flexclear.model.errors import InputError
from flexclear.model.grid_summary import GridWarning

_BRANCHES = {**branches.READERS, **transformers.READERS}
_ASSUMED = {
    "ElmLne": ("outserv", "nlnum", "fline"),
    "ElmTr2": ("outserv", "ntnum", "nntap", "ratfac"),
    "ElmTr3": ("outserv", "n3tap_h"),
    "ElmSym": ("outserv", "ngnum"),
    "ElmGenstat": ("outserv", "ngnum"),
    **dict.fromkeys(("ElmLod", "ElmLodlv", "ElmLodmv"), ("outserv", "scale0")),
}
"""An export has only the attributes that its definition lists. These change the power flow."""
_UNAPPLIED = {
    "ElmStactrl": "Station controllers are not run. Each machine follows its own setpoint.",
    "ElmSecctrl": "Power-frequency controllers are not run. The slack balances the grid alone.",
    "ElmTapctrl": "Tap controllers are not run. Taps stay at the file's position.",
    "ElmLodlvp": "Partial loads are left out. Add their power to a load at a terminal.",
    "ChaRef": "Characteristics are not applied, so each attribute has its plain value.",
}


def read_dgs(data: bytes, notes: list[GridWarning]) -> pandapowerNet:
    """Build the net of an export."""
    objects = Objects(decode(data, legacy=True))
    frequencies = {grid.positive("frnom", 50) for grid in objects.of("ElmNet")} or {50.0}
    if len(frequencies) > 1:
        raise InputError.at("ElmNet", "the grids differ in frnom; export one frequency at a time")
    # PowerFactory's own load flow leaves reactive limits out unless it is told otherwise.
    equipment = Equipment(hz=frequencies.pop(), enforces_q_limits=False)
    topology = Topology(objects, equipment)
    for element in objects.all:
        if not topology.is_placed(element):
            continue
        if element.kind in _BRANCHES:
            equipment.branches += _BRANCHES[element.kind](element, topology)
        elif element.kind in injections.READERS:
            equipment.injections += injections.READERS[element.kind](element, topology)
        elif element.in_service:
            message = f"Elements of the class {element.kind} are left out."
            equipment.lose(message, objects.path(element))
    _list_losses(objects, equipment)
    return build_net(equipment, notes)


def _list_losses(objects: Objects, equipment: Equipment) -> None:
    for kind, message in _UNAPPLIED.items():
        equipment.lose(message, *(objects.path(e) for e in objects.of(kind) if e.in_service))
    for kind, factor in (("ElmZone", "curscale"), ("ElmFeeder", "i_scale")):
        neutral = kind == "ElmZone"
        scaled = (each for each in objects.of(kind) if each.number(factor, neutral) != neutral)
        message = "The load scaling of zones and feeders is not applied."
        equipment.lose(message, *map(objects.path, scaled))
    if absent := [
        f"{kind}.{attribute}"
        for kind, attributes in _ASSUMED.items()
        for attribute in attributes
        if objects.of(kind) and attribute not in objects.attributes[kind]
    ]:
        equipment.lose(
            "The export lacks these attributes, so each element counts as in service, single, "
            "unscaled, at its full rating and on its neutral tap. Add them to the export.",
            *absent,
        )
