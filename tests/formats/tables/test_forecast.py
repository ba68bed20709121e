import gzip

import numpy as np
import pandas as pd
import pytest

from flexclear import InputError
from flexclear.formats.tables.forecast import read_forecast
from flexclear.model.table_options import TableOptions
from flexclear.model.terms import Timeline
from tests.support.grids import feeder
from tests.support.tables import WAYS, workbook

CLEAN = """time,load.1.p_mw,load.0.q_mvar
2031-01-14T18:00:00+01:00,4.5,0.25
2031-01-14T19:00:00+01:00,-1.125,0
"""
HEADER, FIRST, SECOND = CLEAN.splitlines()


def read(content, start="2031-01-14T18:00:00+01:00", periods=2, minutes=60, **options):
    timeline = Timeline(start=start, period_minutes=minutes, periods=periods)
    data = content.encode() if isinstance(content, str) else content
    return {
        f"{p.table}.{index}.{p.column}": values.tolist()
        for p in read_forecast(data, timeline, feeder(), TableOptions(**options))
        for index, values in zip(p.indices, p.values.T, strict=True)
    }


def with_decimal_commas(text):
    return HEADER.replace(",", ";") + text[len(HEADER) :].replace(",", ";").replace(".", ",")


SAVED = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode()),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "title in a code page": ("Prognose für Süd, Januar\n\n" + CLEAN).encode("cp1252"),
    "decimal commas": with_decimal_commas(CLEAN),
    "loose header": CLEAN.replace(HEADER, ' Time , "LOAD.1.P_MW",load.0.q_mvar ,'),
    "empty rows": CLEAN.replace("\n", "\n,,\n\n"),
    "any order, more time": "\n".join([HEADER, SECOND, "2031-01-15T00:00:00Z,9,9", FIRST]),
    "UTC": CLEAN.replace("T18:00:00+01:00", "T17:00Z").replace("T19:00:00+01:00", " 18:00+00:00"),
    "no offsets": CLEAN.replace("+01:00", ""),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_as_people_save_it_reads_like_a_clean_one(way):
    assert read(SAVED[way]) == {"load.1.p_mw": [4.5, -1.125], "load.0.q_mvar": [0.25, 0]}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (CLEAN.replace("4.5", ""), "row 2, column 'load.1.p_mw': is blank"),
        (CLEAN.replace("4.5", "nan"), "row 2, column 'load.1.p_mw': 'nan' is no plain number"),
        (CLEAN.replace("4.5", "4_5"), "'4_5' is no plain number"),
        (CLEAN.replace("4.5", "4.5e9"), "not plausible"),
        (CLEAN.replace("4.5", "4,5"), "row 2: has a value under no title"),
        (CLEAN.replace("4.5", '"1,234"'), "may mean 1.234 or 1234; set `decimal`"),
        (CLEAN.replace("4.5", '"4,5"'), "comma where other cells have a point"),
        (
            with_decimal_commas(CLEAN.replace("4.5", "4").replace("0.25", "1")),
            "may mean -1.125 or -1125",
        ),
        (CLEAN.replace("load.1.p_mw", "load.1.s_mva"), "column 'load.1.s_mva': name it"),
        (CLEAN.replace("load.1.p_mw", "load.1.p"), "give its unit, as in load.1.p_mw"),
        (CLEAN.replace("load.1.p_mw", "load.1.p [kWh]"), "kwh does not fit; give it in kW or MW"),
        (CLEAN.replace("load.0.q_mvar", "load.1.p_mw"), "occurs twice"),
        (
            CLEAN.replace("2031-01-14T18:00:00+01:00", "03/04/2031"),
            "row 2, column 'time': 03/04/2031 may have the day or the month first",
        ),
        (CLEAN.replace("T19:00", "T18:15"), "starts no 60-minute period"),
        (CLEAN.replace("T19", "T20"), "no row, starting with 2031-01-14T19:00:00"),
        (CLEAN.replace("time", "when"), "no header has a column named 'time'"),
        (b"PK\x03\x04", "the zip file is damaged"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:30], "gzip file is damaged"),
    ],
)
def test_a_fault_is_named_with_its_place(content, expected):
    with pytest.raises(InputError) as refusal:
        read(content)
    assert expected in str(refusal.value)


