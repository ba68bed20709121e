"""What a line rests on: the facts of its offer, a stated baseline, and someone's readings."""

from datetime import timedelta

import pytest
from sqlalchemy import insert, select
from sqlalchemy.exc import IntegrityError

from app.delivery.settlement.models import Line
from tests.support.joint import Joint
from tests.support.metering import BERLIN, EVENT, amounts, lines, meter, meter_history

DAY, HOUR = timedelta(days=1), timedelta(hours=1)
on_sqlite = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)


def set_locale(market, locale):
    market.dso.call("PUT", f"/participants/{market.dso.id}/locale", locale)


@on_sqlite
@pytest.mark.parametrize("change", ["technology", "baseline"])
def test_a_change_after_the_offer_leaves_its_payment(market, clock, change):
    asset = market.asset()
    session = market.session(need=1, template=market.product(baseline="meter_before"))
    offer = market.bid(session, asset, 1, 100)
    if change == "technology":
        market.fsp.amend(f"/assets/{asset}", technology="load")
    else:
        market.dso.call("PUT", f"/assets/{asset}/baseline", {"baseline": "high_4_of_5_additive"})
    market.fsp.amend(f"/offers/{offer}", price=99)
    market.clear(session)
    clock.time = EVENT + DAY
    meter_history(market.dso, asset, 1, [0, 0])  # A battery that merely stops charging.
    market.settle()
    assert [(each["state"], each["amount"]) for each in lines(market.fsp)] == [("settled", "0.00")]


@on_sqlite
def test_the_brp_of_the_offer_is_compensated(market, clock):
    brp = market.admit("brp")
    asset = market.asset(brp=brp.id)
    session = market.session(
        need=1, template=market.product(baseline="zero", brp_compensation=True)
    )
    market.bid(session, asset)
    market.fsp.amend(f"/assets/{asset}", brp=None)
    market.clear(session)
    market.dso.call("PUT", f"{session}/day-ahead-prices", {"prices": [30, 40]})
    clock.time = EVENT + DAY
    meter(market.dso, asset, [-1, -1])
    market.settle()
    assert amounts(brp, "brp_compensation") == ["70.00"]


def test_a_period_has_one_line_whatever_the_zone(market, clock):
    asset, start = market.asset(), EVENT + 5 * HOUR  # 23:00 in Berlin
    market.order(asset, start="2031-01-14T22:00Z", template=market.product(baseline="zero"))
    clock.time = EVENT + 2 * DAY
    for locale in (BERLIN, {"timezone": "Asia/Tokyo", "country": "JP"}):
        meter(market.dso, asset, [-1, -1], start)
        market.settle()
        set_locale(market, locale)
    meter(market.dso, asset, [-1, -0.5], start)
    market.settle()
    assert amounts(market.fsp) == ["150.00"]

    with market.platform.reading() as context:
        stored = context.db.execute(select(Line.__table__)).one()._asdict()
    second = stored | {"id": "lin_2", "key": "another day", "first_period": 1}
    with pytest.raises(IntegrityError, match="one line"), market.platform.writing() as context:
        context.db.execute(insert(Line), [second])


@on_sqlite
@pytest.mark.parametrize(
    ("idle_days", "fallback"), [(21, "older_idle_days"), (0, "meter_before_after")]
)
def test_an_asset_that_is_called_every_day_is_paid(market, clock, idle_days, fallback):
    rule = {"method": "x_of_y", "x": 2, "y": 2, "look_back_days": 4}
    asset, product, days = market.asset(technology="load"), market.product(baseline=rule), 4
    for day in range(days):
        market.order(asset, start=(EVENT + day * DAY).isoformat(), template=product)
    clock.time = EVENT + (days + 11) * DAY
    load = [3] * (24 * idle_days + 1) + ([2, 2] + [3] * 22) * days
    meter(market.dso, asset, load, EVENT - idle_days * DAY - HOUR)
    market.settle()
    assert amounts(market.fsp) == ["200.00"] * days
    last = lines(market.fsp)[-1]
    assert last["workings"]["baselines"][0]["fallback"] == fallback
    assert "too few idle days" in last["remark"]


@on_sqlite
@pytest.mark.parametrize(("claimed", "flagged"), [(3.2, False), (4, True)])
def test_a_providers_history_is_flagged_where_the_dso_contradicts_it(
    market, clock, claimed, flagged
):
    market.order(asset := market.asset())
    clock.time = EVENT + DAY
    meter_history(market.fsp, asset, claimed, [3, 3])
    market.settle()
    assert [(each["rests_on"], each["flagged"]) for each in lines(market.dso)] == [
        ("provider", False)
    ]

    meter(market.dso, asset, [3] * 8, EVENT - 6 * HOUR)
    market.settle()

    (line,) = lines(market.dso)
    assert (line["rests_on"], line["flagged"]) == ("both", flagged)
    dispute = market.dso.post(f"/lines/{line['id']}/disputes", {"reason": "It never moved"})
    assert [each["id"] for each in market.fsp.items("/disputes")] == [dispute["id"]]
    ruling = {"answer": "The DSO's meter holds.", "amount": "0.00"}
    market.operator.call("PUT", f"/disputes/{dispute['id']}/resolution", ruling)
    assert (dispute["party"], amounts(market.fsp)) == (market.dso.id, ["0.00"])


@on_sqlite
@pytest.mark.parametrize(("planned", "flagged"), [(3, False), (5, True)])
def test_a_plan_for_just_the_event_is_scored_against_the_history(market, clock, planned, flagged):
    asset = market.asset()
    session = market.session(need=1, template=market.product(baseline="declared"))
    market.bid(session, asset)
    market.fsp.call("PUT", f"{session}/availability/{asset}", {"baseline_p_mw": [-planned] * 2})
    market.clear(session)
    clock.time = EVENT + DAY
    meter_history(market.dso, asset, 3, [2, 2])
    market.settle()
    assert [each["flagged"] for each in lines(market.dso)] == [flagged]


@on_sqlite
def test_a_tsos_table_names_no_asset_of_a_dso(market):
    joint = Joint(market)
    joint.trade()
    market.clear(joint.session)

    def table(party):
        return party.send("GET", f"{joint.session}/result/table", table="awards", format="csv").text

    assert "west-asset" in table(joint.west)
    assert joint.cheap in table(joint.tso)
    assert not any(word in table(joint.tso) for word in ("-asset", "mp-"))
