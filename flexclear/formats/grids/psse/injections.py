"""The loads, shunts, machines and converters of a case."""

from collections.abc import Iterator
from math import acos, copysign, cos, nan, pi, radians, sqrt, tan
from typing import Any

from flexclear.formats.grids.equipment.model import DC_LINKS, HELD_SHUNTS, Load, Shunt, Source
from flexclear.formats.grids.equipment.record import Record
from flexclear.formats.grids.psse.records import Case
from flexclear.formats.grids.psse.topology import Topology

_PV, _SWING = 2, 3
_LEFT_OUT = (
    ("ntermdc", "mdc", 0, "Multi-terminal DC lines are left out."),
    ("gne", "stat", 1, "GNE devices are left out."),
)
"""A section, its field of status with the default, and the message."""
_SERIES_FACTS = "FACTS devices with a series element are left out, so their path is open."
_INDUCTION = "Induction machines are loads of their scheduled MW, with no losses or reactive power."
_INTERCHANGE = "Area interchange is not controlled. Each generator keeps the file's power."


def add_injections(case: Case, topology: Topology) -> None:
    """Add all that draws or injects power."""
    equipment = topology.equipment
    for section, read in (
        *(("load", _load), ("indmach", _induction_machine), ("generator", _generator)),
        *(("bus", _bus_shunt), ("fixshunt", _fixed_shunt), ("swshunt", _switched_shunt)),
        *(("facts", _statcom), ("twotermdc", _line_commutated), ("vscdc", _voltage_sourced)),
    ):
        for record in case[section]:
            equipment.injections += read(record, topology)
    for section, status, default, message in _LEFT_OUT:
        equipment.lose(
            message, *(r.text("name") for r in case[section] if r.number(status, default))
        )
    controlled = [area for area in case["area"] if area.number("isw", 0)]
    if len(case["area"]) > 1:
        equipment.lose(_INTERCHANGE, *(f"area {area.text('iarea')}" for area in controlled))


def _placed(
    record: Record, topology: Topology, kind: str, label: str, field: str
) -> dict[str, Any]:
    """Return the identity, the status and the bus of something that has one terminal."""
    own = record.text(field, "1")
    return {
        "id": f"{topology.bus(record, 'ibus').id}-{label}{own}",
        "name": record.text("name"),
        "in_service": record.number("stat", 1) != 0,
        "bus": topology.terminal(record, "ibus", kind, own),
    }


def _load(record: Record, topology: Topology) -> Iterator[Load | Source]:
    load = Load(
        **_placed(record, topology, "L", "L", "loadid"),
        constant_power=record.pair("pl", "ql"),
        constant_current=record.pair("ip", "iq"),
        constant_impedance=record.pair("yp", "yq").conjugate(),  # YQ is negative if inductive.
    )
    yield load
    if power := record.pair("dgenp", "dgenq"):
        source = Source(**load.identity("-DG"), bus=load.bus, power=power)
        source.in_service &= record.number("dgenm", 0) != 0
        yield source


def _induction_machine(record: Record, topology: Topology) -> Iterator[Load]:
    own = _placed(record, topology, "I", "IM", "imid")
    yield (machine := Load(**own, constant_power=record.number("pset", 0)))
    if machine.in_service:
        topology.equipment.lose(_INDUCTION, machine)


def _generator(record: Record, topology: Topology) -> Iterator[Source]:
    bus = topology.bus(record, "ibus")
    kind, power = topology.type[int(bus.id)], record.pair("pg", "qg")
    low, high = record.number("qb", -9999), record.number("qt", 9999)
    # A wind machine may have its reactive range, or its fixed output, from a power factor.
    if (mode := record.number("wmod", 0)) in (2, 3):
        high = _reactive(power.real, record.number("wpf", 1))
        low, high = (-abs(high), abs(high)) if mode == 2 else (high, high)
    source = Source(
        **_placed(record, topology, "M", "G", "machid"),
        power=power,
        min_q_mvar=low,
        max_q_mvar=high,
        capacity_mw=record.number("pt", 9999),
        is_slack=kind == _SWING,
        solved_mw=power.real,
    )
    if kind == _SWING:  # PSS/E takes no IREG at a swing bus.
        source.target_pu, source.degree = record.positive("vs", 1), bus.va_degree
    elif kind == _PV and low < high:
        source.target_pu = record.positive("vs", 1)
        remote = topology.regulated(record, "ireg")
        if remote and remote is not bus and topology.type[int(remote.id)] <= _PV:
            source.regulated = remote
    elif kind == _PV:
        source.power = complex(power.real, high)
    yield source


def _bus_shunt(record: Record, topology: Topology) -> Iterator[Shunt]:
    """Version 30 has the fixed shunt in the bus's record."""
    if admittance := record.pair("gl", "bl"):
        bus = topology.bus(record, "ibus")
        yield Shunt(id=f"{bus.id}-SH1", bus=bus, admittance=admittance / bus.kv**2)


