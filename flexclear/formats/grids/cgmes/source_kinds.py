"""Each class of equipment that feeds in or holds a voltage, described in the same terms."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from flexclear.formats.grids.cgmes.buses import Buses, is_boundary
from flexclear.formats.grids.cgmes.controls import active_control, enabled_control, target_kv
from flexclear.formats.grids.cgmes.dc_links import converter_mw
from flexclear.formats.grids.cgmes.draft import Draft, Row
from flexclear.formats.grids.cgmes.loads import connection, is_generator, one_ended
from flexclear.formats.grids.cgmes.objects import CimObject

_UNIT_TYPES = {
    "WindGeneratingUnit": "WP",
    "PowerElectronicsWindUnit": "WP",
    "SolarGeneratingUnit": "PV",
    "PhotoVoltaicUnit": "PV",
    "HydroGeneratingUnit": "Hydro",
    "ThermalGeneratingUnit": "Thermal",
    "NuclearGeneratingUnit": "Nuclear",
    "BatteryUnit": "Battery",
}


@dataclass(eq=False)
class Source:
    """An injection. Its power counts as generation, where the model counts consumption."""

    origin: CimObject
    bus: int
    in_service: bool
    power: complex
    table: str | None
    """The table in which it holds an index, even if it ends up in another."""
    target_kv: float = math.nan
    regulated_bus: int = -1
    q_range: tuple[float, float] = (math.nan, math.nan)
    priority: float = math.inf
    """Its claim to be the slack. The lowest is the strongest."""
    columns: Row = field(default_factory=dict)

    @property
    def regulates(self) -> bool:
        """Whether it holds a voltage."""
        return self.target_kv > 0

    @property
    def is_infeed(self) -> bool:
        """Whether it stands for a grid that is outside the model."""
        return self.origin.kind == "ExternalNetworkInjection" or (
            self.origin.kind == "EnergySource" and self.regulates
        )


def read_sources(draft: Draft, buses: Buses) -> Iterator[Source]:
    """Yield the sources in the order in which they are numbered."""
    for kind, complete in _KINDS.items():
        for each in one_ended(draft.model, kind):
            if kind != "AsynchronousMachine" or is_generator(each):
                names = ("activePower", "reactivePower") if kind == "EnergySource" else "pq"
                power = complex(*(0 - each.number(name) for name in names))
                source = Source(each, **connection(buses, each), power=power, table=None)
                source.regulated_bus = source.bus
                complete(draft, buses, source)
                yield source


def _infeed(draft: Draft, buses: Buses, source: Source) -> None:
    _regulate(draft, buses, source)
    source.priority = source.origin.positive("referencePriority", math.inf)
    obeys = source.origin.flag("controlEnabled") and enabled_control(source.origin)
    source.table = "gen" if obeys else "sgen"


def _synchronous_machine(draft: Draft, buses: Buses, source: Source) -> None:
    _regulate(draft, buses, source)
    _describe(source)
    source.priority = source.origin.positive("referencePriority", math.inf)
    control = enabled_control(source.origin)
    source.table = "gen" if control and control.choice("mode") == "voltage" else "sgen"


def _energy_source(draft: Draft, buses: Buses, source: Source) -> None:
    source.target_kv = source.origin.positive("voltageMagnitude")
    source.table = None if source.regulates else "sgen"


def _inverter(draft: Draft, buses: Buses, source: Source) -> None:
    source.table = "sgen"
    _describe(source)
    if source.in_service and active_control(source.origin):
        message = "Inverters keep the reactive power that the file gives, and do not regulate."
        draft.report(message, source.origin)


def _asynchronous_generator(draft: Draft, buses: Buses, source: Source) -> None:
    source.table = "sgen"
    _describe(source)


def _equivalent(draft: Draft, buses: Buses, source: Source) -> None:
    each = source.origin
    target = each.positive("regulationTarget")
    if each.flag("regulationStatus") and each.flag("regulationCapability", default=True):
        source.target_kv = target
    source.q_range = _q_range(draft, source)
    source.table = None if source.regulates else "ward"
    if source.bus in buses.nodes and is_boundary(buses.nodes[source.bus]):
        # It stands in for the neighbour, so it goes when the neighbour's own model is there.
        attached = filter(
            None, (t.link("ConductingEquipment") for t in buses.terminals[source.bus])
        )
        if len({other.file for other in attached if other.profile == "eq"}) > 1:
            source.in_service = False
            draft.note("Equivalent injections are off where the models of both sides meet.")


def _static_var_compensator(draft: Draft, buses: Buses, source: Source) -> None:
    each = source.origin
    source.power = complex(0, source.power.imag)
    _regulate(draft, buses, source)
    setpoint = each.positive("voltageSetPoint")
    by_itself = (
        each.choice("sVCControlMode") == "voltage" and "RegulatingControl" not in each.values
    )
    if by_itself and each.flag("controlEnabled"):
        source.target_kv = setpoint
    ohms = [abs(each.number(f"{kind}Rating")) or math.nan for kind in ("inductive", "capacitive")]
    source.q_range = -(buses.kv(source.bus) ** 2) / ohms[0], buses.kv(source.bus) ** 2 / ohms[1]
    if not source.regulates:
        each.accept("slope")


def _dc_converter(draft: Draft, buses: Buses, source: Source) -> None:
    each = source.origin
    if each.choice("qPccControl") == "voltagePcc":
        source.target_kv = each.positive("targetUpcc")
    mvar = each.number("q", 0.0) or each.number("targetQpcc", 0.0)
    source.power = complex(0 - converter_mw(each), 0 - mvar)
    each.accept(*each.values)
    draft.report(
        "DC grids are not modelled. Each converter keeps the AC power that the file gives, and "
        "one that is given none balances the others without losses.",
        each,
    )


def _regulate(draft: Draft, buses: Buses, source: Source) -> None:
    control = active_control(source.origin)
    source.target_kv = target_kv(control)
    if control and source.regulates and (terminal := control.link("Terminal")):
        source.regulated_bus = buses.at(terminal)
    elif control and not source.regulates and source.in_service:
        draft.report(
            "Controls with no voltage target are not run, and the file's powers stand.",
            source.origin,
        )
    source.q_range = _q_range(draft, source)


def _q_range(draft: Draft, source: Source) -> tuple[float, float]:
    each = source.origin
    stated = each.number("minQ"), each.number("maxQ")
    curve = each.link("InitialReactiveCapabilityCurve") or each.link("ReactiveCapabilityCurve")
    points = curve.parts("Curve", "CurveData") if curve else []
    if not points:
        return stated
    p, low, high = np.array(
        sorted([point.number(f"{axis}value") for axis in ("x", "y1", "y2")] for point in points)
    ).T
    if source.regulates and source.in_service and (np.ptp(low) or np.ptp(high)):
        draft.report("Reactive limits are those of the capability curve at the file's power.", each)
    return float(np.interp(source.power.real, p, low)), float(np.interp(source.power.real, p, high))


def _describe(source: Source) -> None:
    unit = source.origin.link("GeneratingUnit") or source.origin.link("PowerElectronicsUnit")
    source.columns = {
        "sn_mva": source.origin.positive("ratedS"),
        "type": unit and _UNIT_TYPES.get(unit.kind),
    }


_KINDS = {
    "ExternalNetworkInjection": _infeed,
    "SynchronousMachine": _synchronous_machine,
    "EnergySource": _energy_source,
    "PowerElectronicsConnection": _inverter,
    "AsynchronousMachine": _asynchronous_generator,
    "EquivalentInjection": _equivalent,
    "StaticVarCompensator": _static_var_compensator,
    "VsConverter": _dc_converter,
    "CsConverter": _dc_converter,
}
