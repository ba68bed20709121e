"""Controllers that move a tap or a shunt by a voltage, one round at a time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from flexclear.grid.controllers.places import Places
from flexclear.grid.controllers.point import Gauge, Room, power_mva
from flexclear.grid.controllers.records import ShuntController, TapController
from flexclear.grid.elements.tables import position_of, position_range
from flexclear.grid.jacobian import OperatingPoint
from flexclear.grid.network import DEAD
from flexclear.model.arrays import Floats

_HUNTING_TURNS = 8
"""A controller hunts once it has turned back so often. A few turns can be part of settling."""
_NUDGE = 1e-6


@dataclass(frozen=True, eq=False)
class Regulator:
    """One controlled transformer or shunt in one switching state."""

    controller: TapController | ShuntController
    element: str
    node: int
    start: float
    least: float
    most: float
    lowering: float
    """The step that lowers the voltage. For a continuous tap, the steps for one per unit."""
    setpoint: float
    half_band: float
    compound_half_band: float = 0.0
    terminal: int = DEAD
    """Where the load that moves the setpoint is measured."""
    kv: float = 1.0

    def moved(self, position: float, steps: float) -> float:
        """Return the position after some steps, of which those past the range are not made."""
        moved = position + steps
        return min(max(moved, min(self.least, position)), max(self.most, position))


def regulators(controller: TapController | ShuntController, places: Places) -> Iterator[Regulator]:
    """Yield those of a controller's elements that can act in this switching state."""
    for element in controller.elements:
        if isinstance(controller, TapController):
            found = _tap(controller, element, places)
            is_live = places.terminal(element, controller.side) != DEAD
        else:
            found, is_live = _shunt(controller, element, places), places.section(element) != DEAD
        if is_live and found.node != DEAD and not places.network.slack[found.node]:
            yield found


def _shunt(controller: ShuntController, element: str, places: Places) -> Regulator:
    return Regulator(
        controller,
        element,
        places.node(controller.bus),
        0.0 if controller.from_zero else position_of(places.net, element),
        *position_range(places.net, element),
        lowering=controller.increment * float(np.sign(places.number(element, "q_mvar"))),
        setpoint=controller.setpoint_pu,
        half_band=controller.tolerance,
    )


def _tap(controller: TapController, element: str, places: Places) -> Regulator:
    def bus_kv(side: str) -> float:
        return float(places.net.bus.vn_kv.at[places.cell(element, f"{side}_bus")])

    percent, degrees = (places.number(element, f"tap_step_{u}") for u in ("percent", "degree"))
    flips = (
        places.cell(element, "tap_side") != "hv",
        controller.side == "hv",
        percent < 0,
        math.cos(math.radians(degrees)) < 0,
    )
    lowering, half_band = (-1.0) ** sum(flips), abs(percent) / 200 + controller.tolerance
    least, most = position_range(places.net, element) if controller.bounded else (-np.inf, np.inf)
    if controller.kind == "continuous_tap":
        low = "mv" if controller.side == "mv" else "lv"
        rated = [places.number(element, f"vn_{side}_kv") / bus_kv(side) for side in (low, "hv")]
        lowering, half_band = lowering * 100 / abs(percent) * rated[1] / rated[0], 0.0
    own_bus = places.number(element, f"{controller.side}_bus")
    measured = controller.compounding.side if controller.compounding else None
    return Regulator(
        controller,
        element,
        places.node(own_bus if controller.bus is None else controller.bus),
        position_of(places.net, element),
        least,
        most,
        lowering,
        setpoint=(controller.lower_pu + controller.upper_pu) / 2,
        half_band=(controller.upper_pu - controller.lower_pu) / 2,
        compound_half_band=half_band,
        terminal=places.terminal(element, measured) if measured else DEAD,
        kv=bus_kv(measured or controller.side),
    )


