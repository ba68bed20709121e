"""A case on disk: a folder with `case.json` and the files that it names, or a zip of those."""

import io
import os
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

from pydantic import BaseModel, ValidationError

from flexclear.formats.tables.case_tables import CaseTables
from flexclear.formats.unpack import ZIP_MAGIC, decode, faults_in, open_zip, parse_json
from flexclear.model.case import Case
from flexclear.model.errors import Fault, InputError, faults_from_pydantic, refuse
from flexclear.model.names.elements import as_index
from flexclear.model.names.grid_names import GridNames
from flexclear.model.names.references import Finder
from flexclear.model.table_options import TableOptions
from flexclear.model.terms import SessionTerms

CASE_FILE = "case.json"


def read_case(path: str | os.PathLike[str]) -> Case:
    """Read a case from its folder, its `case.json`, or a zip as the platform serves it.

    An element that it gives by its name or id is looked up in its grid, and returned by its index.

    Raises:
        InputError: With every fault found in `case.json`.
    """
    return read_case_with_notes(path)[0]


def read_case_with_notes(path: str | os.PathLike[str]) -> tuple[Case, list[str]]:
    """Like `read_case`, and say what was skipped or assumed in reading its tables."""
    file = Path(path) / CASE_FILE if Path(path).is_dir() else Path(path)
    try:
        data = file.read_bytes()
    except OSError as error:
        message = f"{error.strerror}; give a folder that holds a {CASE_FILE}"
        raise InputError.at(str(file), message) from error
    if data.startswith(ZIP_MAGIC):
        with faults_in(file.name):
            return _unzip(data)
    return _assemble(file.name, data, lambda name: (file.parent / name).read_bytes())


def unzip_case(data: bytes) -> Case:
    """Read a case from a zip that holds its files, or the folder of them."""
    return _unzip(data)[0]


def _unzip(data: bytes) -> tuple[Case, list[str]]:
    with open_zip(data) as archive:
        found = [PurePosixPath(n) for n in archive.namelist() if PurePosixPath(n).name == CASE_FILE]
        if len(found) != 1:
            raise InputError.at("", f"holds {len(found)} files named {CASE_FILE}; it needs one")
        text, folder = archive.read(str(found[0])), found[0].parent
        return _assemble(CASE_FILE, text, lambda name: archive.read(str(folder / name)))


def zip_case(case: Case) -> bytes:
    """Return a case as a zip. Equal cases give equal bytes, so that its hash names it."""
    files = {CASE_FILE: case.model_dump_json(exclude_defaults=True).encode()}
    files |= {name: case.file(name) for name in _named_files(case).values()}
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            entry = zipfile.ZipInfo(name)  # dated 1980, not today
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def _named_files(case: Case) -> dict[str, str]:
    if (grid := case.grid) is None:
        return {}
    names = {"grid.file": grid.file, "grid.forecast": grid.forecast}
    names |= {f"grid.further_forecasts.{key}": file for key, file in grid.further_forecasts.items()}
    return {field: name for field, name in names.items() if name}


class _Preamble(BaseModel):
    """What must be known of a case before its tables can be read."""

    session: SessionTerms
    tables: TableOptions = TableOptions()


class _NameGivenError(Exception):
    """A case gives an element by name, so its grid must be opened, which takes seconds."""


def _index_only(reference: str | int, kinds: Sequence[str]) -> str:
    element = f"{kinds[0]}.{reference}" if isinstance(reference, int) else as_index(reference)
    if element is None or element.partition(".")[0] not in kinds:
        raise _NameGivenError
    return element


def _finder(document: dict[str, Any], read: Callable[[str, str], bytes]) -> Finder:
    grid = document.get("grid")
    if not (isinstance(grid, dict) and isinstance(file := grid.get("file"), str)):
        return GridNames(scope="the case has no grid file, so it").find
    from flexclear.formats.grids.grid_file import read_grid

    content = read("grid.file", file)
    with faults_in(file):
        return GridNames.of(read_grid(content).net).find


def _assemble(title: str, data: bytes, read: Callable[[str], bytes]) -> tuple[Case, list[str]]:
    def beside(field: str, name: str) -> bytes:
        path = PureWindowsPath(name)  # splits at either kind of slash
        if path.anchor or ".." in path.parts:
            raise InputError.at(field, f"{name!r} is outside the case; move it into its folder")
        try:
            return read(path.as_posix())
        except (OSError, KeyError, ValueError):
            message = f"there is no readable file {name!r} beside {title}"
            raise InputError.at(field, message) from None

    with faults_in(title):
        document = parse_json(decode(data))
        tables = CaseTables(document if isinstance(document, dict) else {})
        try:
            if tables.files:
                known = _Preamble.model_validate(document)
                document |= tables.lists(beside, known.session, known.tables)
            try:
                case = Case.model_validate(document, context=_index_only)
            except _NameGivenError:
                case = Case.model_validate(document, context=_finder(document, beside))
        except ValidationError as error:
            raise InputError(tables.traced(faults_from_pydantic(error.errors()))) from error
        files, faults = {}, list[Fault]()
        for field, name in _named_files(case).items():
            try:
                files[name] = beside(field, name)
            except InputError as error:
                faults += error.faults
        refuse(faults)
    return case.with_files(files), tables.notes
