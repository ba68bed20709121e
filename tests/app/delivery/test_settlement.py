"""From award to money, through the API. Every amount is worked out in a comment."""

import csv
import io
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import openpyxl
import pytest

from tests.support.market import bid, code
from tests.support.metering import (
    BERLIN,
    EVENT,
    amounts,
    lines,
    meter,
    meter_history,
    statements,
)

JANUARY = "2031-01"
AFTER_THE_WINDOW = datetime(2031, 2, 11, 12, tzinfo=UTC)
on_sqlite = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)


@pytest.fixture(autouse=True)
def _in_berlin(market):
    market.dso.call("PUT", f"/participants/{market.dso.id}/locale", BERLIN)


def sold(market, clock, need=1, price=100, asset=None, product=None, **more):
    """Sell two hours from an asset, let them pass, and return the asset and the session."""
    asset = asset or market.asset()
    if product:
        more["template"] = market.operator.post("/templates", {"name": "P"} | product)["id"]
    session = market.session(need=need, **more)
    market.bid(session, asset, need, price)
    market.clear(session)
    clock.time = max(clock.time, EVENT + timedelta(days=1))
    return asset, session


@pytest.mark.parametrize("database_url", ["postgresql"], indirect=True)
def test_from_a_long_term_auction_to_a_late_correction(market, clock):
    dso, holder, rival = market.dso, market.fsp, market.admit("fsp")
    battery, works = market.asset(), market.asset(rival)

    # An hour of the battery is expected to cost 10 + 0.5 * 100 = 60, and of the works 70.
    auction = market.session(need=1, long_term={"days": 3, "activation_probability": 0.5})
    market.bid(auction, battery, 1, 100, availability_price=10)
    market.bid(auction, works, 1, 80, fsp=rival, availability_price=30)
    assert market.clear(auction)["totals"]["contract_cost"] == 3 * 2 * 60
    (contract,) = holder.items("/contracts")
    assert rival.items("/contracts") == holder.items("/orders") == []

    day_ahead = market.session(need=1.5)
    (automatic,) = holder.items(f"{day_ahead}/offers")
    assert (automatic["contract"], automatic["price"]) == (contract["id"], [100, 100])
    market.bid(day_ahead, works, 1, 150, fsp=rival)
    assert market.clear(day_ahead)["totals"]["payments"] == 2 * (100 + 75)
    third_day = {"starts": "2031-01-16T00:00+01:00", "ends": "2031-01-17T00:00+01:00"}
    holder.post(f"/contracts/{contract['id']}/outages", third_day | {"reason": "Repair"})

    clock.time = EVENT + timedelta(days=3)
    market.settle()
    assert [(s["total"], s["pending"]) for s in dso.items("/statements")] == [("0.00", 3)]

    # The battery delivers 1 and 0.5: 100 + 50. It stood by for 4 hours at 10, times 0.75: 30.
    # The works deliver 0.8 and 1.2 of their 0.5 MW: 60 + 75.
    meter_history(holder, battery, 3, [2, 2.5])
    meter_history(dso, works, 1, [0.6, 0.4])
    market.settle()
    assert (amounts(holder), amounts(holder, "availability")) == (["150.00"], ["30.00"])
    assert statements(rival) == {(JANUARY, 1): "135.00"}
    assert statements(dso) == {(JANUARY, 1): "-315.00"}

    dispute = rival.post(f"/lines/{lines(rival)[0]['id']}/disputes", {"reason": "A slow clock"})
    ruling = {"answer": "Two thirds of the gap are the meter's.", "amount": "145.00"}
    market.operator.call("PUT", f"/disputes/{dispute['id']}/resolution", ruling)
    clock.time = AFTER_THE_WINDOW
    market.settle()
    (final,) = dso.items("/statements")
    assert (final["state"], final["total"]) == ("final", "-325.00")

    # The DSO's own meter shows full delivery: 50 more, and 40 in place of 30 for standing by.
    meter(dso, battery, [2, 2])
    market.settle()
    assert statements(holder) == {(JANUARY, 1): "180.00", (JANUARY, 2): "60.00"}
    assert statements(dso) == {(JANUARY, 1): "-325.00", (JANUARY, 2): "-60.00"}
    assert statements(rival) == {(JANUARY, 1): "145.00"}
    assert dso.get(f"/statements/{final['id']}") == final
    first, correction = lines(holder)
    assert (correction["amount"], correction["corrects"]) == ("50.00", first["id"])


