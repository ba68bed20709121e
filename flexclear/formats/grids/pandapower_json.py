"""pandapower's JSON, of every version."""

import json
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet
from pandapower.io_utils import PPJSONEncoder

from flexclear.formats.grids.controllers.table import CONTROLLER_TABLE, take_controllers
from flexclear.formats.grids.pandapower_extras import is_extra, keep_results, left_out, unwatched
from flexclear.formats.grids.pandapower_net import (
    PROFILES_NOTE,
    assemble,
    column_types,
    empty_table,
    format_of,
    is_needed,
)
from flexclear.formats.grids.pandapower_objects import (
    FRAMES,
    MAP,
    NET,
    deserialise,
    kind_of,
    refuse_unsafe,
)
from flexclear.formats.unpack import decode, faults_in, parse_json
from flexclear.grid.own_entry import OWN_ENTRY
from flexclear.model.errors import InputError
from flexclear.model.grid_summary import GridWarning


def read_pandapower_json(data: bytes, notes: list[GridWarning]) -> pandapowerNet:
    """Read a grid that `to_json` of this or any earlier pandapower wrote."""
    saved = _saved_parts(decode(data, legacy=True))
    format_of(saved)  # First, as a newer file may hold objects that the allow-list lacks.
    for name, part in saved.items():
        if name != CONTROLLER_TABLE:  # That is only ever read as data.
            refuse_unsafe(part, name, unread=not is_needed(name) or kind_of(part) == MAP)
    parts = {}
    for name, part in saved.items():
        if is_needed(name):
            with faults_in(name):
                parts[name] = _read_part(name, part)
    if isinstance(saved.get(OWN_ENTRY), dict):
        parts[OWN_ENTRY] = saved[OWN_ENTRY]
    net = assemble(parts)
    beside = (name for name in saved if name not in parts and is_extra(name))
    extras = {name: _as_data(saved[name]) for name in beside}
    notes.extend(left_out(extras))
    if OWN_ENTRY not in net:  # Else the reader of the original file has said what is not watched.
        notes.extend(unwatched(net))
    notes.extend(take_controllers(net, extras))
    if saved.get("profiles"):
        notes.append(PROFILES_NOTE)
    if deserialise(saved.get("converged")) in (True, 1):
        notes.extend(keep_results(net, extras))
    return net


def write_pandapower_json(net: pandapowerNet) -> str:
    """Return JSON that `pandapower.from_json` reads, without results and empty tables.

    `to_json` would write those too, and fails on a grid whose name contains "_module".
    """
    parts = {
        name: part
        for name, part in net.items()
        if name in ("bus", OWN_ENTRY) or (is_needed(name) and (not column_types(name) or len(part)))
    }
    return json.dumps({"_module": NET[0], "_class": NET[1], "_object": parts}, cls=PPJSONEncoder)


def _saved_parts(text: str) -> dict[str, Any]:
    document = parse_json(text)
    while kind_of(document) == NET:
        inner = document.get("_object")
        document = parse_json(inner) if isinstance(inner, str) else inner
    if kind_of(document):
        refuse_unsafe(document, "")
    if not isinstance(document, dict) or "bus" not in document:
        raise InputError.at("", "this JSON holds no grid; save one with pandapower.to_json")
    parameters = document.get("parameters")  # Some 1.x files keep the version here.
    return document | (parameters.get("parameter", {}) if isinstance(parameters, dict) else {})


def _read_part(name: str, part: Any) -> Any:
    kind = kind_of(part)
    if kind == MAP:
        features = parse_json(part["_object"])["features"]
        return pd.DataFrame({"geometry": {int(f["id"]): f["geometry"] for f in features}})
    if kind in FRAMES and (table := _plain_table(name, part)) is not None:
        return table
    value = deserialise(part)
    if isinstance(value, dict) and (column_types(name) or name.endswith("_geodata")):
        table = pd.DataFrame(value)  # Before 1.6, a table was a mapping of columns.
        return table.set_index(table.index.astype(np.int64))
    return value


def _as_data(part: Any) -> pd.DataFrame:
    """Read a table and leave any objects in its cells as JSON. What is no table has no rows."""
    with suppress(AttributeError, InputError, LookupError, TypeError, ValueError):
        body = parse_json(part["_object"]) if kind_of(part) in FRAMES else part
        if body.keys() == {"columns", "index", "data"}:
            return pd.DataFrame(body["data"], index=body["index"], columns=body["columns"])
        if all(isinstance(cells, dict) for cells in body.values()):  # A mapping of columns
            return pd.DataFrame(body).rename(index=int)
    return pd.DataFrame()


def _plain_table(name: str, saved: dict[str, Any]) -> pd.DataFrame | None:
    """Read a table of numbers and text as pandapower does, without looking for objects in it."""
    dtypes = saved.get("dtype")
    if saved.get("orient") != "split" or "_module" in saved["_object"] or not dtypes:
        return None
    body = parse_json(saved["_object"])
    if not isinstance(dtypes, dict) or sorted(dtypes) != sorted(map(str, body["columns"])):
        return None
    if not body["data"]:  # `assemble` has its own for each standard table.
        return empty_table({} if column_types(name) else {c: dtypes[c] for c in body["columns"]})
    table = pd.DataFrame(body["data"], index=body["index"], columns=body["columns"])
    columns = {title: _typed(table[title], dtypes[title]) for title in table.columns}
    return pd.DataFrame(columns).rename_axis(saved.get("index_name"))


def _typed(column: "pd.Series[Any]", dtype: Any) -> "pd.Series[Any]":
    with suppress(TypeError, ValueError):  # As in pandas. The data checks name the bad cell.
        column = column.astype(dtype)
    if column.dtype != object:
        return column
    values = np.where(column.isna(), np.array(None), column.to_numpy())
    return pd.Series(values, index=column.index, dtype=object)
