"""The objects of a DGS file, each a row in the table of its class."""

import csv
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from flexclear.formats.grids.equipment.record import Record
from flexclear.formats.unpack import parse_json
from flexclear.model.errors import InputError

_DEEPEST_FOLDER = 20
_Row = tuple[str, str, Sequence[str], Sequence[str]]
"""Its place, its class, the attributes and the cells."""


@dataclass(frozen=True, eq=False)
class Element(Record):
    """An object of any class."""

    kind: str

    @property
    def in_service(self) -> bool:
        """Whether it is not marked as out of service."""
        return not self.number("outserv", 0)


class Objects:
    """All objects, by class and by the keys with which others point to them."""

    def __init__(self, text: str) -> None:
        self.all: list[Element] = []
        self.attributes: dict[str, set[str]] = defaultdict(set)
        self._by_kind: dict[str, list[Element]] = defaultdict(list)
        self._by_key: dict[str, Element] = {}
        self._children: dict[tuple[Element | None, str], list[Element]] = defaultdict(list)
        for row in _json_rows(text) if text.lstrip().startswith("{") else _text_rows(text):
            self._add(*row)
        for element in self.all:
            if foreign := element.text("for_name"):
                self._by_key.setdefault(f"##{foreign}", element)
        for element in self.all:
            self._children[self.find(element, "fold_id"), element.kind].append(element)

    def of(self, kind: str) -> list[Element]:
        """Return the objects of a class."""
        return self._by_kind[kind]

    def within(self, folder: Element, kind: str) -> list[Element]:
        """Return the objects of a class that are stored in another."""
        return self._children.get((folder, kind), [])

    def find(self, element: Element, attribute: str) -> Element | None:
        """Return the object that an attribute points to, if the file has it."""
        return self._by_key.get(element.text(attribute))

    def type_of(self, element: Element, kind: str) -> Element:
        """Return an element's type, without which it has no impedance."""
        found = self.find(element, "typ_id")
        if found is None or found.kind != kind:
            raise element.fault(
                f"typ_id is no {kind} of this file; assign one, and export the types"
            )
        return found

    def path(self, element: Element) -> str:
        """Return a key that outlasts the export, which numbers its objects anew each time."""
        if foreign := element.text("for_name"):
            return foreign
        names, folder = (
            [f"{element.text('loc_name') or element.text('id')}.{element.kind}"],
            element,
        )
        while len(names) < _DEEPEST_FOLDER and (parent := self.find(folder, "fold_id")):
            names.append((folder := parent).text("loc_name"))
        return "/".join(reversed(names))

    def _add(self, place: str, kind: str, attributes: Sequence[str], row: Sequence[str]) -> None:
        kind = kind[:4] + kind[4:].lower() if kind.startswith("Elm") else kind
        if any(row[len(attributes) :]):
            message = f"has more cells than {kind} has attributes; put quotes round a name with a ;"
            raise InputError.at(place, message)
        cells = {name: cell for name, cell in zip(attributes, row, strict=False) if cell}
        key = cells["id"] = cells.get("FID") or cells.get("ID", "")
        element = Element(f"{place}, {kind} {cells.get('loc_name', key)}", cells, kind)
        if (operation := element.text("OP", "C").upper()) == "I" or kind == "General":
            return
        if operation not in ("C", "M"):
            raise element.fault("changes a grid that is not in the file; export the whole grid")
        if kind.startswith(("Elm", "Typ", "Sta")) and (not key or key in self._by_key):
            raise element.fault("its ID is blank or occurs twice; give each object its own")
        if key:
            self._by_key.setdefault(key, element)
        self.all.append(element)
        self._by_kind[kind].append(element)
        self.attributes[kind].update(attributes)


def _text_rows(text: str) -> Iterator[_Row]:
    kind, attributes = "", list[str]()
    for number, padded in enumerate(re.split(r"\r\n?|\n", text.rstrip("\x1a\0")), 1):
        place, line = f"line {number}", padded.strip()
        if not line or line.startswith("*"):
            continue
        try:
            cells = [cell.strip() for cell in next(csv.reader([line], delimiter=";"))]
        except csv.Error as error:
            raise InputError.at(place, f"cannot be split into cells ({error})") from error
        if line.startswith("$$"):
            kind, attributes = cells[0][2:], [cell.partition("(")[0] for cell in cells[1:]]
        elif kind:
            yield place, kind, attributes, cells


def _json_rows(text: str) -> Iterator[_Row]:
    for kind, table in parse_json(text).items():
        names, rows = (
            table.get(k) if isinstance(table, dict) else None for k in ("Attributes", "Values")
        )
        if not (isinstance(names, list) and isinstance(rows, list)):
            raise InputError.at(kind, "needs the lists Attributes and Values; export it again")
        attributes = [str(name) for name in names]
        for number, row in enumerate(rows, 1):
            if not isinstance(row, list):
                raise InputError.at(f"{kind}, row {number}", "is not a list; export it again")
            cells = ["" if cell is None else str(cell).strip() for cell in row]
            yield f"row {number}", kind, attributes, cells
