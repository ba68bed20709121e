"""A meter export's way through the page, and through the API and the command beside it."""

import inspect
import json
import re
from datetime import timedelta
from functools import partial

import pytest
from typer.main import get_command
from typer.testing import CliRunner

import flexclear
from app.cli.main import cli
from flexclear.formats.meters.mapping import MeterMapping
from tests.support.meter_standards import line, message, mscons
from tests.support.metering import BERLIN, EVENT, meter

OPEN = b"<b>Zeit</b>;Wert\n14.01.2031 19:00;500,5\n14.01.2031 20:00;250\n"
ANSWERS = {"unit": "kWh", "stamp": "end", "positive": "consumption"}


@pytest.fixture
def asset(market, clock):
    market.dso.call("PUT", f"/participants/{market.dso.id}/locale", BERLIN)
    clock.advance(days=3)
    return market.asset(metering_point="DE01", name="<i>Mill</i>")


def stored(market, asset):
    window = {"starts": EVENT.isoformat(), "ends": (EVENT + timedelta(hours=2)).isoformat()}
    return market.fsp.get(f"/assets/{asset}/readings", **window, period_minutes=60)["values"]


def of_points(*points):
    hours = line("1-1:1.29.0", 100, 200, start=EVENT, minutes=60)
    return mscons(*(message(hours, point=point) for point in points))


def test_the_api_asks_everything_at_once_and_says_what_it_understood(market, asset):
    assert market.fsp.faults("POST", "/readings/file", OPEN).keys() == {*ANSWERS, "asset"}
    export = b"Time,Import kWh,Voltage\n2031-01-14 18:00,500,231\n2031-01-14 19:00,250,229\n"
    reply = market.fsp.post("/readings/file", export, asset=asset, stamp="start")
    understood = reply["understood"]
    assert (understood["timezone"], understood["unused_columns"]) == ("Europe/Berlin", ["Voltage"])
    source = {"name": "Import kWh", "positive": "consumption", "unit": "kWh"}
    assert understood["sources"] == [source | {"interval_minutes": 60}]
    assert stored(market, asset) == [-0.5, -0.25]


def test_a_meter_that_is_not_yours_is_asked_about(market, asset):
    faults, send = (
        partial(each, "POST", "/readings/file") for each in (market.fsp.faults, market.fsp.call)
    )
    assert "'DE09' is not the metering point" in faults(of_points("DE09"))["asset"]
    assert "'DE09'" in faults(of_points("DE01", "DE09"))["skip_unknown_meters"]
    assert "several metering points" in faults(of_points("DE01", "DE09"), asset=asset)["asset"]
    assert stored(market, asset) == [None, None]
    assert "names the meter 'DE09'" in send(of_points("DE09"), asset=asset)["notes"][0]
    assert send(of_points("DE01"), asset=asset)["notes"] == []
    reply = send(of_points("DE01", "DE09"), skip_unknown_meters=True)
    assert reply["notes"] == ["Metering points that are not yours: 1."]
    assert stored(market, asset) == [-0.1, -0.2]


def test_the_page_asks_then_shows_and_stores_only_once(market, visitor, asset):
    send = partial(visitor(market.fsp).submit, "/metering", files={"file": OPEN})
    asked = send({"dry_run": "yes"})
    assert asked.status_code == 422
    assert set(re.findall(r'name="answer\.(\w+)"', asked.text)) == {*ANSWERS, "asset"}
    assert "&lt;b&gt;Zeit" in asked.text
    assert all(f'name="{option}"' in asked.text for option in MeterMapping.model_fields)

    answers = ANSWERS | {"asset": asset}
    shown = send({"dry_run": "yes"} | {f"answer.{k}": v for k, v in answers.items()}).text
    assert all(f'value="{answer}" selected' in shown for answer in answers.values())
    assert "2 readings of &lt;i&gt;Mill" in shown
    assert not re.search("<b>Zeit|<i>Mill", asked.text + shown)
    assert re.search(r"750\.50\skWh", shown)
    (chart,) = json.loads(re.search(r'id="upload-data">(.*?)</script>', shown)[1])
    assert (chart["unit"], chart["lows"]) == ("kW", [-500.5, -250])
    assert chart["labels"] == ["14 Jan 18:00 CET", "14 Jan 19:00 CET"]
    assert stored(market, asset) == [None, None]

    store = answers | {"ticket": re.search(r'name="ticket" value="(\w+)"', shown)[1]}
    assert "Stored 2 readings" in send(store).text
    meter(market.fsp, asset, [1])
    assert "Stored 2 readings" in send(store).text
    assert stored(market, asset) == [-1, -0.25]
    assert len(market.fsp.items(f"/assets/{asset}/readings/versions")) == 2


def test_a_long_files_chart_keeps_its_peaks(market, visitor, asset):
    values = [1] * 4000
    values[1234] = 300
    export = mscons(message(line("1-1:1.29.0", *values)))
    shown = visitor(market.fsp).submit("/metering", {"dry_run": "yes"}, files={"file": export}).text
    (chart,) = json.loads(re.search(r'id="upload-data">(.*?)</script>', shown)[1])
    assert (chart["unit"], chart["caption"]) == ("MW", "Each bar is the peak of 3 hours.")
    assert chart["lows"] == [-0.004] * 102 + [-1.2] + [-0.004] * 231


def test_the_command_has_a_flag_for_every_option_and_refuses_by_them(
    market, asset, tmp_path, monkeypatch
):
    flags = {flag for each in get_command(cli).commands["readings"].params for flag in each.opts}
    of_route = inspect.signature(flexclear.Client.upload_readings).parameters.values()
    options = {*MeterMapping.model_fields, *(p.name for p in of_route if p.default is None)}
    assert {f"--{name.replace('_', '-')}" for name in options - {"idempotency_key"}} <= flags

    monkeypatch.setattr(flexclear, "Client", partial(flexclear.Client, http=market.http))
    (file := tmp_path / "export.csv").write_bytes(OPEN)
    command = ["readings", str(file), "--url", "http://testserver", "--api-key", market.fsp.key]
    refused = CliRunner().invoke(cli, command)
    assert refused.exit_code == 2
    assert set(re.findall(r"^--(\w+):", refused.output, re.M)) == {*ANSWERS, "asset"}
    given = [f"--{name}={value}" for name, value in (ANSWERS | {"asset": "DE01"}).items()]
    done = CliRunner().invoke(cli, [*command, *given, "--no-cumulative"])
    assert "'Wert': consumption in kWh, every 60 minutes." in done.output
    assert stored(market, asset) == [-0.5005, -0.25]
