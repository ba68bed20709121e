"""The outputs of inverters and stations while the grid settles."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from flexclear.grid.controllers.point import ControlledSensitivities, Loop, solve_gauges
from flexclear.grid.controllers.stations import Station
from flexclear.grid.controllers.units import Units
from flexclear.grid.jacobian import OperatingPoint
from flexclear.grid.positions import StepEquivalents
from flexclear.model.arrays import Bools, Complexes, Floats

_AT_REST_MVA, _AT_REST_SHARE = 1e-7, 1e-6
_OVERSHOOT, _BISECTIONS = 0.2, 16


class Outputs:
    """P + jQ of each controlled unit, from the forecast on."""

    def __init__(self, units: Units, forecast: Complexes) -> None:
        self._units, self._forecast = units, forecast
        self.given, self.slopes = forecast, np.zeros_like(forecast)
        self.loops: dict[Station, Loop] = {}
        """The stations that have moved to their setpoint, and are at no limit."""

    def move(
        self, point: OperatingPoint, inverters: Bools, stations: Sequence[Station], *, creeps: bool
    ) -> list[str]:
        """Make one round's change, and return the units that were not at rest."""
        units = self._units
        if not (stations or inverters.any()):
            return []
        change = self._missing(self.given, point.magnitude, inverters)
        off = np.abs(change) > _AT_REST_MVA + _AT_REST_SHARE * np.abs(self.given)
        out = [s for s in stations if abs(s.gap(point)[0]) >= s.controller.tolerance]
        if not (off.any() or out):
            return []
        if creeps:
            change /= units.damping
        else:
            acting = [each for each in stations if each in out or each in self.loops]
            missing, (change, rise) = change, self._newton_step(point, change, inverters, acting)
            for station in out:  # One that is out of tolerance rests if it can do no more.
                off[station.units] = np.abs(change[station.units]).max() > _AT_REST_MVA
            if (off & inverters).any():
                change *= self._share_of_step(point.magnitude, rise, missing, change, inverters)
        if off.any():
            self.given = self.given + change
        return [units.elements[unit] for unit in np.flatnonzero(off)]

    def note_slopes(self, point: OperatingPoint, inverters: Bools) -> None:
        """Keep the slopes of these inverters' curves, where they have come to rest."""
        if inverters.any():
            self.slopes[inverters] = self._units.slopes(self._forecast, point.magnitude)[inverters]

    def _missing(self, given: Complexes, magnitude: Floats, inverters: Bools) -> Complexes:
        return (self._units.wanted(self._forecast, magnitude) - given) * inverters

    def _newton_step(
        self, point: OperatingPoint, change: Complexes, inverters: Bools, stations: list[Station]
    ) -> tuple[Complexes, Floats]:
        """Return the change that puts all on their curves and setpoints, and the rise of |V|."""
        units, magnitude = self._units, point.magnitude
        slopes = units.slopes(self._forecast, magnitude) * inverters
        sloped = replace(point, demand=units.with_slopes(point.demand, slopes, magnitude))
        sensitivities = ControlledSensitivities(sloped)
        if stations:
            change = self._with_stations(sloped, sensitivities, change, stations)
        rise = sensitivities.predict(units.injection(change).view(np.float64))[1] - magnitude
        return change + slopes * units.seen(rise), rise

    def _share_of_step(
        self, magnitude: Floats, rise: Floats, missing: Complexes, step: Complexes, inverters: Bools
    ) -> float:
        """Return how much of a step to take. Past a bend in a curve, the next would come back."""

        def left(share: float) -> float:
            after = self._missing(self.given + share * step, magnitude + share * rise, inverters)
            return float(np.vdot(missing, after).real / np.vdot(missing, missing).real)

        short, long = 0.0, 1.0
        for _ in range(_BISECTIONS if left(long) < -_OVERSHOOT else 0):
            middle = (short + long) / 2
            short, long = (middle, long) if left(middle) > 0 else (short, middle)
        return long

    def _with_stations(
        self,
        point: OperatingPoint,
        sensitivities: ControlledSensitivities,
        change: Complexes,
        stations: list[Station],
    ) -> Complexes:
        """Add the stations' change. Where one meets its limits, the others make up for it."""
        given, change, inject = self.given.imag, change.copy(), self._units.injection
        gaps, gauges = zip(*(station.gap(point) for station in stations), strict=True)
        rows, totals = sensitivities.gauges(gauges), [given[each.units].sum() for each in stations]
        directions = np.zeros((len(stations), len(given)), dtype=complex)
        for direction, station, total in zip(directions, stations, totals, strict=True):
            direction[station.units] = 1j * station.direction(given[station.units])
            change[station.units] = 1j * (station.spread(total) - given[station.units])
            self.loops.pop(station, None)
        effects = np.array([inject(each) for each in directions]).view(np.float64)
        no_current = np.zeros((1, len(point.network.terminals.node)), dtype=complex)
        free = list(range(len(stations)))
        while free:
            left = np.array(gaps) + rows @ inject(change).view(np.float64)
            more = solve_gauges(rows[free] @ effects[free].T, -left[free])
            asked = {row: totals[row] + each for row, each in zip(free, more, strict=True)}
            spread = {row: stations[row].spread(total) for row, total in asked.items()}
            limited = [row for row in free if abs(spread[row].sum() - asked[row]) > _AT_REST_MVA]
            for row in limited or free:
                change[stations[row].units] = 1j * (spread[row] - given[stations[row].units])
            for row in () if limited else free:
                effect = partial(StepEquivalents, effects[[row]], no_current)
                self.loops[stations[row]] = Loop(gauges[row], effect)
            free = [row for row in free if limited and row not in limited]
        return change
