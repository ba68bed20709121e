"""A PowSyBl network, as XIIDM or its JSON form JIIDM."""

import json
import re

from lxml import etree
from pandapower.auxiliary import pandapowerNet

from flexclear.formats.grids.equipment.net import build_net
from flexclear.formats.grids.powsybl.conversion import equipment_of
from flexclear.formats.grids.powsybl.network import load_network
from flexclear.formats.unpack import decode, parse_json
from flexclear.formats.xml_file import parse_xml
from flexclear.model.grid_summary import GridWarning

_UNUSED = re.compile(
    r"""[<:"](activePowerControl|secondaryVoltageControl|hvdcAngleDroopActivePowerControl"""
    r"|generatorRemoteReactivePowerControl|standbyAutomaton|loadAsymmetrical|asymmetrical"
    r"""|lineCouplings|voltageLevelLoadCharacteristics|lineCommutatedConverters?)[\s>/"]"""
)
"""What bears on PowSyBl's load flow, and is in none of the tables that are converted."""


def read_xiidm(data: bytes, notes: list[GridWarning]) -> pandapowerNet:
    """Build the net of a network. The native library sees only text that has been parsed here."""
    if (text := decode(data, legacy=True).lstrip()).startswith("{"):
        ending, text = "jiidm", json.dumps(parse_json(text))
    else:
        ending, text = "xiidm", etree.tostring(parse_xml(data), encoding="unicode")
    equipment = equipment_of(load_network("PowSyBl", ending, text))
    unused = sorted(set(_UNUSED.findall(text)))
    equipment.lose("These controls and models of the file are not used.", *unused)
    return build_net(equipment, notes)
