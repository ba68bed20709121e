"""The pages of conditions, products, joint sessions, pools and studies."""

import re

from tests.app.web.test_access import QUERY, routes
from tests.support.joint import Joint
from tests.support.market import feeder_json

PLAIN = {"direction": "up", "quantity": "2", "price": "30"}


def filled(page):
    """Return what a page's fields hold, as a browser would send it."""
    fields = dict(
        re.findall(
            r'<input type="(?:text|hidden)"[^>]*? name="([\w.]+)"[^>]*? value="([^"]*)"', page
        )
    )
    fields |= dict(re.findall(r'<textarea[^>]*? name="(\w+)"[^>]*>([^<]*)', page))
    return fields | dict.fromkeys(re.findall(r'name="(\w+)" checked', page), "on")


def test_every_condition_can_be_typed_and_survives_an_amendment(market, visitor):
    assets = [market.asset(metering_point=name) for name in ("north", "south")]
    session, browser = market.session(periods=6), visitor(market.fsp)
    parent = market.bid(session, assets[0], reference="base")
    typed = {"step": "0,5", "energy_cap": "9", "ramp": "2", "start_up_price": "5", "flat": "on"}
    typed |= {
        "shortest_run": "2",
        "longest_run": "3",
        "rest": "1",
        "max_runs": "2",
        "parent": "base",
    }
    typed |= {"rebound.latest": "2", "rebound.share": "0.8", "exclusive_group": "either"}
    typed |= {"price_curve": "1 = 45\n1.5 = 60", "portfolio": "north = 0.4\nsouth = 0.6"}

    browser.submit(f"{session}/offers/new", PLAIN | typed | {"asset": assets[0]})

    stored = market.fsp.items(f"{session}/offers")[1]
    assert (stored["parent"], stored["step"], stored["rebound"]["share"]) == (parent, 0.5, 0.8)
    assert stored["portfolio"] == dict(zip(assets, (0.4, 0.6), strict=True))
    assert stored["price_curve"] == [{"above": 1, "price": 45}, {"above": 1.5, "price": 60}]
    assert "80\N{NO-BREAK SPACE}% rebounds within 2 periods" in browser.get(session).text
    address = f"{session}/offers/{stored['id']}"
    browser.submit(address, filled(browser.get(address).text) | {"direction": "up", "price": "31"})
    amended = market.fsp.get(f"/offers/{stored['id']}")
    assert {name for name in stored if stored[name] != amended[name]} == {
        "price",
        "receipt",
        "version",
    }


def test_storage_is_declared_on_a_page(market, visitor):
    asset, session, browser = market.asset(), market.session(), visitor(market.fsp)
    address, store = f"{session}/offers/availability/{asset}", {"storage.start_mwh": "3"}
    assert (
        "Must not be below start_mwh"
        in browser.submit(address, store | {"storage.max_mwh": "2"}).text
    )
    browser.submit(address, store | {"storage.max_mwh": "4 5", "max_up": "1"})
    assert market.fsp.get(f"{session}/availability/{asset}")["storage"]["max_mwh"] == [4, 5]
    assert filled(browser.get(address).text)["storage.max_mwh"] == "4 5"


def test_a_product_is_defined_and_shown_to_bidders(market, visitor):
    visitor(market.operator).submit(
        "/products", {"name": "<i>Fast</i>", "step": "0.5", "conditions": ["ramp"]}
    )
    [product] = market.fsp.items("/templates")
    market.asset()
    page = visitor(market.fsp).get(f"{market.session(template=product['id'])}/offers/new").text
    assert "&lt;i&gt;Fast" in page
    assert ('name="ramp"' in page, 'name="rest"' in page) == (True, False)


def test_the_operator_shares_a_grid_and_hosts_a_session(market, visitor):
    tso, browser = market.admit("tso"), visitor(market.operator)
    grid = f"/grids/{market.operator.post('/grids', feeder_json())['id']}"
    own = {f"area.{tso.id}": "110 kV trafo.0"}
    assert "are in no area" in browser.submit(f"{grid}/areas", own).text
    browser.submit(f"{grid}/areas", own | {f"area.{market.dso.id}": "1-3 bus.4"})
    terms = {
        "name": "Joint",
        "timezone": "UTC",
        "start": "2031-01-14T18:00",
        "period_minutes": "60",
    }
    terms |= {"shortfall_price": "900", "scheme": "multi_level", "pricing": "nodal"}

    browser.submit(
        "/sessions/new", terms | {"buyers": [tso.id, market.dso.id], "grid.id": grid[7:]}
    )

    [session] = tso.items("/sessions")
    assert ([b["level"] for b in session["buyers"]], session["pricing"]) == ([1, 2], "nodal")
    assert tso.items(f"{grid}/areas")[0]["elements"] == ["bus.0", "trafo.0"]


def test_no_page_shows_a_buyer_anothers_part(market, visitor):
    joint = Joint(market, pricing="nodal")
    joint.trade()
    market.clear(joint.session)
    ids = {"session_id": joint.session[10:], "grid_id": joint.grid, "request_id": joint.wish}
    ids |= {"asset_id": joint.far, "offer_id": joint.dear}

    def everything(party):
        browser, query = visitor(party), QUERY | {"name": "line.0", "request": joint.wish}
        pages = "".join(browser.get(path, params=query).text for path in routes("GET", ids))
        return re.sub(r"line\.12|like trafo\.0|trafo\.0 or|name=line\.0|value=\"line\.0", "", pages)

    secrets = ("line.0", "line.1", "trafo.0", "east-asset", "Herfindahl")
    wests, operators = everything(joint.west), everything(market.operator)
    assert [secret for secret in secrets if secret in wests] == []
    assert all(secret in operators for secret in secrets)


def test_a_dso_caps_an_asset_and_a_tso_activates_a_pool(market, visitor):
    tso, asset = market.admit("tso"), market.asset()
    cap = {
        "starts": "2031-01-14T17:00",
        "ends": "2031-01-14T18:00",
        "max_up": "1.5",
        "reason": "Works",
    }
    assert "Works" in visitor(market.dso).submit(f"/assets/{asset}/caps", cap).text
    session = market.session(forward_to=tso.id, periods=1)
    market.bid(session, asset, 2, forward=True)
    market.clear(session)
    [pool] = tso.items("/pools")

    assert "Activated 1.000" in visitor(tso).submit(f"/pools/{pool['id']}/activate").text
    assert "Activated by the TSO" in visitor(market.fsp).get(session).text


def test_a_study_from_the_result_page_answers_in_words(market, visitor):
    session, browser = market.session(need=1.5), visitor(market.dso)
    market.bid(session, market.asset())
    market.clear(session)
    assert "is running" in browser.submit(f"{session}/studies", {"price": "2", "enough": "on"}).text
    market.study()
    assert (
        "50.0% more, or 1.000 MWh. Most is missing at zone"
        in browser.get(f"{session}/studies").text
    )
