"""The forecast table: a `time` column, then columns such as `load.3.p_mw`."""

import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np
from pandapower.auxiliary import pandapowerNet

from flexclear.formats.tables.table import Table
from flexclear.grid.topology import FORECAST_COLUMNS, Forecast, Profile
from flexclear.model.arrays import Floats
from flexclear.model.errors import refuse
from flexclear.model.fields import MAX_MW
from flexclear.model.table_options import TableOptions
from flexclear.model.terms import Timeline

_COLUMN = re.compile(r"([a-z_]+)\.([0-9]{1,18})\.(p|q|vm)")
_FULL_NAMES = {"p": "p_mw", "q": "q_mvar", "vm": "vm_pu"}
_OFFERED = ", ".join(f"{t}.N.{c}" for t, columns in FORECAST_COLUMNS.items() for c in columns)

_Columns = dict[tuple[str, str], dict[int, int]]
"""For each table and column of the grid: the file's column for each index."""


def read_forecast(
    data: bytes, timeline: Timeline, net: pandapowerNet, options: TableOptions | None = None
) -> Forecast:
    """Read the rows that fall in a session. The file may cover more time, in any order."""
    table = Table(data, ["time"], options or TableOptions())
    columns, rows = _match_columns(table, net), _match_rows(table, timeline)
    values = _values(table, rows, columns)
    blocks = np.split(values, np.cumsum([len(group) for group in columns.values()]), axis=1)
    return tuple(
        Profile(name, column, np.array(list(group)), block)
        for ((name, column), group), block in zip(columns.items(), blocks, strict=False)
    )


@dataclass(frozen=True)
class CleanForecast:
    """A forecast for no session in particular, as plain CSV with one line a period, in UTC."""

    starts: datetime
    ends: datetime
    lines: list[str]


def clean_forecast(
    data: bytes, minutes: int, net: pandapowerNet, options: TableOptions
) -> CleanForecast:
    """Read a whole file, whose rows must follow each other at so many minutes."""
    table, length = Table(data, ["time"], options), timedelta(minutes=minutes)
    columns, column = _match_columns(table, net), table.column["time"]
    times = table.times(column, None)
    rows = sorted(times, key=times.__getitem__)
    for earlier, row in pairwise(rows if len(times) == len(table.rows) else ()):
        if (gap := times[row] - times[earlier]) != length:
            after = f"{gap / timedelta(minutes=1):g} minutes after {table.locate(earlier)}"
            table.fault(row, column, f"is {after}; give one row every {minutes} minutes")
    if not table.rows:
        table.fault(None, column, "has no rows; give one for each period")
    values = _values(table, rows, columns)
    titles = [
        f"{name}.{index}.{kind}" for (name, kind), group in columns.items() for index in group
    ]
    lines = [
        ",".join([times[row].isoformat(), *map(repr, own)])
        for row, own in zip(rows, values.tolist(), strict=True)
    ]
    return CleanForecast(
        times[rows[0]], times[rows[-1]] + length, [",".join(["time", *titles]), *lines]
    )


def _match_columns(table: Table, net: pandapowerNet) -> _Columns:
    indices = {name: set(net[name].index) for name in FORECAST_COLUMNS}
    columns: _Columns = defaultdict(dict)
    for position, title in table.titles.items():
        match = _COLUMN.fullmatch(title.name)
        if title.name == "time" or table.column[title.name] != position:
            continue
        if not match or _FULL_NAMES[match[3]] not in FORECAST_COLUMNS.get(match[1], ()):
            table.fault(None, position, f"name it in one of these forms: {_OFFERED}")
        elif title.unit is None:
            full_name = title.name[: -len(match[3])] + _FULL_NAMES[match[3]]
            table.fault(None, position, f"give its unit, as in {full_name}")
        elif int(match[2]) not in indices[match[1]]:
            table.fault(None, position, f"the grid has no {match[1]} {match[2]}")
        elif (
            columns[match[1], _FULL_NAMES[match[3]]].setdefault(int(match[2]), position) != position
        ):
            table.fault(None, position, "occurs twice; keep one")
    return columns


def _match_rows(table: Table, timeline: Timeline) -> list[int]:
    """Return the row of each period."""
    length, column = timedelta(minutes=timeline.period_minutes), table.column["time"]
    times, rows = table.times(column, timeline), dict[int, int]()
    for row, moment in times.items():
        period, rest = divmod(moment - timeline.start_of(0), length)
        text = table.rows[row][column].strip()
        if not 0 <= period < timeline.periods:
            continue
        if rest:
            table.fault(row, column, f"{text} starts no {timeline.period_minutes}-minute period")
        elif rows.setdefault(period, row) != row:
            advice = "if the clocks change, add UTC offsets or set `timezone`"
            table.fault(row, column, f"{text} occurs twice; {advice}")
    missing = [period for period in range(timeline.periods) if period not in rows]
    if missing and len(times) == len(table.rows):
        first = timeline.start_of(missing[0]).astimezone(timeline.start.tzinfo).isoformat()
        table.fault(
            None,
            column,
            f"{len(missing)} of the session's {timeline.periods} periods have no row, starting "
            f"with {first}; stamp each row with its start and UTC offset, or set `timezone`",
        )
    return [rows[period] for period in sorted(rows)]


def _values(table: Table, rows: list[int], columns: _Columns) -> Floats:
    """Return the cells in MW, Mvar and per unit, or raise with all of the table's faults."""
    kinds = {position: kind for (_, kind), group in columns.items() for position in group.values()}
    wanted, is_voltage = list(kinds), np.array([kind == "vm_pu" for kind in kinds.values()], bool)
    scales = np.array(
        [table.scale(n, "voltage" if kinds[n] == "vm_pu" else "power") for n in wanted]
    )
    values = table.numbers(rows, wanted)
    # Rounding makes 1234.5 kW the very same number as 1.2345 MW.
    values = np.where(scales == 1, values, (values.clip(-1e15, 1e15) * scales).round(12))
    wrong = np.where(is_voltage, np.abs(values - 1) > 0.5, np.abs(values) > MAX_MW)
    for row, column in np.argwhere(wrong)[:100]:
        unit = "pu" if is_voltage[column] else "MW or Mvar"
        message = f"{values[row, column]:g} {unit} is not plausible; check its unit"
        table.fault(rows[row], wanted[column], message)
    refuse(table.faults)
    return values
