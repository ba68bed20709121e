"""Small exports, each with one trait that real ones have. Expected values are summed by hand."""

import pickle
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from flexclear.formats.meters.mapping import MeterMapping
from flexclear.formats.meters.meter_file import read_meters
from flexclear.formats.meters.questions import UnreadExportError
from tests.support.tables import workbook

HOURS = (10, 11, 12)
TEN = datetime(2031, 1, 14, 9, tzinfo=UTC)
"""Ten o'clock in Brussels."""


def export(header, *forms, values=(3, 1, 2), below=""):
    """Each form gives a row for each hour: {h} is its start, {e} its end and {v} its value."""
    rows = [f.format(h=h, e=h + 1, v=v) for f in forms for h, v in zip(HOURS, values, strict=True)]
    return "\n".join([header, *rows, below]).encode()


def read(data, zone="Europe/Brussels", **options):
    return read_meters(data, MeterMapping(**options), zone)


def taken(file):
    """The only meter's net offtake in kWh, by the start of each interval."""
    [meter] = file.meters
    return {
        own.start + timedelta(minutes=n * own.minutes): round(-value * own.minutes / 0.06, 6)
        for own in meter.stretches
        for n, value in enumerate(own.values.tolist())
        if not np.isnan(value)
    }


def hourly(*values, first=TEN):
    return {first + timedelta(hours=n): v for n, v in enumerate(values) if v is not None}


def refusal(data, zone="Europe/Brussels", **options):
    with pytest.raises(UnreadExportError) as caught:
        read(data, zone, **options)
    return caught.value


def asked(data, **options):
    return {question.location for question in refusal(data, **options).questions}


AT = "2031-01-14 {h}:00"
TAKEN_3_1_2 = {
    "unknown titles of times": (
        "Kezdő;Záró;Fogyasztás kWh",
        "2031.01.14 {h}:00;2031.01.14 {e}:00;{v}",
    ),
    "the end first": ("A;B;Zużycie [kWh]", "14.01.2031 {e}:00;14.01.2031 {h}:00;{v}"),
    "a span": ("Période;Consommation (kWh)", "14/01/2031 {h}:00 - 14/01/2031 {e}:00;{v}"),
    "a span with one date": ("Periode;Verbruik kWh", AT + "-{e}:00;{v}"),
    "a span of hours": ("Periode;Forbruk kWh", "14.01.2031 {h}-{e};{v}"),
    "a span of the day": ("Fecha;Hora;Consumo (Wh)", "14/01/2031;{h}:00-{e}:00;{v}000"),
    "ends at the last minute": ("DATE,START,END,USAGE,UNITS", "1/14/2031,{h}:00,{h}:59,{v},kWh"),
    "dates before times": (
        "From date;To date;From time;To time;Import kWh",
        "14.01.2031;14.01.2031;{h}:00;{e}:00;{v}",
    ),
    "a weekday": ("Beginn;Bezug kWh", "Dienstag, 14.01.2031 {h}:00 Uhr;{v}"),
    "a short weekday": ("Tag;Datum;von;Bezug kWh", "Di;Di. 14.01.31;{h}:00;{v}"),
    "a weekday like a month": ("Début;Soutirage kWh", "mar. 14 janv. 2031 {h}h00;{v}"),
    "a Spanish month": ("Inicio;Consumo kWh", "martes, 14 de enero de 2031 {h}:00;{v}"),
    "dots in the time": ("Alkuaika;Kulutus (kWh)", "14.1.2031 {h}.00;{v}"),
    "dots in a column of times": ("Dato;Fra kl;Forbrug kWh", "2031-01-14;{h}.00;{v}"),
    "digits only": ("start,import_kwh", "20310114{h}00,{v}"),
    "a date in digits": ("Data;Ora inizio;Prelievo kWh", "20310114;{h}:00;{v}"),
    "a column of offsets": ("Start,Zone,Import kWh", AT + ",UTC+01:00,{v}"),
    "an offset that is no span": ("Start,Import kWh", "2031-01-14 0{v}:00-05:00,{v}"),
    "hours that end": ("Date,Hour ending,Load (kWh)", "2031-01-14,{e},{v}"),
    "a time of export": ("Erstellt;Ende;Bezug kWh", "20.01.2031 08:13;14.01.2031 {e}:00;{v}"),
    "units in cells": ("Start;Forbruk", AT + ";{v},0 kWh"),
    "a row of units": ("Start;Verbrauch\n;[kWh]", AT + ";{v}"),
    "a code of the register": ("Start;1-1:1.29.0 [kWh];1-1:2.29.0 [kWh]", AT + ";{v};0"),
    "signed letters": ("Od;+A [kW];-A [kW];+Ri [kvar]", AT + ";{v};0;7"),
    "tariff columns": (
        "Van;Afname dal kWh;Afname piek kWh;Injectie dal kWh;Injectie piek kWh",
        AT + ";{v};1;0,5;0,5",
    ),
    "tariffs and their total": (
        "Von;Bezug HT kWh;Bezug NT kWh;Bezug gesamt kWh",
        AT + ";{v};0;{v}",
    ),
    "a site's own figures": (
        "Start,Produced (kWh),Consumed (kWh),To grid (kWh),From grid (kWh)",
        AT + ",9,12,0,{v}",
    ),
    "prices and gas": ("Start,Price €/kWh,Usage kWh,Gas kWh,Cost", AT + ",0.3,{v},7,1.5"),
    "energy and power": ("Start;Bezug kW;Bezug kWh", AT + ";{v};{v}"),
    "a counter beside it": ("Ende;Zählerstand kWh;Verbrauch kWh", "2031-01-14 {e}:00;50{h};{v}"),
    "a status that is no register": ("Start;Status;Verbruik kWh", AT + ";Geen injectie;{v}"),
    "a preamble": (
        "Export of 20.01.2031 08:00 UTC\nTotal;6 MWh\nEinheit;kWh\nRichtung;Bezug\nVon;Wert",
        AT + ";{v}",
    ),
    "a preamble that tells the stamp": (
        "Times mark the end of each interval\nWhen,Import kWh",
        "2031-01-14 {e}:00,{v}",
    ),
    "headings over the titles": (
        ";Afname [kWh];;Injectie [kWh];\nVan;Dag;Nacht;Dag;Nacht",
        AT + ";{v};0;0;0",
    ),
    "rows of gas": ("Start,Kind,Usage kWh", AT + ",Electricity,{v}", AT + ",Gas,9"),
    "reactive rows": ("Start;Type;Value", AT + ";Import kWh;{v}", AT + ";Inductive kvarh;9"),
    "an injection with no values": ("Start;Import kWh;Export kWh", AT + ";{v};"),
}