def test_a_line_waits_for_its_readings_and_says_which(market, clock):
    asset, _ = sold(market, clock)
    meter_history(market.fsp, asset, 3, [2])
    market.settle()
    (line,) = lines(market.fsp)
    assert (line["state"], line["amount"]) == ("pending", "0.00")
    assert "19:00" in line["missing"]

    meter(market.fsp, asset, [2.25], EVENT + timedelta(hours=1))
    market.settle()
    (line,) = lines(market.fsp)
    assert (line["state"], line["amount"], line["missing"]) == ("settled", "175.00", None)
    days = ["2031-01-07", "2031-01-08", "2031-01-09", "2031-01-10", "2031-01-13"]
    assert sorted(line["workings"]["baselines"][0]["days"]) == days
    assert [(p["baseline"], p["metered"], p["amount"]) for p in line["workings"]["periods"]] == [
        (-3, -2, "100.00"),
        (-3, -2.25, "75.00"),
    ]


@on_sqlite
def test_too_little_history_is_never_a_baseline_of_zero(market, clock):
    asset, _ = sold(market, clock)
    meter(market.fsp, asset, [3] * 48 + [2, 2], EVENT - timedelta(days=2))
    market.settle()
    assert [line["state"] for line in lines(market.fsp)] == ["pending"]


@on_sqlite
def test_a_baseline_skips_the_regions_holidays(market, clock):
    """Monday 6 January is a holiday in Baden-Württemberg, and the site uses 1 MW and not 3."""
    market.dso.call("PUT", f"/participants/{market.dso.id}/locale", BERLIN | {"country": "DE-BW"})
    event = EVENT - timedelta(days=5)
    asset, _ = sold(market, clock, start=event.isoformat(), sandbox=True, gate_closes=None)
    meter_history(market.dso, asset, 3, [2, 2], event)
    meter(market.dso, asset, [1, 1], event - timedelta(days=3))
    market.settle()
    (line,) = lines(market.fsp)
    days = ["2030-12-31", "2031-01-02", "2031-01-03", "2031-01-07", "2031-01-08"]
    assert (line["amount"], sorted(line["workings"]["baselines"][0]["days"])) == ("200.00", days)


@on_sqlite
def test_a_baseline_skips_a_day_with_an_activation(market, clock):
    asset, before = market.asset(), EVENT - timedelta(days=1)
    earlier = market.session(need=1, start=before.isoformat())
    market.bid(earlier, asset, 1, 10)
    market.clear(earlier)
    sold(market, clock, asset=asset)
    meter_history(market.dso, asset, 3, [2, 2])
    meter(market.dso, asset, [2, 2], before)
    market.settle()
    assert sorted(amounts(market.fsp)) == ["20.00", "200.00"]


@on_sqlite
def test_an_assets_own_baseline_outranks_the_products(market, clock):
    generator = market.asset()
    market.dso.call("PUT", f"/assets/{generator}/baseline", {"baseline": "zero"})
    sold(market, clock, asset=generator, product={"baseline": "middle_8_of_10"})
    meter(market.dso, generator, [-1, -0.5])
    market.settle()
    assert amounts(market.fsp) == ["150.00"]


@on_sqlite
def test_a_declared_plan_is_the_baseline(market, clock):
    asset = market.asset()
    product = market.operator.post("/templates", {"name": "P", "baseline": "declared"})["id"]
    session = market.session(need=1, template=product)
    market.bid(session, asset, 1, 100)
    market.fsp.call("PUT", f"{session}/availability/{asset}", {"baseline_p_mw": [-2, -1.5]})
    market.clear(session)
    clock.advance(days=3)
    meter(market.dso, asset, [1, 1])
    market.settle()
    assert amounts(market.fsp) == ["150.00"]


@on_sqlite
def test_a_portfolio_is_judged_by_its_sum(market, clock):
    first, second = market.asset(), market.asset()
    session = market.session(need=1)
    market.fsp.post(f"{session}/offers", bid(None, 1, 100, portfolio={first: 0.5, second: 0.5}))
    market.clear(session)
    clock.advance(days=3)
    meter_history(market.dso, first, 3, [2.25, 2.5])
    meter_history(market.dso, second, 1, [0.75, 1])
    market.settle()
    assert amounts(market.fsp) == ["150.00"]


@on_sqlite
def test_two_orders_are_not_both_paid_for_one_movement(market, clock):
    asset, sessions = market.asset(), [market.session(need=1) for _ in range(2)]
    for session, price in zip(sessions, (100, 10), strict=True):
        market.bid(session, asset, 1, price)
        market.clear(session)
    clock.advance(days=3)
    meter_history(market.dso, asset, 3, [2, 2])
    market.settle()
    assert sorted(amounts(market.fsp)) == ["10.00", "100.00"]


@on_sqlite
def test_a_declined_order_owes_its_penalty_without_a_meter(market, clock):
    curve = {"kind": "penalty", "penalty_price": 11}
    product = market.operator.post("/templates", {"name": "P", "payment_curve": curve})["id"]
    session = market.session(need=1, template=product)
    market.bid(session, market.asset())
    market.clear(session)
    market.fsp.post(f"/orders/{market.fsp.items('/orders')[0]['id']}/decline", {"reason": "Out"})
    clock.advance(days=3)
    market.settle()
    assert statements(market.fsp) == {(JANUARY, 1): "-22.00"}


