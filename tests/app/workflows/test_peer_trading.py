"""Peer-to-peer trading at a congestion point, from the window to the statements."""

import random
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from threading import Barrier

import pytest

from app.workflows.peers import purchase
from tests.support.market import binding, code, told
from tests.support.metering import EVENT, amounts, lines, meter, meter_history, statements
from tests.support.peers import EXAMPLE, Window

UNTRADED = {"W": 7.5, "V": 4.5, "H": 6}
on_both = pytest.mark.parametrize("database_url", ["sqlite", "postgres"], indirect=True)


@pytest.fixture
def database_url(request):
    return request.getfixturevalue(f"{getattr(request, 'param', 'sqlite')}_url")


@pytest.fixture(autouse=True)
def _no_child_processes(platform):
    """The tests on a grid pay for those."""
    platform._isolates = False


@on_both
def test_the_worked_example_reaches_both_statements(market, clock):
    window = Window(market)
    w, h, boiler = (window.party[name] for name in ("W", "H", "boiler"))
    session = w.get(window.path)
    assert (session["period_minutes"], session["closes_minutes_before"]) == (60, 15)
    assert window.allowances() == UNTRADED
    hydro, heat = window.offer("H", 4, 12), window.offer("boiler", 1, 30)

    on_sale = w.send("GET", f"{window.path}/peer-offers")
    assert on_sale.json()["items"] == [
        {"id": hydro, "own": False, "price": [12], "gain": [0.5], "available": [4]},
        {"id": heat, "own": False, "price": [30], "gain": [1], "available": [1]},
    ]
    first, second = window.buy("W", hydro, 4), window.buy("W", heat, 0.5)
    assert [(t["periods"][0]["gain"], t["payment"]) for t in (first, second)] == [
        (2, 48),
        (0.5, 15),
    ]
    assert (first["seller"]["provider_name"], first["buyer"]["asset_name"]) == ("H-provider", "W")
    assert window.allowances() == {"W": 10, "V": 4.5, "H": 2}
    [order] = h.items("/orders")
    assert (order["id"], order["schedule"][0]["quantity"]) == (first["id"], 4)
    assert boiler.get(f"/offers/{heat}")["unsold"] in (0.5, [0.5])
    market.work()
    assert market.dso.get(f"{window.path}/outlook")["shortfalls"] == []
    figures = market.dso.get(window.path)["buyer"]["indicators"]
    assert (figures["status"], figures["activation_cost"]) == ("complete", 0)

    clock.time = EVENT + timedelta(days=1)
    meter_history(market.dso, window.asset["boiler"], 2, [2.5])
    window.deliver(clock, W=[10], V=[4.5], H=[2])
    assert sorted((each["payee"], each["amount"]) for each in lines(w)) == [
        (h.id, "48.00"),
        (boiler.id, "15.00"),
    ]
    totals = [list(statements(party).values()) for party in (w, h, boiler, market.dso)]
    assert totals == [["-63.00"], ["48.00"], ["15.00"], []]
    assert told(market.dso, "allowance.exceeded") == []

    [line] = lines(h)
    assert (line["payer"], line["source"]) == (w.id, first["id"])
    market.dso.refused(404, "GET", f"/lines/{line['id']}")
    h.post(f"/lines/{line['id']}/disputes", {"reason": "Too low"})
    dispute = w.post(f"/lines/{line['id']}/disputes", {"reason": "Too high"})
    ruling = {"answer": "The meter ran fast.", "amount": "40"}
    market.operator.call("PUT", f"/disputes/{dispute['id']}/resolution", ruling)
    assert [list(statements(party).values()) for party in (w, h)] == [["-55.00"], ["40.00"]]


