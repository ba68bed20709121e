"""The equipment of a grid in physical units, free of any file's or solver's conventions.

Impedances are in ohms, admittances in siemens and powers in MVA, unless a field says otherwise.
NaN stands for a value that the file does not give.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from math import nan, sqrt
from typing import Any, Literal

HELD_TAPS = "Automatic tap changers are not run. They stay at the file's position."
HELD_SHUNTS = "Automatic shunts are not switched. They stay at the file's step."
DC_LINKS = (
    "Each DC link is a fixed injection at either end, with estimated losses and reactive power. "
    "Its controls and limits are left out."
)


@dataclass(eq=False, kw_only=True)
class Item:
    """Anything that the file identifies."""

    id: str
    name: str = ""
    in_service: bool = True

    def identity(self, part: str = "") -> dict[str, Any]:
        """Return these fields for what stands in for this item, or for a part of it."""
        name = self.name or self.id
        return {"id": self.id + part, "name": name + part, "in_service": self.in_service}


@dataclass(eq=False, kw_only=True)
class Bus(Item):
    """A node, with the voltage that the file has stored for it."""

    kv: float
    number: int | None = None
    """Its index, where the file numbers its buses."""
    min_vm_pu: float = nan
    max_vm_pu: float = nan
    vm_pu: float = nan
    va_degree: float = nan
    longitude_latitude: tuple[float, float] | None = None
    is_auxiliary: bool = False
    """It is no part of the real grid, so it has no limits."""


@dataclass(eq=False)
class End:
    """Where a branch meets a bus."""

    bus: Bus
    closed: bool = True
    limit_ka: float = nan
    limit_mva: float = nan
    shunt: complex = 0j
    flow: complex = complex(nan, nan)
    """What the file has stored as flowing into the branch."""


@dataclass(eq=False)
class Winding:
    """A leg of a transformer's star, at its present tap."""

    end: End
    kv: float
    """Its voltage at no load."""
    impedance: complex = 0j
    """Per unit of `kv` and 1 MVA."""
    degree: float = 0.0
    """How far its voltage leads that of the star point."""


@dataclass(eq=False, kw_only=True)
class Line(Item):
    """A series impedance with its charging, half of which is at each end."""

    ends: tuple[End, End]
    impedance: complex
    charging: complex = 0j
    length_km: float = 1.0


@dataclass(eq=False, kw_only=True)
class Transformer(Item):
    """Two or three windings."""

    windings: list[Winding]
    core: complex = 0j
    """The magnetising admittance amid the windings, per unit of 1 MVA."""


@dataclass(eq=False, kw_only=True)
class Switch(Item):
    """A link with no impedance, which is closed if it is in service."""

    buses: tuple[Bus, Bus]
    limit_ka: float = nan


@dataclass(eq=False, kw_only=True)
class Load(Item):
    """Demand at nominal voltage, in three parts by how it follows the voltage."""

    bus: Bus
    constant_power: complex
    constant_current: complex = 0j
    constant_impedance: complex = 0j


@dataclass(eq=False, kw_only=True)
class Shunt(Item):
    """An admittance to earth."""

    bus: Bus
    admittance: complex


@dataclass(eq=False, kw_only=True)
class Source(Item):
    """What injects power, and may hold a voltage."""

    bus: Bus
    power: complex
    kind: Literal["infeed", "generator", "battery", "converter"] = "generator"
    target_pu: float = nan
    """The voltage that it holds, per unit of the bus that it regulates."""
    regulated: Bus | None = None
    """None for its own bus."""
    min_q_mvar: float = nan
    max_q_mvar: float = nan
    capacity_mw: float = 0.0
    is_slack: bool = False
    degree: float = nan
    """A slack's angle, if it is not the one stored for its bus."""
    solved_mw: float = nan


@dataclass
class Equipment:
    """A whole grid, and what its reader could not take over."""

    hz: float = 50.0
    base_mva: float = 100.0
    enforces_q_limits: bool = True
    buses: list[Bus] = field(default_factory=list)
    branches: list[Line | Transformer | Switch] = field(default_factory=list)
    injections: list[Load | Shunt | Source] = field(default_factory=list)
    losses: dict[str, list[Item | str]] = field(default_factory=lambda: defaultdict(list))

    def lose(self, message: str, *concerned: Item | str) -> None:
        """Record what bears on the power flow or a limit, and is left out or approximated."""
        self.losses[message].extend(concerned)


def rated_ka(mva: float, kv: float) -> float:
    """Return the current of a power at a voltage. Files write 0 for no rating, which gives NaN."""
    return mva / kv / sqrt(3) if mva > 0 else nan


def least(*limits: float) -> float:
    """Return the lowest limit that is given and above 0, or NaN."""
    return min((limit for limit in limits if limit > 0), default=nan)