def test_the_tolerance_curve_pays_the_brp_once_there_are_prices(market, clock):
    brp, rival = market.admit("brp"), market.admit("fsp")
    asset, curve = market.asset(brp=brp.id), {"kind": "tolerance"}
    product = market.operator.post("/templates", {"name": "P", "payment_curve": curve})["id"]
    session = market.session(need=0.5, template=product)
    market.bid(session, asset, 0.25, 200)
    market.bid(session, market.asset(rival), 0.25, 300, fsp=rival)
    market.clear(session)
    clock.advance(days=3)
    meter_history(market.dso, asset, 1, [0.76, 0.8])
    market.settle()
    assert "day-ahead prices" in lines(brp, "brp_compensation")[0]["missing"]

    # 50 - 0.01 * 200 - 30 = 18, and 50 - 0.05 * 300 - 30 = 5.
    market.dso.call("PUT", f"{session}/day-ahead-prices", {"prices": 120})
    market.settle()
    assert statements(market.fsp) == {(JANUARY, 1): "23.00"}
    (line,) = lines(brp, "brp_compensation")
    assert (line["amount"], line["subject"], line["session"]) == ("60.00", None, None)


@on_sqlite
def test_a_tso_pays_for_what_it_activates_of_a_pool(market, clock):
    tso, asset = market.admit("tso"), market.asset()
    session = market.session(need=0.5, forward_to=tso.id, periods=1)
    market.bid(session, asset, 2, 100, forward=True)
    market.clear(session)
    tso.post(f"/pools/{tso.items('/pools')[0]['id']}/activate", {"quantity": 1})
    clock.advance(days=3)
    meter_history(market.dso, asset, 3, [1.5])
    market.settle()
    totals = [statements(each)[JANUARY, 1] for each in (market.dso, tso, market.fsp)]
    assert totals == ["-50.00", "-100.00", "150.00"]
    assert (lines(tso)[0]["subject"], lines(tso)[0]["workings"]) == (None, None)


@on_sqlite
def test_a_sandbox_has_statements_of_its_own(market, clock):
    asset = market.asset()
    trial = market.session(need=1, sandbox=True)
    market.bid(trial, asset, 1, 7)
    market.clear(trial)
    sold(market, clock, asset=asset)
    meter_history(market.dso, asset, 3, [2, 2])
    market.settle()
    totals = {each["sandbox"]: each["total"] for each in market.fsp.items("/statements")}
    assert totals == {True: "14.00", False: "200.00"}
    assert market.fsp.get(f"/assets/{asset}/record")["orders"] == 1


def test_a_dispute_has_a_window_and_a_rejection_changes_nothing(market, clock):
    asset, _ = sold(market, clock)
    meter_history(market.dso, asset, 3, [2, 2.5])
    market.settle()
    disputes, why = f"/lines/{lines(market.fsp)[0]['id']}/disputes", {"reason": "Too low"}
    resolution = f"/disputes/{market.fsp.post(disputes, why)['id']}/resolution"
    assert "already" in market.fsp.refused(409, "POST", disputes, why)["detail"]
    assert market.operator.call("PUT", resolution, {"answer": "No"})["state"] == "rejected"
    clock.time = AFTER_THE_WINDOW
    market.settle()
    assert code(market.fsp.refused(409, "POST", disputes, why)) == "conflict"
    assert statements(market.fsp) == {(JANUARY, 1): "150.00"}

    market.operator.call("PUT", resolution, {"answer": "Yes after all", "amount": "160.00"})
    assert statements(market.fsp) == {(JANUARY, 1): "150.00", (JANUARY, 2): "10.00"}
    told = {event["type"] for event in market.fsp.items("/events")}
    assert {"statement.issued", "statement.final", "dispute.resolved"} <= told


@on_sqlite
def test_a_statement_downloads_with_its_text_as_text(market, clock):
    asset, _ = sold(market, clock, asset=market.asset(name="=1+1"))
    meter_history(market.dso, asset, 3, [2, 2.5])
    market.settle()
    table = f"/statements/{market.dso.items('/statements')[0]['id']}/table"
    text = market.dso.send("GET", table).content.decode("utf-8-sig")
    (row,) = csv.DictReader(io.StringIO(text))
    assert (row["amount"], row["asset"]) == ("-150.00", "'=1+1")
    book = openpyxl.load_workbook(io.BytesIO(market.dso.send("GET", table, format="xlsx").content))
    cells = {title.value: cell for title, cell in zip(*book.active.rows, strict=True)}
    assert (Decimal(cells["amount"].value), cells["asset"].data_type) == (-150, "s")