def test_no_one_learns_a_name_before_a_trade_nor_anything_of_others_trades(market):
    window = Window(market)
    w, v, offer = window.party["W"], window.party["V"], window.offer("H", 4)
    secrets = (window.asset["H"], window.party["H"].id, "H-provider", "mp-H")

    def seen_by(party):
        own = ("", "/allowances", "/peer-offers", "/peer-trades", "/offers", "/result", "/book")
        paths = [f"{window.path}{each}" for each in own]
        paths += ["/orders", "/trades", "/events", "/history", "/needs", f"/offers/{offer}"]
        return "".join(party.send("GET", path).text for path in paths)

    before = seen_by(w) + window.refusal("W", offer, 9)
    assert not any(secret in before for secret in secrets)
    trade = window.buy("W", offer, 2)
    assert window.asset["H"] in seen_by(w)
    assert not any(secret in seen_by(v) for secret in (*secrets, w.id, trade["id"]))
    w.refused(404, "POST", f"/orders/{trade['id']}/decline", {"reason": "I regret it"})
    assert market.dso.items(f"{window.path}/peer-trades") == [trade]


def test_a_trade_that_breaks_a_rule_is_refused_and_leaves_nothing(market):
    assets = EXAMPLE | {"idle": (None, 0), "against": (None, -1), "far": (4, 0)}
    window = Window(market, assets=assets)
    heat, hydro, wind = (window.offer(name, 9) for name in ("boiler", "H", "W"))

    assert "at most 2.5 MW: more would take your allowance above" in window.refusal("W", heat, 2.6)
    assert "the asset that would buy" in window.refusal("W", wind, 1)
    assert "no allowance" in window.refusal("boiler", hydro, 1)
    assert "your asset has no effect" in window.refusal("far", heat, 0.1)
    for name in ("idle", "against"):
        assert "does not relieve" in window.refusal("W", window.offer(name, 1), 1)
    window.party["boiler"].amend(f"/offers/{heat}", price=11)
    assert "price is now 11" in window.refusal("W", heat, 1, max_price=10)
    for wrong in ({"quantity": 0}, {"quantity": [1, 1]}, {"asset": window.asset["V"]}):
        method, path, body = window.purchase("W", heat, 1)
        assert window.party["W"].faults(method, path, body | wrong).keys() == wrong.keys()
    assert market.dso.items(f"{window.path}/runs") == []

    window.buy("W", hydro, 5)
    assert "at most 1.0 MW: more would take the seller's" in window.refusal("V", hydro, 1.1)
    window.buy("V", hydro, 1)
    assert window.allowances() == {"W": 10, "V": 5, "H": 0, "far": 3}
    window.party["boiler"].call("DELETE", f"/offers/{heat}")
    assert "not on sale" in window.refusal("V", heat, 1)


def test_a_window_takes_one_export_limit_and_only_divisible_down_offers(market):
    window = Window(market)
    offer = {"asset": window.asset["H"], "direction": "down", "quantity": 1, "price": 5}
    for wrong in ({"direction": "up"}, {"quantity": 0.9}, {"indivisible": True}, {"step": 0.5}):
        faults = window.party["H"].faults("POST", f"{window.path}/offers", offer | wrong)
        assert faults.keys() == wrong.keys()
    limit, requests = {"point": "b", "direction": "down", "quantity": 1}, f"{window.path}/requests"
    assert "direction" in market.dso.faults("POST", requests, limit | {"direction": "up"})
    market.dso.refused(409, "POST", requests, limit)
    stranger = market.asset(dso=market.admit("dso"))
    assert market.dso.faults("PUT", f"{window.path}/producers", {"forecasts": {stranger: 1}})

    new = {
        "name": "More works",
        "trading": "peer_to_peer",
        "start": EVENT.isoformat(),
        "periods": 1,
    }
    second = market.dso.post("/sessions", new | {"template": market.product(min_quantity=0.1)})
    second = f"/sessions/{second['id']}"
    window.party["H"].post(f"{second}/offers", offer | {"quantity": 0.1})
    market.dso.post(f"{second}/requests", limit)
    faults = market.dso.faults("PUT", f"{second}/producers", window.producers(V=None, H=0))
    assert faults.keys() == {f"forecasts.{window.asset['W']}"}


