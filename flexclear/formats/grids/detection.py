"""The grid formats, each recognised by a file's content, and the search for a grid in a zip."""

import re
from collections.abc import Callable, Iterator
from pathlib import PurePosixPath
from typing import NamedTuple

from flexclear.formats.unpack import ZIP_MAGIC, SizeBudget, decode, faults_in, gunzip, open_zip
from flexclear.model.errors import InputError

_DEEPEST_NESTING = 4
_ARCHIVE = "archive"
_ZIP_MAGICS = ZIP_MAGIC, b"PK\x05\x06"  # The second begins an empty zip.
MAT_HEADER = re.compile(rb"MATLAB \d\.\d MAT-file")
_CASE_ASSIGNMENT = re.compile(r"(?:^|[;\r])[ \t]*(?:\w+\.)?(?:bus|baseMVA)[ \t]*=", re.MULTILINE)
_HEAD = 100_000
"""The characters at the start of a file that tell its format."""
_RAW_HEADING = re.compile(r"(?:@!.*[\r\n]+)*+(?:[01]?[ \t]*+,|[01][ \t])[ \t]*+\d[\d.]*+[\s,/]")
"""IC and SBASE. A table of numbers may begin so too, but has no line that ends a section."""
_RAW_SECTION_END = re.compile(r"[\r\n][ \t]*+0[ \t]*+[/\r\n]")
_RAWX = re.compile(r'\{\s*"(?:network|general)"\s*:\s*\{(?s:.*?)"fields"')
_DGS = re.compile(
    r'(?:^|\r)[ \t]*\$\$(?:General|Elm\w+);|\A\{\s*"\w+"\s*:\s*\{\s*"Attributes"', re.MULTILINE
)
_UCTE = re.compile(r"(?:^|[\r\n])##N\s+##Z")
_IIDM = re.compile(r"xmlns(?::\w+)?=.http://www\.(?:powsybl\.org|itesla_project\.eu)/schema/iidm/")
_JIIDM = re.compile(r'\{\s*"version"\s*:(?s:.*?)"caseDate"')
_OPENDSS = re.compile(
    r"""^[ \t]*new[ \t]+(?:object=)?["']?(?:circuit|line|linecode|load|transformer)\."""
    r"|^[ \t]*(?:redirect|compile)[ \t].{0,300}\.dss",
    re.IGNORECASE | re.MULTILINE,
)
_ACCEPTED = (
    "pandapower JSON or Excel, a MATPOWER .m or .mat case, zipped CGMES, PSS/E raw or rawx, "
    "PowerFactory DGS, UCTE or XIIDM"
)
_REFUSED = {
    b"\x80": "a pickle can run code, so none is read; save it with to_json",
    b"\xd0\xcf\x11\xe0": "an .xls or encrypted workbook is not read; save it as a plain .xlsx",
    b"SQLite format": "a database is not read; save the grid with to_json",
    b"7z\xbc\xaf": "a 7z archive is not read; pack it as zip",
    b"Rar!": "a RAR archive is not read; pack it as zip",
    b"FuP_pHyS": "a binary PSS/E file is not read; save the case as power flow raw data",
}
_OPENDSS_REFUSED = (
    "an OpenDSS model is not read, since its unbalanced power flow cannot be reproduced here; "
    "give a balanced model in another format, such as pandapower JSON"
)
_BINARY_HINT = "If it is a PowerFactory .pfd project or a PSS/E .sav case, export it as DGS or raw"
"""A .pfd file has no signature by which to know it."""


class GridFormat(NamedTuple):
    """A format. Its reader is `read_NAME`, in the module or package `NAME` of this folder."""

    title: str
    recognises: Callable[[bytes, str], bool]
    """It is given a file's bytes and its text, which is empty for a zip."""


def _is_workbook(data: bytes, text: str) -> bool:
    if not data.startswith(_ZIP_MAGICS):
        return False
    with open_zip(data) as archive:
        return "xl/workbook.xml" in archive.namelist()


def _is_matpower(data: bytes, text: str) -> bool:
    return bool(MAT_HEADER.match(data) or (text[:1] != "<" and _CASE_ASSIGNMENT.search(text)))


def _starts_as(pattern: re.Pattern[str], text: str) -> bool:
    return bool(pattern.match(text, 0, _HEAD))


