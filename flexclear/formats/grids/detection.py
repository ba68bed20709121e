"""Tell a grid file's format by its content, and find the grid in a zip archive."""

import re
from collections.abc import Iterator
from enum import Enum, auto
from pathlib import PurePosixPath

from flexclear.formats.unpack import ZIP_MAGIC, SizeBudget, decode, faults_in, gunzip, open_zip
from flexclear.model.errors import InputError

_DEEPEST_NESTING = 4
_EMPTY_ZIP_MAGIC = b"PK\x05\x06"
_MAT_HEADER = re.compile(rb"MATLAB \d\.\d MAT-file")
_CASE_ASSIGNMENT = re.compile(r"(?:^|[;\r])[ \t]*(?:\w+\.)?(?:bus|baseMVA)[ \t]*=", re.MULTILINE)
_FORMATS = "pandapower JSON or Excel, a MATPOWER .m or .mat case, or zipped CGMES"
_REFUSED = {
    b"\x80": "a pickle can run code, so none is read; save it with to_json",
    b"\xd0\xcf\x11\xe0": "an .xls or encrypted workbook is not read; save it as a plain .xlsx",
    b"SQLite format": "a database is not read; save the grid with to_json",
    b"7z\xbc\xaf": "a 7z archive is not read; pack it as zip",
    b"Rar!": "a RAR archive is not read; pack it as zip",
}


class Content(Enum):
    """What a file holds."""

    JSON = auto()
    WORKBOOK = auto()
    SCRIPT = auto()
    MAT = auto()
    RDF = auto()
    ARCHIVE = auto()


def find_grid(data: bytes) -> tuple[Content, dict[str, bytes]]:
    """Return the kind of grid in a file, and the grid's files by their paths in any archive."""
    kind = _content_of(data)
    if kind is Content.ARCHIVE:
        return _grid_in_archive(data)
    if kind:
        return kind, {"": data}
    if not decode(data, legacy=True).strip():
        raise InputError.at("", "the file is empty")
    causes = (cause for magic, cause in _REFUSED.items() if data.startswith(magic))
    raise InputError.at("", next(causes, f"this is no grid file; give {_FORMATS}"))


def _content_of(data: bytes) -> Content | None:
    if data.startswith((ZIP_MAGIC, _EMPTY_ZIP_MAGIC)):
        with open_zip(data) as archive:
            return Content.WORKBOOK if "xl/workbook.xml" in archive.namelist() else Content.ARCHIVE
    if _MAT_HEADER.match(data):
        return Content.MAT
    text = decode(data, legacy=True).lstrip()
    if text.startswith("{"):
        return Content.JSON
    if text.startswith("<"):
        return Content.RDF if "22-rdf-syntax-ns" in text else None
    return Content.SCRIPT if _CASE_ASSIGNMENT.search(text) else None


def _grid_in_archive(data: bytes) -> tuple[Content, dict[str, bytes]]:
    members = list(_members(data, "", SizeBudget(), _DEEPEST_NESTING))
    if profiles := {path: content for path, kind, content in members if kind is Content.RDF}:
        return Content.RDF, profiles
    grids = [
        (path, kind, content)
        for path, kind, content in members
        if kind is not Content.JSON or "vn_kv" in decode(content, legacy=True)
    ]
    if not grids:
        raise InputError.at("", f"the zip file holds no grid; give {_FORMATS}")
    if len(grids) > 1:
        paths = ", ".join(sorted(path for path, _, _ in grids)[:5])
        raise InputError.at("", f"the zip file holds {len(grids)} grid files ({paths}); keep one")
    [(path, kind, content)] = grids
    return kind, {path: content}


def _members(
    data: bytes, folder: str, budget: SizeBudget, depth: int
) -> Iterator[tuple[str, Content, bytes]]:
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
            if kind is Content.ARCHIVE:
                yield from _members(content, path, budget, depth - 1)
            elif kind:
                yield path, kind, content