@pytest.mark.parametrize("trait", TAKEN_3_1_2)
def test_it_loads_with_no_options(trait):
    expected = hourly(3, 1, 2)
    if "no span" in trait:
        expected = hourly(1, 2, 3, first=datetime(2031, 1, 14, 6, tzinfo=UTC))
    assert taken(read(export(*TAKEN_3_1_2[trait]))) == expected


def test_seconds_since_1970_and_a_table_with_no_titles():
    rows = "\n".join(f"{int(TEN.timestamp()) + 3600 * n},{v}" for n, v in enumerate((3, 1, 2, 5)))
    assert asked(rows.encode()) == {"unit", "positive", "stamp"}
    file = read(rows.encode(), None, unit="kW", positive="consumption", stamp="start")
    assert taken(file) == hourly(3, 1, 2, 5)


def test_a_workbook_with_a_cover_sheet_and_times_of_day():
    rows = [
        [datetime.fromisoformat("2031-01-14"), (TEN + timedelta(hours=n + 1)).time(), 1.234]
        for n in range(3)
    ]
    file = read(
        workbook(About=[["Made on", "2031-01-20"]], Data=[["Dag", "Van", "Afname kWh"], *rows])
    )
    assert taken(file) == hourly(1.234, 1.234, 1.234)
    assert "Sheets that are not read: 'About'." in file.notes


def test_all_that_is_open_is_asked_at_once_with_answers_that_settle_it():
    data = export("Foo;Bar", "03/04/2031 {h}:00;{v}.250")
    error = pickle.loads(pickle.dumps(refusal(data, zone=None)))
    answers = {q.location: q.answers[0].value if q.answers else "UTC" for q in error.questions}
    assert answers.keys() == {"date_order", "timezone", "decimal", "unit", "positive", "stamp"}
    assert error.first_rows[:2] == [["Foo", "Bar"], ["03/04/2031 10:00", "3.250"]]
    assert error.lacks_meters
    first = datetime(2031, 4, 3, 10, tzinfo=UTC)
    assert taken(read(data, **answers)) == hourly(3.25, 1.25, 2.25, first=first)


