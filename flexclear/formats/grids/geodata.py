"""Coordinates of buses and lines, from every form that pandapower has saved them in."""

import json
import math
from collections.abc import Hashable
from typing import Any

import pandas as pd

_SHAPES = {"bus": "Point", "line": "LineString"}


def take_coordinates(parts: dict[str, Any]) -> dict[str, list[str | None]]:
    """Remove the coordinates from a net's parts, and return each row's as GeoJSON text.

    Coordinates that make no sense are dropped, since no power flow depends on them.
    """
    taken = {}
    for name, shape in _SHAPES.items():
        separate = _separate_geometries(parts.pop(f"{name}_geodata", None), shape)
        if (table := parts.get(name)) is not None:
            own = table["geo"].tolist() if "geo" in table else [None] * len(table)
            rows = zip(table.index, own, strict=True)
            taken[name] = [_as_text(geo) or _as_text(separate.get(index)) for index, geo in rows]
            table["geo"] = None
    return taken


def _separate_geometries(table: Any, shape: str) -> dict[Hashable, Any]:
    """Read a `bus_geodata` or `line_geodata` table, as versions before 3 kept them."""
    if not isinstance(table, pd.DataFrame):
        return {}
    rows = zip(table.index, table.to_dict("records"), strict=True)
    return {
        index: row.get("geometry") or {"coordinates": _coordinates(row, shape), "type": shape}
        for index, row in rows
    }


def _coordinates(row: dict[Hashable, Any], shape: str) -> Any:
    if shape == "Point":
        return [row.get("x"), row.get("y")]
    # A workbook spreads a line's points over the columns x0, y0, x1, y1 and so on.
    points = ([row.get(f"x{n}"), row.get(f"y{n}")] for n in range(len(row) // 2))
    return row.get("coords") or [point for point in points if _are_numbers(point)]


def _as_text(geometry: Any) -> str | None:
    if isinstance(geometry, str):
        return geometry if geometry.startswith("{") else None
    if isinstance(geometry, dict) and _are_numbers(geometry.get("coordinates")):
        return json.dumps(geometry, sort_keys=True)
    return None


def _are_numbers(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return bool(value) and all(map(_are_numbers, value))
    return isinstance(value, int | float) and math.isfinite(value)