class Regulating:
    """A regulator while the grid settles."""

    def __init__(self, regulator: Regulator) -> None:
        self.regulator, self.position = regulator, regulator.start
        self.gauge = Gauge(regulator.node)
        self.margin = math.inf
        """How far its voltage was, when it last looked, from making it act."""
        self._band = self._next_band = regulator.setpoint, regulator.half_band
        self._has_looked = False

    def follow_load(self, point: OperatingPoint) -> bool:
        """Move a compounded setpoint with the load. True if that takes another round."""
        own, controller = self.regulator, self.regulator.controller
        if controller.kind == "shunt" or not (compounding := controller.compounding):
            return False
        if own.terminal == DEAD:
            return False
        [power] = power_mva(point, [own.terminal])
        weight = {"p_mw": 1 + 0j, "q_mvar": -1j}.get(compounding.quantity)
        voltage, by_voltage = point.mean_magnitude[point.network.terminals.node[own.terminal]], 0.0
        if weight is None:  # The current is |S| / (√3 U).
            weight = np.exp(-1j * np.angle(power)) / (math.sqrt(3) * own.kv * voltage)
            by_voltage = -(weight * power).real / voltage * (compounding.side == controller.side)
        load = (weight * power).real
        setpoint, nudged = compounding.setpoint.at(np.array([load, load + _NUDGE])).tolist()
        slope = (nudged - setpoint) / _NUDGE
        self.gauge = Gauge(own.node, 1 - slope * by_voltage, [own.terminal], [-slope * weight])
        before, self._next_band = self._next_band, (setpoint, own.compound_half_band)
        self._band = self._next_band if compounding.acts_first else before
        is_first, self._has_looked = not self._has_looked, True
        return is_first or abs(setpoint - before[0]) >= compounding.tolerance


class Sliding(Regulating):
    """A continuous tap. Each round it makes up for the whole of its voltage's deviation."""

    def is_off(self, magnitude: Floats) -> bool:
        """Return whether its voltage is out of tolerance, and it can still do something."""
        own = self.regulator
        voltage = float(magnitude[own.node])
        self.margin = own.controller.tolerance * voltage - abs(voltage - self._band[0])
        if self._next(magnitude) == self.position:
            self.margin = abs(voltage - self._band[0])
        return self.margin < 0

    def slide(self, magnitude: Floats) -> None:
        """Make one round's move."""
        self.position = self._next(magnitude)

    @property
    def holds(self) -> bool:
        """Whether it has moved to its setpoint, and would follow a change."""
        own = self.regulator
        return self.position != own.start and own.least < self.position < own.most

    def _next(self, magnitude: Floats) -> float:
        own = self.regulator
        return own.moved(self.position, float(magnitude[own.node] - self._band[0]) * own.lowering)


class Stepping(Regulating):
    """A discrete tap or a shunt. It makes one step a round while its voltage is out of band."""

    def __init__(self, regulator: Regulator, target: float | None) -> None:
        """With a `target`, it ends there whatever the voltage, and its room may be negative."""
        super().__init__(regulator)
        self._target, self._last_step, self._turns = target, 0.0, 0
        self._over = self._under = -math.inf
        """The most that its voltage has been above and below the band, at this position."""
        self._cause = math.inf
        """That of the position before, on the side that made it step."""

    @property
    def hunts(self) -> bool:
        """Whether it keeps turning back. It then stays where it is, so that others can settle."""
        return self._turns >= _HUNTING_TURNS

    def step(self, magnitude: Floats) -> bool:
        """Make one round's step, and return whether there was one."""
        setpoint, half_band = self._band
        deviation = float(magnitude[self.regulator.node]) - setpoint
        self._over = max(self._over, deviation - half_band)
        self._under = max(self._under, -deviation - half_band)
        self.margin = abs(abs(deviation) - half_band)
        return (
            abs(deviation) > half_band and not self.hunts and self._go(math.copysign(1, deviation))
        )

    def step_to_target(self) -> bool:
        """Make a step that the voltage did not cause, if it is still short of its target."""
        return self._target is not None and (self._go(1) or self._go(-1))

    def room(self) -> Room:
        """Return how far its voltage may move while it ends where it is now."""
        own, position = self.regulator, self.position
        lower, higher = own.moved(position, own.lowering), own.moved(position, -own.lowering)
        rise = min(-self._over if lower != position else math.inf, self._caused(-1))
        fall = min(-self._under if higher != position else math.inf, self._caused(1))
        return Room(self.gauge, position, rise, fall, lower, higher)

    def _caused(self, direction: float) -> float:
        return self._cause if self._last_step == direction else math.inf

    def _go(self, direction: float) -> bool:
        """Step so as to lower the voltage (1) or to raise it (-1), if that is allowed."""
        own, target = self.regulator, self._target
        position = own.moved(self.position, direction * own.lowering)
        strays = target is not None and abs(position - target) >= abs(self.position - target)
        if position == self.position or strays:
            return False
        self._turns += self._last_step == -direction
        self._cause = self._over if direction > 0 else self._under
        self.position, self._last_step = position, direction
        self._over = self._under = -math.inf
        return True
