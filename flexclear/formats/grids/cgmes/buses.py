"""The nodes of a model as buses, and the bus at each terminal."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

from scipy.cluster.hierarchy import DisjointSet

from flexclear.formats.grids.cgmes.draft import Draft
from flexclear.formats.grids.cgmes.objects import CimObject

_BRANCH_ENDS = {
    **dict.fromkeys(("line", "impedance"), ("from_bus", "to_bus")),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
}
SWITCH_CODES = {"line": "l", "trafo": "t", "trafo3w": "t3"}


class Buses:
    """Adds a bus for each connectivity node, or in a bus-branch model each topological node."""

    def __init__(self, draft: Draft) -> None:
        self._draft, self._rows = draft, draft.rows["bus"]
        self.nodes: dict[int, CimObject] = {}
        self.terminals: dict[int, list[CimObject]] = defaultdict(list)
        self._bus_at: dict[CimObject, int] = {}
        self._add_nodes()

    def at(self, terminal: CimObject) -> int:
        """Return a terminal's bus. One that the model puts on no node gets a dead bus."""
        if terminal not in self._bus_at:
            equipment = terminal.link("ConductingEquipment") or terminal
            others = (self.kv(self._bus_at[t]) for t in equipment.terminals if t in self._bus_at)
            kv = _first([*_equipment_voltages(terminal), *others, 1.0])
            self._bus_at[terminal] = self.add_auxiliary(f"Loose end of {equipment.name}", kv)
            if terminal.flag("connected", default=True):
                message = "Terminals that are on no node are taken as disconnected."
                self._draft.report(message, equipment)
        return self._bus_at[terminal]

    def is_connected(self, terminal: CimObject) -> bool:
        """Return whether a terminal is on a node, and closed."""
        return terminal.flag("connected", default=True) and self.at(terminal) in self.nodes

    def kv(self, bus: int) -> float:
        """Return a bus's base voltage."""
        return float(self._rows[bus]["vn_kv"])

    def add_auxiliary(self, name: str, kv: float) -> int:
        """Add a bus that is no node of the model, and so has no limits."""
        return self._draft.add(
            "bus", None, name=name, vn_kv=kv, type="n", in_service=True, auxiliary=True
        )

    def topological_node(self, bus: int) -> CimObject | None:
        """Return the node for which the solved state gives a bus's voltage."""
        node = self.nodes.get(bus)
        if node is None or node.kind == "TopologicalNode":
            return node
        links = (each.link("TopologicalNode") for each in (node, *self.terminals[bus]))
        return next(filter(None, links), None)

    def solved_voltage(self, bus: int) -> tuple[float, float]:
        """Return a bus's voltage in the solved state, in per unit and degrees, or NaN."""
        node = self.topological_node(bus)
        for state in node.parts("TopologicalNode", "SvVoltage") if node else ():
            if (kv := state.positive("v")) > 0:
                return kv / self.kv(bus), state.number("angle")
        return math.nan, math.nan

    def share_base_voltages(self) -> None:
        """Give the buses that switches can join one base voltage, as pandapower fuses them."""
        groups = DisjointSet(self._rows)
        for row in self._draft.rows["switch"].values():
            groups.merge(row["bus"], row["element"])
        for group in groups.subsets():
            kv = _first(self.kv(bus) for bus in sorted(group))
            for bus in sorted(bus for bus in group if self.kv(bus) != kv and kv > 0):
                if bus in self.nodes and self.kv(bus) > 0:
                    message = "Buses that switches join to another base voltage take that one."
                    self._draft.report(message, self.nodes[bus])
                self._rows[bus]["vn_kv"] = kv

    def fused(self) -> DisjointSet:
        """Return the groups of buses that closed switches join."""
        groups = DisjointSet(self._rows)
        for row in self._draft.rows["switch"].values():
            if row["et"] == "b" and row["closed"]:
                groups.merge(row["bus"], row["element"])
        return groups

    def islands(self) -> DisjointSet:
        """Return the groups of buses that closed switches and live branches join."""
        groups, rows = self.fused(), self._draft.rows
        open_ends = {(row["et"], row["element"], row["bus"]) for row in rows["switch"].values()}
        for table, columns in _BRANCH_ENDS.items():
            for index, row in rows[table].items():
                ends = [row[column] for column in columns if row["in_service"]]
                live = [b for b in ends if (SWITCH_CODES.get(table), index, b) not in open_ends]
                for bus in live[1:]:
                    groups.merge(live[0], bus)
        return groups

    def _add_nodes(self) -> None:
        model = self._draft.model
        on_node: dict[CimObject, list[CimObject]] = defaultdict(list)
        for terminal in model.all("Terminal"):
            fine, coarse = terminal.link("ConnectivityNode"), terminal.link("TopologicalNode")
            if model.is_node_breaker:
                node = fine or coarse
            else:
                node = coarse or (fine and fine.link("TopologicalNode"))
            if node:
                on_node[node].append(terminal)
        stated = model.all("ConnectivityNode" if model.is_node_breaker else "TopologicalNode")
        # Where a bus-branch part meets a node-breaker part, the boundary node has both forms.
        same = {n.link("TopologicalNode"): n for n in stated if n.profile == "eq_bd"}
        for node in on_node.keys() & same.keys():
            on_node[same[node]].extend(on_node[node])
        for node in dict.fromkeys([*stated, *on_node]):
            if node in same:
                self._draft.skip("bus")
            else:
                self._add_node(node, on_node.get(node, []))

    def _add_node(self, node: CimObject, terminals: list[CimObject]) -> None:
        kv = _first(_voltages(node, terminals))
        if math.isnan(kv) and not terminals:
            self._draft.skip("bus")
            return
        equipment = filter(None, (each.link("ConductingEquipment") for each in terminals))
        busbars = [each for each in equipment if each.kind == "BusbarSection"]
        substation = container(node, "Substation")
        bus = self._draft.add(
            "bus",
            node,
            name=next(filter(None, (each.name for each in (node, *busbars))), None),
            vn_kv=kv,
            type="b" if busbars else "n",
            zone=substation and substation.name,
            in_service=bool(terminals) or not is_boundary(node),
            auxiliary=False,
        )
        self.nodes[bus], self.terminals[bus] = node, terminals
        self._bus_at.update(dict.fromkeys(terminals, bus))


