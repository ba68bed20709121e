"""The many ways in which portals word and lay out the same three hours of readings."""

from datetime import UTC, datetime, timedelta

import pytest

from flexclear.formats.meters.registers import INJECTION, OFFTAKE
from flexclear.formats.meters.tabular.labels import label_of
from tests.formats.meters.test_tabular import (
    AT,
    AUTUMN,
    TEN,
    WINTER,
    asked,
    export,
    hourly,
    read,
    refusal,
    taken,
)

UNTIL = "2031-01-14 {e}:00"
TAKEN_3_1_2 = {
    "the export's range in each row": (
        "Period start;Period end;Start;End;Import kWh",
        f"2031-01-14 00:00:00;2031-01-14 23:59:59;{AT};{UNTIL};{{v}}",
    ),
    "a range that begins one step before the first end": (
        "Depuis;Fin;Soutirage kWh",
        f"2031-01-14 10:00;{UNTIL};{{v}}",
    ),
    "a span with dots": ("Dato;Tidsrum;Forbrug kWh", "14.01.2031;{h}.00 - {e}.00;{v}"),
    "a span in French": ("Jour;Plage;Soutirage kWh", "14/01/2031;{h}h00 à {e}h00;{v}"),
    "a span of hours with a word": ("Dato;Time;Forbruk kWh", "14.01.2031;kl. {h}-{e};{v}"),
    "a time in four digits": ("Date,Start time,Import kWh", "20310114,{h}00,{v}"),
    "a fixed charge": ("Start,Usage kWh,Standing charge (p)", AT + ",{v},1.1"),
    "phases by letter": (
        "Start,Active kWh (A),Returned kWh (A),Active kWh (B),Returned kWh (B)",
        AT + ",{v},1,1,0",
    ),
    "delivered beside returned": ("Start,Delivered kWh,Returned kWh", AT + ",{v},0"),
    "the same word beside offtake": ("Od;Typ;kWh", AT + ";Odběr;{v}", AT + ";Dodávka;0"),
    "electricity beside injection": ("Dal;Tipo;kWh", AT + ";Elettricità;{v}", AT + ";Immessa;0"),
    "a supplier of gas too": ("Gas & Power Ltd usage report\nStart,Import kWh", AT + ",{v}"),
    "winter time in winter": ("Starttid (normaltid);Uttag kWh", AT + ";{v}"),
}


@pytest.mark.parametrize("trait", TAKEN_3_1_2)
def test_it_loads_with_no_options(trait):
    assert taken(read(export(*TAKEN_3_1_2[trait]))) == hourly(3, 1, 2)


@pytest.mark.parametrize(
    ("title", "sign"),
    [
        ("Levering", OFFTAKE),
        ("Levering til nettet", INJECTION),
        ("Lieferung ans Netz", INJECTION),
        ("Lieferung vom Netz", OFFTAKE),
        ("Énergie soutirée sur le réseau", OFFTAKE),
        ("Consumo na rede", OFFTAKE),
        ("Production du site", INJECTION),
        ("Delivered to site", None),
        ("Phase A net kWh", None),
        ("Geleverd aan het net", INJECTION),
        ("Såld el", INJECTION),
        ("Esportazione", INJECTION),
    ],
)
def test_the_direction_of_a_title(title, sign):
    assert label_of(title).sign == sign


@pytest.mark.parametrize(
    ("header", "form", "hours"),
    [
        ("Début (TU);Soutirage kWh", AT + ";{v}", 1),
        ("Start;Zone;Import kWh", AT + ";Europe/Helsinki;{v}", -1),
    ],
)
def test_other_ways_to_name_a_zone(header, form, hours):
    first = TEN + timedelta(hours=hours)
    assert taken(read(export(header, form))) == hourly(3, 1, 2, first=first)


@pytest.mark.parametrize(
    "header",
    ["Start (normaltid)", "Alle Zeiten in Winterzeit\nVon", "14.07.2031 - 15.07.2031 UTC\nVon"],
)
def test_a_hint_at_another_zone_is_a_question(header):
    data = export(f"{header};Import kWh", "2031-07-14 {h}:00;{v}")
    assert asked(data) == {"timezone"}
    assert min(taken(read(data, timezone="Etc/GMT-1"))) == datetime(2031, 7, 14, 9, tzinfo=UTC)


