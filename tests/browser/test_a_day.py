"""A market day in the browser, under a clock that the test moves.

After each step, pandapower's own power flow must agree with the outlook and with the page.
"""

import socket
import threading
from datetime import UTC, datetime, timedelta

import httpx
import pandapower as pp
import pytest
import uvicorn
from playwright.sync_api import expect

from app.core.context import Platform
from app.core.settings import Settings
from app.main import create_app
from tests.browser.conftest import Person
from tests.support.cases import forecast_csv
from tests.support.grids import feeder
from tests.support.in_process import Clock, InProcessMarket
from tests.support.metering import BERLIN, EVENT

HOUR = timedelta(hours=1)
BUS = 3
LINE_MVA = 3**0.5 * 20 * 0.1
"""Of line.1, which feeds that bus. It is full at a load of 3.39 MW."""


@pytest.fixture
def market(sqlite_url):
    """A served platform whose clock and worker are the test's."""
    settings = Settings(database_url=sqlite_url, timezone="Europe/Berlin")
    platform = Platform(settings, Clock(), isolates=False)
    server = uvicorn.Server(uvicorn.Config(create_app(platform), log_config=None))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        try:
            with httpx.Client(base_url=url, timeout=60) as http:
                yield InProcessMarket(http, platform)
        finally:
            server.should_exit = True
            thread.join()
    platform.close()


@pytest.fixture
def person(browser, market):
    complaints = []
    yield lambda: Person(browser, str(market.http.base_url), complaints)
    for context in browser.contexts:
        context.close()
    assert complaints == []


class Grid:
    """The test's own account of the grid: its file, the latest forecast, and the orders."""

    def __init__(self, market, forecast):
        self.market, self.forecast, self.sessions = market, forecast, []

    def csv(self):
        return forecast_csv({"load.1.p_mw": self.forecast})

    def ordered(self):
        """Return the MW that bind in each hour, by asset."""
        names = {each["id"]: each["name"] for each in self.market.dso.items("/assets")}
        found = {}
        for order in self.market.dso.items("/orders"):
            for step in order["schedule"] if order["state"] != "declined" else ():
                hour = (datetime.fromisoformat(step["starts"]) - EVENT) // HOUR
                own = found.setdefault(names[step["asset"]], [0, 0, 0])
                own[hour] = round(own[hour] + step["quantity"], 6)
        return found

    def run_power_flows(self):
        for hour, load in enumerate(self.forecast):
            net = feeder(load)
            for sizes in self.ordered().values():
                pp.create_sgen(net, BUS, sizes[hour])
            pp.runpp(net, numba=False)
            branches = [*net.res_line.loading_percent, *net.res_trafo.loading_percent]
            yield max(branches), net.res_bus.vm_pu.min()

    def agrees(self, dso, violated_hours):
        """Let the worker finish, and compare each outlook and the open page with pandapower."""
        self.market.work()
        loadings, voltages = zip(*self.run_power_flows(), strict=True)
        assert [hour for hour, own in enumerate(loadings) if own > 100.1] == violated_hours
        missing = [(own / 100 - 1) * LINE_MVA if own > 100.1 else 0 for own in loadings]
        for session in self.sessions:
            outlook = self.market.dso.get(f"{session}/outlook")
            assert (outlook["current"], outlook["secure"]) == (True, not violated_hours)
            found = [(each["element"], each["period"]) for each in outlook["violations"]]
            assert found == [("line.1", hour) for hour in violated_hours]
            for name, expected, within in (
                ("max_loading_percent", loadings, 1e-3),
                ("min_vm_pu", voltages, 1e-6),
                ("shortfall_mw", missing, 1e-4),
            ):
                own = [period[name] for period in outlook["periods"]]
                assert own == pytest.approx(expected, abs=within), (session, name)
        # The page has followed by itself.
        dso.sees(f"up to {max(loadings):.1f}\N{NO-BREAK SPACE}%", "#timeline")
        dso.sees("A limit is violated" if violated_hours else "The grid is secure", "#verdict")


def at(market, day, hour):
    market.platform.now.time = datetime(2031, 1, day, hour - 1, tzinfo=UTC)
    market.work()


def on_today(person):
    person.follow("Today")
    return person


