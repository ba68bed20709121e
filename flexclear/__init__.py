"""Flexclear: least-cost, grid-safe clearing of local flexibility markets.

The names exported here are the public Python API. Every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from flexclear.client.errors import ApiError
from flexclear.formats.case_folder import read_case
from flexclear.model.case import Case
from flexclear.model.errors import InputError
from flexclear.model.result import Result

if TYPE_CHECKING:
    from flexclear.clearing.engine import clear
    from flexclear.client.client import Client

__all__ = ["ApiError", "Case", "Client", "InputError", "Result", "clear", "read_case"]

# The numerical libraries take seconds to load and clients never need them, nor a clearing httpx.
_ON_DEMAND = {"clear": "clearing.engine", "Client": "client.client"}


def __getattr__(name: str) -> object:
    if name in _ON_DEMAND:
        return getattr(import_module(f"flexclear.{_ON_DEMAND[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
