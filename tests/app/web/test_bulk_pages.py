"""The forms that do many things at once, sent as a browser would send them."""

import pytest

from tests.support.market import awarded
from tests.support.named import named_json
from tests.support.page_forms import edit, fields_of
from tests.support.surveyed import surveyed_json
from tests.support.visitor import text_of


@pytest.fixture
def dso(market, visitor):
    return visitor(market.dso)


def test_a_files_proposals_wait_to_be_ticked(market, dso):
    grid = market.dso.post("/grids", surveyed_json())["id"]
    a, b = (market.fsp.post("/assets", market.registration(metering_point=n))["id"] for n in "ab")
    table = b"asset,bus,phase,impact_factors,lat,lon\na,Farm,c,x=1 | y=0.5,,\nb,,,,48.0160,8\n"
    page = dso.submit("/assets/approvals/file", {"grid": grid}, files={"file": table})
    assert "111 m away, at 20 kV" in text_of(page)
    assert f"asset.{b}" not in fields_of(page, "/assets/approvals")

    ticked = {f"asset.{b}": "on", "point": "y", "factor": "0,25"}
    page = edit(dso, "/assets/approvals", ticked | {f"bus.{a}": "Fram"}, page)
    assert "no bus 'Fram'" in text_of(page)
    assert market.dso.items("/assets", status="approved") == []
    assert "Approved 2 assets" in edit(dso, "/assets/approvals", {f"bus.{a}": "Farm"}, page).text
    placed = [each["placement"] for each in market.dso.items("/assets")]
    assert [(each["bus_name"], each["phase"], each["impact_factors"]) for each in placed] == [
        ("Farm", "c", {"x": 1, "y": 0.25}),
        ("Bakery", None, {"y": 0.25}),
    ]


def test_one_price_is_bid_for_many_assets_and_availability_goes_by_the_clock(market, visitor):
    a, b, provider = market.asset(), market.asset(max_up=0.5), visitor(market.fsp)
    session = market.session(need=[0, 1, 1, 0], periods=4)
    ticked = {f"bid.{a}-up": "on", f"bid.{b}-up": "on", f"bid.{b}-down": "on", "price": "90000"}
    refused = edit(provider, f"{session}/offers/many", ticked | {f"quantity.{b}-up": "3"})
    assert f'name="quantity.{b}-up" value="3" aria-label' in refused.text
    assert (refused.status_code, market.fsp.items(f"{session}/offers")) == (422, [])

    page = edit(provider, f"{session}/offers/many", ticked)
    assert "is very high for flexibility" in page.text
    offers = market.fsp.items(f"{session}/offers")
    assert [(each["asset"], each["quantity"], each["price"]) for each in offers] == [
        (a, [0, 2, 2, 0], 90_000),
        (b, [0, 0.5, 0.5, 0], 90_000),
        (b, 2, 90_000),
    ]
    form = f"{session}/offers/availability/{a}"
    edit(provider, form, {"max_up": "0", "max_up_first": "1", "max_up_last": "2"})
    edit(provider, form, {"storage.start_mwh": "1", "storage.max_mwh": "2"})
    declared = market.fsp.get(f"{session}/availability/{a}")
    assert (declared["max_up"], declared["max_down"]) == ([2, 0, 0, 2], None)
    assert declared["storage"]["max_mwh"] == 2


def test_editing_a_calendar_keeps_all_that_was_not_edited(market, dso):
    grid, product = market.dso.post("/grids", named_json())["id"], market.product(max_price=900)
    settings = {
        "id": grid,
        "version": 1,
        "uncertainty": {"confidence": 0.975, "load": {"own": 0.07}},
        "outages": [{"element": "line.3"}],
        "contingencies": [{"id": "a = b", "elements": ["line.2"]}],
        "run_controllers": True,
    }
    session = {"period_minutes": 10, "shortfall_price": 1234.5, "scheme": "multi_level"}
    session |= {"grid": settings, "template": product, "review": True, "counter_trade_price": 3}
    needs = [
        {"element": "Mill Lane"},
        {"point": "p", "direction": "up", "quantity": 1, "headroom": 0.5},
    ]
    new = {"name": "Odd", "timezone": "Europe/Berlin", "weekdays": [2, 6], "paused": True}
    new |= {"session_minutes": 100, "firm_periods": 2, "gate_minutes_ahead": 0}
    stored = market.dso.post("/calendars", new | {"session": session, "requests": needs})
    path = f"/calendars/{stored['id']}"
    market.operator.call("DELETE", f"/templates/{product}")

    def saved(form, change):
        reply = edit(dso, path + form, change)
        assert reply.status_code == 200, text_of(reply)
        return market.dso.get(path) | {"version": 1}

    stale = dso.get(f"{path}/settings")
    assert "grid.detect_needs" in fields_of(stale, f"{path}/settings")
    stored["name"] = "Even"
    assert saved("/settings", {"name": "Even"}) == stored
    assert edit(dso, f"{path}/settings", {}, stale).status_code == 412
    stored["session"]["grid"] |= {"min_vm_pu": 0.95, "detect_needs": False}
    stored["session"] |= {"review": False, "counter_trade_price": None}
    change = {"grid.min_vm_pu": "0.95", "grid.detect_needs": None, "counter_trade_price": ""}
    assert saved("/settings", change | {"review": None}) == stored
    assert "grid.detect_needs" not in fields_of(dso.get(f"{path}/settings"), f"{path}/settings")

    stored["requests"][1]["quantity"] = [0] * 6 + [2] * 6 + [0] * 132
    hour = {"quantity": "2", "quantity_first": "6", "quantity_last": "11"}
    assert saved("/need?row=1", hour) == stored
    assert saved("/need", {"element": "T1"})["requests"][2]["element"] == "trafo.0"
    assert saved("/need?row=2", {"remove": "yes"}) == stored


