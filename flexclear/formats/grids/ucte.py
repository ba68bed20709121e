"""A UCTE-DEF file, through pypowsybl, with a list of what its importer changes or skips."""

import re
from collections import defaultdict

from pandapower.auxiliary import pandapowerNet

from flexclear.formats.grids.equipment.model import Equipment, Source
from flexclear.formats.grids.equipment.net import build_net
from flexclear.formats.grids.equipment.record import Record
from flexclear.formats.grids.powsybl.conversion import equipment_of
from flexclear.formats.grids.powsybl.network import load_network
from flexclear.formats.unpack import decode
from flexclear.model.grid_summary import GridWarning

_LEAST_OHM = 0.05
_FIXED_ANGLE, _SLACK = "1", "3"
_COUPLERS = ("2", "7")
_BLOCK = re.compile("##(TT|[CNLTRE])")
_SMALL = (
    f"Branches below {_LEAST_OHM} ohm have become switches, or have that as their reactance, as "
    "UCTE-DEF demands."
)
_TAP_TABLES = "Tables of impedance by tap (##TT) are left out. The values in ##T and ##R are used."
_ANGLE = "Nodes of type 1 keep their active power, and not their angle."
_BOTH = "Transformers with both a ratio and an angle regulation have the two in series."


def read_ucte(data: bytes, notes: list[GridWarning]) -> pandapowerNet:
    """Build the net of a file."""
    lines = re.split(r"\r\n?|\n", decode(data, legacy=True).rstrip("\x1a\0").lstrip())
    if not lines[0].startswith("##C"):  # pypowsybl knows the format by its opening comment.
        lines.insert(0, "##C 2007.05.01")
    equipment = equipment_of(load_network("UCTE", "uct", "\n".join(lines) + "\n"))
    blocks = _blocks(lines)
    names = {line[:8]: line[9:21].strip() for line in blocks["N"]}
    for bus in equipment.buses:
        bus.name = bus.name or names.get(bus.id, "")
    # pypowsybl keeps only one slack to a voltage level.
    slacks = {line[:8] for line in blocks["N"] if line[24:25] == _SLACK}
    for each in equipment.injections:
        if isinstance(each, Source):
            each.is_slack = each.bus.id in slacks
    _list_losses(blocks, equipment)
    # Codes are padded with blanks, which nobody would type.
    for item in (*equipment.buses, *equipment.branches, *equipment.injections):
        item.id = _tidy(item.id)
    for concerned in equipment.losses.values():
        concerned[:] = [_tidy(each) if isinstance(each, str) else each for each in concerned]
    return build_net(equipment, notes)


def _tidy(code: str) -> str:
    return " ".join(code.split())


def _blocks(lines: list[str]) -> dict[str, list[str]]:
    blocks, block = defaultdict(list), "C"
    for line in lines:
        if heading := _BLOCK.match(line):
            block = heading[1]
        elif line.strip() and not line.startswith("##"):
            blocks[block].append(line)
    return blocks


def _list_losses(blocks: dict[str, list[str]], equipment: Equipment) -> None:
    for block, columns in (("L", slice(29, 35)), ("T", slice(47, 53))):
        for line in blocks[block]:
            ohm = Record(line[:19], {"X": line[columns].strip() or "0"}).number("X")
            if abs(ohm) < _LEAST_OHM and line[20:21] not in _COUPLERS:
                equipment.lose(_SMALL, line[:19])
    equipment.lose(_ANGLE, *(line[:8] for line in blocks["N"] if line[24:25] == _FIXED_ANGLE))
    equipment.lose(_TAP_TABLES, *(line[:19] for line in blocks["TT"]))
    both = (line for line in blocks["R"] if line[29:32].strip(" 0") and line[54:57].strip(" 0"))
    equipment.lose(_BOTH, *(line[:19] for line in both))
