"""Terminals, and the cubicles through which each element is connected to them."""

from collections import defaultdict
from math import nan
from typing import Any

from flexclear.formats.grids.dgs.objects import Element, Objects
from flexclear.formats.grids.equipment.model import Bus, End, Equipment

_DC = 1
_THREE_PHASES = (0, 1)
"""A terminal's phtech: without and with a neutral."""
_CONNECTIONS = {
    **dict.fromkeys(("ElmLne", "ElmTr2", "ElmCoup", "RelFuse", "ElmZpu", "ElmSind", "ElmScap"), 2),
    "ElmTr3": 3,
}
_CUBICLE_FIELDS = {"bus1": 0, "bus2": 1, "bushv": 0, "busmv": 1, "buslv": 2}
_POWERED = ("ElmLod", "ElmLodlv", "ElmLodmv", "ElmSym", "ElmAsm", "ElmGenstat", "ElmPvsys")

UNBALANCED = "Unbalanced and one- or two-phase equipment is taken as balanced over three phases."
_UNPLACED = "Elements that lack an AC terminal at an end are left out."


class Topology:
    """A bus for each AC terminal, and the ends of each element."""

    def __init__(self, objects: Objects, equipment: Equipment) -> None:
        self.objects, self.equipment = objects, equipment
        terminals = objects.of("ElmTerm")
        self._buses = {t: self._bus(t) for t in terminals if t.number("systype", 0) != _DC}
        equipment.buses += self._buses.values()
        self._cubicles: dict[Element, list[Element]] = defaultdict(list)
        # A cubicle points to its element, or the element to the cubicle.
        owners = {
            objects.find(element, field): (end, element)
            for element in objects.all
            for field, end in _CUBICLE_FIELDS.items()
            if element.kind.startswith(("Elm", "Rel")) and element.text(field)
        }
        for cubicle in objects.of("StaCubic"):
            if element := objects.find(cubicle, "obj_id"):
                owners.setdefault(cubicle, (int(cubicle.number("obj_bus", 0)), element))
            elif cubicle.text("obj_id") and cubicle not in owners:
                message = "Cubicles connect elements that the export lacks. Add their classes."
                equipment.lose(message, objects.path(cubicle))
        for owned, (_, element) in sorted(owners.items(), key=lambda pair: pair[1][0]):
            if owned:
                self._cubicles[element].append(owned)

    def is_placed(self, element: Element) -> bool:
        """Return whether an object is connected equipment, and list it if it ought to be."""
        cubicles, needed = self._cubicles.get(element, []), _CONNECTIONS.get(element.kind, 1)
        if len(cubicles) >= needed and all(self.terminal(element, n) for n in range(needed)):
            return True
        is_equipment = element.kind in (*_CONNECTIONS, *_POWERED) and element.kind != "RelFuse"
        if (cubicles or is_equipment) and element.in_service:
            self.equipment.lose(_UNPLACED, self.objects.path(element))
        return False

    def terminal(self, element: Element, end: int = 0) -> Element | None:
        """Return the AC terminal at an end."""
        cubicle = self._cubicles[element][end]
        terminal = self.objects.find(cubicle, "cterm") or self.objects.find(cubicle, "fold_id")
        return terminal if terminal in self._buses else None

    def ends(self, element: Element) -> list[End]:
        """Return the ends of a placed element. Any further cubicle is that of its neutral."""
        cubicles = self._cubicles[element][: _CONNECTIONS.get(element.kind, 1)]
        terminals = filter(None, (self.terminal(element, n) for n in range(len(cubicles))))
        return [
            End(self._buses[terminal], self._is_closed(cubicle))
            for cubicle, terminal in zip(cubicles, terminals, strict=True)
        ]

    def identity(self, element: Element) -> dict[str, Any]:
        """Return an element's id, name and status."""
        name = element.text("loc_name")
        return {"id": self.objects.path(element), "name": name, "in_service": element.in_service}

    def placed(self, element: Element) -> dict[str, Any]:
        """Return the identity and the bus of an element that has one end."""
        [end] = self.ends(element)
        return self.identity(element) | {
            "bus": end.bus,
            "in_service": element.in_service and end.closed,
        }

    def _is_closed(self, cubicle: Element) -> bool:
        within = self.objects.within
        switches = (*within(cubicle, "StaSwitch"), *within(cubicle, "RelFuse"))
        return all(switch.number("on_off", 1) for switch in switches)

    def _bus(self, terminal: Element) -> Bus:
        place = terminal.pair("GPSlon", "GPSlat")
        bus = Bus(
            **self.identity(terminal),
            kv=terminal.positive("uknom"),
            min_vm_pu=terminal.number("vmin", nan),
            max_vm_pu=terminal.number("vmax", nan),
            vm_pu=terminal.number("m:u", nan),
            va_degree=terminal.number("m:phiu", nan),
            longitude_latitude=(place.real, place.imag) if place else None,
        )
        # Each substation calls its busbars the same.
        folder = self.objects.find(terminal, "fold_id")
        if folder and folder.kind in ("ElmSubstat", "ElmTrfstat"):
            bus.name = f"{folder.text('loc_name')} {bus.name}"
        if terminal.number("phtech", 0) not in _THREE_PHASES:
            self.equipment.lose(UNBALANCED, bus)
        return bus
