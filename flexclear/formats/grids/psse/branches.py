"""The lines, switching devices and transformers of a case."""

from collections import defaultdict
from math import sqrt

import numpy as np

from flexclear.formats.grids.equipment.model import (
    HELD_TAPS,
    Bus,
    End,
    Line,
    Switch,
    Transformer,
    Winding,
    rated_ka,
)
from flexclear.formats.grids.equipment.record import Record
from flexclear.formats.grids.psse.records import Case
from flexclear.formats.grids.psse.topology import Topology

_BUS_FIELDS = ("ibus", "jbus", "kbus")
_PAIRS = ("1_2", "2_3", "3_1")
_OPEN_WINDING = {2: 2, 3: 3, 4: 1}
"""By a three-winding transformer's STAT."""
_PHASE_CONTROLS = (3, 5)

_Corrections = dict[float, list[tuple[float, complex]]]


def add_branches(case: Case, topology: Topology) -> None:
    """Add each branch, with its first rating as its limit."""
    header, branches = case["caseid"][0], topology.equipment.branches
    lines_by_current, by_current = (header.number(f, 0) > 0 for f in ("nxfrat", "xfrrat"))
    corrections: _Corrections = defaultdict(list)
    for point in case["impcor"]:
        if factor := point.pair("refact", "imfact"):
            corrections[point.number("itable")].append((point.number("tap", 0), factor))
    branches += [_line(record, topology, lines_by_current) for record in case["acline"]]
    branches += [_switch(record, topology) for record in case["sysswd"]]
    branches += [_transformer(r, topology, by_current, corrections) for r in case["transformer"]]


def _line(record: Record, topology: Topology, by_current: bool) -> Line | Transformer:
    base_mva = topology.equipment.base_mva
    one, other = (
        _end(bus, record.number("rate1", 0), by_current) for bus in _buses(record, topology, "B", 2)
    )
    one.shunt = record.pair("gi", "bi") * base_mva / one.bus.kv**2
    other.shunt = record.pair("gj", "bj") * base_mva / other.bus.kv**2
    impedance = complex(record.number("rpu", 0), record.number("xpu")) / base_mva
    charging = 1j * record.number("bpu", 0) * base_mva
    name, live = _id("L", record, 2), record.number("stat", 1) != 0
    if (kv := one.bus.kv) == other.bus.kv:
        return Line(
            id=name,
            name=record.text("name"),
            in_service=live,
            ends=(one, other),
            impedance=impedance * kv**2,
            charging=charging / kv**2,
        )
    # PSS/E works per unit, so a line between two base voltages transforms one into the other.
    for end in (one, other):
        end.shunt += charging / 2 / end.bus.kv**2
    windings = [Winding(one, kv, impedance), Winding(other, other.bus.kv)]
    return Transformer(id=name, name=record.text("name"), in_service=live, windings=windings)


def _switch(record: Record, topology: Topology) -> Switch:
    one, other = _buses(record, topology, "B", 2)
    return Switch(
        id=_id("Sw", record, 2),
        name=record.text("name"),
        in_service=record.number("stat", 1) != 0,
        buses=(one, other),
        limit_ka=rated_ka(record.number("rate1", 0), one.kv),
    )


def _transformer(
    record: Record, topology: Topology, by_current: bool, corrections: _Corrections
) -> Transformer:
    equipment = topology.equipment
    count, status = 3 if record.number("kbus", 0) else 2, record.choice("stat", range(5), 1)
    windings = []
    for n, bus in enumerate(_buses(record, topology, str(count), count), 1):
        end = _end(bus, record.number(f"wdg{n if count == 3 else 1}rate1", 0), by_current)
        end.closed = count == 2 or _OPEN_WINDING.get(status) != n
        windings.append(Winding(end, _kv(record, n, bus), degree=record.number(f"ang{n}", 0)))
    first = windings[0].end
    first.shunt = _magnetising(record, first.bus, equipment.base_mva)
    pairs = [_impedance(record, p, equipment.base_mva) for p in _PAIRS[: 1 if count == 2 else 3]]
    factors = [_correction(record, n, each, corrections) for n, each in enumerate(windings, 1)]
    if count == 2:
        windings[0].impedance = pairs[0] * factors[0]
    else:
        if record.number("zcod", 0):  # The factors then apply between the buses.
            pairs, factors = [z * f for z, f in zip(pairs, factors, strict=True)], [1, 1, 1]
        for n, winding in enumerate(windings):
            winding.impedance = (pairs[n] + pairs[n - 1] - pairs[n - 2]) / 2 * factors[n]
    transformer = Transformer(
        id=_id("T", record, count),
        name=record.text("name"),
        in_service=status != 0,
        windings=windings,
    )
    if status and any(record.number(f"cod{n}", 0) > 0 for n in (1, 2, 3)):
        equipment.lose(HELD_TAPS, transformer)
    return transformer