COLUMNS, WORDS = {"offtake_column", "injection_column"}, {"offtake_word", "injection_word"}
TWO_REGISTERS = export("Start;Art;Verbrauch kWh", AT + ";Foo;{v}", AT + ";Bar;1")
DOUBTS = {
    "an unknown second column": (export("Start;Import kWh;Qux kWh", AT + ";{v};1"), {}, COLUMNS),
    "an unknown column of fractions": (
        export("Start;Import kWh;Qux", AT + ";{v};0,5"),
        {},
        COLUMNS,
    ),
    "two consumers": (export("Start;Load A kWh;Load B kWh", AT + ";{v};1"), {}, COLUMNS),
    "a site with half its exchanges": (
        export("Start;Import kWh;Consumption kWh;PV kWh", AT + ";{v};5;2"),
        {},
        COLUMNS,
    ),
    "an export that the option leaves out": (
        export("Start;Import kWh;Export kWh", AT + ";{v};1"),
        {"offtake_column": "Import kWh"},
        {"injection_column"},
    ),
    "unknown registers": (TWO_REGISTERS, {}, WORDS),
    "unknown registers and one sign": (TWO_REGISTERS, {"positive": "consumption"}, WORDS),
    "one unknown register of two": (
        export("Start;Art;Verbrauch kWh", AT + ";Bezug;{v}", AT + ";Lieferung;1"),
        {},
        WORDS,
    ),
    "a lone unknown register": (
        export("Start;Register;Usage kWh", AT + ";Quux;{v}"),
        {},
        {"positive"},
    ),
    "a preamble against the title": (
        export("Richtung: Einspeisung\nVon;Verbrauch kWh", AT + ";{v}"),
        {},
        {"positive"},
    ),
    "an export that is only the file": (export("Export\nStart;kWh", AT + ";{v}"), {}, {"positive"}),
    "a lone column below zero": (export("Von;Einspeisung kWh", AT + ";-{v}"), {}, {"positive"}),
    "a sum in the preamble": (export("Total;6 kWh\nStart;Import", AT + ";{v}"), {}, {"unit"}),
    "hours of a part of a day": (
        export("Fecha;Hora;Consumo kWh", "14/01/2031;{h};{v}"),
        {},
        {"stamp"},
    ),
    "young running totals": (
        b"time,Import kWh,Export kWh\n"
        + "".join(f"2031-01-14 1{n}:00,32.1,0.{n + 1}\n" for n in range(4)).encode(),
        {},
        {"cumulative"},
    ),
    "CET in summer": (export("Start (CET),Import kWh", "2031-07-14 {h}:00,{v}"), {}, {"timezone"}),
    "a time that the clocks skip": (
        b"Start,Import kWh\n2031-03-30 01:00,1\n2031-03-30 02:00,1",
        {},
        {"timezone"},
    ),
    "another unit": (
        export("Start;Type;Value", AT + ";Import (kW);{v}"),
        {"unit": "kWh"},
        {"unit"},
    ),
    "another unit than the preamble's": (
        export("Unit;W\nStart;Import", AT + ";{v}"),
        {"unit": "kW"},
        {"unit"},
    ),
    "another zone": (
        export("Start UTC;Import kWh", AT + ";{v}"),
        {"timezone": "Europe/Paris"},
        {"timezone"},
    ),
    "another stamp": (export("End;Import kWh", AT + ";{v}"), {"stamp": "start"}, {"stamp"}),
    "another sign": (
        export("Start;Export kWh", AT + ";{v}"),
        {"positive": "consumption"},
        {"positive"},
    ),
    "another interval": (
        export("Start;End;Import kWh", AT + ";2031-01-14 {e}:00;{v}"),
        {"interval_minutes": 15},
        {"interval_minutes"},
    ),
    "no such column": (
        export("Start;Import kWh", AT + ";{v}"),
        {"value_column": "Foo"},
        {"value_column"},
    ),
}


@pytest.mark.parametrize("doubt", DOUBTS)
def test_it_asks_and_does_not_guess(doubt):
    data, options, expected = DOUBTS[doubt]
    assert asked(data, **options) == expected


