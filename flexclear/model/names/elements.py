"""A grid's elements as its owner knows them, read from its tables with no need of pandapower."""

import json
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

ID_COLUMNS = ("origin_id", "mrid", "uuid")
MAX_NAME = 250

# Each kind's buses. A kind comes after those that its elements can be attached to.
_ENDS = {
    "bus": (),
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
    "switch": ("bus",),
    **dict.fromkeys(("load", "sgen", "gen", "storage", "ext_grid", "motor"), ("bus",)),
    **dict.fromkeys(("shunt", "ward", "xward", "asymmetric_load", "asymmetric_sgen"), ("bus",)),
}
KINDS = tuple(_ENDS)
INDEX = re.compile(rf"({'|'.join(KINDS)})\.([0-9]{{1,18}})", re.IGNORECASE | re.ASCII)
"""An element by its kind and index, like `line.12`. It is the form that is stored."""
_SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}

Columns = Mapping[str, list[Any]]
"""A table's cells by their columns, with its indices as the column `index`."""


class NamedElement(NamedTuple):
    """One element of a grid."""

    element: str
    """Like `line.12`."""
    name: str
    """Empty if it has none."""
    ids: tuple[str, ...]
    """Its stable ids, such as an mRID."""
    ends: tuple[str, ...]
    """Its buses, and a switch's branch."""
    kv: float | None
    """A bus's rated voltage."""
    is_auxiliary: bool = False
    """A bus that only the model has, such as a star point. Nothing can be connected to it."""

    @property
    def kind(self) -> str:
        """Its table."""
        return self.element.partition(".")[0]

    @property
    def label(self) -> str:
        """Its name and its index, like `Mill Lane (line.12)`. That always leads back to it."""
        return element_label(self.element, self.name)


def element_label(element: str, name: str | None) -> str:
    """Return how an element is shown: its name first, if it has one."""
    return f"{name} ({element})" if name else element


def as_index(text: str) -> str | None:
    """Return a text such as ` Line.12` in the stored form, or None if it is no kind and index."""
    match = INDEX.fullmatch(text.strip())
    return match and f"{match[1].lower()}.{int(match[2])}"


def index_of(element: str) -> int:
    """Return the 12 of `line.12`."""
    return int(element.partition(".")[2])


def text_of(cell: object) -> str:
    """Return a cell as one line of text. Some files name their elements by numbers."""
    if isinstance(cell, float):
        cell = "" if cell != cell else repr(cell).removesuffix(".0")  # NaN is a blank.
    if not isinstance(cell, str | int):
        return ""
    if not (text := str(cell)).isprintable():
        text = "".join(" " if c.isspace() else c for c in text if c.isprintable() or c.isspace())
    return unicodedata.normalize("NFC", text).strip()


def loosely(text: str) -> str:
    """Return a text without its letter case and stray spaces."""
    return " ".join(text.casefold().split())


def plain_id(text: str) -> str:
    """Return an id without the prefixes by which the versions of CGMES differ."""
    return text.casefold().removeprefix("urn:uuid:").lstrip("#_")


def tables_of(net: Mapping[str, Any], kinds: Iterable[str] = KINDS) -> dict[str, Columns]:
    """Return the tables of a pandapower net, as far as they name and place its elements."""
    tables: dict[str, Columns] = {}
    for kind in kinds:
        table = net[kind]
        wanted = ("name", "vn_kv", "auxiliary", "et", "element", *ID_COLUMNS, *_ENDS[kind])
        cells = {column: table[column].tolist() for column in wanted if column in table}
        tables[kind] = cells | {"index": table.index.tolist()}
    return tables


def auxiliary_buses(net: Mapping[str, Any]) -> set[int]:
    """Return the buses of a pandapower net that only the model has."""
    buses = elements_in(tables_of(net, ["bus"])) if "auxiliary" in net["bus"] else ()
    return {index_of(each.element) for each in buses if each.is_auxiliary}


def stored_tables(text: bytes) -> dict[str, Columns]:
    """Return the tables of a grid that the platform has checked and written as JSON."""
    parts, tables = json.loads(text)["_object"], dict[str, Columns]()
    for kind in (kind for kind in KINDS if kind in parts):
        body = json.loads(parts[kind]["_object"])
        cells = zip(body["columns"], map(list, zip(*body["data"], strict=True)), strict=False)
        tables[kind] = dict(cells) | {"index": body["index"]}
    return tables


def elements_in(tables: Mapping[str, Columns]) -> Iterator[NamedElement]:
    """Yield the elements of some tables."""
    for kind, table in tables.items():
        if not (indices := table["index"]):
            continue
        blank = [None] * len(indices)
        ids = [map(text_of, table[column]) for column in ID_COLUMNS if column in table]
        ends = [[f"bus.{int(bus)}" for bus in table[column]] for column in _ENDS[kind]]
        if kind == "switch":
            switched = zip(table["et"], table["element"], strict=True)
            ends.append([f"{_SWITCHED.get(et, et)}.{int(index)}" for et, index in switched])
        yield from map(
            NamedElement,
            (f"{kind}.{index}" for index in indices),
            (text_of(cell)[:MAX_NAME].rstrip() for cell in table.get("name", blank)),
            (tuple(filter(None, own)) for own in zip(blank, *ids, strict=True)),
            (own[1:] for own in zip(blank, *ends, strict=True)),
            table["vn_kv"] if kind == "bus" else blank,
            (kind == "bus" and cell == 1 for cell in table.get("auxiliary", blank)),
        )
