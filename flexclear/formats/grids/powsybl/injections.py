"""The loads, shunts, generators and converters of a network."""

from collections.abc import Iterator
from math import acos, isnan, nan, tan

from flexclear.formats.grids.equipment.model import DC_LINKS, HELD_SHUNTS, Load, Shunt, Source
from flexclear.formats.grids.powsybl.network import Network, Row
from flexclear.formats.grids.powsybl.topology import Topology
from flexclear.formats.xml_file import parse_xml
from flexclear.model.errors import InputError

_Shares = tuple[tuple[float, ...], tuple[float, ...]]
"""Of P and of Q: the parts of constant power, current and impedance."""
_CONSTANT_POWER: _Shares = (1, 0, 0), (1, 0, 0)

_EXPONENT = (
    "These loads follow the voltage by an exponent other than 0, 1 or 2. They get the nearest mix "
    "of constant power, current and impedance."
)
_LOCAL_Q = "Reactive power that is regulated at another terminal is held at the source's own."
_SLOPE = "Static var compensators with a slope hold their voltage without it."
_PLAIN_BATTERY = "Batteries that regulate a voltage keep the file's reactive power instead."


def add_injections(network: Network, topology: Topology) -> None:
    """Add all that draws or injects power."""
    equipment, shares = topology.equipment, dict(_load_models(network, topology))
    for row in network["loads"]:
        of_p, of_q = shares.get(row["id"], _CONSTANT_POWER)
        power, current, impedance = (
            complex(row["p0"] * p, row["q0"] * q) for p, q in zip(of_p, of_q, strict=True)
        )
        load = Load(**topology.placed(row), constant_power=power)
        load.constant_current, load.constant_impedance = current, impedance
        equipment.injections.append(load)
    for row in network["shunt_compensators"]:
        shunt = Shunt(**topology.placed(row), admittance=complex(_or_0(row["g"]), row["b"]))
        equipment.injections.append(shunt)
        if row["voltage_regulation_on"]:
            equipment.lose(HELD_SHUNTS, shunt)
    generators = [_source(row, row["target_p"], topology) for row in network["generators"]]
    _mark_slacks(network, generators)
    equipment.injections += generators
    equipment.injections += [_battery(row, topology) for row in network["batteries"]]
    equipment.injections += [_compensator(r, topology) for r in network["static_var_compensators"]]
    equipment.injections += _converters(network, topology)


def _source(row: Row, mw: float, topology: Topology) -> Source:
    source = Source(
        **topology.placed(row),
        power=complex(mw, _or_0(row["target_q"])),
        min_q_mvar=row.get("min_q_at_target_p", nan),
        max_q_mvar=row.get("max_q_at_target_p", nan),
        capacity_mw=row.get("max_p", 0.0),
        solved_mw=-row["p"],
    )
    if row["regulating"] and row["regulation_mode"] == "VOLTAGE":
        source.regulated = topology.buses.get(row["regulated_bus_breaker_bus_id"], source.bus)
        source.target_pu = row["target_v"] / source.regulated.kv
    elif row["regulating"] and row["regulated_element_id"] not in ("", row["id"]):
        topology.equipment.lose(_LOCAL_Q, source)
    return source


def _mark_slacks(network: Network, generators: list[Source]) -> None:
    """A slack terminal marks a bus, whatever it belongs to. Failing that, priorities decide."""
    marked = {row["bus_id"] for row in network["slackTerminal"]} - {""}
    priorities = {row["id"]: row["priority"] for row in network["referencePriorities"]}
    first = min((each for each in priorities.values() if each > 0), default=0)
    for row, generator in zip(network["generators"], generators, strict=True):
        by_priority = first and priorities.get(row["id"]) == first
        generator.is_slack = bool(row["bus_id"] in marked if marked else by_priority)


def _battery(row: Row, topology: Topology) -> Source:
    power = complex(row["target_p"], _or_0(row["target_q"]))
    battery = Source(**topology.placed(row), power=power, kind="battery")
    if row["regulating"]:
        topology.equipment.lose(_PLAIN_BATTERY, battery)
    return battery


def _compensator(row: Row, topology: Topology) -> Source:
    """Its target counts as a load's does, and its range is that at nominal voltage."""
    source = _source(row, 0.0, topology)
    source.kind, source.power = "converter", -source.power if row["regulating"] else 0j
    source.min_q_mvar, source.max_q_mvar = (row[b] * source.bus.kv**2 for b in ("b_min", "b_max"))
    if row["slope"] > 0:
        topology.equipment.lose(_SLOPE, source)
    return source


def _converters(network: Network, topology: Topology) -> Iterator[Source]:
    rows = (*network["vsc_converter_stations"], *network["lcc_converter_stations"])
    stations = {row["id"]: row for row in rows}
    for link in network["hvdc_lines"]:
        rectifier, inverter = (stations[link[f"converter_station{side}_id"]] for side in "12")
        if link["converters_mode"].startswith("SIDE_1_INVERTER"):
            rectifier, inverter = inverter, rectifier
        drawn = link["target_p"] if link["connected1"] and link["connected2"] else 0.0
        sent = drawn * (1 - rectifier["loss_factor"] / 100)
        arrived = sent - link["r"] * (sent / link["nominal_v"]) ** 2
        fed = arrived * (1 - inverter["loss_factor"] / 100)
        for row, mw in ((rectifier, -drawn), (inverter, fed)):
            if factor := abs(row.get("power_factor", 0)):
                power = complex(mw, -abs(mw) * tan(acos(factor)))
                source = Source(**topology.placed(row), power=power)
            elif "target_q" in row:
                source = _source(row, mw, topology)
            else:
                raise InputError.at(row["id"], "powerFactor is 0; give the station's own")
            source.kind = "converter"
            topology.equipment.lose(DC_LINKS, source)
            yield source


def _load_models(network: Network, topology: Topology) -> Iterator[tuple[str, _Shares]]:
    if "xiidm" not in network:
        return
    root = parse_xml(network["xiidm"].encode())
    for model in root.iter("{*}zipModel"):
        of_p, of_q = (tuple(float(model.get(f"c{n}{axis}")) for n in range(3)) for axis in "pq")
        yield model.getparent().get("id"), (of_p, of_q)
    for model in root.iter("{*}exponentialModel"):
        load, exponents = (
            model.getparent().get("id"),
            [float(model.get(f"n{axis}")) for axis in "pq"],
        )
        if any(each not in (0, 1, 2) for each in exponents):
            topology.equipment.lose(_EXPONENT, load)
        of_p, of_q = (tuple(max(1 - abs(min(e, 2) - n), 0) for n in range(3)) for e in exponents)
        yield load, (of_p, of_q)


def _or_0(value: float) -> float:
    return 0.0 if isnan(value) else value