def _kv(record: Record, n: int, bus: Bus) -> float:
    """CW says whether WINDV is per unit of the bus's voltage, in kV, or per unit of NOMV."""
    code = record.choice("cw", range(1, 4), 1)
    if code == 2:
        return record.positive(f"windv{n}", bus.kv)
    return record.positive(f"windv{n}", 1) * (_nominal_kv(record, n, bus) if code == 3 else bus.kv)


def _nominal_kv(record: Record, n: int, bus: Bus) -> float:
    return record.positive(f"nomv{n}") if record.number(f"nomv{n}", 0) else bus.kv


def _impedance(record: Record, pair: str, base_mva: float) -> complex:
    """CZ says whether it is on the system's base, on its own, or a loss in W and a magnitude."""
    code = record.choice("cz", range(1, 4), 1)
    r, x = record.number(f"r{pair}", 0), record.number(f"x{pair}")
    mva = base_mva if code == 1 else record.positive(f"sbase{pair}", base_mva)
    if code == 3:
        r /= 1e6 * mva
        if abs(x) < abs(r):
            raise record.fault(f"the load loss r{pair} is more than x{pair} allows; check cz")
        x = sqrt(x**2 - r**2)
    return complex(r, x) / mva


def _magnetising(record: Record, bus: Bus, base_mva: float) -> complex:
    """CM says whether it is an admittance on the system's base, or a loss in W and a current."""
    if record.choice("cm", range(1, 3), 1) == 1:
        return record.pair("mag1", "mag2") * base_mva / bus.kv**2
    mw = record.number("mag1", 0) / 1e6
    mva = record.number("mag2", 0) * record.positive("sbase1_2", base_mva)
    return complex(mw, -sqrt(max(mva**2 - mw**2, 0))) / _nominal_kv(record, 1, bus) ** 2


def _correction(record: Record, n: int, winding: Winding, corrections: _Corrections) -> complex:
    """Return the factor on a winding's impedance at its present ratio or angle."""
    if not (table := record.number(f"tab{n}", 0)):
        return 1
    if table not in corrections:
        raise record.fault(f"tab{n} is {table:g}; there is no such impedance correction table")
    taps, factors = zip(*sorted(corrections[table], key=lambda point: point[0]), strict=True)
    by_angle = abs(record.number(f"cod{n}", 0)) in _PHASE_CONTROLS or taps[0] <= 0
    ratio = winding.kv / _nominal_kv(record, n, winding.end.bus)
    return complex(np.interp(winding.degree if by_angle else ratio, taps, factors))


def _buses(record: Record, topology: Topology, kind: str, count: int) -> list[Bus]:
    fields, circuit = _BUS_FIELDS[:count], record.text("ckt", "1")
    return [
        topology.terminal(record, own, kind, circuit, *(f for f in fields if f != own))
        for own in fields
    ]


def _end(bus: Bus, rating: float, by_current: bool) -> End:
    return End(bus, limit_ka=rated_ka(rating, bus.kv)) if by_current else End(bus, limit_mva=rating)


def _id(prefix: str, record: Record, count: int) -> str:
    buses = (f"{abs(record.number(field)):.0f}" for field in _BUS_FIELDS[:count])
    return "-".join((prefix, *buses, record.text("ckt", "1")))
