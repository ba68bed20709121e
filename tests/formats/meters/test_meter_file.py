"""One load, in each shape in which it is exported."""

from datetime import UTC, date, datetime, time, timedelta
from itertools import accumulate
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from flexclear import InputError
from flexclear.delivery.readings import Readings, overlay
from flexclear.formats.meters.mapping import MeterMapping
from flexclear.formats.meters.meter_file import read_meters
from tests.support.tables import workbook

ZONE, QUARTER = ZoneInfo("Europe/Brussels"), timedelta(minutes=15)
EAN = "541448800000000123"
DAYS = {date(2031, 1, 14): 96, date(2031, 3, 30): 92, date(2031, 10, 26): 100}


def intervals(day):
    """Each quarter-hour's local start and end, and its offtake in kWh."""
    first = datetime.combine(day, time(), ZONE).astimezone(UTC)
    edges = [(first + n * QUARTER).astimezone(ZONE) for n in range(DAYS[day] + 1)]
    return [(edges[n], edges[n + 1], (n * 7 % 11) / 4) for n in range(DAYS[day])]


def lines(header, rows):
    return "\n".join([header, *rows]).encode()


def interleaved(day):
    rows = [
        f'{start:%d-%m-%Y;%T};="{EAN}";{register};{f"{kwh:.2f}".replace(".", ",")};kWh'
        for start, _, used in sorted(intervals(day), key=lambda each: f"{each[0]:%T}")
        for register, kwh in (("Afname Dag", used + 1), ("Injectie Dag", 1))
    ]
    return lines("Van datum;Van tijdstip;EAN;Register;Volume;Eenheid", rows)


def totals(day):
    times = [intervals(day)[0][0], *(end for _, end, _ in intervals(day))]
    sums = accumulate((kwh for *_, kwh in intervals(day)), initial=51234.5)
    return lines(
        "time,import [kWh]", [f"{t.isoformat()},{s}" for t, s in zip(times, sums, strict=True)]
    )


SHAPES = {
    "kWh at the start": lambda day: lines(
        "Report for March\n\nTimestamp,Consumption (kWh),Status,Status",
        [f"{start:%F %R},{kwh},ok,ok" for start, _, kwh in intervals(day)],
    ),
    "kW at the end": lambda day: lines(
        "Zeit;Bezug kW", [f"{end:%d.%m.%Y %R};{4 * kwh:.0f}" for _, end, kwh in intervals(day)]
    ),
    "MW, newest first": lambda day: lines(
        "start,injection_mw",
        [f"{start:%F %R},{-kwh / 250}" for start, _, kwh in intervals(day)[::-1]],
    ),
    "two columns": lambda day: lines(
        "from,to,offtake_wh,injection_wh",
        [f"{s.isoformat()},{e.isoformat()},{kwh * 1000 + 5},5" for s, e, kwh in intervals(day)],
    ),
    "two rows, interleaved": interleaved,
    "running totals": totals,
    "a row a day": lambda day: workbook(
        Load=[
            ["Date", "Unit", "Register", *range(1, 101)],
            [day, "kWh", "Offtake", *(kwh for *_, kwh in intervals(day))],
        ]
    ),
}


def read(data, **mapping):
    return read_meters(data, MeterMapping(**{"timezone": ZONE.key} | mapping))


@pytest.mark.parametrize("day", DAYS, ids=str)
@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_gives_the_same_power(shape, day):
    [meter] = read(SHAPES[shape](day), cumulative=shape == "running totals" or None).meters
    [stretch] = meter.stretches
    assert (stretch.start, stretch.minutes) == (intervals(day)[0][0].astimezone(UTC), 15)
    assert stretch.values.tolist() == [-kwh / 250 for *_, kwh in intervals(day)]
    assert meter.name == (EAN if "interleaved" in shape else None)


