"""pandapower's Excel workbooks, of every version.

`from_excel` decodes cells unscreened, fails on the geodata sheets of 2.x, and reads a blank or
the text "FALSE" as in service. So the sheets are read here, and only converted by pandapower.
"""

import io
import json
from collections.abc import Iterator
from contextlib import closing, suppress
from typing import Any, TypeAlias

import openpyxl
import pandas as pd
from pandapower.auxiliary import pandapowerNet

from flexclear.formats.grids.controllers.table import CONTROLLER_TABLE, take_controllers
from flexclear.formats.grids.pandapower_extras import is_extra, keep_results, left_out, unwatched
from flexclear.formats.grids.pandapower_net import (
    PROFILES_NOTE,
    assemble,
    column_types,
    is_needed,
)
from flexclear.formats.grids.pandapower_objects import deserialise, refuse_unsafe
from flexclear.formats.unpack import faults_in, open_zip, parse_json
from flexclear.formats.xml_file import refuse_doctype
from flexclear.model.errors import Fault, InputError, refuse
from flexclear.model.grid_summary import GridWarning

Rows: TypeAlias = dict[int, tuple[Any, ...]]
"""The rows of a sheet that hold anything, by their number."""

MAX_CELLS = 20_000_000

_OBJECT_COLUMNS = ("object", "q_max_characteristic", "q_min_characteristic")
_STATE_COLUMNS = ("in_service", "closed")
_TRUTH = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}
_PARAMETERS = ("name", "version", "format_version", "f_hz", "sn_mva", "sn_kva", "converged")


def read_pandapower_excel(data: bytes, notes: list[GridWarning]) -> pandapowerNet:
    """Read a grid that `to_excel` of this or any earlier pandapower wrote."""
    sheets = {name: rows for name, rows in _sheets(data) if rows}
    if "bus" not in sheets:
        raise InputError.at("", "the workbook has no sheet named bus; save one with to_excel")
    parts = _parameters(sheets.get("parameters"))
    converged = _TRUTH.get(str(parts.pop("converged", None)).lower())
    faults: list[Fault] = []
    extras = {}
    for name, rows in sheets.items():
        if name == "user_pf_options":
            parts[name] = _parameters_in_row(_table(name, rows))
        elif is_needed(name) and name not in (*_PARAMETERS, "std_types"):
            parts[name] = _typed(name, _table(name, rows), faults)
        elif name == CONTROLLER_TABLE:
            extras[name] = _table(name, rows)
        elif is_extra(name):
            with suppress(InputError):  # The sheet is no table.
                extras[name] = _table(name, rows)
    refuse(faults)
    if "version" not in parts:
        parts["version"] = version = _version_by_columns(parts)
        notes.append(
            GridWarning.note(
                f"The workbook names no version. By its columns it is read as {version}."
            )
        )
    net = assemble(parts)
    notes.extend([*left_out(extras), *unwatched(net), *take_controllers(net, extras)])
    if any(name.endswith("_profiles") for name in sheets):
        notes.append(PROFILES_NOTE)
    if converged:
        notes.extend(keep_results(net, extras))
    return net


def _sheets(data: bytes) -> Iterator[tuple[str, Rows]]:
    with open_zip(data) as archive:
        for member in archive.infolist():
            with faults_in(member.filename):
                refuse_doctype(archive.read(member))
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    cells = 0
    with closing(book):
        for sheet in book.worksheets:
            name, rows = sheet.title.strip().lower(), {}
            unread = not is_needed(name) and name != "parameters"
            sheet.reset_dimensions()  # The size that a sheet declares can be wrong.
            for number, row in enumerate(sheet.iter_rows(values_only=True), start=1):
                if (cells := cells + len(row) + 1) > MAX_CELLS:
                    raise InputError.at(name, f"a workbook may span {MAX_CELLS:,} cells at most")
                values = [cell.strip() or None if isinstance(cell, str) else cell for cell in row]
                if name != CONTROLLER_TABLE:  # That is only ever read as data.
                    refuse_unsafe(values, f"{name}, row {number}", unread=unread)
                if any(value is not None for value in values):
                    rows[number] = tuple(values)
            yield name, rows


