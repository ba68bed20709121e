"""Expected values are in kW with injection positive: 1 kWh taken in a quarter-hour is -4."""

import gzip
import math
from datetime import datetime, timedelta

import pytest

from flexclear.formats.meters.mapping import MeterMapping
from flexclear.formats.meters.meter_file import read_meters
from flexclear.formats.meters.questions import UnreadExportError
from tests.support.archives import zipped
from tests.support.meter_standards import (
    GREEN_BUTTON,
    MSCONS,
    NEM12,
    NOON,
    block,
    day,
    entry,
    green_button,
    line,
    message,
    mscons,
    nem12,
    quantities,
    reading_type,
    stream,
    usage_point,
)

IMPORT, EXPORT = "1-1:1.29.0", "1-1:2.29.0"


def read(content, zone=None, **options):
    return read_meters(content, MeterMapping(**options), zone)


def kilowatts(meter):
    values = (value for each in meter.stretches for value in each.values.tolist())
    return [None if math.isnan(value) else round(1000 * value, 6) for value in values]


def only(content, **options):
    file = read(content, **options)
    (meter,) = file.meters
    return kilowatts(meter), " ".join(file.notes)


@pytest.mark.parametrize(
    ("content", "name", "points"),
    [(MSCONS, "MSCONS", ("DE01", "DE02")), (GREEN_BUTTON, "Green Button", "AB")],
    ids=["MSCONS", "Green Button"],
)
def test_meters_registers_units_and_qualities(content, name, points):
    file = read(content, "Asia/Tokyo")
    assert {(each.name, each.channel): kilowatts(each) for each in file.meters} == {
        (points[0], "active_power"): [-10, -4, None, 4],
        (points[1], "active_power"): [-8, -12],
        (points[1], "reactive_power"): [-4, -8],
    }
    assert {each.stretches[0].start for each in file.meters} == {NOON}
    assert file.understood.format == name
    assert "Estimated or substituted values, which are stored like measured ones: 1." in file.notes


def test_nem12_adds_its_elements_and_keeps_market_time_in_summer():
    file = read(NEM12, "Australia/Sydney", timezone="Australia/Sydney")
    active, reactive = file.meters
    assert (active.name, kilowatts(active)) == ("6001000001", [-4] * 47)
    assert (reactive.channel, kilowatts(reactive)) == ("reactive_power", [-1] * 96)
    assert active.stretches[0].start == datetime.fromisoformat("2026-01-12T00:00+10:00")
    assert "measured ones: 2." in file.notes[0]
    assert "not used: `timezone`" in " ".join(file.notes)


def test_nem12_outside_the_national_market_asks_for_its_clock():
    content = nem12(stream("E1", nmi="8001000001"), day(1))
    with pytest.raises(UnreadExportError, match="timezone: the meter may lie outside"):
        read(content)
    (meter,) = read(content, timezone="Australia/Perth").meters
    assert meter.stretches[0].start == datetime.fromisoformat("2026-01-12T00:00+08:00")


def test_a_register_that_nem12_no_longer_lists_is_no_gap():
    def exchanged(fitted):
        old = stream("E1", fitted="E1"), day(1)
        return nem12(*old, stream("E2", fitted=fitted), day(2, date="20260113"))

    assert only(exchanged("E2")) == ([-2] * 48 + [-4] * 48, "")
    assert only(exchanged("E1E2"))[0] == [-2] * 48


@pytest.mark.parametrize(
    "save",
    [
        gzip.compress,
        lambda content: zipped({"data": content, "readme": b"Thank you"}),
        lambda content: b"\xef\xbb\xbf" + content,
        lambda content: b"\r\n" + content + b"\r\n",
        lambda content: content.replace(b"UTF-8", b"UTF-16").decode().encode("utf-16"),
        lambda content: content + content * (b"<" not in content),
    ],
    ids=["gzip", "zip", "byte order mark", "blank lines", "UTF-16", "joined to itself"],
)
def test_packing_changes_nothing(save):
    for content in (MSCONS, GREEN_BUTTON, NEM12):
        plain, saved = read(content).meters, read(save(content)).meters
        assert list(map(kilowatts, saved)) == list(map(kilowatts, plain))


def test_other_delimiters_change_nothing():
    commas = MSCONS.replace(b"UNA:+.", b"UNA:+,").replace(b"2.5", b"2,5").replace(b"'", b"~")
    wrapped = b"\r\n".join(commas[n : n + 80] for n in range(0, len(commas), 80))
    assert kilowatts(read(wrapped).meters[0]) == [-10, -4, None, 4]
    headless = b"sep=;\n" + NEM12.partition(b"\n")[2].replace(b",", b";").replace(b".", b",")
    assert kilowatts(read(headless).meters[0]) == [-4] * 47


