"""The buses of a network's bus-breaker view, and the ends and limits of its equipment."""

from math import nan
from typing import Any

from flexclear.formats.grids.equipment.model import Bus, End, Equipment, Load, least
from flexclear.formats.grids.powsybl.network import Network, Row

_SIDES = {"": "NONE", "1": "ONE", "2": "TWO", "3": "THREE"}
_PERMANENT = -1
_ACTIVE_LIMIT = "Limits in MW are watched as if they were in MVA, which is stricter."


def identity(row: Row) -> dict[str, Any]:
    """Return a row's id and name. The UCTE importer keeps names as properties."""
    names = (row.get(field) for field in ("name", "elementName", "geographicalName"))
    return {
        "id": row["id"],
        "name": next((n.strip() for n in names if n and isinstance(n, str)), ""),
    }


def is_connected(row: Row, side: str = "") -> bool:
    """Return whether a terminal is on its bus. At a node it is, whatever the switches do."""
    return bool(row[f"connected{side}"] or row[f"node{side}"] >= 0)


class Topology:
    """Buses by their id, and the permanent limits of the selected groups."""

    def __init__(self, network: Network, equipment: Equipment) -> None:
        self.equipment = equipment
        self.buses: dict[str, Bus] = {}
        self._limits: dict[tuple[str, str, str], float] = {}
        for row in network["loading_limits"]:
            if row["acceptable_duration"] == _PERMANENT:
                self._limits[row["element_id"], row["side"], row["type"]] = row["value"]
        levels = {row["id"]: row for row in network["voltage_levels"]}
        places = {r["id"]: (r["longitude"], r["latitude"]) for r in network["substationPosition"]}
        busbars = {r["bus_breaker_bus_id"]: r for r in reversed(network["busbar_sections"])}
        for row in network["bus_breaker_view_buses"]:
            level = levels[row["voltage_level_id"]]
            kv = level["nominal_v"]
            self.buses[row["id"]] = bus = Bus(
                **identity(busbars.get(row["id"], row)),
                kv=kv,
                min_vm_pu=level["low_voltage_limit"] / kv,
                max_vm_pu=level["high_voltage_limit"] / kv,
                vm_pu=row["v_mag"] / kv,
                va_degree=row["v_angle"],
                longitude_latitude=places.get(level["substation_id"]),
            )
            equipment.buses.append(bus)
            if power := complex(row["fictitious_p0"], row["fictitious_q0"]):
                own = bus.identity(" fictitious load")
                equipment.injections.append(Load(**own, bus=bus, constant_power=power))

    def end(self, row: Row, side: str = "", shunt: complex = 0j) -> End:
        """Return an end of a branch."""
        amperes, mva, mw = (
            self._limits.get((row["id"], _SIDES[side], kind), nan)
            for kind in ("CURRENT", "APPARENT_POWER", "ACTIVE_POWER")
        )
        if mw > 0:
            self.equipment.lose(_ACTIVE_LIMIT, row["id"])
        return End(
            self.buses[row[f"bus_breaker_bus{side}_id"]],
            closed=is_connected(row, side),
            limit_ka=amperes / 1000,
            limit_mva=least(mva, mw),
            shunt=shunt,
            flow=complex(row[f"p{side}"], row[f"q{side}"]),
        )

    def placed(self, row: Row) -> dict[str, Any]:
        """Return the identity, the status and the bus of an injection."""
        bus = self.buses[row["bus_breaker_bus_id"]]
        return identity(row) | {"bus": bus, "in_service": is_connected(row)}