def _is_psse(data: bytes, text: str) -> bool:
    is_raw = _starts_as(_RAW_HEADING, text) and bool(_RAW_SECTION_END.search(text))
    return is_raw or _starts_as(_RAWX, text)


def _is_xiidm(data: bytes, text: str) -> bool:
    return _starts_as(_JIIDM, text) or bool(text[:1] == "<" and _IIDM.search(text, 0, _HEAD))


FORMATS = {
    "psse": GridFormat("PSS/E", _is_psse),
    "dgs": GridFormat("PowerFactory DGS", lambda _, text: bool(_DGS.search(text, 0, _HEAD))),
    "ucte": GridFormat("UCTE", lambda _, text: bool(_UCTE.search(text, 0, _HEAD))),
    "xiidm": GridFormat("PowSyBl XIIDM", _is_xiidm),
    "pandapower_json": GridFormat("pandapower JSON", lambda _, text: text[:1] == "{"),
    "pandapower_excel": GridFormat("pandapower Excel", _is_workbook),
    "cgmes": GridFormat("CGMES", lambda _, text: text[:1] == "<" and "22-rdf-syntax-ns" in text),
    "matpower": GridFormat("MATPOWER", _is_matpower),
}
"""By name. The first that recognises a file reads it."""


def find_grid(data: bytes) -> tuple[str, dict[str, bytes]]:
    """Return the kind of grid in a file, and the grid's files by their paths in any archive."""
    kind = _content_of(data)
    if kind == _ARCHIVE:
        return _grid_in_archive(data)
    if kind:
        return kind, {"": data}
    if not decode(data, legacy=True).strip():
        raise InputError.at("", "the file is empty")
    hint = f". {_BINARY_HINT}" if re.search(rb"[\x01-\x08]", data[:_HEAD]) else ""
    raise InputError.at("", _why_refused(data) or f"this is no grid file; give {_ACCEPTED}{hint}")


def _why_refused(data: bytes) -> str | None:
    """Return the advice for a kind of file that is known, and not read."""
    if _OPENDSS.search(decode(data[:_HEAD], legacy=True)):
        return _OPENDSS_REFUSED
    return next((cause for magic, cause in _REFUSED.items() if data.startswith(magic)), None)


def _content_of(data: bytes) -> str | None:
    is_zip = data.startswith(_ZIP_MAGICS)
    text = "" if is_zip else decode(data, legacy=True).lstrip()
    names = (name for name, each in FORMATS.items() if each.recognises(data, text))
    return next(names, _ARCHIVE if is_zip else None)


def _grid_in_archive(data: bytes) -> tuple[str, dict[str, bytes]]:
    members = list(_members(data, "", SizeBudget(), _DEEPEST_NESTING))
    if profiles := {path: content for path, kind, content in members if kind == "cgmes"}:
        return "cgmes", profiles
    grids = [
        (path, kind, content)
        for path, kind, content in members
        if kind and (kind != "pandapower_json" or "vn_kv" in decode(content, legacy=True))
    ]
    if not grids:
        for path, _, content in members:
            if cause := _why_refused(content):
                raise InputError.at(path, cause)
        raise InputError.at("", f"the zip file holds no grid; give {_ACCEPTED}")
    if len(grids) > 1:
        paths = ", ".join(sorted(path for path, _, _ in grids)[:5])
        raise InputError.at("", f"the zip file holds {len(grids)} grid files ({paths}); keep one")
    [(path, kind, content)] = grids
    return kind, {path: content}


def _members(
    data: bytes, folder: str, budget: SizeBudget, depth: int
) -> Iterator[tuple[str, str | None, bytes]]:
    """Yield each file with its kind, if that is known, also from the archives inside this one."""
    if not depth:
        raise InputError.at(folder, f"zip files are nested over {_DEEPEST_NESTING} deep; repack it")
    with open_zip(data) as archive:
        for member in archive.infolist():
            inner = PurePosixPath(member.filename.replace("\\", "/"))
            if member.is_dir() or "__MACOSX" in inner.parts or inner.name.startswith("._"):
                continue
            path = f"{folder}/{inner}".lstrip("/")
            budget.spend(member.file_size)
            packed = archive.read(member)
            with faults_in(path):
                content = gunzip(packed)
                kind = _content_of(content)
            budget.spend(max(len(content) - len(packed), 0))
            if kind == _ARCHIVE:
                yield from _members(content, path, budget, depth - 1)
            else:
                yield path, kind, content if kind else content[:_HEAD]
