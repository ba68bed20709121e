"""The result page, what changes after an award, and what holds for every page."""

import sqlite3
from contextlib import closing

import pandapower as pp
import pytest
from pandapower.toolbox import reindex_buses
from playwright.sync_api import expect

from tests.support.axe import serious_findings
from tests.support.cases import forecast_csv
from tests.support.chain import chain
from tests.support.grids import feeder
from tests.support.market import Market
from tests.support.named import named_json
from tests.support.servers import wait_for
from tests.support.surveyed import north_of, surveyed_json

LOADS = [2.0, 4.0, 5.5, *[4.0] * 17]
MARKUP = "<b>Depot</b>"


def finish(market, session, state="published"):
    market.operator.post(f"{session}/close")
    wait_for(lambda: market.state(session) == state, "the result")


@pytest.fixture(scope="module")
def grid(market):
    return market.grid()


@pytest.fixture(scope="module")
def asset(market, grid):
    return market.asset(place={"grid": grid, "bus": 3}, name=MARKUP)


@pytest.fixture(scope="module")
def session(market, grid, asset):
    session = market.session(grid={"id": grid, "detect_needs": True}, periods=len(LOADS))
    market.dso.call("PUT", f"{session}/forecast", forecast_csv({"load.1.p_mw": LOADS}))
    market.bid(session, asset)
    finish(market, session)
    return session


@pytest.fixture
def dso(signed_in, market, session):
    dso = signed_in(market.dso)
    dso.page.goto(session)
    expect(dso.page.locator(".chart .main-svg:first-child")).to_have_count(4)
    return dso


def curve(person, chart, name):
    read = "(chart, name) => chart.data.find((trace) => trace.name === name).y"
    return person.page.locator(chart).evaluate(read, name)


def red_pixels(page):
    return page.locator("canvas").evaluate(
        """async (canvas) => {
          await new Promise(requestAnimationFrame);
          const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
          copy.drawImage(canvas, 0, 0);
          const { data } = copy.getImageData(0, 0, canvas.width, canvas.height);
          return new Uint32Array(data.buffer).filter((pixel) => pixel === 0xff1b12a5).length;
        }"""
    )


def test_the_map_follows_the_slider_and_the_switch_by_keyboard(dso):
    page = dso.page
    dso.sees("The grid is not secure")
    dso.sees("20:00 UTC+01:00: 1 branch overloaded", "#map-summary")

    page.get_by_role("slider").press("ArrowLeft")
    dso.sees("19:00 UTC+01:00: All within limits, with activations at 1 bus", "#map-summary")
    assert red_pixels(page) == 0
    page.get_by_label("After", exact=True).press("ArrowLeft")
    dso.sees("19:00 UTC+01:00: 1 branch overloaded", "#map-summary")
    assert red_pixels(page) > 100


def test_the_charts_show_pandapowers_values_for_the_worst_and_any_chosen_element(dso):
    net = feeder(LOADS[2])
    pp.runpp(net, numba=False)
    loading = net.res_line.loading_percent
    assert curve(dso, "#loading-chart", "Before")[2] == pytest.approx(loading[1], abs=1e-3)
    assert curve(dso, "#relief-chart", "Missing")[:2] == [None, None]
    assert "&#60;b&#62;Depot" in dso.page.locator("#merit-chart").evaluate(
        "c => c.data[0].hovertext[0]"
    )

    search = dso.page.get_by_label("Show any element")
    search.fill("line.77")
    search.press("Enter")
    expect(dso.page.locator("#no-element")).to_be_visible()
    search.fill(" LINE.2")
    search.press("Enter")
    wait_for(
        lambda: curve(dso, "#loading-chart", "Before")[2] == pytest.approx(loading[2], abs=1e-3),
        "line.2",
    )


def test_the_charts_show_the_band_and_what_a_tap_relieves(signed_in, market):
    grid = market.grid()
    settings = {"id": grid, "detect_needs": True, "min_vm_pu": 0.989}
    settings |= {"uncertainty": {"load": {"common": 0.05}}, "controls": [{"elements": ["trafo.0"]}]}
    session = market.session(grid=settings, periods=1)
    market.bid(session, market.asset(place={"grid": grid, "bus": 3}), 2)
    finish(market, session)
    dso = signed_in(market.dso)
    dso.page.goto(session)

    dso.sees("and 1 tap or shunt set", "#map-summary")
    expect(dso.page.locator(".chart .main-svg:first-child")).to_have_count(4)
    # The market buys until the band's edge, and not the forecast, is at the limit.
    band, [after] = (curve(dso, "#loading-chart", name) for name in ("After, at 95%", "After"))
    assert max(filter(None, band)) == pytest.approx(100, abs=0.5)
    assert min(filter(None, band)) < after < 95
    assert curve(dso, "#merit-chart", "Own measures")