ONCE = {
    "a total and its tariff": mscons(message(line("1-1:1.29.1", 1), line(IMPORT, 1, 2))),
    "energy and power": mscons(message(line("1-1:1.5.0", 4, 8), line(IMPORT, 1, 2))),
    "a sum of the month": mscons(message(line(IMPORT, 1, 2), line("1-1:1.9.0", 3, minutes=44_640))),
    "a register's totals": mscons(message(line(IMPORT, 1, 2), line("1-1:1.8.0", 900, 902))),
    "a phase": mscons(message(line(IMPORT, 1, 2), line("1-1:21.29.0", 1, 1))),
    "gas beside it": mscons(message(line(IMPORT, 1, 2), line("7-20:99.33.17", 5, 5))),
    "hours beside their quarters": green_button(
        usage_point("A", ({"intervalLength": 3600}, 3000), ({}, 1000, 2000))
    ),
    "days beside their quarters": green_button(
        usage_point("A", ({"intervalLength": 86_400}, 3000), ({}, 1000, 2000))
    ),
    "net beside both directions": green_button(
        usage_point(
            "A",
            ({"flowDirection": 4}, 1000, 2000),
            ({}, 1500, 2000),
            ({"flowDirection": 19}, 500, 0),
        )
    ),
    "net beside one direction": green_button(
        usage_point("A", ({}, 1500, 2000), ({"flowDirection": 4}, 1000, 2000))
    ),
    "peak demand": green_button(
        usage_point("A", ({}, 1000, 2000), ({"uom": 38, "dataQualifier": 8}, 9000, 9000))
    ),
    "water beside it": green_button(
        usage_point("A", ({}, 1000, 2000)), usage_point("W", ({"uom": 128}, 5, 5), service=2)
    ),
}


@pytest.mark.parametrize("case", ONCE)
def test_no_energy_counts_twice_and_what_is_left_out_is_named(case):
    values, notes = only(ONCE[case])
    assert values == [-4, -8]
    assert "Left out: " in notes


def test_a_check_meter_and_apparent_energy_are_left_out():
    streams = (stream("F1"), day(1.1), stream("E1"), day(1), stream("T1", "kVAh"), day(2))
    values, notes = only(nem12(*streams))
    assert values == [-2] * 48
    assert "F1 measures the same as E1" in notes
    assert "T1 in kVAh is no active or reactive energy" in notes


def test_tariffs_take_turns_and_quadrants_add_up():
    night = line("1-1:1.29.2", 2, start=NOON + timedelta(minutes=15))
    assert only(mscons(message(line("1-1:1.29.1", 1), night)))[0] == [-4, -8]
    quadrants = (line(f"1-1:{n}.29.0", value) for n, value in ((5, 8), (6, 4), (7, 2), (8, 1)))
    assert only(mscons(message(*quadrants)))[0] == [-36]


def test_the_later_issue_of_an_interval_counts_wherever_it_stands():
    new, old = message(line(IMPORT, 2), issued="202601140600"), message(line(IMPORT, 1, 1))
    renewed = block(2000, updated="2026-01-14T06:00:00Z")
    for content in (
        mscons(new, old),
        zipped({"a": mscons(old), "b": mscons(new)}),
        green_button(reading_type(), renewed, block(1000, 1000)),
    ):
        assert only(content) == ([-8, -4], "Values that a later one in the file corrects: 1.")
    days = day(2, updated="20260114060000"), day(1, quality="E52")
    assert only(nem12(stream("E1"), *days)) == (
        [-4] * 48,
        "Values that a later one in the file corrects: 48.",
    )


def test_injection_that_is_written_below_zero_stays_injection():
    content = green_button(usage_point("A", ({}, 1000, 0), ({"flowDirection": 19}, 0, -2000)))
    assert only(content) == ([-4, 8], "Received energy has injection as negative values.")


def test_with_no_links_a_block_has_the_reading_type_above_it():
    parts = reading_type(), block(1000, 0), reading_type(flowDirection=19), block(0, 2000)
    values, notes = only(green_button(*parts))
    assert values == [-4, 8]
    assert "above them" in notes


def test_values_with_no_times_follow_the_start_of_their_location():
    head = ["DTM+163:202601121300:203", "DTM+ZZZ:2:805", "DTM+672:30:806", *line(EXPORT)]
    content = mscons(message(head, ["QTY+46:1:KWH", "QTY+46:2:KWH"], point="::87:CH01"))
    (meter,) = read(content).meters
    assert (meter.name, meter.stretches[0].start, kilowatts(meter)) == ("CH01", NOON, [2, 4])


def test_local_times_pass_through_the_repeated_hour():
    def hour(value, start, end):
        return [
            f"QTY+220:{value}",
            *(f"DTM+{q}:20251026{h:02}00:203" for q, h in ((163, start), (164, end))),
        ]

    hours = hour(1, 1, 2), hour(2, 2, 2), hour(3, 2, 3), hour(4, 3, 4)
    (meter,) = read(mscons(message(line(IMPORT), *hours)), "Europe/Berlin").meters
    assert meter.stretches[0].start == datetime.fromisoformat("2025-10-25T23:00Z")
    assert kilowatts(meter) == [-1, -2, -3, -4]


