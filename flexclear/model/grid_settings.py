"""What a buyer states of its grid: how it is operated, and the limits that it must keep."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, model_validator

from flexclear.model.errors import Fault, refuse
from flexclear.model.fields import (
    FAIL_FAST,
    WHOLE,
    Index,
    Level,
    Model,
    Name,
    repeated_ids,
)
from flexclear.model.load_areas import LoadAreaTerms, Reach
from flexclear.model.measures import Control, Position, shared_elements
from flexclear.model.names.references import (
    EACH_AN_ELEMENT,
    TRANSFORMERS,
    Bus,
    Element,
    Reference,
    keyed_by,
)
from flexclear.model.terms import Method
from flexclear.model.uncertainty import Uncertainty

_Voltage = Annotated[float, Field(strict=True, ge=0, le=2)]
_SwitchState = Literal["open", "closed"]


class Area(Model):
    """The part of a shared grid model that one operator runs.

    One that names nothing gets all that no other has.
    """

    buyer: Name
    level: Level = 1
    buses: Annotated[tuple[Bus, ...], FAIL_FAST] = ()
    """Each by its name, its id or its index."""
    voltage_kv: Annotated[
        tuple[Annotated[float, Field(strict=True, gt=0, le=2000)], ...], FAIL_FAST
    ] = ()
    """Adds the buses of these rated voltages that no area lists."""
    elements: Annotated[tuple[Reference, ...], FAIL_FAST, EACH_AN_ELEMENT] = ()
    """Branches that it runs wherever they end. Any other belongs to its most local end."""


class Outage(Model):
    """An element that is planned to be out of service."""

    element: Element
    """Its name, its id, or its index like `line.12`."""
    periods: Annotated[tuple[Index, ...], Field(min_length=1), FAIL_FAST] | None = None
    """The periods it is out for. Left out, the whole session."""


class Contingency(Model):
    """Elements that may fail together. The activations must hold without them too."""

    id: Name
    elements: Annotated[tuple[Reference, ...], Field(min_length=1), FAIL_FAST, EACH_AN_ELEMENT]
    """Each by its name, its id, or its index like `line.12`."""


class GridSettings(Model):
    """How the grid is operated during a session, and the limits it must keep."""

    max_loading_percent: Annotated[float, Field(strict=True, gt=0, le=1000)] | None = None
    """Left out, each branch's own limit, else 100."""
    min_vm_pu: _Voltage | None = None
    """Left out, each bus's own limit, else 0.9."""
    max_vm_pu: _Voltage | None = None
    """Left out, each bus's own limit, else 1.1."""
    loading_margin_percent: Annotated[float, Field(strict=True, ge=0, lt=100)] = 0.0
    """Percentage points taken off every branch's loading limit."""
    detect_needs: StrictBool = False
    """Add a request for every element that the forecast shows in violation."""
    switches: Annotated[dict[Reference, _SwitchState], keyed_by("switch")] = Field(
        default_factory=dict
    )
    """States that differ from the file's, by name, id or index: `{"switch.14": "closed"}`."""
    taps: Annotated[dict[Reference, Position], keyed_by(*TRANSFORMERS)] = Field(
        default_factory=dict
    )
    """Tap positions that differ from the file's, by name, id or index: `{"trafo.0": -2}`."""
    outages: Annotated[tuple[Outage, ...], Field(max_length=10_000)] = ()
    contingencies: Annotated[tuple[Contingency, ...], Field(max_length=10_000)] = ()
    uncertainty: Uncertainty | None = None
    """Left out, the limits must hold for the forecast alone."""
    run_controllers: StrictBool = False
    """Let the grid file's own tap controllers and inverter curves act."""
    controls: Annotated[tuple[Control, ...], Field(max_length=1000)] = ()
    """Taps and shunts that the clearing may set."""
    phases: Annotated[Literal[1, 3], WHOLE] | None = None
    """1 for the balanced model, 3 for phase by phase. Left out, 3 if the grid is unbalanced."""
    load_areas: LoadAreaTerms | None = None
    """Keeps each portfolio within one load area, and each voltage area within the volume cap."""
    reach: Reach | None = None
    """For each voltage need that has no `reach` of its own. Left out, any asset may serve those."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        faults = list(repeated_ids("contingencies", [each.id for each in self.contingencies]))
        faults += shared_elements(self.controls)
        low, high = self.min_vm_pu, self.max_vm_pu
        if low is not None and high is not None and low >= high:
            faults.append(Fault("min_vm_pu", f"must be below max_vm_pu, which is {high}"))
        refuse(faults)
        return self

    @property
    def names_elements(self) -> bool:
        """Whether it says anything of single elements."""
        stated = self.switches, self.taps, self.outages, self.contingencies, self.controls
        return any(stated) or bool(self.load_areas and self.load_areas.watched)

    def out_in(self, period: int) -> frozenset[str]:
        """Return the elements that are planned to be out of service in a period."""
        return frozenset(o.element for o in self.outages if period in (o.periods or (period,)))

    def by_switching(self, periods: Iterable[int]) -> list[list[int]]:
        """Group periods by the elements that are out of service in them."""
        groups: dict[frozenset[str], list[int]] = {}
        for period in periods:
            groups.setdefault(self.out_in(period), []).append(period)
        return list(groups.values())

    def method_faults(self, method: Method) -> Iterator[Fault]:
        """Yield the settings that a method cannot serve."""
        for name in ("uncertainty", "controls") if method == "classical" else ():
            if getattr(self, name):
                yield Fault(name, "does not go with the classical method; choose the method `ac`")

    def period_faults(self, periods: int) -> Iterator[Fault]:
        """Yield what does not fit a session of so many periods."""
        for row, outage in enumerate(self.outages):
            if outage.periods and max(outage.periods) >= periods:
                yield Fault(f"outages[{row}].periods", f"periods count from 0 to {periods - 1}")