def test_outages_go_by_the_clock_and_a_session_is_copied_and_found(market, dso):
    grid = market.dso.post("/grids", named_json())["id"]
    new = {"name": "Works", "timezone": "Europe/Berlin", "start": "2031-01-14T00:00"}
    outage = {"element": "<b>Spur</b>", "starts": "2031-01-14T02:10", "ends": "2031-01-14T03:00"}
    new |= {f"grid.outages[0].{name}": value for name, value in outage.items()}
    backwards = edit(dso, "/sessions/new", new | {"grid.outages[0].ends": "2031-01-14T02:05"})
    assert "must end after it starts" in backwards.text
    session = edit(dso, "/sessions/new", new | {"grid.id": grid}).url.path

    def outages(path=session):
        return [tuple(each.values()) for each in market.dso.get(path)["buyer"]["grid"]["outages"]]

    assert outages() == [("line.2", [8, 9, 10, 11])]
    later = {"grid.outages[1].element": "Ring", "grid.outages[1].first": "94"}
    edit(dso, f"{session}/settings", later)
    assert outages() == [("line.2", [8, 9, 10, 11]), ("switch.0", [94, 95])]
    edit(dso, f"{session}/settings", {"grid.outages[0].element": ""})
    copy = edit(
        dso, f"{session}/copy", {"day": "2031-03-30", "name": "Again", "with_outages": "on"}
    )
    assert "it has 92 periods, not 96" in copy.text
    assert outages(copy.url.path) == [("switch.0", [90, 91])]
    found = dso.get("/sessions", params={"delivers_until": "2031-01-14", "state": "open"}).text
    assert ("Works" in found, "Again" in found) == (True, False)
    assert "Give a date" in dso.get("/sessions", params={"delivers_from": "soon"}).text


def test_impact_factors_and_pinned_quantities_are_typed_in(market, dso):
    assets = [market.asset() for _ in range(3)]
    session = market.session(need=[1, 0], review=True)
    market.dso.call("PUT", f"{session}/impact-factors", {"points": {"other": {assets[0]: [1, 0]}}})
    assert (
        "3 values" in edit(dso, f"{session}/impact-factors", {f"factor.{assets[2]}": "1 1 1"}).text
    )
    edit(dso, f"{session}/impact-factors", {f"factor.{assets[2]}": "0,5"})
    assert market.dso.get(f"{session}/impact-factors")["points"] == {
        "other": {assets[0]: [1, 0]},
        "zone": dict(zip(assets, (1, 1, 0.5), strict=True)),
    }
    cheap, middle, high = (
        market.bid(session, a, [1, 0], 10 * n + 10) for n, a in enumerate(assets)
    )
    market.clear(session)

    def revised(choices):
        reply = dso.submit(f"{session}/review", choices | {"reason": "Spread the risk"})
        market.work()
        return reply, awarded(market.dso.get(f"{session}/result"))

    choices = {f"offer.{high}": "pin", f"offer.{cheap}": "limit", f"quantity.{cheap}": "0.5"}
    assert "At most 1 is offered" in revised(choices | {f"quantity.{high}": "2"})[0].text
    expected = {cheap: 0.5, middle: 0.3, high: 0.4}
    reply, awards = revised(choices | {f"quantity.{high}": "0.4"})
    assert awards == expected, text_of(reply)
    assert revised({f"offer.{high}": "keep", f"offer.{cheap}": "keep"})[1] == expected