def test_a_periods_first_trade_fixes_its_relief_forecasts_and_effects(market, clock):
    window = Window(market, periods=3)
    dso, producers = market.dso, f"{window.path}/producers"
    hydro, heat = window.offer("H", 4), window.offer("boiler", 1)
    window.buy("W", hydro, [0, 2, 0])

    dso.refused(409, "PATCH", window.request, {"quantity": 10}, {"If-Match": "*"})
    dso.refused(409, "DELETE", window.request)
    for change in ({"W": 12}, {"V": None}, {"boiler": 1}):
        [fault] = dso.faults("PUT", producers, window.producers(**change)).values()
        assert "period 1 has had a trade" in fault
    dso.amend(window.request, quantity=[5, 5, 9])
    dso.call("PUT", producers, window.producers(W=[10, 10, 8], H=[8, 8, 4]))
    for name, factor in (("H", 1), ("boiler", 0.2)):
        dso.post(f"/assets/{window.asset[name]}/approve", {"impact_factors": {"export": factor}})
    assert window.allowances(1) == {"W": 8.5, "V": 4.5, "H": 4}
    assert window.allowances(2) == {"W": 4, "V": 3, "H": 2}
    assert [each["gain"] for each in window.buy("V", heat, [0, 1, 1])["periods"]] == [1, 0.2]

    clock.time = EVENT - timedelta(minutes=15)
    assert "period 0 you can buy nothing: it has closed" in window.refusal("W", hydro, [1, 0, 0])
    market.work()
    closed = window.allowances(0)
    dso.post(f"/assets/{window.asset['V']}/approve", {"impact_factors": {"export": 0.1}})
    assert window.allowances(0) == closed != UNTRADED
    clock.advance(hours=2)
    assert code(window.party["W"].refused(409, *window.purchase("W", hydro, 1))) == "gate-closed"


@pytest.mark.parametrize("database_url", ["postgres"], indirect=True)
@pytest.mark.parametrize(("sizes", "winners"), [((3, 3), 1), ((2, 2), 2)])
def test_of_two_buyers_at_once_the_first_wins(market, monkeypatch, sizes, winners):
    window, both_proven, prove = Window(market), Barrier(2, timeout=30), purchase._prove
    offer = window.offer("H", 4)

    def prove_and_meet(context, case, new, earlier):
        proven = prove(context, case, new, earlier)
        if earlier is None:
            both_proven.wait()
        return proven

    def attempt(name, size):
        return window.party[name].send(*window.purchase(name, offer, size)).status_code

    monkeypatch.setattr(purchase, "_prove", prove_and_meet)
    with ThreadPoolExecutor() as pool:
        replies = sorted(pool.map(attempt, "WV", sizes))
    assert replies == [201] * winners + [409] * (2 - winners)
    left = window.allowances()
    assert (left["H"], left["W"] + left["V"] + left["H"] / 2) == (6 - winners * sizes[0], 15)
    assert len(window.party["H"].items("/orders")) == winners


def test_a_purchase_that_dies_leaves_nothing_and_one_sent_twice_is_made_once(market, monkeypatch):
    window, key = Window(market), {"Idempotency-Key": "once"}
    buyer, call = window.party["W"], window.purchase("W", window.offer("H", 4), 2)
    with monkeypatch.context() as patch:
        patch.setattr(purchase, "trade_views", lambda *_: 1 / 0)
        assert buyer.send(*call, key).status_code == 500
    assert (window.allowances(), window.party["H"].items("/orders")) == (UNTRADED, [])
    assert buyer.call(*call, key) == buyer.call(*call, key)
    assert window.allowances() == {"W": 8.5, "V": 4.5, "H": 4}


def hand_over(market, window, name, at):
    successor = market.admit("fsp")
    own = market.registration(metering_point=f"mp-{name}", name=f"new {name}", max_down=10)
    asset = successor.post("/assets", own)["id"]
    market.dso.post(f"/assets/{asset}/hand-over", {"at": at.isoformat()})
    window.party[f"new {name}"], window.asset[f"new {name}"] = successor, asset