def test_a_day_from_the_day_ahead_result_to_the_statement(market, signed_in):
    pumps, store = market.admit("fsp", "Pumps Ltd"), market.admit("fsp", "Storage Ltd")
    place, grid = {"grid": market.grid(), "bus": BUS}, Grid(market, [3.95, 3.75, 3.0])
    owners = {"Heat pumps": pumps, "Cold store": store, "Battery": store, "Boiler": store}
    assets = {name: market.asset(fsp, place=place, name=name) for name, fsp in owners.items()}
    market.dso.call("PUT", f"/participants/{market.dso.id}/locale", BERLIN)
    auction = market.session(name="Day-ahead", periods=3, grid={"id": place["grid"]})
    market.dso.call("PUT", f"{auction}/forecast", grid.csv())
    market.dso.post(f"{auction}/requests", {"element": "line.1"})
    # Sold in steps of 0.1 MW, so that each award can be worked out by hand.
    market.bid(auction, assets["Heat pumps"], 0.4, 50, pumps, step=0.1)
    market.bid(auction, assets["Cold store"], 0.3, 60, store, step=0.1)
    market.bid(auction, assets["Battery"], 0.8, 90, store, step=0.1, stay_open=True)
    grid.sessions.append(auction)

    # The day-ahead result.
    at(market, 14, 9)
    dso = on_today(signed_in(market.dso))
    assert grid.ordered() == {"Heat pumps": [0.4, 0.4, 0], "Cold store": [0.2, 0, 0]}
    grid.agrees(dso, [])
    dso.sees("2 pending", "#orders")

    # One provider acknowledges, and the other declines.
    trader = on_today(signed_in(store))
    trader.send("Acknowledge 1 order")
    dropout = on_today(signed_in(pumps))
    dropout.follow("Decline Heat pumps")
    dropout.send("Decline", Reason="The compressor has failed")
    dropout.page.close()
    grid.agrees(dso, [0, 1])
    dso.sees("18:00 to 20:00 CET", "#verdict")
    dso.sees("The compressor has failed", "#orders")

    # A worse forecast comes from another desk, while a budget is being typed at this one.
    at(market, 14, 11)
    budget = dso.page.get_by_label("Spend at most")
    budget.fill("50")
    grid.forecast = [3.95, 3.95, 4.45]
    forecaster = on_today(signed_in(market.dso))
    forecaster.follow("Report a change")
    forecaster.send("Send the forecast", Forecast_file=grid.csv())
    forecaster.page.close()
    grid.agrees(dso, [0, 1, 2])
    expect(budget).to_be_focused()
    dso.page.keyboard.type("0")
    expect(budget).to_have_value("500")

    # The battery asks more for its remainder. The top-up takes it, but it is too small at 20:00.
    trader.send("Amend Battery", Price_of_Battery="100")
    dso.send("Top up")
    grid.agrees(dso, [2])
    assert grid.ordered()["Battery"] == [0.4, 0.6, 0.8]
    dso.sees("It bought 1.800\N{NO-BREAK SPACE}MWh for 180.00", "#top-up")

    # An intraday trade closes the gap.
    at(market, 14, 13)
    new = {"name": "Intraday", "trading": "continuous", "follows": auction.rpartition("/")[2]}
    grid.sessions.append(f"/sessions/{market.dso.post('/sessions', new)['id']}")
    grid.agrees(dso, [2])
    trader.sees("20:00 to 21:00 CET", "#periods tbody tr:first-child:has(b)")
    trader.follow("Offer for 20:00 to 21:00 CET in Intraday", "Bid Boiler")
    trader.page.get_by_text("Conditions").click()
    trader.send("Submit the offer", Quantity="0.5", Price="120", Step="0.1")
    grid.agrees(dso, [])
    assert grid.ordered()["Boiler"] == [0, 0, 0.3]
    on_today(trader).sees("Intraday trade", "#orders")
    trader.send("Acknowledge 2 orders")

    # The forecast eases at 19:00, and what is no longer needed then is released.
    grid.forecast = [3.95, 3.0, 4.45]
    market.dso.call("PUT", f"{auction}/forecast", grid.csv())
    grid.agrees(dso, [])
    dso.sees("saves 60.00", "#release")
    dso.send("Release 1 surplus order")
    dso.sees("Released 1 order, which saves 60.00")
    grid.agrees(dso, [])
    assert grid.ordered()["Battery"] == [0.4, 0, 0.8]

    # Each site usually takes 1 MW. The battery gives only half of its order at 20:00.
    at(market, 14, 20)
    grid.agrees(dso, [])
    dso.page.close()
    trader.page.close()
    at(market, 15, 9)
    delivered = {"Cold store": [0.2, 0, 0], "Battery": [0.4, 0, 0.4], "Boiler": [0, 0, 0.3]}
    dso = signed_in(market.dso)
    dso.follow("More", "Meter data")
    upload_readings(dso, market, delivered)
    market.settle()

    by_hand = {"Cold store": 0.2 * 60, "Battery": (0.4 + 0.4) * 100, "Boiler": 0.3 * 120}
    assert sum(by_hand.values()) == 128
    for party, total in ((signed_in(store), "To receive"), (dso, "To pay")):
        party.follow("Statements", "2031-01")
        party.sees(f"{total}128.00\N{NO-BREAK SPACE}EUR", ".tiles")
        for name, amount in by_hand.items():
            party.sees(f"{amount:.2f}", f"#lines tr:has-text('{name}')")


def test_the_page_says_when_it_has_lost_the_server_and_keeps_its_filter(market, signed_in):
    orders = [market.order(market.asset(name=name)) for name in ("Mill", "Dairy")]
    dso = on_today(signed_in(market.dso))
    dso.page.get_by_label("Filter orders").fill("mill")
    expect(dso.page.locator("#orders tbody tr")).to_have_count(1)

    dso.expects_refusal()
    dso.page.route("**/today*", lambda route: route.fulfill(status=422), times=1)
    expect(dso.page.get_by_text("Out of date", exact=True)).to_be_visible()
    expect(dso.page.locator("#offline")).to_be_visible()
    market.fsp.post(f"{orders[0]}/acknowledge")
    dso.sees("Acknowledged", "#orders tbody")
    expect(dso.page.get_by_text("Out of date", exact=True)).to_be_hidden()
    expect(dso.page.locator("#orders tbody tr")).to_have_count(1)
    expect(dso.page.get_by_label("Filter orders")).to_be_focused()


def upload_readings(dso, market, delivered):
    """Upload three weeks of each site's hourly consumption, and then the hours of delivery."""
    points = {each["name"]: each["metering_point"] for each in market.dso.items("/assets")}
    rows = ["Metering point,Interval start,Consumption (kW)"]
    for name, sizes in delivered.items():
        for hour, less in enumerate([0] * 21 * 24 + sizes, -21 * 24):
            rows.append(
                f"{points[name]},{(EVENT + hour * HOUR).isoformat()},{1000 - 1000 * less:g}"
            )
    file = {"name": "meters.csv", "mimeType": "text/csv", "buffer": "\n".join(rows).encode()}
    dso.page.locator("input[type=file]").set_input_files(file)
    dso.page.get_by_role("button", name="Store the readings").click()
    dso.sees("Stored 1,521 readings of 3 meters.")
