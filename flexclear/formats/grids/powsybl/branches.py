"""The switches, lines, boundary lines and transformers of a network."""

from math import isnan, nan

from flexclear.formats.grids.equipment.model import (
    HELD_TAPS,
    Bus,
    End,
    Line,
    Load,
    Source,
    Switch,
    Transformer,
    Winding,
    least,
    rated_ka,
)
from flexclear.formats.grids.powsybl.network import Network, Row
from flexclear.formats.grids.powsybl.topology import Topology, identity


def add_branches(network: Network, topology: Topology) -> None:
    """Add each branch at its present tap."""
    equipment = topology.equipment
    equipment.branches += [_switch(row, topology) for row in network["switches"]]
    equipment.branches += [_line(row, topology) for row in network["lines"]]
    _add_boundary_lines(network, topology)
    equipment.branches += [_two_windings(r, topology) for r in network["2_windings_transformers"]]
    equipment.branches += [_three_windings(r, topology) for r in network["3_windings_transformers"]]
    changers = (*network["ratio_tap_changers"], *network["phase_tap_changers"])
    equipment.lose(HELD_TAPS, *(row["id"] for row in changers if row["regulating"]))


def _switch(row: Row, topology: Topology) -> Switch:
    one, other = (topology.buses[row[f"bus_breaker_bus{side}_id"]] for side in "12")
    limit_ka = least(_property(row, "currentLimit") / 1000)
    return Switch(
        **identity(row), in_service=not row["open"], buses=(one, other), limit_ka=limit_ka
    )


def _line(row: Row, topology: Topology) -> Line:
    one, other = (topology.end(row, s, complex(row[f"g{s}"], row[f"b{s}"])) for s in "12")
    return Line(**identity(row), ends=(one, other), impedance=complex(row["r"], row["x"]))


def _add_boundary_lines(network: Network, topology: Topology) -> None:
    """Each ends at a bus on the boundary, which the two halves of a tie line share."""
    equipment, boundaries = topology.equipment, dict[str, Bus]()
    generation = {row["id"]: row for row in network["boundary_lines_generation"]}
    for row in network["boundary_lines"]:
        near = topology.end(row, shunt=complex(row["g"], row["b"]))
        key = row["tie_line_id"] if row["paired"] else row["id"]
        if key not in boundaries:
            name = row["pairing_key"] or f"{key} boundary"
            boundaries[key] = Bus(id=f"{key} boundary", name=name, kv=near.bus.kv)
            equipment.buses.append(boundaries[key])
        far, impedance = boundaries[key], complex(row["r"], row["x"])
        line = Line(**identity(row), ends=(near, End(far)), impedance=impedance)
        equipment.branches.append(line)
        if not row["paired"]:
            power = complex(row["p0"], row["q0"])
            equipment.injections.append(
                Load(**line.identity(" load"), bus=far, constant_power=power)
            )
            if source := generation.get(row["id"]):
                equipment.injections.append(_boundary_generation(source, line, far))


def _boundary_generation(row: Row, line: Line, bus: Bus) -> Source:
    holds = row["voltage_regulator_on"]
    p, q = (0.0 if isnan(row[field]) else row[field] for field in ("target_p", "target_q"))
    target = row["target_v"] / bus.kv if holds else nan
    return Source(
        **line.identity(" generation"),
        bus=bus,
        power=complex(p, q),
        kind="converter",
        target_pu=target,
    )


def _two_windings(row: Row, topology: Topology) -> Transformer:
    """The ratio is at side 1. The magnetising branch follows it, and then the impedance."""
    first = _leg(row, "", "1", row["rated_u2"], topology)
    second = Winding(topology.end(row, "2"), row["rated_u2"])
    plate = least(row["rated_s"], _property(row, "nomimalPower"), _property(row, "nominalPower"))
    _rate([first.end, second.end], [rated_ka(plate, row[f"rated_u{side}"]) for side in "12"])
    return Transformer(**identity(row), windings=[first, second])


def _three_windings(row: Row, topology: Topology) -> Transformer:
    windings = [_leg(row, side, side, row["rated_u0"], topology) for side in "123"]
    for side, winding in zip("123", windings, strict=True):
        _rate([winding.end], [rated_ka(row[f"rated_s{side}"], row[f"rated_u{side}"])])
    return Transformer(**identity(row), windings=windings)


def _leg(row: Row, leg: str, side: str, inner_kv: float, topology: Topology) -> Winding:
    r, x, g, b = (row[f"{part}{leg}_at_current_tap"] for part in "rxgb")
    ratio = row[f"rho{leg}"]
    end = topology.end(row, side, complex(g, b) * ratio**2)
    return Winding(end, inner_kv / ratio, complex(r, x) / inner_kv**2, -row[f"alpha{leg}"])


def _rate(ends: list[End], plate_ka: list[float]) -> None:
    """The rated power is the limit only of what has no operational one."""
    if not any(end.limit_ka > 0 or end.limit_mva > 0 for end in ends):
        for end, ka in zip(ends, plate_ka, strict=True):
            end.limit_ka = ka


def _property(row: Row, name: str) -> float:
    """Return a number that the UCTE importer keeps as text."""
    try:
        return float(row.get(name, nan))
    except (TypeError, ValueError):
        return nan