@pytest.mark.parametrize("first", [0, 1], ids=["starts", "ends"])
def test_a_row_a_day_with_times_as_titles(first):
    titles = [f"{n // 4:02}:{n % 4 * 15:02}" for n in range(first, first + 96)]
    rows = [f"{day}," + ",".join(map(str, range(96))) for day in ("2031-10-25", "2031-10-26")]
    file = read(lines(",".join(["date", *titles]), rows), unit="MW", positive="injection")
    expected = [*range(96), *range(8), *[None] * 8, *range(12, 96)]
    np.testing.assert_array_equal(file.meters[0].stretches[0].values, np.array(expected, float))
    assert "left as a gap" in file.notes[0]


def test_a_blank_or_a_missing_direction_is_a_gap():
    rows = ["10:00,in,1", "10:00,out,0", "10:15,in,", "10:15,out,0", "10:30,in,1", "10:45,in,0"]
    data = lines("start,way,kW", [f"2031-01-14 {row}" for row in (*rows, "10:45,out,2")])
    file = read(data, register_column="way", offtake_word="in", injection_word="out")
    np.testing.assert_array_equal(
        file.meters[0].stretches[0].values, [-0.001, np.nan, np.nan, 0.002]
    )
    assert "Blank values, which are not taken for zero: 1." in file.notes


@pytest.mark.parametrize(
    ("header", "cells", "option"),
    [
        ("start,load", ("1", "0", "1"), "unit"),
        ("start,value [kW]", ("1", "0", "1"), "positive"),
        ("time,load [kW]", ("1", "0", "1"), "stamp"),
        ("start,load [kWh]", ("9001", "9002", "9004"), "cumulative"),
        ("start,load [kW]", ('"1,234"',) * 3, "decimal"),
    ],
)
def test_it_asks_for_what_the_file_leaves_open(header, cells, option):
    rows = [f"2031-01-14 10:{15 * n:02},{cell}" for n, cell in enumerate(cells)]
    with pytest.raises(InputError) as caught:
        read(lines(header, rows))
    assert [fault.location for fault in caught.value.faults] == [option]


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["10:00", "10:15", "10:15"], "row 4: has the time of row 3"),
        (["10:00", "10:15", "11:15", "12:15", "13:15", "14:15"], "not 15 minutes apart"),
        (["10:00", "10:15", "25:00"], "row 4, column 'start'"),
    ],
)
def test_rows_that_do_not_fit_are_named(times, message):
    with pytest.raises(InputError, match=message):
        read(lines("start,load_kw", [f"2031-01-14 {t},{n}" for n, t in enumerate(times)]))


def test_finer_readings_are_summed_and_later_layers_win_only_where_they_have_one():
    start = datetime(2031, 1, 14, tzinfo=UTC)
    layers = [
        Readings(start, 15, np.array([9.0, 9.0])),
        Readings(start, 5, np.array([1, 2, 3, np.nan, 3, 3, 1, 1, np.nan])),
        Readings(start, 60, np.array([50.0])),
    ]
    np.testing.assert_array_equal(overlay(layers, start, 15, 3), [2, 5, np.nan])
    assert overlay(layers, start - QUARTER, 15, 2, holds=True)[1] == 50


@pytest.mark.parametrize("cumulative", [False, True])
def test_an_absurd_value_is_refused_at_its_row(cumulative):
    rows = [f"2031-01-14T18:{m:02}Z,{kwh}" for m, kwh in ((0, 1), (15, 2), (30, 1e30), (45, 4))]
    mapping = MeterMapping(cumulative=cumulative)
    with pytest.raises(InputError, match=f"^row {3 if cumulative else 4}: .* not plausible"):
        read_meters(lines("start,consumption kWh", rows), mapping)


def test_a_mistyped_metering_point_is_found_at_its_row():
    names = ["DE1", "DE1", "DEl", "DE1"]
    rows = [f"{name},2031-01-14T18:{15 * n:02}Z,1" for n, name in enumerate(names)]
    with pytest.raises(InputError, match=r"row 4: .* check its metering point"):
        read_meters(lines("meter,interval start,consumption (kWh)", rows), MeterMapping())
