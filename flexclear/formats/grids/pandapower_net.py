"""Assemble a net of today's format from the tables that any pandapower version saved."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from packaging.version import InvalidVersion, Version
from pandapower._version import __format_version__, __version__
from pandapower.auxiliary import pandapowerNet
from pandapower.convert_format import convert_format
from pandapower.network_structure import get_structure_dict
from pandapower.results import reset_results

from flexclear.formats.grids.geodata import take_coordinates
from flexclear.formats.grids.pandapower_columns import tap_changer_types, up_to_date
from flexclear.grid.elements.tables import copy_tables
from flexclear.model.errors import InputError
from flexclear.model.grid_summary import GridWarning

_OPTIONAL_PARTS = (
    *("bus_geodata", "line_geodata", "sn_kva", "std_types", "user_pf_options"),
    *("characteristic", "shunt_characteristic_table", "trafo_characteristic_table"),
    *("q_capability_characteristic", "q_capability_curve_characteristic"),
)
_UNUSED_TABLES = ("controller", "group", "measurement", "poly_cost", "pwl_cost")
_STD_TYPE_KINDS = ("line", "line_dc", "trafo", "trafo3w", "fuse")

PROFILES_NOTE = GridWarning.note("The profiles in the file are left out. Give them as a forecast.")


def is_needed(part: str) -> bool:
    """Return whether a power flow or a map can depend on this part of a net."""
    if part.startswith(("_", "res_")) or part in _UNUSED_TABLES:
        return False
    return part in _structure() or part in _OPTIONAL_PARTS


def column_types(table: str) -> Mapping[str, Any]:
    """Return the standard columns of a table, and nothing for a part that is not a table."""
    columns = _structure().get(table)
    return columns if isinstance(columns, dict) else {}


def empty_table(dtypes: Mapping[str, Any]) -> pd.DataFrame:
    """Return a table with these columns and no rows."""
    columns = {name: _empty_column(dtype) for name, dtype in dtypes.items()}
    return pd.DataFrame(columns, index=pd.Index([], dtype=np.int64))


def empty_net() -> pandapowerNet:
    """Return what `create_empty_network(add_stdtypes=False)` does, several times faster."""
    net = copy_tables(_empty_tables())
    net.update({name: dict(part) for name, part in net.items() if isinstance(part, dict)})
    net.update(std_types={kind: {} for kind in _STD_TYPE_KINDS}, user_pf_options={})
    return net


def assemble(parts: dict[str, Any]) -> pandapowerNet:
    """Build a net, and bring an older one up to date, which turns the kW of 1.x into MW."""
    written_in = format_of(parts)
    for name, part in parts.items():
        if column_types(name) and not isinstance(part, pd.DataFrame):
            raise InputError.at(name, "is not a table; save the grid again with pandapower")
    # An empty table says nothing, and may have the columns of any version.
    parts = {k: v for k, v in parts.items() if not column_types(k) or len(v)}
    taps = {name: tap_changer_types(parts[name]) for name in parts.keys() & {"trafo", "trafo3w"}}
    coordinates = take_coordinates(parts)  # One bad point would fail pandapower's conversion.
    net = empty_net()
    if written_in.major < 2:  # The conversion expects the old names, also in empty tables.
        for name in ("gen", "sgen"):
            net[name] = net[name].rename(columns={"p_mw": "p_kw", "q_mvar": "q_kvar"})
    std_types = net.std_types | parts.get("std_types", {})
    net.update(parts, std_types=std_types, format_version=str(written_in))
    net.version = str(net.version)
    convert_format(net)
    for name, geo in coordinates.items():
        net[name]["geo"] = geo
    for name in filter(column_types, parts):
        net[name] = up_to_date(name, net[name].assign(**taps.get(name, {})))
    return net


def format_of(parts: Mapping[str, Any]) -> Version:
    """Return the format that a net was saved in. Refuse one that is newer than pandapower's."""
    written_by = str(parts.get("version", __version__))
    try:
        version = min(Version(written_by), Version(str(parts.get("format_version", written_by))))
    except InvalidVersion as error:
        raise InputError.at("version", f"{written_by!r} is no pandapower version") from error
    if "format_version" not in parts and version <= Version(__version__):
        return min(version, Version(__format_version__))
    if version > Version(__format_version__):
        raise InputError.at(
            "version",
            f"pandapower {written_by} wrote this file in format {version}, but pandapower "
            f"{__version__} here reads up to format {__format_version__}; save it with that one",
        )
    return version


@cache
def _structure() -> dict[str, Any]:
    return dict(get_structure_dict())


@cache
def _empty_tables() -> pandapowerNet:
    parts = get_structure_dict()
    net = pandapowerNet({k: empty_table(v) if isinstance(v, dict) else v for k, v in parts.items()})
    for table in ("load", "sgen", "storage"):
        net[f"_empty_res_{table}_3ph"] = net[f"_empty_res_{table}"]
    for mode in ("pf", "se", "sc", "pf_3ph"):
        reset_results(net, mode)
    return net


@cache
def _empty_column(dtype: Any) -> Any:
    return pd.Series([], dtype=dtype).values
