"""The bus at which a site is likeliest to be connected, going by its position and its size."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from flexclear.model.geography import Position, distance_m
from flexclear.model.names.elements import Columns


class _Level(NamedTuple):
    """A class of voltages, with what is usually connected to it, and from how far away."""

    most_kv: float
    most_mw: float
    reach_m: float


_LEVELS = (_Level(1, 0.25, 300), _Level(52, 15, 3000), _Level(math.inf, math.inf, 20_000))
_SAME_VOLTAGE = 0.15
"""Models differ in what they call one level, such as 0.4 and 0.416 kV, or 10 and 11 kV."""
_BRANCHES = {
    "line": ("l", ("from_bus", "to_bus")),
    "trafo": ("t", ("hv_bus", "lv_bus")),
    "trafo3w": ("t3", ("hv_bus", "mv_bus", "lv_bus")),
    "impedance": ("", ("from_bus", "to_bus")),
}


class NearestBus(NamedTuple):
    """A bus, and how far it is from a site."""

    bus: int
    voltage_kv: float
    distance_m: float


class Connections:
    """The energised buses of a grid that have a position and can take an asset."""

    def __init__(self, tables: Mapping[str, Columns], places: Mapping[int, Position]) -> None:
        live = energised_buses(tables) & places.keys()
        rows = [r for r in _rows(tables, "bus") if r["index"] in live and r.get("auxiliary") != 1]
        self._buses = [row["index"] for row in rows]
        self._places = [places[bus] for bus in self._buses]
        self._kv = np.array([row["vn_kv"] for row in rows], dtype=float)
        self._levels = np.searchsorted([level.most_kv for level in _LEVELS], self._kv)
        self._points = np.array(self._places, dtype=float).reshape(-1, 2)

    def nearest(self, site: Position, mw: float, voltage_kv: float | None) -> NearestBus | None:
        """Return the nearest bus in reach at a site's voltage, or else at the level of its size.

        Failing that, take the level above, since a model often ends at the transformers.
        """
        if voltage_kv is None:
            own = next(n for n, level in enumerate(_LEVELS) if mw <= level.most_mw)
            fitting = self._levels == own
        else:
            own = next(n for n, level in enumerate(_LEVELS) if voltage_kv <= level.most_kv)
            fitting = np.abs(self._kv - voltage_kv) <= _SAME_VOLTAGE * voltage_kv
        # Within reach, the Earth is flat enough to rank the buses.
        offsets = (self._points - site) * (math.cos(math.radians(site.latitude)), 1)
        remoteness = np.hypot(*offsets.T)
        for level, chosen in ((own, fitting), (own + 1, self._levels == own + 1)):
            if chosen.any():
                best = int(np.where(chosen, remoteness, np.inf).argmin())
                if (metres := distance_m(site, self._places[best])) <= _LEVELS[level].reach_m:
                    return NearestBus(self._buses[best], float(self._kv[best]), metres)
        return None


def energised_buses(tables: Mapping[str, Columns]) -> set[int]:
    """Return the buses that a slack reaches, with the switches as the grid file has them."""
    in_service = {row["index"] for row in _in_service(tables, "bus")}
    neighbours = defaultdict[int, set[int]](set)
    for joined in _joined_buses(tables):
        for bus in joined:
            neighbours[bus] |= joined & in_service
    slacks = [row for row in _in_service(tables, "gen") if row.get("slack")]
    reached = {row["bus"] for row in (*_in_service(tables, "ext_grid"), *slacks)} & in_service
    frontier = set(reached)
    while frontier:
        frontier = {other for bus in frontier for other in neighbours[bus]} - reached
        reached |= frontier
    return reached


def _joined_buses(tables: Mapping[str, Columns]) -> Iterator[set[int]]:
    switches = list(_rows(tables, "switch"))
    yield from ({s["bus"], s["element"]} for s in switches if s["et"] == "b" and s["closed"])
    opened = {(s["et"], s["element"], s["bus"]) for s in switches if not s["closed"]}
    for table, (code, ends) in _BRANCHES.items():
        for row in _in_service(tables, table):
            yield {row[end] for end in ends if (code, row["index"], row[end]) not in opened}


def _in_service(tables: Mapping[str, Columns], name: str) -> Iterator[dict[str, Any]]:
    return (row for row in _rows(tables, name) if row["in_service"])


def _rows(tables: Mapping[str, Columns], name: str) -> Iterator[dict[str, Any]]:
    table = tables.get(name, {})
    return (dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True))
