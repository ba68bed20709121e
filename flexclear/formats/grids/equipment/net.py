"""Equipment as a pandapower net."""

from collections.abc import Iterator
from math import nan

from pandapower.auxiliary import pandapowerNet

from flexclear.formats.grids.equipment.branches import add_branches
from flexclear.formats.grids.equipment.model import Equipment, Item, Load, Shunt, Source
from flexclear.formats.grids.equipment.sources import add_sources
from flexclear.formats.grids.equipment.tables import Tables
from flexclear.model.errors import InputError
from flexclear.model.grid_summary import GridWarning

_NO_POWER = 1e-9
_NO_SHARES = "The parts of these loads cancel at nominal voltage, and are taken to do so at any."
_NO_BAND = "The lower voltage limit is not below the upper one. The default band applies there."


def build_net(equipment: Equipment, notes: list[GridWarning]) -> pandapowerNet:
    """Return the net, with the file's solved state in its result tables."""
    if not equipment.buses:
        raise InputError.at("", "the file holds no bus; export the whole grid")
    tables = Tables(equipment)
    _add_buses(tables)
    for each in equipment.injections:
        if isinstance(each, Load):
            _add_load(tables, each)
        elif isinstance(each, Shunt):
            tables.add_shunt(each, each.bus, each.admittance)
    options: dict[str, object] = dict(add_branches(tables))
    add_sources(tables)
    net = tables.net()
    if equipment.enforces_q_limits and net.gen[["min_q_mvar", "max_q_mvar"]].notna().any(axis=None):
        options["enforce_q_lims"] = True
    net.user_pf_options = options
    notes.extend(_losses(tables))
    return net


def _add_buses(tables: Tables) -> None:
    equipment = tables.equipment
    # Files that were never solved hold a flat start, with one angle everywhere.
    is_solved = len({bus.va_degree for bus in equipment.buses if bus.vm_pu > 0}) > 1
    for bus in equipment.buses:
        bus.min_vm_pu, bus.max_vm_pu = (v if v > 0 else nan for v in (bus.min_vm_pu, bus.max_vm_pu))
        if bus.min_vm_pu >= bus.max_vm_pu:
            bus.min_vm_pu = bus.max_vm_pu = nan
            equipment.lose(_NO_BAND, bus)
        tables.add_bus(bus)
        if not is_solved:
            bus.vm_pu = nan
        elif bus.vm_pu > 0 and bus.in_service:
            tables.store("bus", tables.index[bus], vm_pu=bus.vm_pu, va_degree=bus.va_degree)
    for source in equipment.injections:
        if isinstance(source, Source) and not is_solved:
            source.solved_mw = nan


def _add_load(tables: Tables, load: Load) -> None:
    parts = load.constant_power, load.constant_current, load.constant_impedance
    total = sum(parts)
    cells = {"p_mw": total.real, "q_mvar": total.imag}
    for axis, values in (("p", [s.real for s in parts]), ("q", [s.imag for s in parts])):
        _, of_current, of_impedance = values
        scale = 100 / sum(values) if abs(sum(values)) > _NO_POWER else 0.0
        cells[f"const_i_{axis}_percent"] = of_current * scale
        cells[f"const_z_{axis}_percent"] = of_impedance * scale
        if not scale and (of_current or of_impedance):
            tables.equipment.lose(_NO_SHARES, load)
    tables.add("load", load, bus=tables.index[load.bus], type="wye", **cells)


def _losses(tables: Tables) -> Iterator[GridWarning]:
    """What is in the net goes by its index there, and what is not by the file's own id."""
    by_id = {item.id: element for item, element in reversed(tables.element.items())}
    for message, concerned in tables.equipment.losses.items():
        named = (
            tables.element[each] if isinstance(each, Item) else by_id.get(each, each)
            for each in concerned
        )
        if elements := list(dict.fromkeys(named)):
            yield GridWarning.not_taken_over(message, elements)
