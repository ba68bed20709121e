"""The stored sums follow every change, and agree with the statements and the results."""

import csv
import gzip
import io
import json
import random
from contextlib import closing
from datetime import date, datetime, timedelta
from decimal import Decimal
from pathlib import Path

import pytest
from fastapi.testclient import TestClient
from sqlalchemy import func, select

from app.core import migrate
from app.core.context import Platform
from app.core.settings import Settings
from app.delivery.trends.models import PurchaseSums
from app.delivery.trends.summing import run
from app.delivery.trends.summing.tally import Tally
from tests.support.intraday import ask, continuous, follow
from tests.support.joint import Joint
from tests.support.market import Party
from tests.support.metering import BERLIN, EVENT, lines, meter
from tests.support.peers import Window
from tests.support.trends import EVER, audit, figures, trend

on_sqlite = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)


def order_of(party, offer):
    return next(
        f"/orders/{each['id']}" for each in party.items("/orders") if each["offer"] == offer
    )


def test_the_sums_follow_a_day_with_every_kind_of_change(market, clock):
    dso, fsp, rival = market.dso, market.fsp, market.admit("fsp")
    first, second = market.asset(name="First"), market.asset(name="Second", metering_point="m-2")
    theirs, product = market.asset(rival), market.product(baseline="zero")
    session = market.session(need=2.5, template=product)
    kept = market.bid(session, first, 1, 40)
    market.bid(session, second, 2, 70, stay_open=True)
    declined = market.bid(session, theirs, 1, 50, rival)
    market.bid(session, theirs, 1, 900, rival)
    market.fsp.call("DELETE", f"/offers/{market.bid(session, first)}")

    def spend(*names):
        audit(market, dso, fsp, rival)
        return figures(trend(dso, "purchases")["total"], *names)

    market.sum_up()
    for party, name in ((market.operator, "market"), (dso, "purchases"), (fsp, "sales")):
        assert trend(party, name)["series"] == []  # The offers are sealed.
    market.clear(session)
    assert spend("awarded", "unsettled", "volume", "price") == ["250.00", "250.00", 5, 50]
    assert spend("needed_mwh", "shortfall_mwh", "delivery") == [5, 0, None]

    rival.post(f"{order_of(rival, declined)}/decline", {"reason": "Broken"})
    market.work()
    assert spend("unsettled", "declined_volume", "shortfall_mwh") == ["150.00", 2, 2]
    dso.post(f"{session}/top-up")
    market.work()
    assert spend("awarded", "shortfall_mwh") == ["390.00", 0]
    dso.post(f"{order_of(fsp, kept)}/release", {"reason": "Mild", "from_period": 1})
    market.work()
    assert spend("unsettled", "released_volume", "shortfall_mwh") == ["250.00", 1, 1]

    intraday = follow(market, session)
    ask(market, intraday, [0.25, 0])
    assert spend("awarded", "needed_mwh") == ["407.50", 5.25]
    successor = rival.post("/assets", market.registration(metering_point="m-2"))["id"]
    dso.post(f"/assets/{successor}/hand-over", {"at": (EVENT + timedelta(hours=1)).isoformat()})
    market.work()
    assert spend("released_volume") == [2.5]

    clock.time = EVENT + timedelta(days=1)
    market.work()
    meter(dso, first, [-0.5, 0])
    meter(dso, second, [-1.75, 0])
    market.settle()
    # Of 1 + 1.75 MWh that were still ordered and 2 that were declined, 0.5 + 1.75 came.
    assert spend("measured_volume", "delivered_volume", "unsettled") == [4.75, 2.25, "0.00"]
    before = Decimal(spend("settled")[0])
    clock.advance(days=60)
    market.settle()
    meter(dso, first, [-1, 0])
    market.settle()
    assert len(dso.items("/statements")) == 2
    assert Decimal(spend("settled")[0]) > before
    dispute = fsp.post(f"/lines/{lines(fsp)[-1]['id']}/disputes", {"reason": "Too little"})
    ruling = {"answer": "Agreed", "amount": "77.77"}
    market.operator.call("PUT", f"/disputes/{dispute['id']}/resolution", ruling)
    market.settle()
    audit(market, dso, fsp, rival)

    by_provider = {
        each["provider"]: each["delivery"] for each in trend(dso, "purchases")["providers"]
    }
    assert by_provider == {fsp.id: 1, rival.id: 0}
    own, others = trend(fsp, "sales"), trend(rival, "sales")
    assert [(a["name"], a["offered_volume"], a["won_volume"]) for a in own["assets"]] == [
        ("Second", 4, 3),
        ("First", 2, 2),
    ]
    assert own["losses"] == [{"reason": "marginal", "volume": 1, "share": 1}]
    assert figures(others["total"], "offers", "win_rate") == [2, 0.5]
    assert [(a["asset"], a["main_loss"]) for a in others["assets"]] == [(theirs, "too_dear")]


