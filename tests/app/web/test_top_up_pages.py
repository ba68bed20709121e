from tests.support.visitor import text_of


def test_the_host_tops_up_from_the_result_and_sees_what_that_bought(market, visitor):
    session = market.session(need=1, periods=1)
    offer = market.bid(session, market.asset(), 1, 20_000, stay_open=True)
    market.clear(session)
    market.fsp.amend(f"/offers/{offer}", price=80)
    dso = visitor(market.dso)
    assert "Top up now" in text_of(dso.get(session))
    assert dso.submit(f"{session}/top-up", {"budget": "much"}).status_code == 422

    assert "It waits for its turn" in text_of(dso.submit(f"{session}/top-up", {"budget": "20"}))
    market.work()
    dso.submit(f"{session}/top-up-budget", {"budget": "100"})
    market.work()

    shown = text_of(dso.get(session))
    assert "Run 2 0.75 MWh of relief are still missing. The budget does not cover more." in shown
    assert "Automatic: 60.00 of 100.00 EUR spent" in shown
    assert "This is run 3, a top-up." in text_of(dso.get(f"{session}?run=3"))
    assert "Top-up" in text_of(dso.get(f"{session}/review"))
    dso.submit(f"{session}/top-up-budget", {"budget": ""})
    assert market.dso.get(f"{session}/top-up-budget") == {"budget": None, "spent": 60}