def test_a_table_sorts_pages_and_filters_in_place(dso):
    awards, page = dso.page.locator("#awards"), dso.page
    page.evaluate("window.stayed = true")
    awards.get_by_role("link", name="Next").click()
    dso.sees("16 to 19 of 19", "#awards")
    for way in ("ascending", "descending"):
        awards.get_by_role("link", name="Quantity").press("Enter")
        expect(awards.locator("[aria-sort]")).to_have_attribute("aria-sort", way)
    expect(awards.get_by_role("link", name="Quantity")).to_be_focused()
    expect(awards.locator("tbody tr").first).to_contain_text("1.000 MW")
    page.get_by_label("Filter awards").fill("21:00")
    dso.sees("1 to 1 of 1", "#awards")
    assert page.evaluate("window.stayed")


def test_the_operator_sees_a_failed_job_and_retries_it(embedded, market, signed_in, grid):
    session = market.session(name="Doomed", grid={"id": grid}, sandbox=True)

    def store_forecast(content):
        with closing(sqlite3.connect(embedded.folder / "flexclear.db", timeout=30)) as db, db:
            db.execute("UPDATE sessions SET forecast = ? WHERE name = 'Doomed'", [content])

    store_forecast(b"damaged")
    finish(market, session, "failed")
    operator = signed_in(market.operator)
    operator.sees("Doomed failed to clear")
    operator.follow("Jobs", "Failed")
    operator.sees("no header has a column named 'time'")

    store_forecast(None)
    operator.send("Retry")
    operator.sees("Published", "h1")


_FLAWS = """() => [
  ...(document.documentElement.scrollWidth > innerWidth ? ["it scrolls sideways"] : []),
  ...[...document.querySelectorAll("input:not([type=hidden], [hidden]), select, textarea")]
    .filter((field) => !field.labels.length && !field.ariaLabel)
    .map((field) => `${field.name} has no label`),
]"""


def test_every_page_fits_both_widths_and_labels_its_fields(market, signed_in, session, grid, asset):
    coming = market.session(grid={"id": grid, "detect_needs": True}, name="N" * 200)
    market.dso.call("PUT", f"{coming}/forecast", forecast_csv({"load.1.p_mw": [4, 4]}))
    need, offer = market.dso.items(f"{coming}/requests")[0]["id"], market.bid(coming, asset)
    everyone = ["/", "/today", "/sessions", "/assets", f"/assets/{asset}", session, coming]
    tours = {
        "dso": [*everyone, "/grids", f"/grids/{grid}", "/sessions/new", f"{session}/review"],
        "fsp": [*everyone, "/assets/new", f"{coming}/offers/new", f"{coming}/offers/{offer}"],
        "operator": ["/participants", f"/participants/{market.fsp.id}", "/jobs", "/transparency"],
    }
    tours["dso"] += [f"{coming}/settings", f"{coming}/needs/{need}", "/account"]
    rules = {"period_minutes": 60, "shortfall_price": 1000, "grid": {"id": grid}}
    new = {"name": "C" * 200, "timezone": "UTC", "gate_time": "09:30", "session": rules}
    calendar = f"/calendars/{market.dso.post('/calendars', new | {'paused': True})['id']}"
    tours["dso"] += ["/calendars", "/calendars/new", calendar, "/events", "/energy"]
    tours["fsp"] += [calendar, "/orders", f"/orders/{market.fsp.items('/orders')[0]['id']}"]
    tours["fsp"] += [f"{coming}/upload/offers"]
    for role, paths in tours.items():
        page = signed_in(getattr(market, role)).page
        for path in paths:
            page.set_viewport_size({"width": 390, "height": 800})
            assert page.goto(path).ok, path
            assert page.evaluate(_FLAWS) == [], path
            page.set_viewport_size({"width": 1440, "height": 800})
            assert page.evaluate(_FLAWS) == [], path


def test_a_meter_export_is_picked_once_and_asked_about_drawn_and_stored(market, signed_in):
    provider = market.admit("fsp")
    asset, person = market.asset(provider, name="Mill"), signed_in(provider)
    page, export = person.page, b"time,kWh\n2026-01-12T18:00Z,5\n2026-01-12T19:00Z,7\n"
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto("/metering")
    person.expects_refusal()
    file = {"name": "export.csv", "mimeType": "text/csv", "buffer": export}
    page.locator("[type=file]").set_input_files(file)
    person.sees("questions open")
    assert page.evaluate(_FLAWS) == []
    for name, value in {"asset": asset, "stamp": "start", "positive": "consumption"}.items():
        page.locator(f'[name="answer.{name}"][value="{value}"]').check()
    page.get_by_role("button", name="Show the readings").click()
    person.sees("Taken from the grid", "#upload-chart")
    assert page.evaluate("document.getElementById('upload-chart').data[0].y") == [-5, -7]
    assert page.evaluate(_FLAWS) == []
    page.get_by_role("button", name="Store the readings").click()
    person.sees("Stored 2 readings of 1 meter.")
    assert provider.items(f"/assets/{asset}/readings/versions")[0]["readings"] == 2


def test_the_api_reference_needs_no_internet(person):
    reader = person()
    reader.page.goto("/docs")
    reader.sees("Submit Offer")


