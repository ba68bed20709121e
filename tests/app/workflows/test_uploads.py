"""Tables through the API."""

from functools import partial

import pytest
from typer.testing import CliRunner

import flexclear
from app.cli.main import cli
from tests.support.cases import forecast_csv
from tests.support.market import awarded
from tests.support.tables import workbook

OFFERS = """Gebote für Dienstag

 Reference ;ASSET;Direction;Time;Quantity (kW);Price [EUR/MWh]
kalt;Kühlhaus;up;14.01.2031 18:00;1500,5;80,25
kalt;Kühlhaus;up;14.01.2031 19:00;250;90
"""


def test_a_market_runs_on_tables_alone(market):
    assets = workbook(
        Assets=[["Metering point", "Name", "DSO", "Technology", "Max up [kW]"],
                ["0012", "Kühlhaus", market.dso.get("/me")["name"], "Load", 2000]]
    )  # fmt: skip
    [registered] = market.fsp.post("/assets/file", assets)["records"]
    market.dso.post(f"/assets/{registered['id']}/approve", {"impact_factors": {}})
    session = market.session()
    factors = "point\tasset\tfactor\nzone\t0012\t0,5\n".encode("utf-16")
    market.dso.call("PUT", f"{session}/impact-factors/file", factors)
    market.dso.post(f"{session}/requests/file", b"point,direction,quantity_kw\nzone,up,100\n")
    [offer] = market.fsp.post(f"{session}/offers/file", OFFERS.encode("cp1252"))["records"]

    stored = market.fsp.get(f"/offers/{offer['id']}")
    assert (stored["quantity"], stored["price"]) == ([1.5005, 0.25], [80.25, 90])
    assert market.fsp.get(f"/assets/{registered['id']}")["metering_point"] == "0012"
    assert awarded(market.clear(session)) == {offer["id"]: 0.2}


def test_all_faults_come_at_once_by_row_and_column_and_nothing_is_stored(market):
    market.asset(metering_point="A")
    session = market.session()
    table = b"asset,direction,quantity,price\nA,up,1,10\nA,sideways,1,10\n"
    table += b"A,up,1,x\nA,down,9,10\nB,up,1,1\n"
    faults = market.fsp.faults("POST", f"{session}/offers/file", table)
    assert sorted(faults) == [
        "row 3, column 'direction'",
        "row 4, column 'price'",
        "row 5, column 'quantity'",
        "row 6, column 'asset'",
    ]
    assert market.fsp.items(f"{session}/offers") == []


def test_a_lone_thousands_mark_is_refused_until_the_option_settles_it(market):
    market.asset(metering_point="A")
    path, table = f"{market.session()}/offers/file", b"asset;direction;quantity;price\nA;up;1;1,234"
    assert "decimal" in str(market.fsp.faults("POST", path, table))
    for mark, price in (("comma", 1.234), ("point", 1234)):
        assert (
            market.fsp.post(path, table, decimal=mark, dry_run=True)["records"][0]["price"] == price
        )


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_each_template_passes_a_dry_run_which_stores_nothing(market, kind):
    grid = market.grid()
    market.asset(place={"grid": grid, "bus": 3}, metering_point="=1+1")
    session = market.session(grid={"id": grid})

    def stored():
        own = ("", "/requests", "/impact-factors")
        return [
            *(market.dso.get(session + each) for each in own),
            market.fsp.get(f"{session}/offers"),
            market.fsp.get("/events"),
        ]

    before = stored()
    for party, table, method, path in (
        (market.dso, "forecast", "PUT", "forecast"),
        (market.dso, "impact-factors", "PUT", "impact-factors/file"),
        (market.dso, "requests", "POST", "requests/file"),
        (market.fsp, "offers", "POST", "offers/file"),
    ):
        blank = party.send("GET", f"/tables/{table}", session=session[10:], format=kind).content
        party.call(method, f"{session}/{path}", blank, dry_run=True)
    assert stored() == before
    blank = market.fsp.send("GET", "/tables/assets", format=kind).content
    assert list(market.fsp.faults("POST", "/assets/file", blank)) == ["row 2, column 'dso'"]


def test_names_that_look_alike_are_alike_and_remarks_are_passed_over(market):
    market.asset(name="Süd 1")
    rows = ("reference,asset,direction,period,quantity,price,Remarks", "a b,Süd 1,up,0,1,5,ask Jo")
    table = "\n".join([*rows, "a\u00a0b,Su\u0308d\u00a01,up,1,2,6,"]).encode()
    [offer] = market.fsp.post(f"{market.session()}/offers/file", table)["records"]
    assert (offer["quantity"], offer["price"]) == ([1, 2], [5, 6])


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_the_forecast_command_says_what_it_skipped(market, monkeypatch, tmp_path):
    monkeypatch.setattr(flexclear, "Client", partial(flexclear.Client, http=market.dso.http))
    session = market.session(grid={"id": market.grid()}).rpartition("/")[2]
    (file := tmp_path / "f.csv").write_bytes(forecast_csv({"load.1.p_mw": [1, 4]}) + b"\nTotal,5")
    access = ["--url", "http://127.0.0.1", "--api-key", market.dso.key]

    done = CliRunner().invoke(cli, ["forecast", session, str(file), *access])

    assert (done.exit_code, "Skipped as totals: row 4." in done.stderr) == (0, True)
