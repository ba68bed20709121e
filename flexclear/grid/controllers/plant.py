"""The controllers of one switching state, placed in its equations."""

from collections.abc import Sequence
from dataclasses import dataclass

from flexclear.grid.controllers.between_steps import BetweenSteps
from flexclear.grid.controllers.places import Places
from flexclear.grid.controllers.records import (
    Controller,
    InverterController,
    ShuntController,
    StationController,
    TapController,
)
from flexclear.grid.controllers.regulators import Regulator, regulators
from flexclear.grid.controllers.stations import Station
from flexclear.grid.controllers.units import Units


@dataclass(frozen=True, eq=False)
class Plant:
    """Those that can act."""

    levels: Sequence[float]
    regulators: Sequence[Regulator]
    units: Units
    stations: Sequence[Station]
    between: BetweenSteps

    @property
    def has_only_steps_and_curves(self) -> bool:
        """Whether each controller steps by a voltage alone, or follows a curve to the very end."""
        controllers = (each.controller for each in self.regulators)
        step = all(
            each.kind == "shunt" or (each.kind == "discrete_tap" and not each.compounding)
            for each in controllers
        )
        return step and bool(self.units.inverters_at(self.levels[-1]).all())


def plant_of(controllers: Sequence[Controller], places: Places, between: BetweenSteps) -> Plant:
    """Place some controllers in one switching state."""
    setting = [c for c in controllers if isinstance(c, InverterController | StationController)]
    stepping = [c for c in controllers if isinstance(c, TapController | ShuntController)]
    units = Units(setting, places)
    stations = [Station(c, units, places) for c in setting if isinstance(c, StationController)]
    return Plant(
        levels=sorted({level for each in controllers for level in each.levels}),
        regulators=[each for c in stepping for each in regulators(c, places)],
        units=units,
        stations=[each for each in stations if each.can_act],
        between=between,
    )
