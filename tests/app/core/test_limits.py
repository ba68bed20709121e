"""Past a limit, the refusal is clear and nothing is stored. `benchmarks.limits` times them."""

import json

import pytest
from fastapi.testclient import TestClient

from app.core.errors import ThrottledError, TooLargeError
from app.core.throttle import Throttle
from app.hosting.body_limits import check_json
from app.main import create_app
from app.market.offers import checks
from tests.support.in_process import InProcessMarket
from tests.support.market import Party, bid, code
from tests.support.oversized import JSON, oversized

pytestmark = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)


def test_each_oversized_body_is_told_its_limit(platform):
    with TestClient(create_app(platform)) as http:
        market = InProcessMarket(http, platform)
        session = market.session()
        for name, path, make, words in oversized(session, market.asset()):
            reply = market.fsp.send("POST", path, make(), JSON)
            assert (reply.status_code in (413, 422), words in reply.text) == (True, True), name
            assert len(reply.content) < 2_000_000, name
        assert market.fsp.items(f"{session}/offers") == []


def test_a_body_with_no_length_is_cut_off_and_a_stranger_may_send_only_a_little(market):
    chunks = (b" " * 100_000 for _ in range(30))
    own = {"Authorization": f"Bearer {market.dso.key}"}
    assert market.http.post("/api/v1/grids", content=chunks, headers=own).status_code == 413
    Party(market.http, "wrong").refused(401, "POST", "/sessions", b"[" * 1_500_000, JSON)
    assert market.http.post("/sign-in", data={"username": "x" * 1_500_000}).status_code == 413


def test_brackets_in_a_text_are_not_nesting(database_url):
    deepest = ['\\"[{' * 100 + "\\"]
    for _ in range(31):
        deepest = [deepest]
    check_json(json.dumps(deepest).encode())
    with pytest.raises(TooLargeError, match="nested 32"):
        check_json(json.dumps([deepest]).encode())


def test_a_providers_book_has_a_limit_which_spares_its_rivals(market, monkeypatch):
    monkeypatch.setattr(checks, "MOST_OFFERS", 3)
    session, asset, rival = market.session(), market.asset(), market.admit("fsp")
    ids = [market.bid(session, asset) for _ in range(3)]
    assert "3 offers" in market.fsp.refused(422, "POST", f"{session}/offers", bid(asset))["detail"]
    market.bid(session, market.asset(rival), fsp=rival)
    market.fsp.call("DELETE", f"/offers/{ids[0]}")
    market.bid(session, asset)


def test_offers_that_were_taken_without_a_count_still_fill_the_book(market, monkeypatch):
    monkeypatch.setattr(checks, "MOST_OFFERS", 400)
    session, asset = market.session(), market.asset()
    for count in (1, 1, 1, 396, 1):
        market.fsp.post(f"{session}/offers/bulk", {"offers": [bid(asset)] * count})
    market.fsp.refused(422, "POST", f"{session}/offers", bid(asset))


def test_a_caller_who_is_too_fast_is_told_how_long_to_wait_and_holds_up_no_other(market):
    seconds = [0]
    market.platform.throttle = Throttle(3, lambda: seconds[0])
    for party, status in ((market.fsp, 200), (Party(market.http, "wrong"), 401)):
        replies = [party.send("GET", "/me") for _ in range(4)]
        assert [reply.status_code for reply in replies] == [status] * 3 + [429]
        assert (replies[-1].headers["Retry-After"], code(replies[-1].json())) == ("20", "throttled")
    market.dso.get("/me")
    seconds[0] = 20
    market.fsp.get("/me")
    with pytest.raises(ThrottledError):
        market.platform.throttle.admit(market.fsp.id)
