"""The DSO's own measures: tap changers and switched shunts, which the clearing may set."""

from collections.abc import Iterator, Mapping, Sequence
from math import isnan, nan
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from flexclear.model.errors import Fault, refuse
from flexclear.model.fields import FAIL_FAST, MAX_PRICE, WHOLE, Index, Model
from flexclear.model.names.references import STEPPED, Reference, each_one_of, one_of

Position = Annotated[int, Field(strict=True, ge=-1000, le=1000), WHOLE]
Cells = Mapping[Any, Any]
"""One row of a pandapower table, by column. The service reads it with no need of pandapower."""


class Control(Model):
    """Transformers or shunts whose position the clearing chooses, together with the offers."""

    elements: Annotated[
        tuple[Reference, ...], Field(min_length=1, max_length=100), FAIL_FAST, each_one_of(*STEPPED)
    ]
    """They move as one. Each by its name, its id, or its index like `trafo.0` or `shunt.2`."""
    mode: Literal["free"] = "free"
    step_cost: Annotated[float, Field(strict=True, ge=0, le=MAX_PRICE)] = 0.0
    """The cost of one step between two periods."""
    max_moves: Annotated[int, Field(strict=True, ge=0, le=100_000), WHOLE] | None = None
    """The most steps between periods, over the session. 0 asks for one position throughout."""

    @property
    def couples_periods(self) -> bool:
        """Whether its position in one period bears on the next."""
        return bool(self.step_cost) or self.max_moves is not None


class Measure(Model):
    """The position of one transformer or shunt in one period."""

    element: Annotated[Reference, one_of(*STEPPED)]
    period: Index
    tap_pos: Position | None = Field(default=None, exclude_if=lambda value: value is None)
    """Of a transformer."""
    step: Position | None = Field(default=None, exclude_if=lambda value: value is None)
    """Of a shunt."""

    @classmethod
    def of(cls, element: str, period: int, position: int) -> Self:
        """Return a measure, with the position in the field that fits its element."""
        values = {"element": element, "period": period, position_column(element): position}
        return cls.model_validate(values)

    @property
    def position(self) -> int:
        """The tap position or the step."""
        return self.tap_pos or self.step or 0

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [name for name in ("tap_pos", "step") if getattr(self, name) is not None]
        if given != [column := position_column(self.element)]:
            refuse([Fault(column, "give tap_pos for a transformer, or step for a shunt")])
        return self


def position_column(element: str) -> str:
    """Return the pandapower column that holds the position of an element such as `trafo.0`."""
    return "step" if element.startswith("shunt.") else "tap_pos"


def shared_elements(controls: Sequence[Control]) -> Iterator[Fault]:
    """Yield a fault for each element that is listed more than once."""
    first_row: dict[str, int] = {}
    for row, control in enumerate(controls):
        for element in control.elements:
            if element in first_row:
                message = f"{element} is already in controls[{first_row[element]}]; list it once"
                yield Fault(f"controls[{row}].elements", message)
            first_row.setdefault(element, row)


def number_in(row: Cells, column: str) -> float:
    """Return a cell as a number, or NaN if it is blank."""
    return float(row[column]) if _is_filled(row, column) else nan


def has_tap_changer(row: Cells) -> bool:
    """Return whether pandapower heeds a transformer's tap position."""
    if _is_filled(row, "tap_dependency_table") and row["tap_dependency_table"] == 1:
        return True
    steps = (number_in(row, column) for column in ("tap_step_percent", "tap_step_degree"))
    needed = (_is_filled(row, column) for column in ("tap_changer_type", "tap_side", "tap_neutral"))
    return all(needed) and any(step and not isnan(step) for step in steps)


def range_in(element: str, row: Cells) -> tuple[float, float]:
    """Return the lowest and the highest position of a transformer or shunt, or NaN if unknown."""
    if position_column(element) == "step":
        return 0.0, number_in(row, "max_step")
    low, high = sorted(number_in(row, column) for column in ("tap_min", "tap_max"))
    return low, high


def fixed_tap_problem(element: str, row: Cells) -> str | None:
    """Say so if an element is a transformer whose tap cannot be set."""
    if position_column(element) == "step" or has_tap_changer(row):
        return None
    return (
        "has no tap changer that can be set; change the tap in the grid file, or in a "
        "pandapower file set tap_changer_type, tap_side, tap_neutral and a tap step"
    )


def position_problem(element: str, row: Cells, position: int) -> str | None:
    """Say why an element cannot stand at a position, if it cannot."""
    if problem := fixed_tap_problem(element, row):
        return problem
    (low, high), kind = range_in(element, row), position_column(element).removesuffix("_pos")
    if position < low or position > high:
        return f"has no such {kind}; choose a position from {low:g} to {high:g}"
    return None


def _is_filled(row: Cells, column: str) -> bool:
    return str(row.get(column)) not in ("", "nan", "None", "<NA>")
