"""A host reports changes and releases the surplus from the outlook's page."""

from tests.support.cases import forecast_csv
from tests.support.intraday import follow
from tests.support.outlook import by_runpp, hour, on_feeder, outlook, peaks
from tests.support.visitor import text_of


def test_news_goes_in_and_the_surplus_goes_out(market, visitor):
    session = on_feeder(market, grid := market.grid(), [4, 4])
    market.bid(
        session,
        market.asset(place={"grid": grid, "bus": 3}, name="Cold store"),
        1,
        indivisible=True,
    )
    market.clear(session)
    dso, page = visitor(market.dso), f"{session}/outlook"

    milder = {"forecast": forecast_csv({"load.1.p_mw": [2]}, hour(1).isoformat())}
    assert "being renewed" in text_of(dso.submit(f"{page}/forecast", files=milder))
    version = outlook(market, session)["version"]
    for shown in (text_of(dso.get(each)) for each in (page, session)):
        assert "Releasing them now saves 50.00" in shown.replace("\N{NO-BREAK SPACE}", " ")
        assert "Cold store" in shown
    assert "Released 1 order" in text_of(dso.submit(f"{page}/release", {"version": version}))

    late = {"element": "line.1", "starts": "2031-01-14T20:00"}
    assert 'aria-invalid="true"' in dso.submit(f"{page}/outage", late).text
    for element in ("line.1", "line.2"):
        dso.submit(f"{page}/outage", {"element": element, "starts": "2031-01-14T19:30"})
    dso.submit(f"{page}/outage", {"element": "line.2", "back": "yes"})
    dso.submit(f"{page}/switching", {"switch": "switch.0", "state": "closed"})

    intraday = follow(market, session)
    expected = [by_runpp(3, ring=True), by_runpp(2, 1, ring=True)]
    assert peaks(outlook(market, session)) == peaks(outlook(market, intraday)) == expected
    assert f"{expected[1][0].expected:.1f}" in text_of(dso.get(f"{intraday}/outlook"))
