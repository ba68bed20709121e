"""Lay a newer forecast over the one that a session has, for the periods that it covers."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
from pandapower.auxiliary import pandapowerNet

from flexclear.formats.tables.forecast import csv_lines
from flexclear.formats.tables.forecast_parts.file import ForecastFile, Periods
from flexclear.grid.powers.forecast import Forecast
from flexclear.model.arrays import Floats
from flexclear.model.terms import Timeline

_Column = tuple[str, int, str]
"""A table, an index and a column."""


@dataclass(frozen=True)
class Renewed:
    """A session's whole forecast as CSV, and what the newer file gave to it."""

    content: bytes
    periods: range
    """Those that have the newer values."""
    left_out: int
    """How many series the earlier forecast had, and the newer one has not."""


def renewed(
    newer: ForecastFile,
    written_for: Timeline,
    timeline: Timeline,
    over: int,
    net: pandapowerNet,
    earlier: Forecast,
    beneath: Forecast = (),
) -> Renewed | None:
    """Return a forecast with newer values, or None if those are for no period that is not `over`.

    The file's rows are the periods of `written_for`. Where `timeline` has others, each gets their
    mean. A series that one side lacks is there as in `beneath`, or else as in the grid file.
    """
    length = timedelta(minutes=written_for.period_minutes)
    during = timeline.start_of(over), timeline.start_of(timeline.periods)
    if (rows := newer.span_within(written_for.start_of(0), length, *during)) is None:
        return None
    new, old, below = _by_column(newer.read(rows)), _by_column(earlier), _by_column(beneath)
    shares = _shares(rows, timeline)
    covered = np.flatnonzero(np.isclose(shares.sum(axis=1), 1))
    if not len(covered := covered[covered >= over]):
        return None
    series = {}
    for column in old | new:
        usual = below.get(column, np.full(timeline.periods, _in_file(net, column)))
        series[column] = old.get(column, usual).copy()
        series[column][covered] = (shares @ new[column] if column in new else usual)[covered]
    values = np.array(list(series.values())).reshape(len(series), timeline.periods).T
    own = Periods(timeline.start_of(0), timedelta(minutes=timeline.period_minutes), len(values))
    lines = csv_lines([".".join(map(str, column)) for column in series], values, own)
    periods = range(covered[0], covered[-1] + 1)
    return Renewed("\n".join(lines).encode(), periods, len(old.keys() - new.keys()))


def _by_column(forecast: Forecast) -> dict[_Column, Floats]:
    return {
        (each.table, index, each.column): each.values[:, row]
        for each in forecast
        for row, index in enumerate(each.indices.tolist())
    }


def _in_file(net: pandapowerNet, column: _Column) -> float:
    """Return the grid file's value as a forecast would state it, which `scaling` leaves alone."""
    table, index, name = column
    scaling = 1.0 if name == "vm_pu" else net[table].scaling.loc[index]
    return float(net[table][name].loc[index] * scaling)


def _shares(rows: Periods, timeline: Timeline) -> Floats:
    """Return the share of each period of a timeline that each row takes."""
    minute = timedelta(minutes=1)
    first = (rows.start - timeline.start_of(0)) / minute
    theirs = first + np.arange(rows.number + 1) * (rows.length / minute)
    own = np.arange(timeline.periods + 1)[:, None] * timeline.period_minutes
    overlap = np.minimum(own[1:], theirs[1:]) - np.maximum(own[:-1], theirs[:-1])
    shares: Floats = overlap.clip(min=0) / timeline.period_minutes
    return shares
