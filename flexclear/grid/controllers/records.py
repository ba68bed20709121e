"""Controllers as plain data. Nothing of a file's own classes is ever imported or run."""

from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, StringConstraints, model_validator

from flexclear.model.arrays import Floats
from flexclear.model.fields import Model

Element = Annotated[str, StringConstraints(pattern=r"^[a-z0-9_]{1,40}\.\d{1,18}$")]
Side = Literal["from", "to", "hv", "mv", "lv"]
END_NAMES = {"line": ("from", "to"), "trafo": ("hv", "lv"), "trafo3w": ("hv", "mv", "lv")}
"""The ends of each kind of branch, in the order of its terminals."""


class Curve(Model):
    """Straight lines between points, and level beyond the first and the last."""

    x: Annotated[tuple[float, ...], Field(min_length=1)]
    y: tuple[float, ...]

    @classmethod
    def level(cls, value: float) -> Self:
        """Return the curve that has this value everywhere."""
        return cls(x=(0.0,), y=(value,))

    def at(self, x: Floats | float) -> Floats:
        """Return the curve's values."""
        return np.asarray(np.interp(x, self.x, self.y))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.x) != len(self.y) or any(a > b for a, b in pairwise(self.x)):
            raise ValueError("a curve needs one y for each x, and its x in rising order")
        return self


class Record(Model):
    """What all controllers have."""

    names: Annotated[tuple[Element, ...], Field(min_length=1)]
    """Its row in the file, like `controller.3`, then that of any that moves its setpoint.

    In a format that has no such rows, it goes by its element.
    """
    elements: tuple[Element, ...]
    """What it acts on."""


class LeftOut(Record):
    """An active controller that cannot be run."""

    kind: Literal["left_out"] = "left_out"
    reason: Annotated[str, StringConstraints(max_length=1000)]


class Runnable(Record):
    """A controller that can be run."""

    levels: Annotated[tuple[float, ...], Field(min_length=1, max_length=20)] = (0.0,)
    """The controllers of one level come to rest before those of the next start."""
    order: float = 0.0
    """Its turn within a level."""


class Compounding(Model):
    """Moves a tap controller's setpoint with the load on its transformer."""

    side: Side
    quantity: Literal["p_mw", "q_mvar", "i_ka"]
    setpoint: Curve
    tolerance: PositiveFloat
    acts_first: bool
    """Whether its turn comes before the tap controller's."""


class TapController(Runnable):
    """Holds the voltage at one side of each of its transformers."""

    kind: Literal["discrete_tap", "continuous_tap"]
    side: Literal["hv", "mv", "lv"]
    lower_pu: PositiveFloat
    upper_pu: PositiveFloat
    """The band. For a continuous one, both are its setpoint."""
    tolerance: Annotated[float, Field(ge=0)]
    bounded: bool = True
    bus: int | None = None
    """The bus on that side which it watches, if not each transformer's own."""
    compounding: Compounding | None = None


class TapDependentImpedance(Runnable):
    """Gives transformers the short-circuit voltage of their tap position, whoever has set that."""

    kind: Literal["impedance"] = "impedance"
    column: Annotated[str, StringConstraints(pattern=r"^vkr?(_hv|_mv|_lv)?_percent$")]
    by_position: Curve


class ShuntController(Runnable):
    """Steps a shunt until a bus is within `tolerance` of the setpoint."""

    kind: Literal["shunt"] = "shunt"
    bus: int
    setpoint_pu: PositiveFloat
    tolerance: PositiveFloat
    increment: Annotated[int, Field(ge=1)] = 1
    from_zero: bool = False


class ReactiveLaw(Model):
    """An inverter's reactive power, by its voltage or by its active power over its rating."""

    by: Literal["voltage", "power"]
    gives: Literal["q_per_rating", "q_per_power", "cos_phi"]
    """`cos_phi` runs on past 1: an underexcited 0.9 is 1.1."""
    curve: Curve


class ReactiveRange(Model):
    """The least and the most reactive power over the rating that an inverter may give."""

    by: Literal["voltage", "power"]
    low: Curve
    high: Curve


class InverterController(Runnable):
    """Sets the reactive power of static generators, storage units or loads."""

    kind: Literal["inverter"] = "inverter"
    law: ReactiveLaw | None
    """With none, the reactive power is as forecast, within the limits below."""
    ranges: tuple[ReactiveRange, ...] = ()
    rating_mva: tuple[PositiveFloat, ...]
    max_mva: tuple[PositiveFloat | None, ...]
    reactive_first: bool = True
    """At `max_mva`, it is the active power that yields."""
    damping: PositiveFloat = 1.0
    """Each round takes it one part in so many of the way to its curve."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not len(self.elements) == len(self.rating_mva) == len(self.max_mva):
            raise ValueError("each element needs one rating")
        return self


class Meter(Model):
    """One end of a branch, at which a station measures the power that enters it."""

    element: Element
    side: Side
    sign: Literal[1, -1] = 1


class StationController(Runnable):
    """Shares reactive power among static generators, to hold a voltage or a flow."""

    kind: Literal["station"] = "station"
    shares: tuple[Annotated[float, Field(ge=0)], ...]
    holds: Literal["voltage", "reactive_power", "tan_phi"]
    setpoint: float
    tolerance: PositiveFloat
    bus: int | None = None
    meters: tuple[Meter, ...] = ()
    droop_mvar_per_pu: float | None = None
    deadband_pu: tuple[float, float] | None = None
    """The voltages between which a held reactive power has no droop."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        droops, by_voltage = self.droop_mvar_per_pu is not None, self.holds == "voltage"
        if len(self.shares) != len(self.elements) or not any(self.shares):
            raise ValueError("each generator needs a share")
        if (droops or by_voltage) and self.bus is None:
            raise ValueError("it names no bus")
        if (droops or not by_voltage) and not self.meters:
            raise ValueError("it names no branch to measure at")
        if self.droop_mvar_per_pu == 0 or (droops and not by_voltage and not self.deadband_pu):
            raise ValueError("a droop needs a slope, and a band if it moves a reactive power")
        return self


Controller = (
    TapController | TapDependentImpedance | ShuntController | InverterController | StationController
)
AnyRecord = Annotated[Controller | LeftOut, Field(discriminator="kind")]
