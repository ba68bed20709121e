import pytest


def figures(market):
    return market.http.get("/api/v1/public/sessions")


def test_nothing_is_public_unless_the_operator_has_turned_it_on(market):
    for enabled, status in ((None, 403), (True, 200), (False, 403)):
        if enabled is not None:
            market.operator.call("PUT", "/public/access", {"enabled": enabled})
        assert (figures(market).status_code, market.http.get("/public").status_code) == (
            status,
        ) * 2


@pytest.mark.parametrize(("sellers", "price"), [(3, 20), (2, None)])
def test_it_names_no_one_and_shows_no_price_that_would_give_a_bid_away(market, sellers, price):
    market.operator.call("PUT", "/public/access", {"enabled": True})
    session = market.session(need=[3, 0], name="Secret street")
    for number in range(1, sellers + 1):
        fsp = market.admit("fsp", "Secret seller")
        market.bid(session, market.asset(fsp), price=10 * number, fsp=fsp)
    market.session(need=9, sandbox=True)
    market.clear(session)

    [shown] = figures(market).json()["items"]

    assert shown["needs"] == [
        {"kind": "congestion", "direction": "up", "count": 1, "largest_mw": [3, 0]}
    ]
    assert [(t["volume"], t["average_price"]) for t in shown["trades"]] == [(sellers, price)]
    for text in (figures(market).text, market.http.get("/public").text):
        assert not any(
            word in text for word in ("Secret", '"zone', ">zone", "par_", "ast_", "ses_")
        )
