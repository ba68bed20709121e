"""The forecast to fill in: a grid's loads and generators by name, at the grid file's values."""

from collections.abc import Sequence

from app.core.spreadsheets import Cell, Format
from app.register.grids.models import GridVersion
from app.register.grids.names import all_names
from flexclear.formats.tables.forecast_parts.titles import FORECAST_COLUMNS, subject_of
from flexclear.formats.unpack import gunzip
from flexclear.model.errors import InputError
from flexclear.model.names.elements import stored_tables

_MOST_CELLS: dict[Format, int] = {"csv": 5_000_000, "xlsx": 500_000}
_EXCEL_COLUMNS = 16_384


def forecast_template(
    version: GridVersion, times: Sequence[str], kind: Format
) -> tuple[list[str], list[list[Cell]]]:
    """Return the titles and rows. Uploaded as it is, it changes nothing."""
    names, values = all_names(version), dict[str, Cell]()
    for table, cells in stored_tables(gunzip(version.content)).items():
        columns = [each for each in FORECAST_COLUMNS.get(table, ()) if each != "vm_pu"]
        for row, index in enumerate(cells["index"] if columns else ()):
            subject = subject_of(names.elements[f"{table}.{index}"], names)
            for column in columns:
                power = (cells[column][row] or 0) * (cells["scaling"][row] or 0)
                values[f"{subject}.{column}"] = round(power, 9)
    is_too_wide = kind == "xlsx" and len(values) >= _EXCEL_COLUMNS
    if is_too_wide or len(values) * len(times) > _MOST_CELLS[kind]:
        size = f"{len(values):,} columns by {len(times):,} periods are too many for {kind}"
        advice = "take CSV, or forecast by group" if kind == "xlsx" else "forecast by group"
        raise InputError.at("format", f"{size}; {advice}")
    return ["time", *values], [[time, *values.values()] for time in times]
