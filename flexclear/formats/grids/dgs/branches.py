"""Lines, switches, fuses and series impedances."""

from collections.abc import Callable, Iterator
from math import nan, pi, sqrt
from typing import NamedTuple

from flexclear.formats.grids.dgs.objects import Element
from flexclear.formats.grids.dgs.topology import UNBALANCED, Topology
from flexclear.formats.grids.equipment.model import (
    Line,
    Switch,
    Transformer,
    Winding,
    least,
    rated_ka,
)

_COUPLING = "Lines on a tower have their own positive-sequence impedance, with no mutual coupling."
_DISTRIBUTED = "Lines with distributed parameters are lumped into one π section."
_ONE_WAY = "Common impedances that differ by direction have their impedance from i to j both ways."


class _Stretch(NamedTuple):
    km: float
    impedance_per_km: complex
    charging_per_km: complex
    limit_ka: float


def _line(element: Element, topology: Topology) -> Iterator[Line]:
    sections = topology.objects.within(element, "ElmLnesec")
    stretches = [_stretch(each, element, topology) for each in sections or [element]]
    circuits = element.positive("nlnum", 1)
    one, other = topology.ends(element)
    one.limit_ka = other.limit_ka = least(*(each.limit_ka for each in stretches)) * circuits
    line = Line(
        **topology.identity(element),
        ends=(one, other),
        impedance=sum(each.impedance_per_km * each.km for each in stretches) / circuits,
        charging=sum(each.charging_per_km * each.km for each in stretches) * circuits,
        length_km=sum(each.km for each in stretches) or 1.0,
    )
    if element.number("i_dist", 0):
        topology.equipment.lose(_DISTRIBUTED, line.id)
    yield line


def _stretch(section: Element, line: Element, topology: Topology) -> _Stretch:
    if (km := section.number("dline")) < 0:
        raise section.fault("dline is negative; give the length in km")
    derating = section.positive("fline", 1)
    if per_km := _on_tower(section, topology):
        topology.equipment.lose(_COUPLING, topology.objects.path(line))
        return _Stretch(km, *per_km, section.number("Inom", nan) * derating)
    kind, hz = topology.objects.type_of(section, "TypLne"), topology.equipment.hz
    if kind.number("nlnph", 3) != 3:
        topology.equipment.lose(UNBALANCED, topology.objects.path(line))
    to_grid = hz / (kind.number("frnom", 0) or hz)
    microsiemens = kind.number("bline", 0) * to_grid or kind.number("cline", 0) * 2 * pi * hz
    leakage = kind.number("gline", 0) or microsiemens * kind.number("tline", 0)
    ka = kind.number("sline", nan)
    if line.number("inAir", 0) and not kind.number("cohl_", 0):  # Only a cable has two ratings.
        ka = kind.number("InomAir", ka)
    impedance = complex(kind.number("rline"), kind.number("xline") * to_grid)
    return _Stretch(km, impedance, complex(leakage, microsiemens) * 1e-6, ka * derating)


def _on_tower(line: Element, topology: Topology) -> tuple[complex, complex] | None:
    """Return the impedance and charging of a km of a line that has a tower for its type."""
    objects = topology.objects
    tower, circuit = objects.find(line, "typ_id"), 0
    for coupling in objects.of("ElmTow"):
        for field in (name for name in coupling.cells if name.removeprefix("plines:").isdecimal()):
            if coupling.in_service and objects.find(coupling, field) is line:
                tower, circuit = objects.find(coupling, "pGeo:0"), int(field.rpartition(":")[2])
    if tower is None or tower.kind != "TypTow":
        return None
    r, x, g, b = (f"{part}_c1:{circuit}:{circuit}" for part in "RXGB")
    return complex(tower.number(r), tower.number(x)), tower.pair(g, b) * 1e-6


def _switch(element: Element, topology: Topology) -> Iterator[Switch]:
    one, other = topology.ends(element)
    kind = topology.objects.find(element, "typ_id")
    switch = Switch(
        **topology.identity(element),
        buses=(one.bus, other.bus),
        limit_ka=least(kind.number("Inom", nan)) if kind and kind.kind == "TypSwitch" else nan,
    )
    switch.in_service &= bool(element.number("on_off")) and one.closed and other.closed
    if element.kind == "RelFuse":
        topology.equipment.lose("Fuses are switches whose rated current is not watched.", switch)
    yield switch


def _reactor(element: Element, topology: Topology) -> Iterator[Line]:
    """Its data are in ohms, or those of its plate."""
    if not (impedance := element.pair("rrea", "xrea")):
        mva = element.positive("Sn")
        z, r = element.number("uk") / 100, element.number("Pcu", 0) / 1000 / mva
        impedance = complex(r, sqrt(max(z**2 - r**2, 0))) * element.positive("ucn") ** 2 / mva
    yield _series(element, topology, impedance)


def _capacitor(element: Element, topology: Topology) -> Iterator[Line]:
    admittance = element.pair("gcap", "bcap")
    yield _series(element, topology, 1 / admittance if admittance else -1j * element.number("xcap"))


def _series(element: Element, topology: Topology, impedance: complex) -> Line:
    one, other = topology.ends(element)
    plate_ka = rated_ka(element.number("Sn", 0), element.number("ucn", 0) or one.bus.kv)
    one.limit_ka = other.limit_ka = element.number("Curn", 0) or plate_ka
    return Line(**topology.identity(element), ends=(one, other), impedance=impedance)


def _common_impedance(element: Element, topology: Topology) -> Iterator[Line | Transformer]:
    """It is per unit of its terminals' voltages, so it transforms where they differ."""
    mva, (one, other) = element.positive("Sn"), topology.ends(element)
    own, impedance = topology.identity(element), element.pair("r_pu", "x_pu")
    for end, side in ((one, "i"), (other, "j")):
        end.limit_ka = rated_ka(mva, end.bus.kv)
        end.shunt = element.pair(f"g{side}_pu", f"b{side}_pu") * mva / end.bus.kv**2
    if not element.number("iequalz", 0) and element.pair("r_pu_ji", "x_pu_ji") not in (
        0,
        impedance,
    ):
        topology.equipment.lose(_ONE_WAY, own["id"])
    degree = element.number("ag", 0) + 30 * element.number("nphshift", 0)
    if one.bus.kv == other.bus.kv and not degree:
        yield Line(**own, ends=(one, other), impedance=impedance * one.bus.kv**2 / mva)
    else:
        first = Winding(one, one.bus.kv, impedance / mva, degree)
        yield Transformer(**own, windings=[first, Winding(other, other.bus.kv)])


READERS: dict[str, Callable[[Element, Topology], Iterator[Line | Transformer | Switch]]] = {
    "ElmLne": _line,
    "ElmCoup": _switch,
    "RelFuse": _switch,
    "ElmSind": _reactor,
    "ElmScap": _capacitor,
    "ElmZpu": _common_impedance,
}