@pytest.mark.parametrize("ending", ["decline", "release", "asset", "provider", "hand-over"])
def test_the_gain_ends_with_the_sellers_order_and_nothing_is_paid(market, clock, ending):
    window, why = Window(market), {"reason": "A fault"}
    order = f"/orders/{window.buy('W', window.offer('H', 4), 4)['id']}"
    clock.time = EVENT - timedelta(minutes=5)
    {
        "decline": lambda: window.party["H"].post(f"{order}/decline", why),
        "release": lambda: market.dso.post(f"{order}/release", why),
        "asset": lambda: market.dso.post(f"/assets/{window.asset['H']}/suspend", why),
        "provider": lambda: market.operator.post(
            f"/participants/{window.party['H'].id}/suspend", why
        ),
        "hand-over": lambda: hand_over(market, window, "H", EVENT),
    }[ending]()
    assert list(window.allowances().values()) == [7.5, 4.5, 6]
    assert "has ended" in told(window.party["W"], "allowance.changed")[-1]
    [trade] = window.party["W"].items(f"{window.path}/peer-trades")
    assert (trade["payment"], trade["periods"][0]["ended"]) == (0, 4)
    window.deliver(clock)
    assert amounts(window.party["W"]) == ["0.00"]


def test_a_buyer_that_drops_out_still_pays_and_its_gain_stays_with_the_meter(market, clock):
    window = Window(market, periods=2)
    offer = window.offer("H", 4, 12)
    window.buy("W", offer, 2)
    window.buy("V", offer, 1)
    market.operator.post(f"/participants/{window.party['V'].id}/suspend", {"reason": "Unpaid"})
    assert code(window.party["V"].refused(409, *window.purchase("V", offer, 1))) == "suspended"
    hand_over(market, window, "W", EVENT + timedelta(hours=1))
    assert "another provider's" in window.refusal("W", offer, [0, 1])
    window.buy("new W", offer, [0, 1])

    own = [window.party[n].items(f"{window.path}/allowances") for n in ("W", "new W", "V")]
    assert [each["allowance"] for [each] in own] == [[8.5, None], [None, 9], [5, 5]]
    window.deliver(clock, H=[3, 2])
    assert [amounts(window.party[n]) for n in ("W", "new W", "V")] == [
        ["48.00"],
        ["12.00"],
        ["24.00"],
    ]


@on_both
def test_a_lost_gain_that_was_sold_on_ends_that_sale_too(market):
    window = Window(market, relief=15, assets={"A": (10, 1), "B": (10, 1), "boiler": (None, 1)})
    first = window.buy("A", window.offer("boiler", 4), 4)
    onward = window.offer("A", 6)
    kept, lost = window.buy("B", onward, 2), window.buy("B", onward, 4)
    assert window.allowances() == {"A": 0.5, "B": 8.5}
    window.party["boiler"].post(f"/orders/{first['id']}/decline", {"reason": "A leak"})
    assert window.allowances() == {"A": 0.5, "B": 4.5}
    states = {each["id"]: each["state"] for each in window.party["A"].items("/orders")}
    assert states == {kept["id"]: "pending", lost["id"]: "released"}


@on_both
def test_cancelling_voids_the_periods_that_have_not_begun(market, clock):
    window = Window(market, periods=2)
    window.buy("W", window.offer("H", 4, 12), 4)
    clock.time = EVENT + timedelta(minutes=50)
    market.work()
    cancelled = market.dso.post(f"{window.path}/cancel", {"reason": "The works ended early."})
    assert cancelled["state"] == "cancelled"
    assert window.allowances(0) == {"W": 9.5, "V": 4.5, "H": 2}
    assert set(window.allowances(1).values()) == {None}
    window.deliver(clock, W=[9.5, 10], H=[2, 8])
    assert amounts(window.party["H"]) == ["48.00"]
    assert told(market.dso, "allowance.exceeded") == []


