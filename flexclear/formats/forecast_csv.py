"""The forecast table: a `time` column, then columns such as `load.3.p_mw`."""

import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

import numpy as np
from pandapower.auxiliary import pandapowerNet

from flexclear.arrays import Floats
from flexclear.errors import Fault, refuse
from flexclear.fields import MAX_MW
from flexclear.formats.table import Table, read_table
from flexclear.grid.forecast import FORECAST_COLUMNS, Forecast, Profile
from flexclear.terms import Timeline

_COLUMN = re.compile(r"([a-z_]+)\.([0-9]{1,18})\.([a-z_]+)")
_OFFERED = ", ".join(f"{t}.N.{c}" for t, columns in FORECAST_COLUMNS.items() for c in columns)

_Columns = dict[tuple[str, str], dict[int, int]]
"""For each table and column of the grid: the file's column for each index."""


def read_forecast(data: bytes, timeline: Timeline, net: pandapowerNet) -> Forecast:
    """Read the rows that fall in a session. The file may cover more time, in any order."""
    table = read_table(data, key="time")
    columns: _Columns = defaultdict(dict)
    rows: dict[int, int] = {}
    faults = [*_match_columns(table, net, columns), *_match_rows(table, timeline, rows)]
    wanted = [position for group in columns.values() for position in group.values()]
    chosen = [rows[period] for period in sorted(rows)]
    values, unreadable = table.numbers(chosen, wanted)
    refuse([*faults, *unreadable, *_implausible(table, chosen, wanted, values)])

    blocks = np.split(values, np.cumsum([len(group) for group in columns.values()]), axis=1)
    return tuple(
        Profile(name, column, np.array(list(group)), block)
        for ((name, column), group), block in zip(columns.items(), blocks, strict=False)
    )


def _match_columns(table: Table, net: pandapowerNet, columns: _Columns) -> Iterator[Fault]:
    indices = {name: set(net[name].index) for name in FORECAST_COLUMNS}
    for position, title in table.titles.items():
        match = _COLUMN.fullmatch(title)
        if title == "time":
            continue
        if not match or match[3] not in FORECAST_COLUMNS.get(match[1], ()):
            yield Fault(f"column {title!r}", f"name it in one of these forms: {_OFFERED}")
        elif int(match[2]) not in indices[match[1]]:
            yield Fault(f"column {title!r}", f"the grid has no {match[1]} {match[2]}")
        elif columns[match[1], match[3]].setdefault(int(match[2]), position) != position:
            yield Fault(f"column {title!r}", "occurs twice; keep one")


def _match_rows(table: Table, timeline: Timeline, rows: dict[int, int]) -> Iterator[Fault]:
    length, unreadable = timedelta(minutes=timeline.period_minutes), False
    for row, text in enumerate(table.key_cells()):
        where = table.locate(row, table.key_column)
        try:
            moment = datetime.fromisoformat(text)
            # The session knows its offset only at its start. A clock change in a file with no
            # offsets shows up below, as a missing or a repeated row.
            moment = moment.replace(tzinfo=moment.tzinfo or timeline.start.tzinfo).astimezone(UTC)
        except (ValueError, OverflowError):
            unreadable = True
            yield Fault(where, f"{text!r} is no ISO 8601 time; write it like {_shown(timeline, 0)}")
            continue
        period, rest = divmod(moment - timeline.start_of(0), length)
        if not 0 <= period < timeline.periods:
            continue
        if rest:
            yield Fault(where, f"{text} starts no {timeline.period_minutes}-minute period")
        elif rows.setdefault(period, row) != row:
            yield Fault(where, f"{text} occurs twice; if the clocks change, add UTC offsets")
    missing = [period for period in range(timeline.periods) if period not in rows]
    if missing and not unreadable:
        yield Fault(
            "column 'time'",
            f"{len(missing)} of the session's {timeline.periods} periods have no row, starting "
            f"with {_shown(timeline, missing[0])}; stamp each row with its start and UTC offset",
        )


def _implausible(
    table: Table, rows: list[int], columns: list[int], values: Floats
) -> Iterator[Fault]:
    is_voltage = np.array([table.titles[column].endswith("vm_pu") for column in columns], bool)
    wrong = np.where(is_voltage, np.abs(values - 1) > 0.5, np.abs(values) > MAX_MW)
    for row, column in np.argwhere(wrong)[:100]:
        unit = "per unit" if is_voltage[column] else "MW or Mvar"
        where = table.locate(rows[row], columns[column])
        yield Fault(where, f"{values[row, column]:g} is not plausible; give it in {unit}")


def _shown(timeline: Timeline, period: int) -> str:
    return timeline.start_of(period).astimezone(timeline.start.tzinfo).isoformat()