def _fixed_shunt(record: Record, topology: Topology) -> Iterator[Shunt]:
    own = _placed(record, topology, "F", "SH", "shntid")
    yield Shunt(**own, admittance=record.pair("gl", "bl") / own["bus"].kv ** 2)


def _switched_shunt(record: Record, topology: Topology) -> Iterator[Shunt]:
    own = _placed(record, topology, "S", "SwSH", "shntid")
    yield (shunt := Shunt(**own, admittance=1j * record.number("binit", 0) / own["bus"].kv ** 2))
    if shunt.in_service and record.number("modsw", 1):
        topology.equipment.lose(HELD_SHUNTS, shunt)


def _statcom(record: Record, topology: Topology) -> Iterator[Source]:
    name, live = record.text("name"), record.number("mode", 1) != 0
    if not record.number("jbus", 0):
        yield Source(
            id=name,
            in_service=live,
            bus=topology.terminal(record, "ibus", "A", name),
            power=0j,
            kind="converter",
            target_pu=record.positive("vset", 1),
            regulated=topology.regulated(record, "fcreg"),
            min_q_mvar=-record.number("shmx", 9999),
            max_q_mvar=record.number("shmx", 9999),
        )
    elif live:
        topology.equipment.lose(_SERIES_FACTS, name)


def _line_commutated(record: Record, topology: Topology) -> Iterator[Source]:
    """SETVL is in A if MDC is 2, else in MW: at the rectifier, or if negative the inverter."""
    if not (mode := record.choice("mdc", range(3), 0)):
        return
    name, setting, scheduled = record.text("name"), record.number("setvl"), record.positive("vschd")
    ohm, compounding = record.number("rdc"), record.number("rcomp", 0)
    ka = abs(setting) / 1000
    if mode == 1:
        ka = _direct_current(abs(setting), scheduled, (ohm if setting > 0 else 0) - compounding)
    inverter_kv = scheduled - compounding * ka
    for side, role, sign, kv in (
        ("r", "rectifier", -1, inverter_kv + ohm * ka),
        ("i", "inverter", 1, inverter_kv),
    ):
        bus, bridges = topology.bus(record, f"ip{side}"), record.number(f"nb{side}", 0)
        ratio = record.number(f"tr{side}", 1) / record.positive(f"tap{side}", 1)
        ideal_kv = bridges * 3 * sqrt(2) / pi * bus.kv * bus.vm_pu * ratio
        # The taps may be unsolved, but the firing angle is at least its minimum.
        drop_kv = bridges * 3 / pi * record.number(f"xc{side}", 0) * ka
        ideal_kv = max(ideal_kv, (kv + drop_kv) / cos(radians(record.number(f"anmn{side}", 0))))
        power = complex(sign * kv * ka, -_reactive(kv * ka, kv / ideal_kv if ideal_kv else 1))
        node = topology.terminal(record, f"ip{side}", "D", name)
        yield (source := Source(id=f"{name} {role}", bus=node, power=power, kind="converter"))
        topology.equipment.lose(DC_LINKS, source)


def _voltage_sourced(record: Record, topology: Topology) -> Iterator[Source]:
    """One converter has TYPE 1 and holds the DC voltage. The other feeds DCSET into the AC grid."""
    types = [record.number(f"type{n}", 0) for n in (1, 2)]
    if not record.number("mdc", 1) or 0 in types:
        return
    if sorted(types) != [1, 2]:
        raise record.fault("give one converter type 1, for the DC voltage, and the other type 2")
    holder, feeder = (1, 2) if types[0] == 1 else (2, 1)
    name, kv = record.text("name"), record.positive(f"dcset{holder}")
    mw = record.number(f"dcset{feeder}")
    ka = abs(mw) / kv
    losses = ka**2 * record.number("rdc", 0)
    for n in (1, 2):
        kw = record.number(f"aloss{n}", 0) + record.number(f"bloss{n}", 0) * ka * 1000
        losses += max(kw, record.number(f"minloss{n}", 0)) / 1000
    for n, active in sorted(((feeder, mw), (holder, -mw - losses))):
        setting, holds = record.number(f"acset{n}", 1), record.number(f"mode{n}", 1) == 1
        source = Source(
            id=f"{name} converter {n}",
            bus=topology.terminal(record, f"ibus{n}", "V", name),
            power=complex(active, 0 if holds else _reactive(active, setting)),
            kind="converter",
            target_pu=setting if holds else nan,
            regulated=topology.regulated(record, f"vsreg{n}"),
            min_q_mvar=record.number(f"minq{n}", nan),
            max_q_mvar=record.number(f"maxq{n}", nan),
        )
        topology.equipment.lose(DC_LINKS, source)
        yield source


def _direct_current(mw: float, kv: float, ohm: float) -> float:
    """Solve mw = (kv + ohm · I) · I, for I in kA."""
    return 2 * mw / (kv + sqrt(max(kv**2 + 4 * ohm * mw, 0)))


def _reactive(mw: float, power_factor: float) -> float:
    if not 0 < abs(power_factor) < 1:
        return 0.0
    return mw * copysign(tan(acos(abs(power_factor))), power_factor)