@on_sqlite
def test_a_cancelled_session_leaves_no_trace_and_a_days_trades_stand(market, clock):
    idle, traded = continuous(market), continuous(market, start="2031-01-15T18:00+01:00")
    ask(market, idle, 3)
    market.bid(traded, asset := market.asset(), 1.5, 20)
    market.bid(traded, asset, 0.5, 99)
    ask(market, traded, 1)
    audit(market, market.dso, market.fsp)
    days = trend(market.dso, "purchases", step="day")["series"]
    assert [each["shortfall_mwh"] for each in days] == [6, 0]
    assert figures(trend(market.fsp, "sales")["total"], "volume", "offers") == [2, 0]

    for session in (idle, traded):
        market.dso.post(f"{session}/cancel", {"reason": "Called off"})
    audit(market, market.dso, market.fsp)
    assert trend(market.dso, "purchases", step="day")["series"] == days[1:]
    assert [each["day"] for each in trend(market.dso, "congestion")["days"]] == ["2031-01-15"]
    sales = trend(market.fsp, "sales")
    assert figures(sales["total"], "offers", "win_rate", "won_volume") == [2, 0.5, 2]
    assert sales["losses"] == [{"reason": "unmatched", "volume": 2, "share": 1}]


@on_sqlite
def test_contracts_pools_portfolios_peers_and_compensation(market, clock):
    dso, fsp, tso, brp = market.dso, market.fsp, market.admit("tso"), market.admit("brp")
    assets = [market.asset(brp=brp.id) for _ in range(3)]
    product = market.product(baseline="zero", brp_compensation=True)
    session = market.session(need=1, periods=1, template=product, forward_to=tso.id)
    dso.call("PUT", f"{session}/day-ahead-prices", {"prices": 30})
    market.bid(
        session, None, 1, 100.01, portfolio=dict(zip(assets, (0.25, 0.25, 0.5), strict=True))
    )
    market.bid(session, spare := market.asset(), 1, 120, forward=True)
    market.clear(session)
    tso.post(f"/pools/{tso.items('/pools')[0]['id']}/activate", {})
    term = {"days": 2, "activation_probability": 1}
    auction = market.session(need=1, start="2031-01-31T18:00+01:00", long_term=term)
    market.bid(auction, market.asset(), availability_price=7)
    market.clear(auction)
    window = Window(market, start="2031-01-14T18:00+01:00")
    window.buy("W", window.offer("H", 4), 4)
    clock.time = EVENT + timedelta(days=20)
    for asset in (*assets, spare):
        meter(dso, asset, [-1])
    window.deliver(clock, W=[9], V=[4], H=[2])
    audit(market, dso, window.party["W"])

    sold = trend(fsp, "sales")
    money = ("awarded", "settled", "availability", "brp_compensation", "revenue")
    stated = sum(Decimal(each["total"]) for each in fsp.items("/statements"))
    assert figures(sold["total"], *money) == ["220.01", "220.01", "28.00", "30.00", str(stated)]
    settled = {each["asset"]: Decimal(each["settled"]) for each in sold["assets"]}
    assert [float(settled[each]) for each in assets] == pytest.approx([25, 25, 50], abs=0.011)
    assert sum(settled[each] for each in assets) == Decimal("100.01")
    assert figures(sold["total"], "offers", "winning_offers") == [3, 3]
    assert [(s["first_day"], s["availability"]) for s in sold["series"]] == [
        ("2031-01-01", "14.00"),
        ("2031-02-01", "14.00"),
    ]
    assert figures(trend(tso, "purchases")["total"], "awarded", "settled") == ["120.00"] * 2
    assert trend(window.party["W"], "sales")["total"]["peer_purchases"] == "40.00"
    assert trend(window.party["H"], "sales")["total"]["revenue"] == "40.00"


