"""A grid as points and lines, on its own coordinates or on an automatic layout."""

import json
import math
from collections.abc import Callable

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet

from flexclear.grid.elements.switches import SWITCHED_TABLES
from flexclear.grid.limits import BRANCH_TABLES, element_names, monitored_branches
from flexclear.grid.maps.graph_layout import fill_gaps, tree_layout
from flexclear.model.arrays import Bools, Floats, Ints
from flexclear.model.grid_summary import GridDrawing

_SIZE = 100_000
_MAX_ROUTE_POINTS = 20_000
_ALONG_BRANCH = 0.2
_ENDS = {
    "line": ["from_bus", "to_bus"],
    "trafo": ["hv_bus", "lv_bus"],
    "trafo3w": ["mv_bus", "hv_bus", "lv_bus"],
}


def draw(net: pandapowerNet) -> GridDrawing:
    """Draw a grid. Its coordinates are used if at least half of its buses have some."""
    branches = [_positions(net, net[table][_ENDS[table]]) for table in BRANCH_TABLES]
    couplers = net.switch[(net.switch.et == "b") & net.switch.closed.astype(bool)]
    joined = couplers[["bus", "element"]], net.impedance[_ENDS["line"]]
    links = np.vstack([_positions(net, ends) for ends in joined])
    slack_buses = [*net.ext_grid.bus, *net.gen.bus[net.gen.slack.astype(bool)]]
    slacks = np.flatnonzero(net.bus.index.isin(slack_buses))
    pairs = [ends[:, start : start + 2] for ends in branches for start in range(ends.shape[1] - 1)]
    edges = np.vstack([*pairs, links])

    places = np.array([_points(geo).mean(axis=0) for geo in _column(net.bus, "geo")])
    known = places[~np.isnan(places[:, 0])]
    automatic = 2 * len(known) < len(places) or 10 * len(np.unique(known, axis=0)) <= len(known)
    automatic = automatic or not np.ptp(known, axis=0).any()
    if automatic:
        in_use = np.concatenate([_carries_power(net), np.ones(len(edges) - len(net.line), bool)])
        places = tree_layout(len(places), edges[in_use], slacks)
    else:
        places = fill_gaps(places, edges)
    project = _projection(places, is_map=not automatic)
    routes = {} if automatic else _routes(net, places, branches[0])
    tables = monitored_branches(net) | {"bus": net.bus}
    switches, first_switch = tables["switch"], sum(map(len, branches))
    routes |= dict(enumerate(_switch_marks(net, switches, places, routes)[:, None], first_switch))
    branches.append(_positions(net, switches[["bus"]]))
    return GridDrawing(
        automatic=automatic,
        elements=element_names(tables),
        names=[_name(n) for rows in tables.values() for n in _column(rows, "name")],
        places=project(places).tolist(),
        branches=[ends for table in branches for ends in table.tolist()],
        routes={line: project(points).tolist() for line, points in routes.items()},
        links=links.tolist(),
        slacks=slacks.tolist(),
    )


def _positions(net: pandapowerNet, buses: pd.DataFrame) -> Ints:
    found: Ints = net.bus.index.get_indexer(buses.to_numpy(np.int64).ravel())
    return found.reshape(buses.shape)


def _switch_marks(
    net: pandapowerNet, switches: pd.DataFrame, places: Floats, routes: dict[int, Floats]
) -> Floats:
    """Place each switch between its two buses, or a little way from its bus along its branch."""
    own = _positions(net, switches[["bus"]])[:, 0]
    towards = places[own]
    for code, table in SWITCHED_TABLES.items():
        chosen = np.flatnonzero(switches.et == code)
        rows = net[table].index.get_indexer(switches.element.iloc[chosen])
        if table == "bus":
            towards[chosen] = places[rows]
            continue
        ends = _positions(net, net[table][_ENDS[table]].iloc[rows])
        at_first = ends[:, 0] == own[chosen]
        towards[chosen] = places[np.where(at_first, ends[:, 1], ends[:, 0])]
        for switch, line, first in zip(chosen, rows.tolist(), at_first, strict=True):
            if table == "line" and line in routes:
                towards[switch] = routes[line][1 if first else -2]
    share = np.where(switches.et == "b", 0.5, _ALONG_BRANCH)[:, None]
    marks: Floats = places[own] + share * (towards - places[own])
    return marks


def _carries_power(net: pandapowerNet) -> Bools:
    opened = net.switch.element[(net.switch.et == "l") & ~net.switch.closed.astype(bool)]
    return np.array(net.line.in_service.astype(bool) & ~net.line.index.isin(opened), dtype=bool)


def _column(table: pd.DataFrame, name: str) -> list[object]:
    return table[name].tolist() if name in table else [None] * len(table)


def _name(cell: object) -> str:
    text = cell if isinstance(cell, str) else ""
    return "".join(filter(str.isprintable, text[:80]))


def _points(geo: object) -> Floats:
    """Return the points of a GeoJSON geometry, or one NaN point if it has none that make sense."""
    try:
        points = np.atleast_2d(np.array(json.loads(str(geo))["coordinates"], dtype=float))
    except (ValueError, TypeError, LookupError, OverflowError):
        points = np.empty(0)
    is_sound = points.ndim == 2 and points.shape[1] >= 2 and (np.abs(points) < 1e15).all()
    return points[:, :2] if is_sound else np.full((1, 2), np.nan)


def _routes(net: pandapowerNet, places: Floats, ends: Ints) -> dict[int, Floats]:
    """Return the courses of the lines that bend, and that do run between their buses."""
    near, routes = 0.02 * np.ptp(places, axis=0).max(), {}
    for line, geo in enumerate(_column(net.line, "geo")):
        points, buses = _points(geo), places[ends[line]]
        for course in (points, points[::-1]):
            if len(course) > 2 and np.abs(course[[0, -1]] - buses).max() <= near:
                routes[line] = course
    stride = math.ceil(sum(map(len, routes.values())) / _MAX_ROUTE_POINTS)
    return {line: np.vstack([each[:-1:stride], each[-1]]) for line, each in routes.items()}


def _projection(places: Floats, *, is_map: bool) -> Callable[[Floats], Ints]:
    """Return a map onto whole numbers up to `_SIZE`, with y pointing down as on a screen."""
    low, high = places.min(axis=0), places.max(axis=0)
    in_degrees = is_map and (np.abs(places) <= (180, 85)).all() and (high - low).max() < 10
    stretch = np.array([math.cos(math.radians(places[:, 1].mean())) if in_degrees else 1, -1])
    scale = _SIZE / (np.abs((high - low) * stretch).max() or 1)
    return lambda points: np.rint((points - (low[0], high[1])) * stretch * scale).astype(np.int64)