def test_output_above_an_allowance_is_reported_and_shared_among_the_sales(market, clock):
    penalty = {"kind": "penalty", "penalty_price": 500}
    window = Window(market, periods=3, template=market.product(payment_curve=penalty))
    window.buy("W", window.offer("H", 3, 10), 3)
    window.buy("V", window.offer("H", 1, 100), 1)
    window.deliver(clock, H=[3, 7], V=[5, 5.25, 4])
    assert {line["state"] for line in lines(window.party["H"])} == {"pending"}

    # Of the 4 MW sold in each hour, 3, 0 and 4 were delivered.
    window.deliver(clock, H=[3, 7, 1])
    assert [amounts(window.party[name]) for name in "WV"] == [["52.50"], ["175.00"]]
    [hour, *_] = lines(window.party["W"])[0]["workings"]["periods"]
    assert (hour["allowance"], hour["metered"], hour["delivery"]) == (2, 3, 0.75)
    assert window.allowances(1, "excess") == {"W": None, "V": 0.25, "H": 5}
    [report] = told(market.dso, "allowance.exceeded")
    assert all(each in report for each in ("H by 1 MW", "H by 5 MW", "V by 0.25 MW"))
    [own] = told(window.party["V"], "allowance.exceeded")
    assert "H by" not in own


def test_a_consumer_is_paid_against_its_baseline_and_no_readings_deliver_nothing(market, clock):
    window = Window(market)
    window.buy("W", window.offer("boiler", 2, 30), 2)
    window.buy("V", window.offer("H", 2, 10), 2)
    clock.time = EVENT + timedelta(days=11)
    meter_history(market.dso, window.asset["boiler"], 2, [3.5])
    window.deliver(clock)
    assert [amounts(window.party[name]) for name in "WV"] == [["45.00"], ["0.00"]]


def test_a_gain_that_ends_during_its_period_is_not_held_against_the_buyer(market, clock):
    window = Window(market, periods=2)
    window.buy("W", window.offer("H", 4), 4)
    clock.time = EVENT + timedelta(minutes=30)
    market.dso.post(f"/assets/{window.asset['H']}/suspend", {"reason": "A fault"})
    assert window.allowances() == UNTRADED
    window.deliver(clock, W=[8.5, 8.5])
    assert [window.allowances(period, "excess")["W"] for period in (0, 1)] == [0, 1]


def test_a_provider_moves_allowance_between_its_own_assets_for_nothing(market, clock):
    window = Window(market)
    own = market.asset(window.party["W"], place={"impact_factors": {"export": 1}})
    window.party["battery"], window.asset["battery"] = window.party["W"], own
    window.buy("W", window.offer("battery", 2, 99), 2)
    assert window.allowances()["W"] == 9.5
    clock.time = EVENT + timedelta(days=1)
    meter_history(market.dso, own, 0, [2])
    window.deliver(clock)
    assert statements(window.party["W"]) == {}


def test_curtailment_uses_up_capacity_and_is_not_paid_for_in_another_session(market, clock):
    window = Window(market)
    hydro, provider = window.asset["H"], window.party["H"]
    offer = window.offer("H", 4)
    window.buy("W", offer, 3)
    auction = market.session(periods=1, gate_closes="2031-01-14T12:00:00+01:00", review=True)
    for point, direction in (("export", "down"), ("zone", "up")):
        need = {"point": point, "direction": direction, "quantity": 20, "max_price": 500}
        market.dso.post(f"{auction}/requests", need)
    market.dso.call(
        "PUT", f"{auction}/impact-factors", {"points": {"zone": {window.asset["W"]: 9}}}
    )
    down = market.bid(auction, hydro, 10, 20, provider, direction="down")
    market.bid(auction, window.asset["W"], 10, 1, window.party["W"])

    # Of its 10 MW, 2 are curtailed and 3 are sold. No allowance leaves room to inject more.
    assert [(a["offer"], a["quantity"]) for a in market.clear(auction)["activations"]] == [
        (down, 5)
    ]
    assert "is being cleared" in window.refusal("V", offer, 1)
    market.dso.post(f"{auction}/publish")
    assert "seller's allowance" in window.refusal("V", offer, 1)

    # From 10 MW it went to 4: by 2 for the limit, and by half of the 8 that it sold.
    clock.time = EVENT + timedelta(days=1)
    meter_history(market.dso, hydro, -10, [-4])
    window.deliver(clock)
    assert amounts(market.dso) == ["50.00"]


