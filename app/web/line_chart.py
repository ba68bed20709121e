"""Baseline, meter and award of a statement's line, as a chart takes them."""

from datetime import timedelta, tzinfo
from typing import Any

from app.context import Context
from app.metering.service import readings
from app.settlement.schemas import LineDetails
from app.web.wording import clock

_AROUND = 4
"""Periods before and after, which show what the site did when nothing was asked of it."""


def chart_of(context: Context, line: LineDetails, zone: tzinfo) -> dict[str, Any] | None:
    """Return each series by period, with None where it has no value."""
    sums = line.workings
    if sums is None or not any(each.baseline is not None for each in sums.periods):
        return None
    length = timedelta(minutes=sums.period_minutes)
    asset = sums.baselines[0].asset if len(sums.baselines) == 1 else None
    margin = _AROUND * length if asset else timedelta()
    starts, ends = sums.periods[0].starts - margin, sums.periods[-1].starts + length + margin
    times = [starts + n * length for n in range((ends - starts) // length)]
    metered: list[float | None] = [None] * len(times)
    if asset:
        metered = readings(context, asset, (starts, ends), sums.period_minutes, sums.product).values
    baseline: list[float | None] = [None] * len(times)
    awarded, sign = baseline.copy(), 1 if sums.direction == "up" else -1
    for each in sums.periods:
        # The line's own figures, which a final line keeps whatever the meter says later.
        n = times.index(each.starts)
        baseline[n], metered[n], awarded[n] = each.baseline, each.metered, sign * each.awarded
    return {
        "labels": [clock(each.astimezone(zone)) for each in times],
        "unit": "MW" if sums.product == "active_power" else "Mvar",
        "metered": metered,
        "baseline": baseline,
        "awarded": awarded,
    }