@on_sqlite
def test_joint_buyers_have_their_shares_and_their_own_elements(market, clock):
    joint = Joint(market, template=market.product(baseline="zero"))
    joint.trade()
    result, buyers = market.clear(joint.session), (joint.tso, joint.east, joint.west)
    clock.time = EVENT + timedelta(days=1)
    meter(joint.east, joint.far, [-2, -2])
    meter(joint.west, joint.spur, [-2, -2])
    market.settle()
    audit(market, market.fsp, *buyers)

    whole = trend(market.operator, "purchases")["total"]
    parts = [trend(buyer, "purchases")["total"] for buyer in buyers]
    assert [float(p["awarded"]) for p in parts] == [
        result["buyer_costs"].get(b.id, 0) for b in buyers
    ]
    for name in ("volume", "delivered_volume", "needed_mwh", "shortfall_mwh"):
        assert sum(part[name] for part in parts) == pytest.approx(whole[name], abs=1e-5)
    assert whole["volume"] == pytest.approx(result["totals"]["volume_mwh"], abs=1e-5)
    assert parts[0] == trend(market.operator, "purchases", buyer=joint.tso.id)["total"]
    assert trend(market.operator, "market")["total"]["sessions"] == 1
    seen = [{e["element"] for e in trend(each, "congestion")["elements"]} for each in buyers]
    assert seen == [{"trafo.0"}, {"line.1"}, set()]
    joint.west.refused(403, "GET", "/trends/purchases", buyer=joint.east.id)
    assert trend(market.admit("fsp"), "sales", asset=joint.far)["assets"] == []
    assert market.fsp.faults("GET", "/trends/sales", grid=joint.grid).keys() == {"grid"}


@on_sqlite
def test_currencies_sandboxes_and_products_are_never_added(market):
    asset = market.asset(max_reactive=1, name="=Cold store")
    for day, price, more in (
        (14, 10, {}),
        (15, 20, {}),
        (16, 300, {"currency": "NOK"}),
        (17, 4000, {"sandbox": True}),
    ):
        market.order(asset, 1, price, start=f"2031-01-{day}T18:00Z", periods=1, **more)
    market.sum_up()

    def spent(**filters):
        found = trend(market.dso, "purchases", **filters)
        return found["currency"], found["total"]["awarded"]

    assert trend(market.dso, "purchases")["currencies"] == ["EUR", "NOK"]
    assert [spent(), spent(currency="NOK"), spent(sandbox=True)] == [
        ("EUR", "30.00"),
        ("NOK", "300.00"),
        ("EUR", "4000.00"),
    ]
    assert spent(first_day="2031-01-16") == ("NOK", "300.00")
    assert spent(direction="down")[1] == "0.00"
    reactive = Tally()
    key = {"grid_id": "", "currency": "EUR", "product": "reactive_power", "direction": "up"}
    key |= {"provider_id": market.fsp.id, "buyer_id": market.dso.id}
    reactive.add(PurchaseSums, date(2031, 1, 14), key, awarded_cents=500, awarded_wh=5_000_000)
    with market.platform.writing() as context:
        reactive.store(context.db, sandbox=False)
    names = ("awarded", "volume", "price", "shortfall_mwh")
    assert figures(trend(market.dso, "purchases")["total"], *names) == ["35.00", 2, 15, 0]
    found = trend(market.dso, "purchases", product="reactive_power")
    assert [found["unit"], *figures(found["total"], *names)] == ["Mvarh", "5.00", 5, 1, None]

    file = market.fsp.send("GET", "/trends/table", table="assets", **EVER)
    (row,) = csv.DictReader(io.StringIO(file.content.decode("utf-8-sig")))
    assert figures(row, "name", "awarded", "currency") == ["'=Cold store", "30.00", "EUR"]
    market.fsp.refused(403, "GET", "/trends/table", table="signs")
    backwards = {"first_day": "2031-02-01", "last_day": "2031-01-31"}
    assert market.dso.faults("GET", "/trends/purchases", **backwards).keys() == {"last_day"}
    assert market.dso.faults("GET", "/trends/congestion", asset=asset).keys() == {"asset"}


