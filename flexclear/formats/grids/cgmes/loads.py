"""Whatever draws a given power or has a given admittance: loads, motors and shunts."""

import math

from flexclear.formats.grids.cgmes.buses import Buses
from flexclear.formats.grids.cgmes.controls import report_idle_control, settled_step
from flexclear.formats.grids.cgmes.draft import Draft, Row
from flexclear.formats.grids.cgmes.objects import CimModel, CimObject

_CONSUMERS = ("EnergyConsumer", "ConformLoad", "NonConformLoad", "StationSupply")
_SHUNTS = ("LinearShuntCompensator", "NonlinearShuntCompensator", "EquivalentShunt")
_SHARES = ("ConstantImpedance", "ConstantCurrent", "ConstantPower")


def add_loads(draft: Draft, buses: Buses) -> None:
    """Add the consumers, then the motors as loads too, and the shunts."""
    motors = [m for m in one_ended(draft.model, "AsynchronousMachine") if not is_generator(m)]
    for load in [*one_ended(draft.model, *_CONSUMERS), *motors]:
        power = {"p_mw": load.number("p"), "q_mvar": load.number("q")}
        kind = "motor" if load.kind == "AsynchronousMachine" else None
        row = connection(buses, load) | power | _voltage_dependence(draft, load)
        draft.add("load", load, type=kind, **row)
        load.accept("GeneratingUnit")
    for shunt in one_ended(draft.model, *_SHUNTS):
        row = connection(buses, shunt)
        kv = shunt.positive("nomU", buses.kv(row["bus"]))
        power_mva = _siemens(draft, buses, shunt).conjugate() * kv**2
        draft.add("shunt", shunt, vn_kv=kv, p_mw=power_mva.real, q_mvar=power_mva.imag, **row)


def one_ended(model: CimModel, *kinds: str) -> list[CimObject]:
    """Return the equipment of these classes that has a terminal. `left_out` tells of any other."""
    return [each for each in model.all(*kinds) if each.terminals]


def connection(buses: Buses, equipment: CimObject) -> Row:
    """Return where equipment is connected, and whether."""
    terminal = equipment.terminals[0]
    in_service = all([equipment.in_service, buses.is_connected(terminal)])
    return {"bus": buses.at(terminal), "in_service": in_service}


def is_generator(machine: CimObject) -> bool:
    """Return whether an asynchronous machine is a generator. Its power is signed either way."""
    kind = machine.choice("asynchronousMachineType")
    return kind == "generator" if kind else machine.number("p") < 0


def _voltage_dependence(draft: Draft, load: CimObject) -> Row:
    response, row = load.link("LoadResponse"), {}
    for power in "pq":
        impedance, current = _shares(draft, load, response, power) if response else (0.0, 0.0)
        row[f"const_z_{power}_percent"] = 100 * impedance
        # Rounding must not take the sum past 100, which pandapower refuses.
        row[f"const_i_{power}_percent"] = min(100 * current, 100 - 100 * impedance)
    return row


def _shares(draft: Draft, load: CimObject, response: CimObject, power: str) -> tuple[float, float]:
    """Return the shares of constant impedance and of constant current in P or Q."""
    exponent = response.number(f"{power}VoltageExponent", 0.0)
    shares = [response.number(f"{power}{name}", 0.0) for name in _SHARES]
    if not response.flag("exponentModel", default=not any(shares)):
        total = sum(shares) or 1.0  # They may be fractions, or percent.
        if shares[2] / total >= 0:
            return shares[0] / total, shares[1] / total
        exponent = (2 * shares[0] + shares[1]) / total
    if exponent not in (0, 1, 2):
        draft.report(
            "Load responses are replaced by shares of constant power, current and impedance that "
            "have the same slope at the base voltage.",
            load,
        )
    return (0.0, exponent) if exponent <= 1 else (exponent - 1, 2 - exponent)


def _siemens(draft: Draft, buses: Buses, shunt: CimObject) -> complex:
    if shunt.kind == "EquivalentShunt":
        return _admittance(shunt)
    stated = shunt.number("sections", shunt.number("normalSections"))
    states = shunt.parts("ShuntCompensator", "SvShuntCompensatorSections")
    solved = [state.number("sections") for state in states]
    # Some exports count other sections than they solved with. The solved flow tells.
    bus = buses.at(shunt.terminals[0])
    mvar = -((buses.solved_voltage(bus)[0] * buses.kv(bus)) ** 2) * shunt.number("bPerSection")
    if math.isclose(stated * mvar, shunt.terminals[0].solved_power.imag, rel_tol=0.01):
        solved = []
    report_idle_control(draft, shunt, shunt)
    sections = settled_step(draft, shunt, stated, solved)
    if math.isnan(sections):
        raise shunt.error("sections is blank; say in the SSH profile how many are switched in")
    if shunt.kind == "LinearShuntCompensator":
        return sections * complex(shunt.number("gPerSection", 0.0), shunt.number("bPerSection"))
    points = shunt.parts("NonlinearShuntCompensator", "NonlinearShuntCompensatorPoint")
    if sections and not points:
        raise shunt.error("has no sections; add its NonlinearShuntCompensatorPoints")
    return sum((_admittance(p) * (p.number("sectionNumber") <= sections) for p in points), 0j)


def _admittance(holder: CimObject) -> complex:
    return complex(holder.number("g", 0.0), holder.number("b", 0.0))