@pytest.mark.parametrize(
    "data",
    [
        export("Van;VerbruikM3", AT + ";{v}"),
        export("Van;Verbruik;Eenheid", AT + ";{v};kubieke meter"),
        export("Von;OBIS;Wert", AT + ";7-1:3.0.0;{v}"),
        export("Consumo de gas natural del cliente\nDesde;Consumo kWh", AT + ";{v}"),
    ],
)
def test_other_ways_to_name_gas(data):
    assert "electricity meter" in str(refusal(data, unit="kWh", positive="consumption"))


def one_row_an_hour(word):
    return export("Von;Typ;Verbrauch kWh", AT + ";{v}", values=("Strom;3", f"{word};1", "Strom;2"))


def test_one_row_an_interval_that_names_its_direction():
    file = read(one_row_an_hour("Einspeisung"))
    assert taken(file) == hourly(3, -1, 2)
    assert file.notes == ["Each interval has a row of one direction, and none of the other."]


def test_an_unknown_word_beside_electricity_is_a_question():
    assert asked(one_row_an_hour("Quux")) == {"offtake_word", "injection_word"}


@pytest.mark.parametrize(("blanks", "top"), [(2, [None, None, -3]), (3, [2, 2, 2])])
def test_an_injection_that_is_blank_for_much_of_a_short_file_starts_late(blanks, top):
    rows = [f"{TEN + timedelta(hours=n):%FT%RZ},2,{'' if n < blanks else 5}" for n in range(6)]
    file = read("\n".join(["Start,Import kWh,Export kWh", *rows]).encode())
    assert taken(file) == hourly(*top, -3, -3, -3)


def test_a_running_total_under_any_title_leaves_the_stamp_open():
    rows = [f"{WINTER + timedelta(hours=n):%FT%RZ},{500 + n}.5,{n % 3}" for n in range(24)]
    assert asked("\n".join(["Timestamp,Qux kWh,Usage kWh", *rows]).encode()) == {"stamp"}


def test_running_totals_through_the_hour_that_comes_twice():
    hours = [(hour, minute) for hour in (0, 1, 2, 2, 3) for minute in (0, 15, 30, 45)]
    rows = [f"2031-10-26 0{h}:{m:02},{900 + n}" for n, (h, m) in enumerate(hours)]
    file = read("\n".join(["time,Import kWh", *rows]).encode(), cumulative=True)
    assert taken(file) == {AUTUMN + timedelta(minutes=15 * n): 1 for n in range(19)}


def test_a_date_in_the_first_row_of_its_day_only():
    rows = ["Datum;Von;Bezug kWh", "14.01.2031;22:00;3", ";23:00;1", "15.01.2031;00:00;2"]
    file = read("\n".join([*rows, ";01:00;4"]).encode())
    assert taken(file) == hourly(3, 1, 2, 4, first=TEN + timedelta(hours=12))
    assert "row 5" in str(refusal("\n".join([*rows, ";23:00;4"]).encode()))


def test_hours_with_a_dot_and_no_leading_zero():
    file = read(b"Pvm;Alkaa klo;Kulutus kWh\n14.1.2031;9.00;3\n14.1.2031;10.00;1")
    assert taken(file) == hourly(3, 1, first=TEN - timedelta(hours=1))


@pytest.mark.parametrize("form", ["{0}-{1} Uhr", "{0:02}.00-{1:02}.00", "{0}:00-{1}:00 (kWh)"])
def test_titles_of_a_row_a_day(form):
    titles = ";".join(form.format(n, n + 1) for n in range(24))
    row = ";".join(str(n % 7) for n in range(24))
    file = read(f"Tag;{titles}\n14.01.2031;{row}".encode(), unit="kWh", positive="consumption")
    assert taken(file) == hourly(*(n % 7 for n in range(24)), first=WINTER)


def test_tables_that_touch_are_told_apart_by_their_lengths():
    rows = ("2031-01-01;90;", ";;", ";;")
    data = export("Månad;Uttag kWh;Start;Uttag kWh", "{v}" + AT + ";{h}", values=rows)
    assert taken(read(data)) == hourly(10, 11, 12)


def test_words_for_no_data_and_for_the_total_of_a_day():
    data = export(
        "Datum;Von;Bezug kWh",
        "14.01.2031;{h}:00;{v}",
        values=(3, "keine Daten", 2),
        below="14.01.2031;Tagessumme;5",
    )
    assert taken(read(data)) == hourly(3, None, 2)


def test_a_status_that_is_blank_unless_it_is_invalid():
    data = export("Start;Import kWh;;Status", AT + ";{v}", values=("3;;", "0;;invalid", "2;;"))
    assert taken(read(data)) == hourly(3, None, 2)