def test_any_range_is_the_sum_of_its_days(market):
    draw, first = random.Random(1), date(2031, 11, 1)
    cents = {first + timedelta(days=n): draw.randrange(-99, 999) for n in range(150)}
    key = {"grid_id": "", "currency": "EUR", "product": "active_power", "direction": "up"}
    key |= {"provider_id": market.fsp.id, "buyer_id": market.dso.id}
    tally = Tally()
    for day, amount in cents.items():
        tally.add(PurchaseSums, day, key, settled_cents=amount, awarded_wh=1)
    with market.platform.writing() as context:
        tally.store(context.db, sandbox=False)
    edges = [date(2031, 12, 1), date(2031, 12, 31), date(2032, 2, 29), date(2032, 3, 1)]
    for _ in range(25):
        starts, ends = sorted(draw.choices([*edges * 30, *cents], k=2))
        step = draw.choice(["day", "month"])
        found = trend(market.dso, "purchases", first_day=starts, last_day=ends, step=step)
        steps = [(s["first_day"], s["last_day"], s["settled"]) for s in found["series"]]
        for a, b, amount in [*steps, (str(starts), str(ends), found["total"]["settled"])]:
            assert Decimal(amount) * 100 == sum(n for d, n in cents.items() if a <= str(d) <= b)
        assert (steps[0][0], steps[-1][1]) == (str(starts), str(ends))

    with market.platform.writing() as context:
        Tally().less(tally).store(context.db, sandbox=False)
        assert context.db.scalar(select(func.count()).select_from(PurchaseSums)) == 0


@on_sqlite
def test_days_are_the_buyers_own_across_a_clock_change(market):
    locale = f"/participants/{market.dso.id}/locale"
    market.dso.call("PUT", locale, BERLIN)
    # From 23:00 on Saturday to 01:00 on Monday, over the Sunday that has 25 hours.
    market.order(market.asset(), 1, 10, start="2031-10-25T21:00Z", periods=27)
    market.sum_up()
    series = trend(market.dso, "purchases", step="day")["series"]
    assert [figures(each, "first_day", "volume", "needed_mwh") for each in series] == [
        ["2031-10-25", 1, 1],
        ["2031-10-26", 25, 25],
        ["2031-10-27", 1, 1],
    ]
    assert [each["hours"] for each in trend(market.dso, "congestion")["days"]] == [1, 25, 1]
    market.dso.call("PUT", locale, {"timezone": "UTC"})
    market.sum_up()
    assert [each["hours"] for each in trend(market.dso, "congestion")["days"]] == [3, 24]


def test_two_processes_count_a_session_once_and_miss_no_change(market, clock, monkeypatch):
    order = market.order(market.asset())
    session = market.fsp.get(order)["session"]
    with market.platform.reading() as context:
        stale = run._read(context, session)
    market.fsp.post(f"{order}/decline", {"reason": "Broken"})
    for _ in range(2):  # Once before the other process, and once after it.
        with market.platform.writing() as context:
            run._store(context, session, stale)
        audit(market, market.dso, market.fsp)

    market.order(market.asset(), start="2031-01-15T18:00Z")
    with monkeypatch.context() as patch:
        patch.setattr(run, "add_lines", lambda *_: 1 / 0)
        market.sum_up()
    assert trend(market.dso, "purchases")["catching_up"]
    clock.advance(minutes=10)
    audit(market, market.dso, market.fsp)
    assert not trend(market.dso, "purchases")["catching_up"]


def test_a_released_database_gets_its_history(app, tmp_path):
    release, file = Path(__file__).parents[3] / "released/0.1.0", tmp_path / "flexclear.db"
    told = json.loads(gzip.decompress((release / "replies.json.gz").read_bytes()))
    file.write_bytes(gzip.decompress((release / "flexclear.db.gz").read_bytes()))
    settings, time = (
        Settings(database_url=f"sqlite:///{file}"),
        datetime.fromisoformat(told["time"]),
    )
    with closing(Platform(settings, lambda: time)) as platform, TestClient(app) as http:
        app.state.platform = platform
        migrate.upgrade(platform.database)
        fsp, dso = (Party(http, told["keys"][role]) for role in ("fsp", "dso"))
        assert figures(trend(fsp, "sales"), "catching_up", "series") == [True, []]
        run.sum_up(platform)

        found = trend(fsp, "sales")
        statements = told["replies"]["fsp /statements"]["items"]
        stated = sum(Decimal(each["total"]) for each in statements if not each["sandbox"])
        assert (found["catching_up"], Decimal(found["total"]["revenue"])) == (False, stated)
        assert stated
        assert "line.1" in {each["element"] for each in trend(dso, "congestion")["elements"]}
