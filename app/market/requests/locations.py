"""Where a need is: in which published zones, and with which other needs it shares a place."""

from collections.abc import Iterable, Iterator
from itertools import count, product
from string import ascii_uppercase
from typing import NamedTuple

import numpy as np

from app.core.context import Context
from app.market.requests.models import FlexRequest
from app.market.sessions.models import MarketSession
from app.register.assets.placements import buses_of
from app.register.grids.effects import active_effects
from app.register.zones.members import buses_in, published_zones
from app.register.zones.models import Zone

_RELIEVES = {"congestion": 0.1, "voltage": 0.5}
"""The MW of relief per MW from which a bus counts. A voltage need's own bus has 1."""
_ALIKE = 0.6
"""The cosine of two needs' effects from which they share a location."""


class NeedInZone(NamedTuple):
    """A zone in which a need can be relieved."""

    zone: Zone
    is_reversed: bool
    """The opposite of the need's direction helps there, as on the far side of a meshed line."""


class SessionZones:
    """The published zones of a session's buyers, on the session's version of the grid."""

    def __init__(self, context: Context, session: MarketSession) -> None:
        self.places = buses_of(context, session.grid_version_id)
        self._zones = published_zones(context, session.buyer_ids)
        self.buses = {zone.id: buses_in(zone.extent, self.places) for zone in self._zones}

    def of(self, request: FlexRequest) -> list[NeedInZone]:
        """Return its buyer's zones in which a need can be relieved, the closest fit first."""
        own = [zone for zone in self._zones if zone.dso_id == request.buyer_id]
        if not own or request.effects is None:
            point = request.terms_json["point"]
            return [NeedInZone(zone, False) for zone in own if point in zone.extent.points]
        buses, effects = active_effects(request.effects)
        is_strong = np.abs(effects) >= _RELIEVES[request.kind]
        strong, fitting = dict(zip(buses[is_strong].tolist(), effects[is_strong], strict=True)), []
        for zone in own:
            if shared := self.buses[zone.id].intersection(strong):
                overlap = len(shared) / (len(self.buses[zone.id]) + len(strong) - len(shared))
                is_reversed = bool(sum(strong[bus] for bus in shared) < 0)
                fitting.append((overlap, NeedInZone(zone, is_reversed)))
        return [each for _, each in sorted(fitting, key=lambda pair: -pair[0])]


def zones_of(context: Context, request: FlexRequest) -> list[Zone]:
    """Return the published zones in which a need can be relieved, the closest fit first."""
    return [each.zone for each in SessionZones(context, request.session).of(request)]


def locations_of(requests: Iterable[FlexRequest]) -> dict[str, str]:
    """Name the place of each of a session's needs, which tells nothing of the grid.

    A need at a point is at that point. One on an element joins the first that the same buses
    relieve, or else starts `Location A`, `Location B` and so on. Later needs rename no earlier one.
    """
    names, letters = {}, _letters()
    leaders: list[tuple[str, dict[int, float], str]] = []
    for request in requests:
        if request.effects is None:
            names[request.id] = request.terms_json["point"]
            continue
        own = _pattern(request.effects)
        alike = (
            name
            for buyer, other, name in leaders
            if buyer == request.buyer_id
            and sum(size * other.get(bus, 0) for bus, size in own.items()) >= _ALIKE
        )
        if (name := next(alike, None)) is None:
            name = f"Location {next(letters)}"
            leaders.append((request.buyer_id, own, name))
        names[request.id] = name
    return names


def _pattern(packed: bytes) -> dict[int, float]:
    """Return the sizes of a need's stronger effects by bus, as a vector of length 1."""
    buses, effects = active_effects(packed)
    sizes = np.abs(effects)
    kept = sizes > sizes.max(initial=0) / 10
    unit = sizes[kept] / np.linalg.norm(sizes[kept])
    return dict(zip(buses[kept].tolist(), unit.tolist(), strict=True))


def _letters() -> Iterator[str]:
    return ("".join(each) for size in count(1) for each in product(ascii_uppercase, repeat=size))
