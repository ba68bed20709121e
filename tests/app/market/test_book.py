"""Resting offers: their rank, what may change of them, and who sees them."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from app.market.offers import service
from tests.support.intraday import ask, book, continuous, id_of, trades
from tests.support.joint import Joint
from tests.support.market import bid, code, told

ANY = {"If-Match": "*"}


@pytest.fixture(params=["sqlite"])
def database_url(request):
    return request.getfixturevalue("sqlite_url" if request.param == "sqlite" else "postgres_url")


def with_effect(market, effect, fsp=None):
    return market.asset(fsp, place={"impact_factors": {"zone": effect}})


def test_the_book_ranks_by_price_over_effect_and_pages_while_it_changes(market):
    session = continuous(market)
    bids = [(60, 0.8), (45, 0.5), (110, 1), (-5, 0.5), (1, -0.5), (37.5, 0.5)]
    a, b, c, paying, harmful, as_a = (
        market.bid(session, with_effect(market, effect), [1, 0], price) for price, effect in bids
    )
    down = market.bid(session, with_effect(market, -0.25), 1, 20, direction="down")
    halves = {with_effect(market, 1): 0.5, with_effect(market, 0.2): 0.5}
    pooled = market.bid(session, None, 1, 60, portfolio=halves)
    assert next(iter(book(market, session))) == (paying, 1)
    market.dso.post(f"{session}/requests", {"point": "zone", "direction": "up", "quantity": 1})

    first = market.dso.get(f"{session}/book", limit=3)
    market.fsp.call("DELETE", f"/offers/{as_a}")
    rest = market.dso.get(f"{session}/book", cursor=first["next_cursor"])

    ranked = [(e["offer"], e["price_per_effect"]) for e in first["items"] + rest["items"]]
    relieving = [(paying, -10), (a, 75), (as_a, 75), (down, 80), (b, 90), (pooled, 100), (c, 110)]
    assert ranked == [*relieving, (harmful, None)]
    assert (first["total"], rest["total"], rest["next_cursor"]) == (8, 7, None)
    assert book(market, session, period=1) == [(down, 1), (pooled, 1)]


@pytest.mark.parametrize(
    ("changes", "keeps_its_place"),
    [
        ([{"quantity": 0.8}, {"price": 50}, {"reference": "mine"}], True),
        ([{"quantity": [0.8, 1.1]}], False),
        ([{"price": 49}, {"price": 50}], False),
    ],
)
def test_a_new_price_or_a_larger_quantity_loses_its_place(market, changes, keeps_its_place):
    session = continuous(market)
    first, second = (market.bid(session, market.asset()) for _ in range(2))
    for change in changes:
        market.fsp.amend(f"/offers/{first}", **change)

    ahead = first if keeps_its_place else second
    assert book(market, session)[0][0] == ahead
    ask(market, session, [0.5, 0])
    assert trades(market.dso, session) == [(ahead, {0: 0.5}, 25)]


def test_only_the_unsold_part_can_be_amended_or_withdrawn(market):
    session = continuous(market)
    offer = market.bid(session, market.asset(), 2, min_quantity=1)
    path = f"/offers/{offer}"
    ask(market, session, [1.2, 0])

    assert (
        "the 1.2 sold in period 0"
        in market.fsp.faults("PATCH", path, {"quantity": 1}, ANY)["quantity"]
    )
    assert "direction" in market.fsp.faults("PATCH", path, {"direction": "down"}, ANY)
    amended = market.fsp.amend(path, quantity=1.5, price=70)
    assert (amended["sold"], amended["unsold"]) == ([1.2, 0], [0.3, 1.5])

    market.dso.amend(
        f"/requests/{market.dso.items(f'{session}/requests')[0]['id']}", quantity=[1.3, 0]
    )
    market.work()
    withdrawn = market.fsp.call("DELETE", path)
    ask(market, session, 1)

    assert (withdrawn["status"], withdrawn["sold"], withdrawn["unsold"]) == (
        "withdrawn",
        [1.3, 0],
        0,
    )
    assert trades(market.fsp, session) == [(offer, {0: 1.2}, 60), (offer, {0: 0.1}, 7)]
    assert market.dso.get(path)["sold"] == [1.3, 0]
    assert book(market, session) == []


def test_a_provider_sees_only_what_is_still_needed_and_its_own(market):
    session, rival, stranger = continuous(market), market.admit("fsp"), market.admit("dso")
    own = market.bid(session, market.asset(), [0.4, 0])
    theirs = market.bid(session, market.asset(rival), [0.1, 0], 61.23, rival)
    dear = market.bid(session, market.asset(rival), 1, 987.65, rival)
    gone = market.bid(session, market.asset(rival), 1, 5, rival)
    rival.call("DELETE", f"/offers/{gone}")
    ask(market, session, [2, 1], max_price=100)

    (need,) = market.fsp.items("/needs", session=id_of(session))
    assert need["quantity"] == pytest.approx([1.5, 1])
    assert trades(market.fsp, session) == [(own, {0: 0.4}, 20)]
    assert [each["id"] for each in market.dso.items(f"{session}/offers")] == [own, theirs, dear]
    assert len(told(market.fsp, "trade.made")) == len(told(market.dso, "trade.made")) == 1
    market.fsp.refused(403, "GET", f"{session}/book")
    stranger.refused(404, "GET", f"{session}/book")
    assert stranger.items("/trades") == []
    paths = ("/trades", "/events", "/history", "/orders", session)
    paths += tuple(f"{session}/{each}" for each in ("offers", "result", "receipts"))
    seen = " ".join(market.fsp.send("GET", path).text for path in paths)
    secrets = (theirs, dear, rival.id, "61.23", "987.65", rival.get(f"/offers/{dear}")["receipt"])
    assert [secret for secret in secrets if secret in seen] == []


def test_each_of_several_buyers_sees_the_book_of_its_own_grid_and_its_own_share(market):
    joint = Joint(market, trading="continuous", gate_closes=None, sandbox=True)
    joint.trade()
    market.work()

    resting = {
        party.id: {each["offer"] for each in party.items(f"{joint.session}/book", period=1)}
        for party in (joint.east, joint.west, joint.tso, market.operator)
    }
    assert list(resting.values()) == [{joint.dear}, {joint.cheap}, set(), {joint.dear, joint.cheap}]
    seen = [party.items("/trades") for party in (joint.east, joint.west, joint.tso)]
    paid = sum(each["payment"] for each in market.fsp.items("/trades"))
    assert sum(each["payment"] for own in seen for each in own) == pytest.approx(paid)
    assert {period["price"] for each in seen[2] for period in each["periods"]} == {None}


def test_an_assets_first_trade_in_a_period_fixes_its_baseline(market):
    session, asset, bare = continuous(market), market.asset(), market.asset()
    path = f"{session}/availability/{asset}"
    market.fsp.call("PUT", path, {"baseline_p_mw": -1})
    for each in (asset, bare):
        market.bid(session, each)
    ask(market, session, [2, 0])

    for declared in ({"baseline_p_mw": -2}, {"max_up": 1}):
        assert "at -1 in period 0" in market.fsp.faults("PUT", path, declared)["baseline_p_mw"]
    assert market.fsp.faults("PUT", f"{session}/availability/{bare}", {"baseline_p_mw": -2})
    assert market.fsp.call("PUT", path, {"baseline_p_mw": [-1, -2]})["baseline_p_mw"] == [-1, -2]


def test_a_remainder_changes_after_publication_and_the_auction_keeps_its_record(market, clock):
    auction, asset = market.session(need=[0.5, 0], review=True), market.asset()
    table = f"asset,direction,quantity,price,stay_open\n{asset},up,2,50,yes\n{asset},up,1,90,no"
    market.fsp.post(f"{auction}/offers/file", table.encode())
    was, plain = market.fsp.items(f"{auction}/offers")
    path = f"/offers/{was['id']}"
    market.clear(auction)
    assert code(market.fsp.refused(409, "PATCH", path, {"price": 60}, ANY)) == "gate-closed"
    market.dso.refused(409, "GET", f"{auction}/book")
    market.dso.post(f"{auction}/publish")

    market.fsp.refused(409, "PATCH", f"/offers/{plain['id']}", {"stay_open": True}, ANY)
    assert "indivisible" in market.fsp.faults("PATCH", path, {"indivisible": True}, ANY)
    now = market.fsp.amend(path, price=60, quantity=1)
    assert (now["price"], now["sold"], now["unsold"]) == (60, [0.5, 0], [0.5, 1])
    assert (now["at_gate"]["price"], now["at_gate"]["receipt"]) == (50, was["receipt"])
    assert [(e["price"], e["unsold"]) for e in market.dso.items(f"{auction}/book")] == [(60, 0.5)]

    assert market.fsp.call("DELETE", path)["status"] == "withdrawn"
    assert book(market, auction) == []
    kept = market.dso.get(path)
    assert (kept["price"], kept["status"], kept["receipt"]) == (50, "active", was["receipt"])
    assert was["receipt"] in market.fsp.get(f"{auction}/receipts")["receipts"]
    assert market.fsp.get(f"{auction}/result")["totals"]["payments"] == 25


def test_a_remainder_is_sold_once_across_sessions_with_other_periods(market):
    auction = market.session(need=[0.5, 0])
    offer = market.bid(auction, market.asset(max_up=9), [2, 1], [40, 60], stay_open=True)
    block = market.bid(auction, market.asset(), 1, 900, stay_open=True, block=True)
    halves = continuous(market, start="2031-01-14T18:30:00+01:00", period_minutes=30, periods=4)
    assert book(market, halves) == []
    market.clear(auction)
    whole = continuous(market, period_minutes=120, periods=1)
    shifted = continuous(market, start="2031-01-14T18:30:00+01:00")

    assert [book(market, halves, period=n) for n in (0, 1, 3)] == [[(offer, 1.5)], [(offer, 1)], []]
    assert book(market, whole) == [(offer, 1), (block, 1)]
    assert [book(market, shifted, period=n) for n in (0, 1)] == [[(offer, 1)], []]
    assert book(market, continuous(market, currency="SEK")) == []

    ask(market, halves, [1, 0, 0.25, 0], max_price=100)
    ask(market, whole, 5, max_price=100)
    assert trades(market.dso, halves) == [(offer, {0: 1, 2: 0.25}, 20 + 7.5)]
    assert trades(market.dso, whole) == [(offer, {0: 0.5}, 0.5 * 40 + 0.5 * 60)]
    assert market.fsp.get(f"/offers/{offer}")["sold"] == [2, 0.75]
    assert book(market, shifted) == []


@pytest.mark.parametrize("database_url", ["postgresql"], indirect=True)
def test_a_match_waits_for_an_amendment_that_has_passed_its_check(market, monkeypatch):
    auction = market.session()
    offer = market.bid(auction, market.asset(), 2, stay_open=True)
    market.clear(auction)
    session = continuous(market, mode="manual", periods=1)
    ask(market, session, 2)
    proposal = market.dso.items(f"{session}/matches")[-1]["id"]
    checked, go_on, check = threading.Event(), threading.Event(), service.sale_faults

    def slow_check(*arguments):
        faults = list(check(*arguments))
        checked.set()
        go_on.wait(30)
        return faults

    monkeypatch.setattr(service, "sale_faults", slow_check)
    with ThreadPoolExecutor() as pool:
        pool.submit(market.fsp.amend, f"/offers/{offer}", quantity=0.5)
        checked.wait(30)
        confirming = pool.submit(market.dso.send, "POST", f"/matches/{proposal}/confirm")
        with pytest.raises(TimeoutError):
            confirming.result(timeout=0.5)
        go_on.set()

    assert confirming.result().status_code == 409
    assert book(market, session) == [(offer, 0.5)]


def test_a_remainder_enters_only_where_it_fits_the_product_and_brings_its_availability(market):
    auction, asset = market.session(), market.asset()
    offer = market.bid(auction, asset, 2, stay_open=True)
    market.fsp.call("PUT", f"{auction}/availability/{asset}", {"max_up": [0.3, 0.7]})
    market.clear(auction)

    assert book(market, continuous(market, template=market.product(max_price=49))) == []
    session = continuous(market, period_minutes=30, periods=3)
    ask(market, session, 1)
    assert trades(market.fsp, session) == [(offer, {0: 0.3, 1: 0.3, 2: 0.7}, 32.5)]


def test_what_is_declined_does_not_return_and_its_asset_is_not_asked_again(market):
    session, asset = continuous(market), market.asset()
    cheap, dear = market.bid(session, asset, 2, 10), market.bid(session, market.asset(), 2, 80)
    ask(market, session, [1, 0])
    (order,) = market.fsp.items("/orders")
    market.fsp.post(f"/orders/{order['id']}/decline", {"reason": "It has tripped."})
    market.work()

    assert trades(market.dso, session) == [(cheap, {0: 1}, 10), (dear, {0: 1}, 80)]
    assert book(market, session, period=0) == [(dear, 1)]
    assert book(market, session, period=1) == [(cheap, 2), (dear, 2)]


def test_a_contract_bids_what_no_other_session_has_called(market):
    tender = market.session(need=1.5, long_term={"days": 1, "activation_probability": 0.5})
    market.bid(tender, market.asset(max_up=9), 1.5, 40, availability_price=1)
    market.clear(tender)
    market.clear(market.session(need=[1, 0]))

    session = continuous(market)
    ask(market, session, 2)
    ((_, taken, payment),) = trades(market.fsp, session)
    assert (taken, payment) == ({0: 0.5, 1: 1.5}, 80)


def test_a_suspension_takes_a_providers_offers_and_remainders_out_of_the_book(market):
    auction, session = market.session(), continuous(market)
    market.bid(auction, market.asset(), stay_open=True)
    market.bid(session, market.asset())
    market.clear(auction)
    assert len(book(market, session)) == 2

    path = f"/participants/{market.fsp.id}"
    market.operator.post(f"{path}/suspend", {"reason": "Unpaid fees"})
    market.operator.post(f"{path}/reinstate")
    assert book(market, session) == []
    market.fsp.post(f"{session}/offers", bid(market.asset()))