@pytest.mark.parametrize(
    ("start", "periods"), [("2031-03-30T00:00:00+01:00", 92), ("2031-10-26T00:00:00+02:00", 100)]
)
def test_a_day_on_which_clocks_change_needs_offsets(start, periods):
    times = pd.date_range(
        pd.Timestamp(start).tz_convert("Europe/Berlin"), periods=periods, freq="15min"
    )
    table = pd.DataFrame({"time": times, "load.1.p_mw": np.arange(periods) / 100})

    assert read(table.to_csv(index=False), start, periods, 15) == {
        "load.1.p_mw": table["load.1.p_mw"].tolist()
    }
    with pytest.raises(InputError, match="UTC offset"):
        read(table.assign(time=times.tz_localize(None)).to_csv(index=False), start, periods, 15)


def test_times_without_offsets_are_refused_where_a_clock_change_could_shift_them():
    """Were it local time, the spring day's 03:00 would silently be read an hour late."""
    hours = [0, 1, 3, 4, 5]
    rows = [f"2031-03-30T{hour:02}:00,{hour}" for hour in hours]
    with pytest.raises(InputError, match="no row"):
        read("\n".join(["time,load.1.p_mw", *rows]), "2031-03-30T00:00:00+01:00", 4)


@pytest.mark.parametrize("way", WAYS)
def test_every_way_of_saving_reads_alike(way):
    assert read(WAYS[way](CLEAN)) == read(CLEAN)


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (("1,234", "2"), {"decimal": "comma"}, [1.234, 2]),
        (("1,234", "2"), {"decimal": "point"}, [1234, 2]),
        (("1,234", "0,5"), {}, [1.234, 0.5]),
        (("1.234", "2.345,5"), {}, [1234, 2345.5]),
        (("1 234,5", "\N{MINUS SIGN}2"), {}, [1234.5, -2]),
        (("1.234", "2"), {}, None),
        (("1.234", "0,5"), {}, None),
    ],
)
def test_a_mark_is_settled_by_other_cells_or_an_option_and_never_guessed(cells, options, expected):
    table = f"time;load.1.p_mw\n2031-01-14 18:00;{cells[0]}\n2031-01-14 19:00;{cells[1]}"
    if expected:
        assert read(table, **options) == {"load.1.p_mw": expected}
    else:
        with pytest.raises(InputError, match="set `decimal`"):
            read(table)


def test_the_session_settles_day_and_month_unless_both_readings_fall_in_it():
    table = "time,load.1.p_mw\n03/04/2031 00:00,1\n04/03/2031 00:00,2"
    start = "2031-03-04T00:00:00Z"
    assert read(table.rpartition("\n")[0], start, 1) == {"load.1.p_mw": [1]}
    with pytest.raises(InputError, match="set `date_order`"):
        read(table, start, 1)
    assert read(table, start, 1, date_order="dmy") == {"load.1.p_mw": [2]}


@pytest.mark.parametrize("order", ["in sequence", "interleaved", "newest first"])
def test_with_a_zone_the_repeated_autumn_hour_needs_no_offsets(order):
    times = pd.date_range("2031-10-26", periods=100, freq="15min", tz="Europe/Berlin")
    table = pd.DataFrame({"time": times.tz_localize(None), "load.1.p_mw": range(100)})
    saved = {"interleaved": table.sort_values("time", kind="stable"), "newest first": table[::-1]}
    text = saved.get(order, table).to_csv(index=False)
    found = read(text, times[0].isoformat(), 100, 15, timezone="Europe/Berlin")
    assert found == {"load.1.p_mw": list(range(100))}


def test_of_several_sheets_one_must_be_chosen():
    rows = [line.split(",") for line in CLEAN.splitlines()]
    book = workbook(Notes=[["Made on Monday"]], Old=rows[:2], New=rows)
    with pytest.raises(InputError, match="'Old', 'New' all hold such a table; set `sheet`"):
        read(book)
    assert read(book, sheet="new") == read(CLEAN)
