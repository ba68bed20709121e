"""From a file's bytes to its content: decompression and text encodings."""

import codecs
import gzip
import io
import json
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from flexclear.model.errors import InputError

MAX_UNPACKED_BYTES = 512 * 2**20
ZIP_MAGIC = b"PK\x03\x04"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ZIP_DAMAGE = zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, NotImplementedError
_TOO_LARGE = f"unpacks to more than {MAX_UNPACKED_BYTES >> 20} MB, which is the limit"


class SizeBudget:
    """The bytes that a file may still unpack to, over all its parts and layers."""

    def __init__(self) -> None:
        self.left = MAX_UNPACKED_BYTES

    def spend(self, size: int) -> None:
        """Count unpacked bytes, and refuse the file once they pass the limit."""
        self.left -= size
        if self.left < 0:
            raise InputError.at("", f"the file {_TOO_LARGE}")


def gunzip(data: bytes) -> bytes:
    """Return the content of a file that may be gzipped, whatever its name."""
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        with gzip.open(io.BytesIO(data)) as stream:
            content = stream.read(MAX_UNPACKED_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError.at("", f"the gzip file is damaged ({error}); pack it again") from error
    if len(content) > MAX_UNPACKED_BYTES:
        raise InputError.at("", f"the file {_TOO_LARGE}")
    return content


def pack(content: bytes) -> bytes:
    """Gzip without a timestamp, so that equal content gives equal bytes."""
    return gzip.compress(content, compresslevel=6, mtime=0)


@contextmanager
def open_zip(data: bytes) -> Iterator[zipfile.ZipFile]:
    """Open a zip archive whose members together stay within the size limit."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            # zipfile never reads past a member's declared size, so these can be trusted.
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError.at("", f"the zip file {_TOO_LARGE}")
            if any(member.flag_bits & 1 for member in archive.infolist()):
                raise InputError.at("", "the zip file has a password; pack it again without one")
            if any(member.header_offset < 0 for member in archive.infolist()):
                raise zipfile.BadZipFile("a member begins before the file does")
            yield archive
    except _ZIP_DAMAGE as error:
        raise InputError.at("", f"the zip file is damaged ({error}); pack it again") from error


def decode(data: bytes, *, legacy: bool = False) -> str:
    """Return text in UTF-8, UTF-16 or UTF-32.

    With `legacy`, anything else is read as Windows-1252. That suits files in which only ASCII
    carries meaning, since a wrong guess at the code page then changes nothing.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = encoding or json.detect_encoding(data)  # It goes by where the zero bytes are.
    try:
        return data.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        if legacy:
            return data.decode("cp1252", errors="replace")
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError.at(f"line {line}", "is not UTF-8 text; save the file as UTF-8") from error


def parse_json(text: str) -> Any:
    """Parse JSON, and name the line of a syntax error."""
    try:
        return json.loads(text.rstrip("\x1a\0"), object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        raise InputError.at(where, f"is not valid JSON: {error.msg}") from error
    except InputError:
        raise
    except (RecursionError, ValueError) as error:
        raise InputError.at("", "the JSON is nested too deeply, or a number is too long") from error


@contextmanager
def faults_in(name: str) -> Iterator[None]:
    """Put a file's name before the location of each fault that is raised."""
    try:
        yield
    except InputError as error:
        raise InputError(fault.within(name, ": ") for fault in error.faults) from error


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        keys = [key for key, _ in pairs]
        repeated = next(key for key in fields if keys.count(key) > 1)
        raise InputError.at(repeated, "this field occurs twice in one object; keep one")
    return fields
