"""What an export would store, as figures and charts for its sender to check."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from app.delivery.metering.exports import Upload
from app.delivery.metering.schemas import MeterSummary, MeterUploadView
from app.web.shared.wording import clock, count
from flexclear.delivery.readings import Readings
from flexclear.model.fields import zone_names

_MOST_METERS, _MOST_CHARTS, _MOST_STEPS = 100, 12, 800
_MINUTE = timedelta(minutes=1)
_UNITS = {"active_power": "W", "reactive_power": "var"}


@dataclass(frozen=True)
class MeterPreview:
    """One meter, in kW or MW as suits its size."""

    summary: MeterSummary
    unit: str
    taken: float
    fed_in: float
    """Energies, in the unit times hours."""
    chart: dict[str, object] | None


@dataclass(frozen=True)
class Preview:
    """An export that can be stored."""

    view: MeterUploadView
    meters: list[MeterPreview]
    first_rows: list[list[str]]
    zone: tzinfo


def preview_of(upload: Upload, fallback: tzinfo) -> Preview:
    """Show an export in the zone of its own times, so that they can be compared with the file."""
    view = upload.view
    names = (view.understood and view.understood.timezone, upload.local_zone)
    zone = next((ZoneInfo(name) for name in names if name and name in zone_names()), fallback)
    shown = zip(view.meters[:_MOST_METERS], upload.readings, strict=False)
    meters = [_meter(*each, zone, has_chart=n < _MOST_CHARTS) for n, each in enumerate(shown)]
    return Preview(view, meters, upload.first_rows, zone)


def _meter(
    summary: MeterSummary, own: list[Readings], zone: tzinfo, *, has_chart: bool
) -> MeterPreview:
    unit, scale = "°C", 1.0
    if base := _UNITS.get(summary.channel):
        is_large = max(np.nanmax(np.abs(each.values)) for each in own) >= 1
        unit, scale = (f"M{base}", 1.0) if is_large else (f"k{base}", 1000.0)
    energies = np.concatenate([each.values * scale * each.minutes / 60 for each in own])
    taken, fed_in = (float(np.nansum((sign * energies).clip(0))) for sign in (-1, 1))
    chart = _chart(summary, own, zone, scale) | {"unit": unit} if has_chart else None
    return MeterPreview(summary, unit, taken, fed_in, chart)


def _chart(
    summary: MeterSummary, own: list[Readings], zone: tzinfo, scale: float
) -> dict[str, object]:
    """Return each step's lowest and highest reading, so that a long file still shows its peaks."""
    span, longest = (summary.ends - summary.starts) // _MINUTE, max(each.minutes for each in own)
    steps = (longest, 60, 180, 360, 1440, 1440 * math.ceil(span / 1440 / _MOST_STEPS))
    step = next(each for each in steps if each >= longest and span / each <= _MOST_STEPS)
    lows, highs = np.full((2, math.ceil(span / step)), np.nan)
    for each in own:
        first = (each.start - summary.starts) // _MINUTE
        places = (first + each.minutes * np.arange(len(each.values))) // step
        np.fmin.at(lows, places, each.values * scale)
        np.fmax.at(highs, places, each.values * scale)
    starts = ((summary.starts + n * step * _MINUTE).astimezone(zone) for n in range(len(lows)))
    length = count(step // 1440, "day") if step >= 1440 else count(step // 60, "hour")
    is_whole = all(each.minutes == step for each in own) or step < 60
    return {
        "labels": [_label(start, step) for start in starts],
        "lows": [None if math.isnan(value) else value for value in lows.round(6).tolist()],
        "highs": [None if math.isnan(value) else value for value in highs.round(6).tolist()],
        "caption": "" if is_whole else f"Each bar is the peak of {length}.",
    }


def _label(start: datetime, step: int) -> str:
    time, zone = clock(start).split()
    return f"{start.day} {start:%b} {time if step < 1440 else start.year} {zone}"
