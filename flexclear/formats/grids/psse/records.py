"""The records of a raw or a rawx file, by section."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

from flexclear.formats.grids.equipment.record import Record
from flexclear.formats.grids.psse.layouts import VERSIONS, layouts, sections
from flexclear.formats.unpack import parse_json
from flexclear.model.errors import InputError

Case = dict[str, list[Record]]

_CELL = re.compile(r"""[ \t]*(?:'([^']*)'|"([^"]*)"|([^,\s/]*))[ \t]*(,|/|)""")
_VERSION_IN_COMMENT = re.compile(r"PSS\S{0,5}E[- ](\d\d)")
_SAVE_AGAIN = f"save it from PSS/E as version {VERSIONS[0]} to {VERSIONS[-1]}"


def raw_records(text: str) -> Case:
    """Read a raw file."""
    return _RawFile(text).case


def rawx_records(text: str) -> Case:
    """Read a rawx file, which names its fields."""
    case: Case = defaultdict(list)
    network = parse_json(text).get("network")
    for section, table in network.items() if isinstance(network, dict) else ():
        fields, rows = (
            table.get(k) if isinstance(table, dict) else None for k in ("fields", "data")
        )
        if not (isinstance(fields, list) and isinstance(rows, list)):
            raise InputError.at(section, "needs the lists fields and data; save the case again")
        is_one_row = rows and not isinstance(rows[0], list)
        for number, row in enumerate([rows] if is_one_row else rows, 1):
            place = f"{section}, row {number}"
            if not isinstance(row, list) or len(row) > len(fields):
                raise InputError.at(place, "does not match the list of fields; save the case again")
            cells = ["" if cell is None else str(cell).strip() for cell in row]
            case[section].append(Record(place, _named([str(f).lower() for f in fields], cells)))
    if not case["caseid"]:
        raise InputError.at("caseid", "is missing; save the whole case again")
    return case


class _RawFile:
    """Sections are told only by their order. Each ends with a 0, and a Q ends them all."""

    def __init__(self, text: str) -> None:
        lines = enumerate(re.split(r"\r\n?|\n", text.rstrip("\x1a\0")), 1)
        kept = [(number, line) for number, line in lines if not line.lstrip().startswith("@!")]
        while kept and not kept[0][1].strip():
            del kept[0]
        if len(kept) < 4:
            raise InputError.at("", f"the file holds no data after its heading; {_SAVE_AGAIN}")
        self._version = _version(*kept[0])
        self._layouts = layouts(self._version)
        self._lines = [(n, cells) for n, line in kept[3:] if any(cells := _cells(line))][::-1]
        self._number, self._has_quit = kept[0][0], False
        self.case: Case = defaultdict(list)
        self.case["caseid"].append(self._record("caseid", _cells(kept[0][1])))
        if self._version >= 34 and self._lines and not re.match("[1-9]", self._lines[-1][1][0]):
            list(self._section("system-wide"))  # It holds the solver's settings.
        order = sections(self._version)
        for section in order:
            # Writers often stop once they have nothing more to say.
            if self._lines or order.index(section) <= order.index("transformer"):
                self._read(section)
        if not self._has_quit and (rest := [n for n, c in self._lines if c[0] not in ("0", "Q")]):
            message = f"is past the last section of version {self._version}; correct REV in line 1"
            raise InputError.at(f"line {rest[-1]}", message)

    def _read(self, section: str) -> None:
        if section == "gne":
            self._read_devices()
            return
        for cells in self._section(section):
            if section == "impcor":
                self._read_corrections(cells)
            elif section in self._layouts:
                record = self._record(section, cells)
                self.case[section].append(record)
                if section == "sub":
                    self._read_substation(record.text("isub"))
                elif section == "ntermdc":
                    for _ in range(int(sum(record.number(n) for n in ("nconv", "ndcbs", "ndcln")))):
                        self._next(section)

    def _section(self, section: str) -> Iterator[list[str]]:
        while not self._has_quit:
            cells = self._next(section)
            self._has_quit = cells[0].upper() == "Q" and not any(cells[1:])
            if self._has_quit or cells[0] == "0":
                return
            yield cells

    def _next(self, section: str) -> list[str]:
        if not self._lines:
            message = f"the file ends within its {section} data; it is cut off, so save it again"
            raise InputError.at(f"line {self._number}", message)
        self._number, cells = self._lines.pop()
        return cells

    def _record(self, section: str, first: list[str], **more: str) -> Record:
        place = f"line {self._number}"
        layout, *following = self._layouts[section]
        cells = _named(layout.split(), first)
        if section == "transformer" and not Record(place, cells).number("kbus", 0):
            following.pop()
        for layout in following:
            cells |= _named(layout.split(), self._next(section))
        return Record(place, cells | more)

    def _read_corrections(self, cells: list[str]) -> None:
        """From version 34 the factors are complex, and a table runs on until a point of zeros."""
        table, *values = cells
        fields = ["tap", "refact", "imfact"][: 3 if self._version >= 34 else 2]
        while values := _without_end_blanks(values):
            point = Record(f"line {self._number}", _named(fields, values) | {"itable": table})
            if not point.pair("refact", "imfact"):
                return
            self.case["impcor"].append(point)
            values = values[len(fields) :]
            if not values and self._version >= 34:
                values = self._next("impcor")

    def _read_substation(self, number: str) -> None:
        for section in ("subnode", "subswd"):
            self.case[section] += [
                self._record(section, cells, isub=number) for cells in self._section(section)
            ]
        for cells in map(_without_end_blanks, self._section("subterm")):
            named = _named(["ibus", "inode", "type", "jbus", "kbus"], cells[:-1])
            named |= {"isub": number, "eqid": cells[-1]}
            self.case["subterm"].append(Record(f"line {self._number}", named))

    def _read_devices(self) -> None:
        """Only the names are wanted. A device's further lines may begin with a 0."""
        while not self._has_quit and (cells := self._next("gne")) != ["0"]:
            self._has_quit = cells == ["Q"]
            if len(cells) > 2 and cells[2].isdecimal() and re.search("[A-Za-z]{2}", cells[1]):
                self.case["gne"].append(self._record("gne", cells))


def _version(number: int, heading: str) -> int:
    stated = Record(f"line {number}", _named(["-", "-", "rev"], _cells(heading)))
    remark = _VERSION_IN_COMMENT.search(heading)
    version = int(stated.number("rev", 0) or (remark[1] if remark else 0))
    if not version:
        raise stated.fault("gives no version; put it third in this line, as in `0, 100.0, 33`")
    if version not in VERSIONS:
        raise stated.fault(f"version {version} is not read; {_SAVE_AGAIN}")
    return version


def _cells(line: str) -> list[str]:
    """Commas or blanks part the cells, and a slash outside quotes begins a comment."""
    cells, position, line = [], 0, line.strip()
    while position < len(line) and (found := _CELL.match(line, position)):
        cells.append((found[1] or found[2] or found[3] or "").strip())
        if found[4] == "/":
            break
        position = max(found.end(), position + 1)
    return cells


def _named(fields: Sequence[str], cells: Sequence[str]) -> dict[str, str]:
    return {
        field: cell for field, cell in zip(fields, cells, strict=False) if cell and field != "-"
    }


def _without_end_blanks(cells: list[str]) -> list[str]:
    return cells[: max((n + 1 for n, cell in enumerate(cells) if cell), default=0)]
