"""Load areas: groups of buses that act alike. They are not the buyers' `areas` of a shared grid."""

from collections.abc import Collection, Iterable
from functools import cached_property
from typing import Annotated, Literal, Self, TypeVar

from pydantic import Field

from flexclear.model.fields import FAIL_FAST, Lot, Model
from flexclear.model.names.references import BRANCHES, Reference, each_one_of

MAX_WATCHED = 200
ONE_TAP_STEP_PU = 0.00625

Gap = Annotated[float, Field(strict=True, ge=0, le=1)]
VoltageError = Annotated[float, Field(strict=True, ge=1e-4, le=0.1)]
Reach = Annotated[float, Field(strict=True, ge=0, le=100)]
"""In percent: how much weaker than the need's own bus an eligible bus may act on it."""


class LoadAreaTerms(Model):
    """How a grid is divided into load areas."""

    gap: Gap = 0.2
    """A jump in the buses' sorted scores above this starts a new voltage area."""
    voltage_error_pu: VoltageError = ONE_TAP_STEP_PU
    """By how much any voltage may depend on where in its area the capped power acts."""
    watched: Annotated[
        tuple[Reference, ...], Field(max_length=MAX_WATCHED), FAIL_FAST, each_one_of(*BRANCHES)
    ] = ()
    """The branches that get an overload area, each by its name, its id, or like `line.12`."""
    min_cap_mw: Lot | None = None
    """Voltage areas are split further until the volume cap is at least this."""


class BusGroup(Model):
    """Some buses under one label."""

    label: str
    buses: tuple[int, ...]


class OverloadArea(BusGroup):
    """The buses downstream of a watched branch, or in a mesh those on one side of it."""

    element: str
    sign: Literal["positive", "negative"]
    """Of their PTDFs on the flow that enters the branch at its `from` or high-voltage end."""


class VoltageArea(BusGroup):
    """Buses with scores that lie close together."""


class LoadArea(BusGroup):
    """Buses that share their voltage area and all overload areas."""

    voltage_area: str
    overload_areas: tuple[str, ...]


_Group = TypeVar("_Group", bound=BusGroup)


class LoadAreaMap(Model):
    """The areas of a grid in one switching state. A slack, and a bus with no supply, has none."""

    load_areas: tuple[LoadArea, ...]
    voltage_areas: tuple[VoltageArea, ...]
    overload_areas: tuple[OverloadArea, ...]
    scores: dict[int, float]
    """By bus. The highest of each part of the grid is 1."""
    cap_mw: float | None
    """The volume cap of every voltage area, by AC power flows. None if no area needs one."""
    estimated_cap_mw: float | None
    """The same by the sensitivities alone."""
    cap_buses: tuple[int, ...]
    """The two buses of one voltage area that set the cap."""
    unloaded: bool
    """The grid file's own powers have no solution, so the cap is that of the grid without them."""

    def area_of(self, bus: int | None) -> LoadArea | None:
        """Return a bus's load area."""
        return self._by_bus.get(bus)

    def can_pool(self, buses: Iterable[int | None]) -> bool:
        """Return whether assets at these buses may form a portfolio."""
        return len({area.label if (area := self.area_of(bus)) else bus for bus in buses}) <= 1

    def restricted(self, elements: Collection[str]) -> Self:
        """Keep these buses and watched branches, and the areas that have any of them."""
        buses = {bus for bus in self.scores if f"bus.{bus}" in elements}

        def kept(areas: Iterable[_Group]) -> tuple[_Group, ...]:
            own = ((area, tuple(b for b in area.buses if b in buses)) for area in areas)
            return tuple(area.model_copy(update={"buses": left}) for area, left in own if left)

        overload = kept(each for each in self.overload_areas if each.element in elements)
        known = {each.label for each in overload}
        return type(self)(
            load_areas=tuple(
                area.model_copy(update={"overload_areas": own})
                for area in kept(self.load_areas)
                for own in [tuple(label for label in area.overload_areas if label in known)]
            ),
            voltage_areas=kept(self.voltage_areas),
            overload_areas=overload,
            scores={bus: score for bus, score in self.scores.items() if bus in buses},
            cap_mw=self.cap_mw,
            estimated_cap_mw=self.estimated_cap_mw,
            cap_buses=self.cap_buses if all(bus in buses for bus in self.cap_buses) else (),
            unloaded=self.unloaded,
        )

    @cached_property
    def _by_bus(self) -> dict[int | None, LoadArea]:
        return {bus: area for area in self.load_areas for bus in area.buses}


class EligibleArea(Model):
    """The buses whose assets may serve a voltage need."""

    bus: int
    """That of the need."""
    reach: float
    buses: tuple[int, ...]
    ratios: dict[int, float]
    """For each bus that acts on the need at all: how strongly, where the need's own bus has 1."""
    pu_per_mw: float
    """By how much one MW at the need's own bus raises its voltage."""
    meshed: bool
    """Whether that and the ratios come from dV/dP, as the bus has no single path to a slack."""
