"""The Python objects that pandapower writes as JSON, checked before pandapower loads them.

Its decoder imports any module that a file names, and opens any path given in place of a table.
"""

import json
import re
from contextlib import suppress
from typing import Any

from pandapower.io_utils import PPJSONDecoder

from flexclear.formats.unpack import faults_in, parse_json
from flexclear.model.errors import InputError

NET = ("pandapower.auxiliary", "pandapowerNet")
MAP = ("geopandas.geodataframe", "GeoDataFrame")
FRAMES = {(module, "DataFrame") for module in ("pandas", "pandas.core.frame")}

_TABLES = {*FRAMES, *((module, "Series") for module in ("pandas", "pandas.core.series"))}
_NUMPY = ("array", "bool", "bool_", "float32", "float64", "str_")
_VALUES = {
    *(("numpy", name) for name in _NUMPY),
    *(("numpy", f"{sign}int{bits}") for sign in ("", "u") for bits in (8, 16, 32, 64)),
    *(("builtins", name) for name in ("complex", "frozenset", "set", "tuple")),
    *(("pandas", f"{kind}Index") for kind in ("", "Int64", "Range")),
    *(
        ("pandapower.control.util.characteristic", f"{kind}Characteristic")
        for kind in ("", "Spline", "LogSpline")
    ),
}
_HARMLESS_UNREAD = ("geopandas", "networkx", "numpy", "pandapower", "pandas", "shapely")
_TABLE_KEYS = {
    *("_module", "_class", "_object", "orient", "dtype", "typ", "is_multiindex", "is_multicolumn"),
    *("index_name", "index_names", "column_name", "column_names"),
}
# Other type names can make pandas import a library, or open a path as a time zone.
_PLAIN_DTYPE = re.compile(r"[A-Za-z]+\d{0,3}(\[[mun]?s(, (?!dateutil)[\w+:/-]+)?\])?")


def kind_of(value: Any) -> tuple[str, str] | None:
    """Return the module and class that a JSON value names, if it does."""
    if isinstance(value, dict) and "_module" in value and "_class" in value:
        return str(value["_module"]), str(value["_class"])
    return None


def deserialise(checked: Any) -> Any:
    """Turn a JSON value that has passed `refuse_unsafe` into the objects that it describes."""
    return json.loads(json.dumps(checked), cls=PPJSONDecoder)


def refuse_unsafe(value: Any, where: str, *, unread: bool = False) -> None:
    """Refuse any object that is not on the allow-list, also where JSON hides inside a string.

    An `unread` part is dropped, so it may also name pandapower's other classes and the like.
    """
    if isinstance(value, str):
        if _may_name_a_class(value):
            _check_text(value, where, unread=unread)
    elif isinstance(value, list):
        for item in value:
            refuse_unsafe(item, where, unread=unread)
    elif isinstance(value, dict):
        _check_fields(list(value.items()), where, unread=unread)


def _check_text(text: str, where: str, *, unread: bool) -> None:
    # pandapower revives each object as it is parsed. So those count too that a repeated key
    # hides, or that stand before a syntax error.
    def check_fields(fields: list[tuple[str, Any]]) -> None:
        _check_fields(fields, where, unread=unread)

    with suppress(json.JSONDecodeError):
        refuse_unsafe(json.loads(text, object_pairs_hook=check_fields), where, unread=unread)


def _check_fields(fields: list[tuple[str, Any]], where: str, *, unread: bool) -> None:
    value = dict(fields)
    # pandas parses tables with its own JSON reader, which must find the same keys.
    if not all("".join(key.split()).isprintable() for key in value):
        raise InputError.at(where, "a key holds a control character; remove it")
    if kind := kind_of(value):
        module, name = kind
        if kind in _TABLES:
            _check_table(value, where)
        elif kind not in _VALUES and not (unread and module.split(".")[0] in _HARMLESS_UNREAD):
            raise InputError.at(
                where,
                f"names the class {module}.{name}, which a grid does not need and is not loaded; "
                "remove that object and save the grid again",
            )
    for _, item in fields:
        refuse_unsafe(item, where, unread=unread)


def _check_table(table: dict[str, Any], where: str) -> None:
    body = table.get("_object")
    if not isinstance(body, str) or not body.lstrip().startswith(("{", "[")):
        raise InputError.at(where, "a table must hold its own data, not a path to it")
    if _may_name_a_class(body):
        with faults_in(where):
            parse_json(body)  # What only pandas can parse would escape the check.
    if unknown := table.keys() - _TABLE_KEYS:
        raise InputError.at(where, f"a table may not set {min(unknown)!r}; remove it")
    dtypes = table.get("dtype", {})
    for dtype in dtypes.values() if isinstance(dtypes, dict) else [dtypes]:
        if not _PLAIN_DTYPE.fullmatch(str(dtype)):
            raise InputError.at(where, f"a column has the type {dtype}; convert it to object")


def _may_name_a_class(text: str) -> bool:
    return "_module" in text or "\\u" in text
