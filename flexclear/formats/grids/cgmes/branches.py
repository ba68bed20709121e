"""Lines, switches, series compensators and equivalent branches."""

import cmath
import math
from collections.abc import Sequence

from flexclear.formats.grids.cgmes.buses import SWITCH_CODES, Buses, base_kv
from flexclear.formats.grids.cgmes.draft import Draft
from flexclear.formats.grids.cgmes.limits import FLOW_LIMITS, limits_at, ratings_ka
from flexclear.formats.grids.cgmes.objects import CimObject, by_mrid

SMALLEST_REACTANCE_PU = 1e-6
"""On 1 MVA. The power flow divides by each branch's reactance."""

_SWITCH_TYPES = {
    "Breaker": "CB",
    "Disconnector": "DS",
    "LoadBreakSwitch": "LBS",
    **dict.fromkeys(("Switch", "Fuse", "Jumper", "Recloser", "Sectionaliser"), "LS"),
    "DisconnectingCircuitBreaker": "CB",
}
_RADIANS_PER_SECOND = 2 * math.pi * 50


def add_branches(draft: Draft, buses: Buses) -> None:
    """Add every branch that has two terminals. `left_out` tells of any other."""

    def two_ended(*kinds: str) -> list[CimObject]:
        return by_mrid(each for each in draft.model.all(*kinds) if len(each.terminals) == 2)

    for switch in two_ended(*_SWITCH_TYPES):
        _add_switch(draft, buses, switch)
    buses.share_base_voltages()
    for branch in two_ended("EquivalentBranch"):
        _add_equivalent(draft, buses, branch)
    lines = two_ended("ACLineSegment")
    for branch in two_ended("SeriesCompensator"):
        if any(limits_at(terminal, *FLOW_LIMITS) for terminal in branch.terminals):
            draft.skip("impedance")
            lines.append(branch)  # An impedance has no loading.
        else:
            ends = [buses.at(terminal) for terminal in branch.terminals]
            ohms = _series_ohms(branch, buses.kv(ends[0]))
            _add_ohms(draft, buses, branch, ends, ohms, in_service=_is_closed(buses, branch))
    for line in lines:
        _add_line(draft, buses, line)


def connect(
    draft: Draft, buses: Buses, branch: CimObject, ends: Sequence[tuple[CimObject, int]]
) -> None:
    """Put a branch in service if any terminal is closed, with an open switch at each other one."""
    table, index = draft.place[branch]
    open_ends = [(terminal, bus) for terminal, bus in ends if not buses.is_connected(terminal)]
    in_service = branch.in_service and len(open_ends) < len(ends)
    draft.rows[table][index]["in_service"] = in_service
    for terminal, bus in open_ends if in_service else ():
        name = f"{branch.name or branch.mrid}, terminal {terminal.text('sequenceNumber') or bus}"
        code = SWITCH_CODES[table]
        draft.add("switch", terminal, name=name, bus=bus, element=index, et=code, closed=False)


def _is_closed(buses: Buses, branch: CimObject) -> bool:
    return all([branch.in_service, *map(buses.is_connected, branch.terminals)])


def _add_switch(draft: Draft, buses: Buses, switch: CimObject) -> None:
    first, second = map(buses.at, switch.terminals)
    is_open = switch.flag("open", default=switch.flag("normalOpen"))
    rated_ka = switch.positive("ratedCurrent") / 1000
    draft.add(
        "switch",
        switch,
        bus=first,
        element=second,
        et="b",
        type=_SWITCH_TYPES[switch.kind],
        closed=_is_closed(buses, switch) and not is_open,
        in_ka=min(ratings_ka(draft, buses, switch).values(), default=rated_ka),
    )


def _add_line(draft: Draft, buses: Buses, line: CimObject) -> None:
    ends = [buses.at(terminal) for terminal in line.terminals]
    first_kv, second_kv = map(buses.kv, ends)
    ohms = _series_ohms(line, first_kv)
    siemens = complex(line.number("gch", 0.0), line.number("bch", 0.0))
    if first_kv != second_kv and first_kv * second_kv > 0 and cmath.isfinite(ohms):
        ohms /= 2
        ends[1] = _link(draft, buses, line, ends, ohms, siemens)
    km = line.positive("length", 1.0)  # The model's values are totals.
    draft.add(
        "line",
        line,
        from_bus=ends[0],
        to_bus=ends[1],
        length_km=km,
        r_ohm_per_km=ohms.real / km,
        x_ohm_per_km=ohms.imag / km,
        c_nf_per_km=siemens.imag / _RADIANS_PER_SECOND * 1e9 / km,
        g_us_per_km=siemens.real * 1e6 / km,
        max_i_ka=min(ratings_ka(draft, buses, line).values(), default=math.nan),
    )
    connect(draft, buses, line, list(zip(line.terminals, ends, strict=True)))


def _series_ohms(branch: CimObject, kv: float) -> complex:
    return complex(branch.number("r"), branch.number("x") or SMALLEST_REACTANCE_PU * kv**2)


def _link(
    draft: Draft, buses: Buses, line: CimObject, ends: list[int], ohms: complex, siemens: complex
) -> int:
    """Add the second half of a line, and return the bus in its middle.

    pandapower gives both ends of a line the same base, so between two base voltages it would act
    as a transformer. The link also moves the line's charging from the middle to the true end.
    """
    name = f"Middle of {line.name or line.mrid}"
    middle = buses.add_auxiliary(name, buses.kv(ends[0]))
    charging = -siemens / 2, siemens / 2
    _add_ohms(draft, buses, None, [middle, ends[1]], ohms, charging, name=name, in_service=True)
    draft.note(
        "A line between two base voltages has a bus added in its middle, so that it does not act "
        "as a transformer."
    )
    return middle


def _add_ohms(
    draft: Draft,
    buses: Buses,
    branch: CimObject | None,
    ends: list[int],
    ohms: complex,
    siemens: tuple[complex, complex] = (0, 0),
    **columns: object,
) -> None:
    """Add a series impedance, with shunts in per unit that undo any change of base voltage."""
    first, second = (buses.kv(bus) or math.nan for bus in ends)
    series = ohms / (first * second)
    shunts = (
        first * (first - second) / ohms + siemens[0] * first**2,
        second * (second - first) / ohms + siemens[1] * second**2,
    )
    _add_impedance(draft, branch, ends, (series, series), shunts, **columns)


def _add_equivalent(draft: Draft, buses: Buses, branch: CimObject) -> None:
    """An equivalent may stand for transformers, so its ohms hold at its own base voltage."""
    ends = [buses.at(terminal) for terminal in branch.terminals]
    kv = next((each for each in (base_kv(branch), buses.kv(ends[0])) if each > 0), math.nan)
    forward = _series_ohms(branch, kv)
    back = complex(branch.number("r21", forward.real), branch.number("x21", forward.imag))
    series = forward / kv**2, (back or forward) / kv**2
    _add_impedance(draft, branch, ends, series, (0, 0), in_service=_is_closed(buses, branch))


def _add_impedance(
    draft: Draft,
    branch: CimObject | None,
    ends: list[int],
    series: tuple[complex, complex],
    shunts: tuple[complex, complex],
    **columns: object,
) -> None:
    for way, end, impedance, admittance in zip(("ft", "tf"), "ft", series, shunts, strict=True):
        columns |= {f"r{way}_pu": impedance.real, f"x{way}_pu": impedance.imag}
        columns |= {f"g{end}_pu": admittance.real, f"b{end}_pu": admittance.imag}
    draft.add("impedance", branch, from_bus=ends[0], to_bus=ends[1], sn_mva=1.0, **columns)
