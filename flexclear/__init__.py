"""Flexclear: least-cost, grid-safe clearing of local flexibility markets.

The names exported here are the public Python API. Every other module is internal.
"""

from typing import TYPE_CHECKING

from flexclear.case import Case
from flexclear.errors import InputError
from flexclear.formats.case_folder import read_case
from flexclear.result import Result

if TYPE_CHECKING:
    from flexclear.clearing.engine import clear

__all__ = ["Case", "InputError", "Result", "clear", "read_case"]


def __getattr__(name: str) -> object:
    # The numerical libraries take seconds to load, and HTTP clients never need them.
    if name == "clear":
        from flexclear.clearing.engine import clear

        return clear
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
