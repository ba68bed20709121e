"""Trends in a browser, summed up by the platform's own clock."""

from playwright.sync_api import expect

from tests.support.cases import forecast_csv
from tests.support.named import named_json
from tests.support.servers import wait_for
from tests.support.trends import trend


def test_a_dso_follows_its_spend_and_finds_where_the_grid_congests(market, signed_in):
    grid = market.dso.post("/grids", named_json())["id"]
    asset = market.asset(place={"grid": grid, "bus": "Mill"})
    session = market.session(grid={"id": grid})
    market.dso.call("PUT", f"{session}/forecast", forecast_csv({"load.1.p_mw": [4, 2]}))
    market.dso.post(f"{session}/requests", {"element": "Mill Lane"})
    market.bid(session, asset, 1)
    market.operator.post(f"{session}/close")
    dso = signed_in(market.dso)
    wait_for(lambda: trend(market.dso, "purchases")["series"], "the sums")
    paid = market.dso.get(f"{session}/result")["totals"]["payments"]

    dso.follow("Trends")
    dso.send("Show", First_day="2031-01-01", Last_day="2031-01-31")
    dso.sees(f"Awarded{paid:.2f}")
    expect(dso.page.get_by_role("img", name="Spend by day").locator(".bars .point")).to_have_count(
        2
    )
    with dso.page.expect_download() as download:
        dso.page.get_by_label("Download the providers as CSV").click()
    assert download.value.suggested_filename == "providers-2031-01-01-2031-01-31.csv"

    dso.follow("Congestion")
    expect(dso.page.get_by_role("link", name="14 January 2031: 1 h")).to_be_visible()
    canvas = dso.page.locator("canvas[data-drawn]")
    canvas.scroll_into_view_if_needed()
    x, y = canvas.evaluate(_MOST_CONGESTED)
    with dso.page.expect_navigation():
        canvas.click(position={"x": x, "y": y})
    dso.sees("show Mill Lane", ".notice")


# The middle of what is drawn in the colour of the highest band, --level-5.
_MOST_CONGESTED = """canvas => {
  const {data} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const found = [];
  for (let i = 0; i < data.length; i += 4) {
    if (data[i] === 0xa5 && data[i + 1] === 0x12 && data[i + 3] === 255) found.push(i / 4);
  }
  const middle = found[found.length >> 1];
  return [middle % canvas.width, Math.floor(middle / canvas.width)];
}"""
