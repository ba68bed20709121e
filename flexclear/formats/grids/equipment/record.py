"""A record of a text file, whose faults name its place and its field."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import isnan, nan

from flexclear.model.errors import InputError

_LARGEST = 1e15


@dataclass(frozen=True, eq=False)
class Record:
    """Cells by the name of their field. A blank cell has none."""

    place: str
    cells: Mapping[str, str]

    def text(self, field: str, default: str = "") -> str:
        """Return a cell as it stands."""
        return self.cells.get(field, default)

    def number(self, field: str, default: float | None = None) -> float:
        """Return a cell's number. With no default, a blank is a fault."""
        if (cell := self.cells.get(field)) is None:
            if default is None:
                raise self.fault(f"{field} is missing; export it, or give it a number")
            return default
        try:
            value = float(cell.replace(",", ".").replace("_", "?"))
        except ValueError:
            value = nan
        if isnan(value) or abs(value) > _LARGEST:
            raise self.fault(f"{field} is {cell[:40]!r}; set it to a number of a sensible size")
        return value if abs(value) > 1 / _LARGEST else 0.0

    def positive(self, field: str, default: float | None = None) -> float:
        """Return a cell's number, which must be above 0."""
        if (value := self.number(field, default)) <= 0:
            raise self.fault(f"{field} is {value:g}; set it to a number above 0")
        return value

    def pair(self, real: str, imaginary: str) -> complex:
        """Return two cells as a complex number, with 0 for a blank."""
        return complex(self.number(real, 0), self.number(imaginary, 0))

    def choice(self, field: str, choices: range, default: int) -> int:
        """Return a cell's code."""
        if (code := self.number(field, default)) not in choices:
            raise self.fault(f"{field} is {code:g}; set it to one of {choices[0]} to {choices[-1]}")
        return int(code)

    def fault(self, message: str) -> InputError:
        """Return an error about this record."""
        return InputError.at(self.place, message)
