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
_ACCEPTED = "pandapower JSON or Excel, a MATPOWER .m or .mat case, or zipped CGMES"
_REFUSED = {
    b"\x80": "a pickle can run code, so none is read; save it with to_json",
    b"\xd0\xcf\x11\xe0": "an .xls or encrypted workbook is not read; save it as a plain .xlsx",
    b"SQLite format": "a database is not read; save the grid with to_json",
    b"7z\xbc\xaf": "a 7z archive is not read; pack it as zip",
    b"Rar!": "a RAR archive is not read; pack it as zip",
}


class GridFormat(NamedTuple):
    """A format. Its reader is the function `read_NAME` in the module `NAME` of this folder."""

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


FORMATS = {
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
    causes = (cause for magic, cause in _REFUSED.items() if data.startswith(magic))
    raise InputError.at("", next(causes, f"this is no grid file; give {_ACCEPTED}"))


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
        if kind != "pandapower_json" or "vn_kv" in decode(content, legacy=True)
    ]
    if not grids:
        raise InputError.at("", f"the zip file holds no grid; give {_ACCEPTED}")
    if len(grids) > 1:
        paths = ", ".join(sorted(path for path, _, _ in grids)[:5])
        raise InputError.at("", f"the zip file holds {len(grids)} grid files ({paths}); keep one")
    [(path, kind, content)] = grids
    return kind, {path: content}


def _members(
    data: bytes, folder: str, budget: SizeBudget, depth: int
) -> Iterator[tuple[str, str, bytes]]:
    """Yield each file of a known kind, also from the archives inside this one."""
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
            elif kind:
                yield path, kind, content