def test_a_curtailed_day_is_left_out_of_later_baselines(market, clock):
    window, tomorrow = Window(market), EVENT + timedelta(days=1)
    wind, provider = window.asset["V"], window.party["V"]
    later = market.session(periods=1, start=tomorrow.isoformat())
    market.dso.post(f"{later}/requests", {"point": "export", "direction": "down", "quantity": 1})
    market.bid(later, wind, 1, 100, provider, direction="down")
    market.clear(later)
    clock.time = tomorrow + timedelta(days=1)
    meter_history(market.dso, wind, -6, [-5], tomorrow)
    meter(market.dso, wind, [-4.5])
    window.deliver(clock)
    [line] = lines(provider)
    assert line["amount"] == "100.00"
    days = line["workings"]["baselines"][0]["days"]
    assert "2031-01-13" in days
    assert "2031-01-14" not in days


def test_a_sandbox_trades_quarter_hours_of_the_past_and_binds_nothing_real(market, clock):
    clock.time = EVENT + timedelta(days=1)
    window = Window(market, relief=[5, 0], periods=2, period_minutes=15, sandbox=True)
    assert set(window.allowances(1).values()) == {None}
    paying, free = window.offer("H", 2, -8), window.offer("H", 2, 0)
    assert window.buy("W", paying, [2, 0])["payment"] == -4
    assert "above your forecast" in window.refusal("W", free, [0, 1])
    meter(market.dso, window.asset["H"], [-4, -9], minutes=15)
    market.settle()
    assert [line["delivery"] for line in lines(window.party["W"])] == [1]

    assert window.buy("V", free, [2, 0])["payment"] == 0
    market.settle()
    assert [line["delivery"] for line in lines(window.party["H"])] == [0.5, 0.5]
    assert {each["sandbox"] for each in window.party["H"].items("/statements")} == {True}
    market.dso.amend(window.request, quantity=[5, 5])
    market.work()
    assert market.dso.get(f"{window.path}/outlook")["shortfalls"] == []


def test_an_offer_gets_its_notice_and_no_contract_is_sold_to_peers(market, clock):
    contract = market.session(need=1, long_term={"days": 1, "activation_probability": 1})
    market.bid(contract, market.asset(), availability_price=5)
    market.clear(contract)
    window = Window(market, periods=2)
    assert market.fsp.items(f"{window.path}/offers") == []
    offer = window.offer("H", 1, notice_minutes=90)
    clock.time = EVENT - timedelta(minutes=60)
    assert window.party["W"].items(f"{window.path}/peer-offers")[0]["available"] == [0, 1]
    assert "90 minutes of notice" in window.refusal("W", offer, 1)
    window.buy("W", offer, [0, 1])


def test_the_limit_holds_after_any_trades_and_declines(market):
    assets = {"A": (3, 0.7), "B": (4, 0.3), "C": (2, 1.1), "load": (None, 0.9)}
    window, draw, made = Window(market, relief=3.1, assets=assets), random.Random(1), []
    offers = {name: window.offer(name, 10) for name in assets}
    for _ in range(30):
        buyer = draw.choice("ABC")
        on_sale = window.party[buyer].items(f"{window.path}/peer-offers")
        if made and (not on_sale or draw.random() < 0.3):
            seller, order = made.pop(draw.randrange(len(made)))
            window.party[seller].post(f"/orders/{order}/decline", {"reason": "No"})
        elif on_sale:
            offer = draw.choice(on_sale)
            size = offer["available"][0] * draw.choice([1, 1, 0.5])
            if size > 1e-4:
                trade = window.buy(buyer, offer["id"], size)
                made.append((trade["seller"]["asset_name"], trade["id"]))
        allowed = window.allowances()
        orders = [
            each for each in window.party["load"].items("/orders") if each["state"] == "pending"
        ]
        relief = sum(assets[name][1] * (assets[name][0] - most) for name, most in allowed.items())
        assert relief + 0.9 * sum(binding(each)[0] for each in orders) >= 3.1 - 1e-9
    trades = market.dso.items(f"{window.path}/peer-trades")
    assert {each["offer"] for each in trades} == set(offers.values())
    assert {each["state"] for each in trades} == {"pending", "declined", "released"}