def _table(name: str, rows: Rows) -> pd.DataFrame:
    """Return a sheet's cells as they are, under its header and beside its first column."""
    filled = [(number, row) for number, row in rows.items() if any(c is not None for c in row[1:])]
    if not filled:
        return pd.DataFrame(columns=list(column_types(name)))
    (header_row, header), *body = filled  # A title or a remark fills only the first cell.
    if header[0] in column_types(name):
        raise InputError.at(name, f"the first column is {header[0]}; put the index before it")
    places = {str(title).lower(): place for place, title in enumerate(header) if place and title}
    if len(places) < sum(map(bool, header[1:])):
        raise InputError.at(f"{name}, row {header_row}", "a column occurs twice; keep one")
    index = [row[0] for _, row in body]
    if name != "parameters":
        index = [_index(row[0], f"{name}, row {number}") for number, row in body]
    cells = [[row[at] if at < len(row) else None for at in places.values()] for _, row in body]
    return pd.DataFrame(cells, index=index, columns=list(places), dtype=object)


def _index(cell: Any, where: str) -> int:
    with suppress(TypeError, ValueError):
        if float(cell).is_integer():
            return int(float(cell))
    shown = "blank" if cell is None else repr(cell)
    raise InputError.at(where, f"the index in the first column is {shown}; give it a whole number")


def _parameters(rows: Rows | None) -> dict[str, Any]:
    if not rows:
        return {}
    table = _table("parameters", rows)
    given = _parameters_in_row(table.T if "parameter" in table else table)  # Once a column.
    return {name: given[name] for name in _PARAMETERS if name in given}


def _parameters_in_row(table: pd.DataFrame) -> dict[str, Any]:
    return {str(name): value for name, value in table.iloc[0].dropna().items()}


def _version_by_columns(parts: dict[str, Any]) -> str:
    if any("p_kw" in parts.get(table, ()) for table in ("load", "sgen", "gen")):
        return "1.6"
    has_tap_types = any("tap_changer_type" in parts.get(t, ()) for t in ("trafo", "trafo3w"))
    return "3.0" if has_tap_types else "2.14"


def _typed(name: str, table: pd.DataFrame, faults: list[Fault]) -> pd.DataFrame:
    """Give each column the type that pandapower expects, and add a fault for each bad cell."""
    standard = column_types(name)
    columns: dict[str, Any] = {}
    for title, cells in table.items():
        column, bad, wanted = str(title), pd.Series(False, cells.index), ""
        kind = pd.api.types.pandas_dtype(standard.get(column, object)).kind
        found = pd.api.types.infer_dtype(cells, skipna=True)
        if column == "geo":
            columns[column] = cells.map(_geometry)
        elif column in _OBJECT_COLUMNS:
            with faults_in(f"{name}.{column}"):
                columns[column] = cells.map(lambda cell: cell and deserialise(parse_json(cell)))
        elif kind == "b" or (found == "boolean" and column != "name"):
            truth = cells.map(lambda cell: _TRUTH.get(str(cell).lower()))
            columns[column], wanted = truth.isin([True]), "TRUE or FALSE"
            bad = truth.isna() & (cells.notna() | (column in _STATE_COLUMNS))
        elif kind in "fiu" or (column not in standard and _has_unit(column)):
            columns[column] = numbers = pd.to_numeric(cells, errors="coerce")
            bad, wanted = numbers.isna() & cells.notna(), "a number"
            if kind not in "iu":  # A workbook does not tell 20.0 from 20.
                columns[column] = numbers.astype(float)
        else:
            columns[column] = cells if column in standard else cells.infer_objects()
        for index, cell in cells[bad.to_numpy()].items():
            shown = "blank" if cell is None else repr(cell)
            faults.append(Fault(f"{name}.{index}", f"{column} is {shown}; set it to {wanted}"))
    return pd.DataFrame(columns, index=table.index.astype("int64"))


def _has_unit(column: str) -> bool:
    return column.endswith(("_kw", "_kvar", "_kva", "_mw", "_mvar", "_pu", "_percent"))


def _geometry(cell: Any) -> Any:
    with suppress(json.JSONDecodeError):  # Excel cuts off a long line's points.
        while isinstance(cell, str):  # pandapower encodes the GeoJSON text once more.
            cell = json.loads(cell)
    return cell if isinstance(cell, dict) else None