def test_answers_name_columns_and_registers_or_none():
    assert taken(read(TWO_REGISTERS, offtake_word="Foo", injection_word="Bar")) == hourly(2, 0, 1)
    both = read(TWO_REGISTERS, offtake_word="Foo + Bar", injection_word="none")
    assert taken(both) == hourly(4, 2, 3)
    data = export("Start;X kWh;Y kWh;Export kWh", AT + ";{v};1;5")
    file = read(data, offtake_column="X kWh + Y kWh", injection_column="none")
    assert (taken(file), file.understood.unused_columns) == (hourly(4, 2, 3), ("Export kWh",))
    assert "Columns of numbers that are not used: 'Export kWh'." in file.notes


@pytest.mark.parametrize(
    ("header", "hours"),
    [
        ("Start UTC", 1),
        ("start_utc", 1),
        ("Start (GMT+2)", -1),
        ("Zone: Europe/Helsinki\nStart", -1),
    ],
)
def test_the_zone_of_the_file_beats_the_default(header, hours):
    file = read(export(f"{header};Import kWh", AT + ";{v}"))
    assert taken(file) == hourly(3, 1, 2, first=TEN + timedelta(hours=hours))


@pytest.mark.parametrize(
    "data",
    [
        export("Start;Usage;Unit", AT + ";{v};m³"),
        export("Start;Usage;Unit", AT + ";{v};m3", AT + ";{v}1;kWh"),
        export("Start;Verbrauch (m3)", AT + ";{v}"),
        export("Start;Usage", AT + ";{v} m³"),
        export("Start;Gas kWh", AT + ";{v}"),
        export("Commodity;Natural gas\nStart;Usage", AT + ";{v}"),
        export("Unit;m3\nStart;Usage", AT + ";{v}"),
    ],
)
def test_gas_is_refused_whatever_the_options_say(data):
    for options in ({}, {"unit": "kWh", "positive": "consumption"}):
        assert "electricity meter" in str(refusal(data, **options))


def test_an_injection_below_zero_is_still_an_injection():
    file = read(export("Start,Consumption kWh,Production kWh", AT + ",1,-{v}"))
    assert taken(file) == hourly(-2, 0, -1)
    assert "without its minus signs" in file.notes[0]


def test_an_injection_that_starts_late_leaves_the_offtake_before_it():
    data = export("Start;Type;kWh", AT + ";Import;{v}", below="2031-01-14 11:00;Export;4")
    file = read(data)
    assert taken(file) == hourly(3, -3)
    assert "'Export' starts only at 2031-01-14 10:00 UTC" in file.notes[0]
    assert "stay gaps: 1, the first at 2031-01-14 11:00 UTC" in file.notes[1]


def test_tariff_columns_take_turns_but_phases_do_not():
    rows = ["10:00;3;", "11:00;1;", "12:00;;2"]
    data = "\n".join(["Start;Import day kWh;Import night kWh", *(f"2031-01-14 {r}" for r in rows)])
    assert taken(read(data.encode())) == hourly(3, 1, 2)
    data = export("Start;Load L1 kW;Load L2 kW", AT + ";1;{v}", values=(3, "", 2))
    assert taken(read(data)) == hourly(4, None, 3)


@pytest.mark.parametrize("gap", ["null", "N/A", "-", "NaN", ""])
def test_a_word_for_no_value_is_a_gap(gap):
    assert taken(read(export("Start,Import kWh", AT + ",{v}", values=(3, gap, 2)))) == hourly(
        3, None, 2
    )


