"""The DSO's own measures: tap changers and switched shunts, which the clearing may set."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from flexclear.model.errors import Fault, refuse
from flexclear.model.fields import FAIL_FAST, MAX_PRICE, WHOLE, Index, Model
from flexclear.model.names.references import STEPPED, Reference, each_one_of, one_of

Position = Annotated[int, Field(strict=True, ge=-1000, le=1000), WHOLE]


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