def test_a_release_turns_the_open_page_and_reaches_the_provider(market, signed_in):
    market = Market(market.http, market.operator.key)  # Its parties have nothing else to show.
    grid = market.grid()
    asset = market.asset(place={"grid": grid, "bus": 3}, name="Cold store")
    session = market.session(grid={"id": grid, "detect_needs": True})
    market.bid(session, asset, 2)
    finish(market, session)
    watcher, dso, fsp = map(signed_in, (market.dso, market.dso, market.fsp))
    watcher.page.goto(session)
    watcher.sees("The grid is secure")

    dso.follow("Orders", "Cold store")
    dso.page.get_by_label("From", exact=True).select_option("1")
    dso.send("Release", Reason="Milder than forecast")

    dso.sees("Milder than forecast")
    watcher.sees("Violations now")
    watcher.sees("not secure")
    watcher.page.goto("/")
    watcher.sees("Evening has a shortfall")
    fsp.page.goto(session)
    fsp.sees("Deliver only what the schedule below asks")
    expect(fsp.page.locator("#schedule tbody tr")).to_have_count(1)

    reindex_buses(net := feeder(), {3: 4, 4: 3})
    dso.page.goto(f"/grids/{grid}")
    dso.send("Upload a new version", A_newer_model=pp.to_json(net).encode())
    dso.sees("bus.4", "#moves")

    dso.send("Upload a new version", A_newer_model=named_json())
    dso.page.goto(f"/assets/{asset}")
    dso.page.get_by_label("Bus").fill("4")
    dso.page.get_by_role("button", name="Bus 4 (bus.2)").click()
    dso.sees("✓ Bus 4 (bus.2) at 20 kV")
    dso.send("Save")
    dso.sees("Its bus is Bus 4 (bus.2).")


def test_a_point_is_handed_over_and_its_new_holder_is_suspended_and_retires(market, signed_in):
    market.asset(metering_point="DE 77")
    market.session()  # With no zone set, the pages keep this session's clock: UTC+01:00.
    heir = market.admit("fsp")
    new = market.registration(metering_point="de77", name="Bakery")
    asset = f"/assets/{heir.post('/assets', new)['id']}"
    dso, operator, fsp = map(signed_in, (market.dso, market.operator, heir))

    dso.page.goto(asset)
    dso.send("Hand over", From="2031-02-01T00:00")
    assert heir.get(asset)["holdings"] == [{"starts": "2031-01-31T23:00:00Z", "ends": None}]

    operator.page.goto(f"/participants/{heir.id}")
    operator.send("Suspend", Reason="Unpaid bills")
    fsp.page.goto("/")
    fsp.sees("The operator has suspended you")
    operator.send("Reinstate")
    assert heir.get("/me")["suspension"] is None

    fsp.page.goto(asset)
    fsp.send("Retire")
    assert heir.get(asset)["status"] == "retired"


def test_a_dso_approves_many_assets_at_the_buses_that_are_proposed(market, signed_in):
    dso = market.admit("dso")
    dso.post("/grids", surveyed_json())
    sites = {"Dairy": north_of("Bakery", 2), "Sawmill": north_of("Mill", 1), "Barn": {}, "Pump": {}}
    for name, site in sites.items():
        market.fsp.post("/assets", market.registration(dso, name=name, **site))
    person = signed_in(dso)
    person.follow("Assets", "Approve in bulk: 4 pending")
    person.sees("222\N{NO-BREAK SPACE}m away, at 20 kV")
    person.page.get_by_role("button", name="Tick those with a bus").click()
    person.sees("2 of 4 ticked")
    person.page.get_by_role("checkbox", name="Barn").check()
    person.send("Approve the ticked assets", refused=True)
    person.sees("Place the asset", within="tr:has-text('Barn')")
    assert dso.items("/assets", status="approved") == []

    person.page.get_by_label("Bus of Barn").fill("far")
    person.page.get_by_role("button", name="Farm (bus.4)").click()
    person.send("Approve the ticked assets")
    person.sees("Approved 3 assets.")
    placed = {each["name"]: each["placement"]["bus_name"] for each in dso.items("/assets")}
    assert placed == {"Dairy": "Bakery", "Sawmill": "Mill", "Barn": "Farm", "Pump": None}


def test_a_dso_finds_load_areas_and_an_eligible_area_on_its_map(market, signed_in):
    grid = market.dso.post("/grids", pp.to_json(chain()).encode(), name="Chain")["id"]
    person = signed_in(market.dso)
    person.page.goto(f"/grids/{grid}")
    person.follow("Load areas")
    legend = person.page.get_by_role("list", name="Legend")
    expect(legend).to_have_text("●L1▲L2")
    person.page.get_by_text("The eligible area of a voltage need").click()
    person.page.locator("[name=bus]").fill("Station 4")
    person.send("Show the areas", Watched="Cable 4")
    expect(legend).to_contain_text("Eligible")
    person.page.get_by_label("What the map shows").select_option(label="Load areas")
    expect(legend).to_have_text("●L1▲L2◆L3")
    person.page.get_by_role("button", name="Show L3 on the map").click()
    expect(legend).to_have_text("◆L3")
    assert serious_findings(person.page) == []
    person.follow("Publish L3 as a zone")
    expect(person.page.get_by_label("Watched branches")).to_have_value("line.3")