def container(node: CimObject, kind: str) -> CimObject | None:
    """Return the voltage level or the substation that holds a node, also by way of a bay."""
    holder = node.link("ConnectivityNodeContainer")
    for parent in ("VoltageLevel", "Substation"):
        if holder and holder.kind != kind:
            holder = holder.link(parent) or holder
    return holder if holder and holder.kind == kind else None


def is_boundary(node: CimObject) -> bool:
    """Return whether a node is where the models of two operators meet."""
    fine = [node, *node.parts("TopologicalNode", "ConnectivityNode")]
    return any(
        n.profile.endswith("_bd") or n.parts("ConnectivityNode", "BoundaryPoint") for n in fine
    )


def base_kv(holder: CimObject | None) -> float:
    """Return the base voltage that an object refers to, or NaN."""
    base = holder and holder.link("BaseVoltage")
    return base.number("nominalVoltage") if base else math.nan


def _voltages(node: CimObject, terminals: list[CimObject]) -> Iterator[float]:
    """Yield what tells a node's base voltage, the most direct first."""
    yield base_kv(node)
    yield base_kv(container(node, "VoltageLevel"))
    yield from (base_kv(each.link("TopologicalNode")) for each in (node, *terminals))
    for terminal in terminals:
        yield from _equipment_voltages(terminal)
    for terminal in terminals:  # As on a line between two segments.
        equipment = terminal.link("ConductingEquipment")
        if equipment and equipment.kind != "PowerTransformer":
            beyond = filter(None, (each.link("ConnectivityNode") for each in equipment.terminals))
            yield from (base_kv(container(each, "VoltageLevel")) for each in beyond)
    if substation := container(node, "Substation"):
        levels = {base_kv(level) for level in substation.parts("Substation", "VoltageLevel")}
        yield levels.pop() if len(levels) == 1 else math.nan


def _equipment_voltages(terminal: CimObject) -> Iterator[float]:
    yield from map(base_kv, terminal.parts("Terminal", "PowerTransformerEnd"))
    if equipment := terminal.link("ConductingEquipment"):
        yield base_kv(equipment)
        yield base_kv(equipment.link("EquipmentContainer"))


def _first(values: Iterable[float]) -> float:
    return next((value for value in values if not math.isnan(value)), math.nan)
