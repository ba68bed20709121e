import html
import json
import re

import pandapower as pp
import pytest
from pydantic import ValidationError

from app.core.settings import Settings
from app.web.shared.zone_map import hours_in_words
from tests.support.cases import forecast_csv
from tests.support.grids import feeder
from tests.support.visitor import text_of
from tests.support.zones import WEST, WEST_LINE, publish, square, two_feeders, two_feeders_json


def field(reply, name):
    pattern = rf'name="{name}"[^>]*?(?:value="([^"]*)"|>([^<]*)</textarea>)'
    return html.unescape("".join(re.search(pattern, reply.text).groups("")))


def test_an_uploaded_outline_outlasts_its_preview_and_a_site_is_checked(market, visitor, stranger):
    dso, new = visitor(market.dso), {"name": "<b>Mill</b>", "points": "north\r\nsouth"}
    refused = dso.submit("/zones/new", new | {"outline": "<kml>"})
    assert (refused.status_code, "This is not GeoJSON" in refused.text) == (422, True)

    file = {"file": ("mill.geojson", json.dumps(square()).encode("utf-8-sig"))}
    preview = dso.submit("/zones/new", new | {"dry_run": "yes"}, files=file)
    assert ("Preview: nothing" in preview.text, market.dso.items("/zones")) == (True, [])
    dso.submit("/zones/new", new | {"outline": field(preview, "outline")})
    [zone] = market.dso.items("/zones")
    assert zone["details"]["terms"]["points"] == ["north", "south"]

    market.operator.call("PUT", "/public/access", {"enabled": True})
    for browser, path in ((stranger, "/public"), (visitor(market.fsp), "/zones")):
        for latitude, answer in (("50,01", "Yes. It is in <b>"), ("51", "No."), ("x", "not a num")):
            reply = browser.get(path, params={"latitude": latitude, "longitude": "7.01"})
            assert answer in text_of(reply)
            assert "<b>Mill" not in reply.text
        assert "img-src 'self' data: blob:;" in reply.headers["content-security-policy"]


def test_a_zone_is_drawn_again_with_the_indices_of_the_latest_version(market, visitor):
    grid = market.dso.post("/grids", two_feeders_json(), name="Grid")["id"]
    by_element = publish(market.dso, "A", grid, element=WEST_LINE)["id"]
    by_buses = publish(market.dso, "B", grid, buses=[*WEST])["id"]
    net = two_feeders()
    pp.toolbox.reindex_buses(net, {bus: 13 - bus for bus in range(14)})
    pp.toolbox.reindex_elements(net, "line", lookup={line: 50 + line for line in range(12)})
    market.dso.post(f"/grids/{grid}/versions", pp.to_json(net).encode())

    dso = visitor(market.dso)
    for zone in (by_element, by_buses):
        form = dso.get(path := f"/zones/{zone}/new-outline")
        names = ("name", "grid", "version", "element", "buses", "crs", "cell_metres")
        assert "is published" in dso.submit(path, {n: field(form, n) for n in names}).text
        details = market.dso.get(f"/zones/{zone}")["details"]
        assert (details["buses"], details["drawn_in"]) == (sorted(13 - bus for bus in WEST), 2)


def test_an_open_session_shows_the_base_case_that_pandapower_finds(market, visitor):
    session, dso = market.session(grid={"id": market.grid()}), visitor(market.dso)
    assert "before any flexibility" in dso.get(session).text

    def loading(load):
        net = feeder()
        net.load.loc[1, "p_mw"] = load
        pp.runpp(net)
        return net.res_line.loading_percent[1]

    for loads, worst in (([1, 4.5], 1), ([3.8, 2], 0)):
        market.dso.call("PUT", f"{session}/forecast", forecast_csv({"load.1.p_mw": loads}))
        shown = dso.get(f"{session}/base-case/map").json()
        assert (shown["period"], shown["worst"]["loading"][0][0]) == (worst, "line.1")
        curve = dso.get(f"{session}/base-case/element", params={"name": "line.1"}).json()
        assert curve["before"] == pytest.approx(list(map(loading, loads)), abs=1e-3)

    market.operator.post(f"{session}/close")
    assert "before any flexibility" not in dso.get(f"{session}/needs").text
    assert dso.get(f"{session}/base-case/map").json() is None


def test_hours_run_on_over_midnight():
    assert hours_in_words([0, 1, 7, 23]) == "07:00 to 08:00 and 23:00 to 02:00"
    assert hours_in_words([22, 23]) == "22:00 to 24:00"
    assert hours_in_words(list(range(24))) == "At all hours"


@pytest.mark.parametrize(
    "url",
    [
        "https://tiles.invalid/{z}/{x}.png",
        "https://{s}.tiles.invalid/{z}/{x}/{y}.png",
        "https://user:word@tiles.invalid/{z}/{x}/{y}.png",
        "https://tiles.invalid; script-src */{z}/{x}/{y}.png",
        "ftp://tiles.invalid/{z}/{x}/{y}.png",
    ],
)
def test_a_tile_server_is_one_plain_host(url):
    with pytest.raises(ValidationError, match="one host"):
        Settings(tile_url=url)
