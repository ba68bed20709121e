"""Meter readings: their units, and their resampling onto other intervals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

import numpy as np

from flexclear.model.arrays import Floats, Ints
from flexclear.model.fields import MAX_MW

Unit = Literal["W", "kW", "MW", "Wh", "kWh", "MWh", "kvar", "Mvar", "kvarh", "Mvarh", "degC"]
Channel = Literal["active_power", "reactive_power", "temperature"]

IMPLAUSIBLE = "has a value that is not plausible; check its unit"
_MINUTE = timedelta(minutes=1)


@dataclass(frozen=True, eq=False)
class Readings:
    """Means over equal intervals: MW or Mvar with injection positive, or °C. NaN is a gap."""

    start: datetime
    minutes: int
    values: Floats

    @property
    def end(self) -> datetime:
        """When the last interval ends."""
        return self.start + _MINUTE * self.minutes * len(self.values)


def channel_of(unit: Unit) -> Channel:
    """Return what a unit measures."""
    return (
        "temperature" if unit == "degC" else "reactive_power" if "var" in unit else "active_power"
    )


def in_megawatts(values: Floats, unit: Unit, minutes: int) -> Floats:
    """Return mean powers to the milliwatt, at which 1 kWh a quarter-hour is the same as 4 kW."""
    scale = {"k": 1e-3, "W": 1e-6}.get(unit[0], 1.0) * (60 / minutes if unit[-1] == "h" else 1)
    power: Floats = (values.clip(-1e15, 1e15) * scale).round(9) + 0.0
    return power


def implausible(means: Floats, channel: Channel) -> Ints:
    """Return the places of the means that no meter could have read."""
    return np.flatnonzero(np.abs(means) > (100 if channel == "temperature" else MAX_MW))


def overlay(
    layers: Sequence[Readings], start: datetime, minutes: int, count: int, *, holds: bool = False
) -> Floats:
    """Resample series onto some intervals. A later series wins wherever it has a reading.

    An interval with a gap in any part is a gap. A reading that reaches across two intervals says
    nothing of either, unless it `holds` throughout, as a temperature roughly does.
    """
    placed = [((layer.start - start) // _MINUTE, layer) for layer in layers]
    placed = [
        (offset, layer)
        for offset, layer in placed
        if holds or not (minutes % layer.minutes or offset % layer.minutes)
    ]
    step = math.gcd(minutes, *(n for offset, layer in placed for n in (offset, layer.minutes)))
    fine = np.full(count * minutes // step, np.nan)
    for offset, layer in placed:
        values, first = layer.values.repeat(layer.minutes // step), offset // step
        values = values[max(-first, 0) : max(len(fine) - first, 0)]
        np.copyto(fine[max(first, 0) :][: len(values)], values, where=~np.isnan(values))
    means: Floats = fine.reshape(count, minutes // step).mean(axis=1).round(9)
    return means