@pytest.mark.parametrize(
    ("below", "note"),
    [
        ("Summe;;6", "Skipped as totals: row 5."),
        (";;6", "Skipped as totals: row 5."),
        ("Made by a portal", "Skipped as titles or remarks: row 5."),
        ("2031-01-14 00:00;2031-01-15 00:00;6", "Skipped as totals of shorter intervals: row 5."),
        ("2031-01-01 00:00;2031-02-01 00:00;6", "Skipped as totals of more than a day: row 5."),
        (
            "2031-01-14 12:00;2031-01-14 13:00;2;guessed",
            "Remarks under no title are not read: column 4.",
        ),
    ],
)
def test_what_is_no_reading_is_skipped_and_named(below, note):
    file = read(export("Von;Bis;Bezug kWh", AT + ";2031-01-14 {e}:00;{v}", below=below))
    assert (taken(file), file.notes[0]) == (hourly(3, 1, 2), note)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (export("Start,Import kWh", AT + ",{v}", below=",7"), "row 5, column 'start': is blank"),
        (
            export("Start,Import kWh\nsoon,7", AT + ",{v}"),
            "row 2, column 'start': 'soon' is no date",
        ),
        (
            export("Start,Import kWh", AT + ",{v}", values=(3, "high", 2)),
            "row 3, .*'high' is no plain",
        ),
        (
            export("Start,Import kWh", AT + ",{v}", values=(3, "1,5", 2)),
            "row 3: has a value under no title",
        ),
        (export("Start,Import kWh", AT + ",{v},5"), "row 2: has a value under no title"),
        (
            export("Start,Import kWh", AT + ",{v}", below="Start,Export kWh\n2031-01-14 13:00,1"),
            "row 5: begins another",
        ),
        (b"Name,Town\nMill,Ghent", "no rows of times and readings"),
        (b"", "no rows of times and readings"),
    ],
)
def test_what_may_be_a_reading_is_never_skipped(data, message):
    with pytest.raises(UnreadExportError, match=message):
        read(data)


def test_meters_are_told_apart_by_their_codes_under_any_title():
    later = "2031-01-15 {h}:00"
    file = read(export("Qux;Start;Import kWh", f"X1000001;{AT};{{v}}", f"X1000002;{later};{{v}}"))
    assert [meter.name for meter in file.meters] == ["X1000001", "X1000002"]


def test_of_tables_side_by_side_the_finer_one_counts():
    days = "2031-01-{h} 00:00;2031-01-{e} 00:00;9"
    file = read(
        export("From;To;Load kWh;From;To;Load kWh", f"{days};{AT};2031-01-14 {{e}}:00;{{v}}")
    )
    assert (taken(file), file.understood.unused_columns) == (hourly(3, 1, 2), ("Load kWh #3",))


def test_a_misread_running_total_leaves_a_gap_and_no_peak():
    totals = (900, 901, 903, 0, 906, 907, *range(908, 960))
    rows = [f"{TEN + timedelta(hours=n):%FT%RZ},{total}" for n, total in enumerate(totals)]
    file = read("\n".join(["Zeit,Zählerstand Bezug kWh", *rows]).encode())
    assert taken(file) == hourly(1, 2, None, None, *[1] * 53)


SPRING, AUTUMN = datetime(2031, 3, 29, 23, tzinfo=UTC), datetime(2031, 10, 25, 22, tzinfo=UTC)
WINTER = datetime(2031, 1, 13, 23, tzinfo=UTC)


@pytest.mark.parametrize("form", ["{day};{hour}", "{day};{hour:02}:00"])
@pytest.mark.parametrize(
    ("first", "hours"),
    [
        (WINTER, range(1, 25)),
        (WINTER, range(24)),
        (SPRING, [1, 2, *range(4, 25)]),
        (SPRING, [1, *range(3, 25)]),
        (AUTUMN, range(1, 26)),
        (AUTUMN, [1, 2, 3, 3, *range(4, 25)]),
        (AUTUMN, [1, 2, 2, *range(3, 25)]),
    ],
)
def test_the_hours_of_a_day_however_they_are_counted(first, hours, form):
    day = f"{first + timedelta(hours=12):%d/%m/%Y}"
    rows = [f"{form.format(day=day, hour=hour)};{n % 7}" for n, hour in enumerate(hours)]
    file = read("\n".join(["Date;Time;Consumo kWh", *rows]).encode())
    assert taken(file) == hourly(*(n % 7 for n in range(len(hours))), first=first)


def test_the_23_hours_of_a_spring_day_and_its_92_quarters():
    for title, count, minutes in (("Hora", 23, 60), ("Periodo", 92, 15)):
        rows = [f"30/03/2031;{n + 1};{n % 7}" for n in range(count)]
        file = read("\n".join([f"Fecha;{title};Consumo kWh", *rows]).encode())
        assert taken(file) == {SPRING + timedelta(minutes=n * minutes): n % 7 for n in range(count)}


