"""From a weak feeder to a zone on the public map, with tiles from a server on loopback."""

import re

import pytest
from playwright.sync_api import expect

from tests.browser.conftest import Person
from tests.support.cases import forecast_csv
from tests.support.receivers import Receiver
from tests.support.stack import embedded_stack
from tests.support.zones import WEST_LINE, place_of, two_feeders_json

TILE = b'<svg xmlns="http://www.w3.org/2000/svg" width="256" height="256"/>'


@pytest.fixture(scope="module")
def tiles():
    with Receiver(lambda: (200, {"Content-Type": "image/svg+xml"}, TILE)).listening() as server:
        yield server


@pytest.fixture(scope="module")
def embedded(tmp_path_factory, tiles):
    settings = {
        "FLEXCLEAR_TILE_URL": tiles.url + "/{z}/{x}/{y}.svg",
        "FLEXCLEAR_TILE_ATTRIBUTION": "<i>Green maps</i>",
    }
    with embedded_stack(tmp_path_factory.mktemp("zones"), **settings) as stack:
        yield stack


def test_a_weak_feeder_becomes_a_zone_on_the_public_map(browser, embedded, market, tiles):
    complaints = []

    def member_of(party):
        user = market.operator.post(f"/participants/{party.id}/users", {"username": party.id})
        return Person(browser, embedded.url, complaints).sign_in(party.id, user["password"])

    grid = market.dso.post("/grids", two_feeders_json(), name="Valley")["id"]
    market.asset(place={"grid": grid, "bus": 6})
    session = market.session(grid={"id": grid, "min_vm_pu": 0.98, "detect_needs": True})
    market.dso.call("PUT", f"{session}/forecast", forecast_csv({"load.5.p_mw": [0.2, 5]}))
    market.operator.call("PUT", "/public/access", {"enabled": True})
    dso, fsp = member_of(market.dso), member_of(market.fsp)

    dso.page.goto(session)
    dso.sees("19:00", within="#map-summary")
    dso.sees("6 buses out of band", within="#map-summary")
    dso.sees("Base case", within="#voltage-chart")
    fsp.page.goto(session)
    expect(fsp.page.locator("#needs tbody tr")).to_have_text(
        [re.compile("Location A.*6 needs", re.S)]
    )

    dso.follow("More", "Zones", "New zone")
    dso.send("Preview", Name="West", Line_or_transformer=WEST_LINE, Coordinate_system="4326")
    dso.sees("It has 6 buses")
    dso.send("Publish the zone")
    dso.send("Rename", Name="West valley")
    fsp.page.reload()
    fsp.sees("West valley", within="#needs")
    fsp.sees("A zone with 1 of your assets", within="#needs")

    outsider = Person(browser, embedded.url, complaints)
    outsider.page.goto("/public")
    outsider.sees("19:00 to 20:00", within=".zone-cards")
    outsider.sees("<i>Green maps</i>")
    canvas = outsider.page.locator("canvas[data-drawn]")
    canvas.hover()
    outsider.sees("West valley", within=".tooltip")
    canvas.click()
    outsider.send("Check the site")
    outsider.sees("Yes. It is in West valley")
    longitude, latitude = place_of(13)
    outsider.send("Check the site", Latitude=str(latitude), Longitude=str(longitude))
    outsider.sees("No. It is in none")
    with outsider.page.expect_download() as download:
        outsider.page.get_by_role("link", name="Download GeoJSON").click()
    assert "West valley" in download.value.path().read_text()

    dso.send("Withdraw")
    outsider.page.reload()
    expect(outsider.page.locator("canvas")).to_have_count(0)

    # Only tiles came from elsewhere. At zoom 13, 7.75 E and 48.4 N lie in the tile 4272, 2833.
    asked = [re.fullmatch(rf"{tiles.url}/(\d+)/(\d+)/(\d+)\.svg", each) for each in complaints]
    assert all(asked), complaints
    places = [[int(n) * 2 ** (13 - int(each[1])) for n in each.groups()[1:]] for each in asked]
    assert all(abs(x - 4272) < 8 and abs(y - 2833) < 8 for x, y in places)
    assert {headers["Referer"] for _, headers in tiles.calls} == {f"{embedded.url}/"}
