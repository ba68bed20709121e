"""Read a forecast for one session, or for a calendar to keep."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from pandapower.auxiliary import pandapowerNet

from flexclear.formats.tables.forecast_parts.file import ForecastFile, Periods
from flexclear.grid.powers.forecast import Forecast
from flexclear.model.arrays import Floats
from flexclear.model.table_options import TableOptions
from flexclear.model.terms import Timeline


def read_forecast(
    data: bytes,
    timeline: Timeline,
    net: pandapowerNet,
    options: TableOptions | None = None,
    notes: list[str] | None = None,
) -> Forecast:
    """Read the rows that fall in a session. The file may cover more time, in any order.

    `notes` gets what the user should know of how it was read.
    """
    file = ForecastFile(data, net, timeline, options or TableOptions())
    if notes is not None:
        notes += file.notes
    length = timedelta(minutes=timeline.period_minutes)
    return file.read(Periods(timeline.start, length, timeline.periods))


@dataclass(frozen=True)
class CleanForecast:
    """A forecast for no session in particular, as plain CSV with one line a period, in UTC."""

    starts: datetime
    ends: datetime
    lines: list[str]
    notes: list[str]


def clean_forecast(
    data: bytes, minutes: int, net: pandapowerNet, options: TableOptions
) -> CleanForecast:
    """Read a whole file, whose times must follow each other at so many minutes."""
    file = ForecastFile(data, net, None, options)
    periods = file.whole_span(timedelta(minutes=minutes))
    forecast, starts = file.read(periods), periods.start
    titles = [f"{p.table}.{index}.{p.column}" for p in forecast for index in p.indices]
    values = np.hstack([np.empty((periods.number, 0)), *(each.values for each in forecast)])
    ends = starts + periods.number * periods.length
    return CleanForecast(starts, ends, csv_lines(titles, values, periods), file.notes)


def csv_lines(titles: list[str], values: Floats, periods: Periods) -> list[str]:
    """Write values by period as a forecast, with all their digits."""
    lines = [
        ",".join([(periods.start + period * periods.length).isoformat(), *map(repr, own)])
        for period, own in enumerate(values.tolist())
    ]
    return [",".join(["time", *titles]), *lines]
