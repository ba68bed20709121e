"""What changes after an award is done in the pages, and shows in them."""

import pandapower as pp
from pandapower.toolbox import reindex_buses
from playwright.sync_api import expect

from tests.support.grids import feeder
from tests.support.servers import wait_for


def test_a_release_turns_the_open_page_and_reaches_the_provider(market, signed_in):
    grid = market.grid()
    asset = market.asset(place={"grid": grid, "bus": 3}, name="Cold store")
    session = market.session(grid={"id": grid, "detect_needs": True})
    market.bid(session, asset, 2)
    market.operator.post(f"{session}/close")
    wait_for(lambda: market.state(session) == "published", "the result")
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


def test_a_point_is_handed_over_and_its_new_holder_is_suspended_and_retires(market, signed_in):
    market.asset(metering_point="DE 77")
    heir = market.admit("fsp")
    new = market.registration(metering_point="de77", name="Bakery")
    asset = f"/assets/{heir.post('/assets', new)['id']}"
    dso, operator, fsp = map(signed_in, (market.dso, market.operator, heir))

    dso.page.goto(asset)
    dso.send("Hand over", From="2031-02-01T00:00")
    assert heir.get(asset)["holdings"] == [{"starts": "2031-02-01T00:00:00Z", "ends": None}]

    operator.page.goto(f"/participants/{heir.id}")
    operator.send("Suspend", Reason="Unpaid bills")
    fsp.page.goto("/")
    fsp.sees("The operator has suspended you")
    operator.send("Reinstate")
    assert heir.get("/me")["suspension"] is None

    fsp.page.goto(asset)
    fsp.send("Retire")
    assert heir.get(asset)["status"] == "retired"