def test_all_that_a_file_leaves_open_is_asked_at_once():
    content = mscons(message(["DTM+163:202601121200:203", "LIN+1", "QTY+220:1", "QTY+220:2"]))
    with pytest.raises(UnreadExportError) as refusal:
        read(content)
    answers = {"timezone": "UTC", "interval_minutes": 15, "positive": "injection", "unit": "kWh"}
    assert [each.location for each in refusal.value.questions] == list(answers)
    assert refusal.value.first_rows[0][0].startswith("UNB+UNOC:3")
    assert only(content, **answers) == ([4, 8], "")


@pytest.mark.parametrize("option", [{"unit": "MW"}, {"positive": "injection"}])
def test_an_option_cannot_overrule_the_file(option):
    with pytest.raises(UnreadExportError, match="the file says otherwise"):
        read(mscons(message(line(IMPORT, 1))), **option)


@pytest.mark.parametrize("content", [MSCONS, GREEN_BUTTON, NEM12], ids=["edi", "xml", "nem"])
def test_a_file_that_is_cut_short_anywhere_is_refused(content):
    for end in range(120, len(content.rstrip()), 23):
        with pytest.raises(UnreadExportError):
            read(content[:end])


IN_TURN = mscons(
    message(["DTM+163:202601121200?+01:303", "DTM+672:15:806"], line(IMPORT), ["QTY+46:1"] * 3)
)
TWO_READINGS = green_button(usage_point("A", ({}, 1), ({}, 2))).replace(b"01-13", b"01-14", 3)
REFUSED = {
    "7-20:99.33.17 is gas": mscons(message(line("7-20:99.33.17", 1, unit="KWH"))),
    "is in MTQ": mscons(message(["LIN+1", *quantities(1, unit="MTQ")])),
    "totals over longer times": mscons(message(line("1-1:1.9.0", 3, minutes=44_640))),
    "segment 8: the unit kvarh does not fit": mscons(message(line(IMPORT, 1, unit="K3"))),
    "segment 10: the status 'Z47'": mscons(message(line(IMPORT, ("Z47", 1)))),
    "segment 10: 'one' is no number": mscons(message(line(IMPORT, "one"))),
    "does not end after its start": mscons(message(line(IMPORT, 1, minutes=-15))),
    "cancels an earlier one": mscons(message(line(IMPORT, 1), function=1)),
    "and another value": mscons(message(line(IMPORT, 1)), message(line(IMPORT, 2))),
    "segment 15: has the time of segment 10": mscons(
        message(line(IMPORT, 1), line("1-2:1.29.0", 2))
    ),
    "line 8: has the time of line 5": TWO_READINGS,
    "has 13 segments, but says 14": IN_TURN.replace(b"QTY+46:1'", b"", 1),
    "values of both signs": mscons(message(line(EXPORT, 1, -1))),
    "b: segment 2: the file is cut short": zipped({"a": MSCONS, "b": MSCONS[:60]}),
    "series of G is not of electricity": green_button(usage_point("G", ({}, 1), service=1)),
    "with uom 169": green_button(reading_type(uom=169), block(1)),
    "flowDirection 20": green_button(reading_type(flowDirection=20), block(1)),
    "marked as running totals": green_button(reading_type(accumulationBehaviour=1), block(1)),
    "which ReadingType": green_button(reading_type(), reading_type(flowDirection=19), block(1)),
    "no interval readings": green_button(entry("UsageSummary")),
    "DOCTYPE": GREEN_BUTTON.replace(b"?>", b'?><!DOCTYPE feed [<!ENTITY a "b">]>'),
    "line 3: must have 48 numbers": nem12(stream("E1"), day(1, count=47)),
    "line 3: must have 96 numbers": nem12(stream("E1", minutes=15), day(1, count=97)),
    "that of interval 41": nem12(stream("E1"), day(1, quality="V"), "400,1,40,A,,"),
    "line 2: the unit 'kvarh' does not fit": nem12(stream("E1", "kvarh"), day(1)),
    "line 2: a record '300' does not belong": nem12(day(1)),
    "line 2: the unit 'kWh.' does not fit": NEM12.replace(b"kWh", b"kWh.", 1),
    "does not fit the suffix ''": nem12(stream(""), day(1)),
    "segment 8: 1-1:2.29.0 is in KW,": mscons(message(line(EXPORT, 1, unit="KW"), line(IMPORT, 1))),
    "NEM13": NEM12.replace(b"NEM12", b"NEM13"),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_names_its_cause(cause):
    with pytest.raises(UnreadExportError, match=cause):
        read(REFUSED[cause])