def whole_day(title, first_hour):
    times = (
        datetime.fromisoformat("2031-01-14") + timedelta(hours=first_hour + n) for n in range(24)
    )
    return "\n".join([f"{title},Import kWh", *(f"{t},{t.hour % 7}" for t in times)]).encode()


def test_whole_days_show_the_stamp_unless_ends_may_begin_at_midnight():
    assert min(taken(read(whole_day("Ablesung", 1)))) == WINTER
    assert asked(whole_day("Ablesung", 0)) == {"stamp"}
    assert min(taken(read(whole_day("Ablesung", 0), stamp="end"))) == WINTER - timedelta(hours=1)
    file = read(whole_day("Timestamp", 0))
    assert min(taken(file)) == WINTER
    assert "taken as the start" in file.notes[0]


def test_a_day_that_ends_with_midnight_under_its_own_date():
    data = whole_day("Ende", 1).replace(b"2031-01-15", b"2031-01-14")
    assert taken(read(data)) == taken(read(whole_day("Ende", 1)))


def test_a_row_a_day_with_spans_as_titles_and_a_total():
    titles = ";".join(f"{n:02}:00-{(n + 1) % 24:02}:00" for n in range(24))
    row = ";".join(str(n % 7) for n in range(24))
    file = read(f"Giorno;Tipo;{titles};Totale\n14/01/2031;Prelievo kWh;{row};66".encode())
    assert taken(file) == hourly(*(n % 7 for n in range(24)), first=WINTER)
    assert file.understood.unused_columns == ("Totale",)


def test_a_value_whose_status_is_invalid_is_a_gap():
    data = export("Start,Import kWh,Status", AT + ",{v},valid", below="2031-01-14 13:00,0,Invalid")
    file = read(data)
    assert taken(file) == hourly(3, 1, 2)
    assert "Values that 'Status' calls invalid stay gaps: row 5." in file.notes


def test_the_name_of_a_site_is_no_direction_and_no_commodity():
    for site in ("Solar Park", "Water Tower"):
        assert taken(read(export("Site,Start,Load kWh", f"{site},{AT},{{v}}"))) == hourly(3, 1, 2)


def test_an_hour_that_comes_twice_on_the_clock_and_once_in_the_file_is_a_gap():
    rows = [f"2031-10-26 0{hour}:00,{hour}" for hour in range(4)]
    file = read("\n".join(["Start,Import kWh", *rows]).encode())
    assert taken(file) == hourly(0, 1, None, None, 3, first=AUTUMN)
    assert "left as a gap: row 4" in file.notes[0]


def test_a_column_of_injection_that_is_blank_for_a_day_starts_late():
    rows = [f"{TEN + timedelta(hours=n):%FT%RZ},2,{'' if n < 24 else 5}" for n in range(26)]
    file = read("\n".join(["Start,Import kWh,Export kWh", *rows]).encode())
    assert taken(file) == hourly(*[2] * 24, -3, -3)


def test_totals_of_days_before_the_first_hours_are_no_hours():
    days = "Start,Import kWh\n2031-01-11 00:00,50\n2031-01-12 00:00,60"
    file = read(export(days, AT + ",{v}"))
    assert (taken(file), file.notes) == (
        hourly(3, 1, 2),
        ["Skipped as totals of a day: rows 2, 3."],
    )


def test_a_column_of_intervals_lets_the_interval_change():
    rows = ["09:00Z;PT1H;4", "10:00Z;PT15M;1", "10:15Z;PT15M;2"]
    data = "\n".join(["Start;Resolution;Import kWh", *(f"2031-01-14T{row}" for row in rows)])
    [meter] = read(data.encode()).meters
    found = [(own.minutes, own.values.tolist()) for own in meter.stretches]
    assert found == [(60, [-0.004]), (15, [-0.004, -0.008])]


def test_a_running_total_that_stands_still_is_one_all_the_same():
    data = export("time,Import T1 kWh,Import T2 kWh", AT + ",10{v},2000", values=(10, 13, 14))
    assert asked(data) == {"cumulative"}
    assert taken(read(data, cumulative=True)) == hourly(3, 1)


def test_a_last_row_of_totals_may_have_a_time():
    file = read(export("Start;Kind;Import kWh", AT + ";Hour;{v}", below="2031-01-14 13:00;Total;6"))
    assert (taken(file), file.notes) == (hourly(3, 1, 2), ["Skipped as totals: row 5."])
