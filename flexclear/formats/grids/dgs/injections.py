"""Loads, machines, external grids and shunts."""

from collections.abc import Iterator
from math import copysign, nan, sqrt

from flexclear.formats.grids.dgs.objects import Element
from flexclear.formats.grids.dgs.topology import UNBALANCED, Topology
from flexclear.formats.grids.equipment.model import HELD_SHUNTS, Load, Shunt, Source

_IN_KW = ("ElmLodlv", "ElmPvsys")
_INPUT_MODES = {"PQ": "pq", "PC": "pc", "SC": "sc", "QC": "qc", "SP": "ps", "SQ": "qs"}
"""Which two of P, Q, S and cos φ the user entered. An export may have stale values for the rest."""
_FIXED_MODES = ("constq", "constc", "constv")
_REACTOR, _CAPACITOR = 1, 2

_CONSTANT_POWER = (
    "These loads have a type that depends on the voltage, and are taken as constant power, as in "
    "PowerFactory's default load flow. The file does not say how that was set."
)
_CUSTOMERS = "The variable load of customers and night storage heating are left out."
_CHARACTERISTIC = "Droops and Q characteristics are not run. These machines keep the file's Q."
_NO_REACTIVE = "The export gives no reactive power for these, so they have none."


def _load(element: Element, topology: Topology) -> Iterator[Load | Source]:
    power = _power(element, "l", "pf_recap", topology) * element.number("scale0", 1)
    yield (load := Load(**topology.placed(element), constant_power=power))
    kind = topology.objects.find(element, "typ_id")
    by_phase = {element.number(f"plini{phase}", 0) for phase in "rst"}
    for message, applies in (
        (UNBALANCED, element.number("i_sym", len(by_phase) > 1)),
        (_CUSTOMERS, element.number("NrCust", 0) or element.number("pnight", 0)),
        (_CONSTANT_POWER, kind and _depends_on_voltage(kind)),
    ):
        if applies and load.in_service:
            topology.equipment.lose(message, load)
    if element.kind == "ElmLodmv" and (element.number("pgini", 0) or element.number("sgini", 0)):
        power = _power(element, "g", "pfg_recap", topology) * element.number("gscale", 1)
        yield Source(**load.identity(" generation"), bus=load.bus, power=power)


def _depends_on_voltage(kind: Element) -> bool:
    for axis in "PQ":
        first, second = kind.number(f"a{axis}", 0), kind.number(f"b{axis}", 0)
        for share, term in ((first, "0"), (second, "1"), (1 - first - second, "")):
            if abs(share * kind.number(f"k{axis.lower()}u{term}", 0)) > 1e-9:
                return True
    return False


def _machine(element: Element, topology: Topology) -> Iterator[Load | Source]:
    own, mode = topology.placed(element), element.text("av_mode", "constq")
    power = _power(element, "g", "pf_recap", topology)
    power *= element.positive("ngnum", 1) * element.number("scale0", 1)
    is_slack = bool(element.number("ip_ctrl", 0)) or element.text("bustp") == "SL"
    holds = is_slack or mode == "constv" or bool(element.number("iv_mode", 0))
    # An asynchronous machine is as often a motor as not, so the file must say which.
    is_motor = element.number("i_mot", None if element.kind == "ElmAsm" else 0)
    machine: Load | Source
    if is_motor and not holds:
        machine = Load(**own, constant_power=power)
    else:
        kind = topology.objects.find(element, "typ_id") or element
        machine = Source(
            **own,
            power=-power if is_motor else power,
            target_pu=element.positive("usetp") if holds else nan,
            capacity_mw=kind.number("sgn", 0) / (1000 if element.kind in _IN_KW else 1),
            is_slack=is_slack,
            degree=element.number("phiini", nan),
        )
    if mode not in _FIXED_MODES and machine.in_service:
        topology.equipment.lose(_CHARACTERISTIC, machine)
    yield machine


def _external_grid(element: Element, topology: Topology) -> Iterator[Source]:
    if (mode := element.text("bustp")) not in ("SL", "PV", "PQ"):
        raise element.fault("bustp must be SL, PV or PQ; export it")
    target, terminal = nan, topology.terminal(element)
    if mode != "PQ":
        by_terminal = terminal and element.number("uset_mode", 0)
        target = (
            terminal.positive("vtarget") if terminal and by_terminal else element.positive("usetp")
        )
    yield Source(
        **topology.placed(element),
        power=_power(element, "g", "pf_recap", topology)
        if mode == "PQ"
        else element.pair("pgini", "qgini"),
        kind="infeed",
        target_pu=target,
        is_slack=mode == "SL",
        degree=element.number("phiini", nan),
    )


def _shunt(element: Element, topology: Topology) -> Iterator[Shunt]:
    """A step is given by its parts, or by its rated reactive power."""
    design = element.choice("shtype", range(5), _CAPACITOR)
    coil, plates = element.pair("rrea", "xrea"), element.pair("gparac", "bcap") * 1e-6
    if design == _REACTOR and coil:
        step = 1 / coil
    elif design == _CAPACITOR and plates:
        step = plates
    else:
        ratings = {_REACTOR: ("qrean", "qcapn"), _CAPACITOR: ("qcapn",)}.get(design, ())
        mvar = element.number(next((each for each in ratings if element.text(each)), "qtotn"))
        step = 1j * (-mvar if design == _REACTOR else mvar) / element.positive("ushnm") ** 2
    shunt = Shunt(**topology.placed(element), admittance=step * element.number("ncapa"))
    if element.number("iswitch", 0):
        topology.equipment.lose(HELD_SHUNTS, shunt)
    if element.number("iTaps", 0):
        topology.equipment.lose("Shunts with a measurement report have equal steps.", shunt)
    yield shunt


def _power(element: Element, letter: str, leading: str, topology: Topology) -> complex:
    """Return P and Q in MVA, from whichever two of P, Q, S and cos φ hold."""
    fields = {each[0]: f"{each}{letter}ini" for each in ("p", "q", "s", "cos")}
    given = {key: element.number(field) for key, field in fields.items() if element.text(field)}
    modes = (_INPUT_MODES.get(element.text("mode_inp"), "pq"), *_INPUT_MODES.values())
    mode = next((each for each in modes if given.keys() >= set(each)), "")
    p, q, s, cos = (given.get(key, 0.0) for key in "pqsc")
    if "c" in mode and abs(cos) > 1:
        raise element.fault(f"{fields['c']} is {cos:g}; a power factor is at most 1")
    sign, sin = -1 if element.number(leading, 0) else 1, sqrt(max(1 - cos**2, 0))
    match mode:
        case "pc" if cos:
            q = sign * abs(p * sin / cos)
        case "sc":
            p, q = copysign(s * cos, p or s), sign * abs(s * sin)
        case "qc" if sin:
            p = copysign(q * cos / sin, p or 1)
        case "ps":
            q = sign * sqrt(max(s**2 - p**2, 0))
        case "qs":
            p = copysign(sqrt(max(s**2 - q**2, 0)), p or 1)
        case "":
            p = element.number(fields["p"])
            topology.equipment.lose(_NO_REACTIVE, topology.objects.path(element))
    return complex(p, q) / (1000 if element.kind in _IN_KW else 1)


READERS = {
    **dict.fromkeys(("ElmLod", "ElmLodlv", "ElmLodmv"), _load),
    **dict.fromkeys(("ElmSym", "ElmAsm", "ElmGenstat", "ElmPvsys"), _machine),
    "ElmXnet": _external_grid,
    "ElmShnt": _shunt,
}
