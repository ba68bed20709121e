"""The variables in a MATLAB `.mat` file."""

import io
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.io import loadmat

from flexclear.formats.grids.matpower_script import Variables
from flexclear.formats.unpack import SizeBudget
from flexclear.model.arrays import Floats
from flexclear.model.errors import InputError

_HEADER_BYTES = 128
_COMPRESSED = 15


def mat_variables(data: bytes) -> Variables:
    """Return the matrices and lists of texts in a file, also those that are a struct's fields."""
    if data.startswith(b"MATLAB 7.3"):
        raise InputError.at("", "a version 7.3 .mat file is not read; save it with the flag -v7")
    try:
        _check_unpacked_size(data)
        saved = loadmat(io.BytesIO(data))
    except InputError:
        raise
    except (OSError, ValueError, TypeError, IndexError, struct.error, zlib.error) as error:
        raise InputError.at("", f"the .mat file is damaged ({error}); save it again") from error
    return dict(found for name, value in saved.items() for found in _flatten(name, value))


def _check_unpacked_size(data: bytes) -> None:
    """Unpack each compressed variable under the limit, as SciPy sets none."""
    tag = struct.Struct("<II" if data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">II")
    budget, position = SizeBudget(), _HEADER_BYTES
    while position < len(data):
        kind, size = tag.unpack_from(data, position)
        position += tag.size + size
        if kind == _COMPRESSED:
            packed = data[position - size : position]
            budget.spend(len(zlib.decompressobj().decompress(packed, budget.left + 1)))


def _flatten(name: str, value: Any) -> Iterator[tuple[str, Floats | list[str]]]:
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.names and value.size == 1:
        for field in value.dtype.names if "." not in name else ():
            yield from _flatten(f"{name}.{field}", value[field].item())
    elif value.dtype.kind in "biufc":
        yield name, np.atleast_2d(value.real).astype(float)
    elif value.dtype.kind in "OU":
        yield name, ["".join(map(str, np.ravel(item))).strip() for item in value.ravel()]
