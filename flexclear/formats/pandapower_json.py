"""pandapower's JSON, screened before pandapower sees it.

Its reader imports any module that a file names, and opens any path given in place of a table.
"""

import json
from typing import Any

from packaging.version import InvalidVersion, Version
from pandapower._version import __format_version__, __version__
from pandapower.auxiliary import pandapowerNet
from pandapower.convert_format import convert_format
from pandapower.file_io import from_json_string

from flexclear.errors import InputError
from flexclear.formats.unpack import decode, parse_json

_NET = ("pandapower.auxiliary", "pandapowerNet")
_TABLES = {
    *((module, "DataFrame") for module in ("pandas", "pandas.core.frame")),
    *((module, "Series") for module in ("pandas", "pandas.core.series")),
}
_NUMPY = ("array", "bool", "bool_", "float32", "float64", "str_")
_VALUES = {
    *(("numpy", name) for name in _NUMPY),
    *(("numpy", f"{sign}int{bits}") for sign in ("", "u") for bits in (8, 16, 32, 64)),
    *(("builtins", name) for name in ("complex", "frozenset", "set", "tuple")),
    *(
        ("pandapower.control.util.characteristic", f"{kind}Characteristic")
        for kind in ("", "Spline", "LogSpline")
    ),
}
_TABLE_OPTIONS = {
    *("orient", "dtype", "typ", "is_multiindex", "is_multicolumn"),
    *("index_name", "index_names", "column_name", "column_names"),
}
_MARKERS = {"_module", "_class", "_object"}
_MAPS = ("geopandas.geodataframe", "GeoDataFrame")


def read_pandapower_json(data: bytes, notes: list[str]) -> pandapowerNet:
    """Read a grid that `to_json` of this or any earlier pandapower wrote."""
    document = parse_json(decode(data, legacy=True))
    while isinstance(document, dict) and _kind(document) == _NET:
        inner = document.get("_object")
        document = parse_json(inner) if isinstance(inner, str) else inner
        wrapper = dict(zip(("_module", "_class"), _NET, strict=True))
        if isinstance(document, dict) and "bus" in document:
            kept = _without_inert_parts(document, notes)
            return converted(from_json_string(json.dumps(wrapper | {"_object": kept})))
    if not isinstance(document, dict) or "bus" not in document:
        raise InputError.at("", "this JSON holds no grid; save one with pandapower.to_json")
    return converted(from_json_string(json.dumps(_without_inert_parts(document, notes))))


def converted(net: pandapowerNet) -> pandapowerNet:
    """Bring an older file up to date, which turns the kW of 1.x into MW. Refuse a newer one."""
    written_by = str(net.get("version"))
    try:
        newer = min(Version(written_by), Version(str(net.get("format_version", written_by))))
    except InvalidVersion as error:
        raise InputError.at("version", f"{written_by!r} is no pandapower version") from error
    if newer > Version(__format_version__):
        raise InputError.at(
            "version",
            f"pandapower {written_by} wrote this file in format {newer}, but pandapower "
            f"{__version__} here reads up to format {__format_version__}; save it with that one",
        )
    convert_format(net)
    return net


def screen(value: Any, where: str, *, inert: bool = False) -> None:
    """Refuse any object that is not on the allow-list, also where JSON hides inside a string.

    An `inert` part is dropped unread, so it may also name pandapower's controllers.
    """
    if isinstance(value, str):
        if _may_name_a_class(value):
            try:
                inner = json.loads(value)
            except ValueError:
                return
            screen(inner, where, inert=inert)
    elif isinstance(value, list):
        for item in value:
            screen(item, where, inert=inert)
    elif isinstance(value, dict):
        # pandas parses tables with its own JSON reader, which must find the same keys.
        if not all(key.isprintable() for key in value):
            raise InputError.at(where, "a key holds a control character; remove it")
        if "_module" in value and "_class" in value:
            _screen_object(value, where, inert=inert)
        for item in value.values():
            screen(item, where, inert=inert)


def _screen_object(value: dict[str, Any], where: str, *, inert: bool) -> None:
    kind = module, name = _kind(value)
    if kind in _TABLES:
        body = value.get("_object")
        if not isinstance(body, str) or not body.lstrip().startswith(("{", "[")):
            raise InputError.at(where, "a table must hold its own data, not a path to it")
        if _may_name_a_class(body):
            parse_json(body)  # What only pandas can parse would escape the screening.
        if unknown := value.keys() - _MARKERS - _TABLE_OPTIONS:
            raise InputError.at(where, f"a table may not set {min(unknown)!r}; remove it")
    elif kind not in _VALUES and not (inert and _is_harmless_unread(kind)):
        raise InputError.at(
            where,
            f"names the class {module}.{name}, which a grid does not need and is not loaded; "
            "remove that object and save the grid again",
        )


def _without_inert_parts(tables: dict[str, Any], notes: list[str]) -> dict[str, Any]:
    """Screen every table, and leave out those that no power flow reads."""
    if "_module" in tables:
        screen(tables, "")
    kept = {}
    for name, table in tables.items():
        is_map = isinstance(table, dict) and _kind(table) == _MAPS
        inert = is_map or name in ("controller", "output_writer") or name.startswith("_")
        screen(table, name, inert=inert)
        if name == "controller" and "pandapower.control" in str(table):
            notes.append("Controllers are not run: taps and setpoints stay as the file gives them.")
        if not inert and not name.startswith("res_"):
            kept[name] = table
    return kept


def _kind(value: dict[str, Any]) -> tuple[str, str]:
    return str(value.get("_module")), str(value.get("_class"))


def _is_harmless_unread(kind: tuple[str, str]) -> bool:
    own = kind[0].startswith(("pandapower.control.", "pandapower.timeseries.", "pandas.core.index"))
    return own or kind in (_NET, _MAPS) or kind[0] in ("pandas", "shapely")


def _may_name_a_class(text: str) -> bool:
    return "_module" in text or "\\u" in text
