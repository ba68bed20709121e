"""PSS/E power flow data, as a raw or a rawx file.

pypowsybl's importer is not used. It refuses many files of versions 30 to 35, and drops the
voltage-dependent parts of loads without a word.
"""

from pandapower.auxiliary import pandapowerNet

from flexclear.formats.grids.equipment.model import Equipment
from flexclear.formats.grids.equipment.net import build_net
from flexclear.formats.grids.psse.branches import add_branches
from flexclear.formats.grids.psse.injections import add_injections
from flexclear.formats.grids.psse.records import raw_records, rawx_records
from flexclear.formats.grids.psse.topology import Topology
from flexclear.formats.unpack import decode
from flexclear.model.grid_summary import GridWarning


def read_psse(data: bytes, notes: list[GridWarning]) -> pandapowerNet:
    """Build the net of a case."""
    text = decode(data, legacy=True)
    case = rawx_records(text) if text.lstrip().startswith("{") else raw_records(text)
    header = case["caseid"][0]
    equipment = Equipment(
        hz=header.number("basfrq", 0) or 60.0, base_mva=header.positive("sbase", 100)
    )
    if header.number("ic", 0):
        notes.append(
            GridWarning.note("IC marks the file as a change to a case. It is read as a whole case.")
        )
    topology = Topology(case, equipment)
    add_branches(case, topology)
    add_injections(case, topology)
    return build_net(equipment, notes)
