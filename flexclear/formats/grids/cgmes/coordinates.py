"""The places of buses and the routes of lines, from the GL profile."""

import json
import math
from contextlib import suppress

from flexclear.formats.grids.cgmes.buses import Buses, container
from flexclear.formats.grids.cgmes.draft import Draft
from flexclear.formats.grids.cgmes.objects import CimObject
from flexclear.model.errors import InputError


def add_coordinates(draft: Draft, buses: Buses) -> None:
    """Place each bus at its substation, else at its voltage level, else at what it connects."""
    if not draft.model.all("PositionPoint"):
        return
    for bus, node in buses.nodes.items():
        holders = [container(node, kind) for kind in ("Substation", "VoltageLevel")]
        attached = (terminal.link("ConductingEquipment") for terminal in buses.terminals[bus])
        holders += [each for each in attached if each and len(each.terminals) == 1]
        if points := next(filter(None, map(_points, filter(None, holders))), None):
            draft.rows["bus"][bus]["geo"] = json.dumps({"coordinates": points[0], "type": "Point"})
    for origin, (table, index) in draft.place.items():
        if table == "line" and (points := _points(origin)):
            route = {"coordinates": points, "type": "LineString"}
            draft.rows["line"][index]["geo"] = json.dumps(route)


def _points(resource: CimObject) -> list[list[float]]:
    with suppress(InputError):  # No power flow depends on them.
        for location in resource.parts("PowerSystemResources", "Location"):
            points = location.parts("Location", "PositionPoint")
            points.sort(key=lambda point: point.number("sequenceNumber", 0.0))
            pairs = [[point.number("xPosition"), point.number("yPosition")] for point in points]
            return [pair for pair in pairs if math.isfinite(sum(pair))]
    return []
