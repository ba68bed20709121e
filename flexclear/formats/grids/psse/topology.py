"""The buses of a case, the nodes and switches of its substations, and what is connected where."""

from dataclasses import replace
from math import nan

from flexclear.formats.grids.equipment.model import Bus, Equipment, Switch, rated_ka
from flexclear.formats.grids.equipment.record import Record
from flexclear.formats.grids.psse.records import Case

_LARGEST_NUMBER = 999_999
_ISOLATED = 4


class Topology:
    """A bus with nodes becomes a bus for each. The first in service keeps the bus's number."""

    def __init__(self, case: Case, equipment: Equipment) -> None:
        self.equipment = equipment
        self.type: dict[int, int] = {}
        """Each bus's IDE."""
        self._buses: dict[int, Bus] = {}
        self._nodes: dict[tuple[float, float], Bus] = {}
        self._terminals: dict[tuple[object, ...], Bus] = {}
        for record in case["bus"]:
            self._add_bus(record)
        self._add_nodes(case)
        for record in case["subswd"]:
            self._add_switch(record)
        for record in case["subterm"]:
            others = (record.number(field, 0) for field in ("jbus", "kbus"))
            key = _key(
                record.number("ibus"), record.text("type"), record.text("eqid", "1"), *others
            )
            self._terminals[key] = self._node(record, "inode")

    def bus(self, record: Record, field: str) -> Bus:
        """Return the bus whose number is in a field. A minus sign only marks the metered end."""
        number = abs(record.number(field))
        if number not in self._buses:
            raise record.fault(f"{field} is {number:.12g}; there is no such bus")
        return self._buses[int(number)]

    def regulated(self, record: Record, field: str) -> Bus | None:
        """Return the bus that a record regulates, or None for its own."""
        return self.bus(record, field) if record.number(field, 0) else None

    def terminal(self, record: Record, field: str, kind: str, name: str, *others: str) -> Bus:
        """Return the node, or else the bus, of one end of a piece of equipment."""
        far = (record.number(other) for other in others)
        return self._terminals.get(
            _key(record.number(field), kind, name, *far), self.bus(record, field)
        )

    def _add_bus(self, record: Record) -> None:
        number = record.choice("ibus", range(1, _LARGEST_NUMBER), 0)
        if number in self._buses:
            raise record.fault(f"bus {number} occurs twice; give each bus its own number")
        if record.number("baskv", 0) <= 0:
            raise record.fault(f"bus {number} has no baskv; give the bus's voltage in kV")
        self.type[number] = record.choice("ide", range(1, 5), 1)
        self._buses[number] = bus = Bus(
            id=str(number),
            name=record.text("name"),
            in_service=self.type[number] != _ISOLATED,
            number=number,
            kv=record.number("baskv"),
            min_vm_pu=record.number("nvlo", nan),
            max_vm_pu=record.number("nvhi", nan),
            vm_pu=record.number("vm", 1),
            va_degree=record.number("va", 0),
        )
        self.equipment.buses.append(bus)

    def _add_nodes(self, case: Case) -> None:
        places = {sub.number("isub"): sub.pair("long", "lati") for sub in case["sub"]}
        taken: set[Bus] = set()
        for record in case["subnode"]:
            bus, live = self.bus(record, "ibus"), record.number("stat", 1) != 0
            substation, number = record.number("isub"), record.number("inode")
            if place := places.get(substation):
                bus.longitude_latitude = place.real, place.imag
            node = bus
            if bus in taken or not live:
                name = f"{bus.name or bus.id} {record.text('name', f'node {number:g}')}"
                node = replace(bus, id=f"{bus.id}-N{number:g}", name=name, number=None, vm_pu=nan)
                node.in_service = bus.in_service and live
                self.equipment.buses.append(node)
            taken.add(node)
            self._nodes[substation, number] = node

    def _add_switch(self, record: Record) -> None:
        one, other = self._node(record, "inode"), self._node(record, "jnode")
        parts = (record.text(field, "1") for field in ("isub", "inode", "jnode", "swdid"))
        switch = Switch(
            id="-".join(("Sw", *parts)),
            name=record.text("name"),
            in_service=record.number("stat", 1) != 0,
            buses=(one, other),
            limit_ka=rated_ka(record.number("rate1", 0), one.kv),
        )
        self.equipment.branches.append(switch)

    def _node(self, record: Record, field: str) -> Bus:
        if node := self._nodes.get((record.number("isub"), record.number(field))):
            return node
        raise record.fault(f"{field} is {record.text(field)}; its substation has no such node")


def _key(bus: float, kind: str, name: str, *others: float) -> tuple[object, ...]:
    return abs(bus), kind.upper(), name, *sorted(abs(other) for other in others if other)
