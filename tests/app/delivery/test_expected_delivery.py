"""What an asset is expected to deliver, from its orders. The prior is 5 days of 0.9 ± 0.1."""

from datetime import timedelta

import pytest
from sqlalchemy import update

from app.hosting.bootstrap import bring_up_to_date
from app.register.assets.models import Asset
from tests.support.market import told
from tests.support.metering import EVENT, lines, meter, meter_history

DAY = timedelta(days=1)
on_sqlite = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)


def figure(party, asset):
    found = party.get(f"/assets/{asset}")["delivery"]
    return found["source"], found["days"], found["mean"]


def on_day(number):
    return {"start": (EVENT + number * DAY).isoformat()}


@pytest.mark.parametrize("database_url", ["postgresql"], indirect=True)
def test_what_counts_for_the_record(market, clock):
    dso, fsp, asset = market.dso, market.fsp, market.asset()
    market.order(asset, [0.5, 0])
    market.order(asset, [0, 1.5])
    fsp.post(f"{market.order(asset, **on_day(1))}/decline", {"reason": "Flat"})
    dso.post(f"{market.order(asset, **on_day(2))}/release", {"reason": "Mild"})
    market.order(asset, **on_day(3))
    market.order(asset, sandbox=True, gate_closes=None, **on_day(-1))
    version = fsp.get(f"/assets/{asset}")["version"]

    # The two orders are one day. 150% of 0.5 MW counts as 1, and 1.5 MW deliver half: 0.625, with
    # a mean square of 0.4375. The sandbox's order delivered nothing, and does not count.
    clock.time = EVENT + DAY / 8
    meter_history(fsp, asset, 3, [2.25, 2.25])
    assert figure(fsp, asset) == ("prior", 0, 0.9)
    market.settle()
    assert fsp.get(f"/assets/{asset}")["delivery"] == {
        "mean": 0.854,  # 5.125 / 6
        "spread": 0.163,  # The root of 4.5375 / 6 - 0.72960
        "source": "record",
        "estimate": {"mean": 0.854, "spread": 0.163},
        "days": 1,
        "record_share": 0.167,
    }

    # The decline is a day of nothing: 5.125 / 7. The release and the unread day are no days.
    clock.time = EVENT + 4 * DAY
    market.settle()
    assert figure(fsp, asset) == ("record", 2, pytest.approx(0.732, abs=0.002))
    # At their deadline the missing readings are nothing too, until they arrive.
    clock.time = EVENT + 14 * DAY
    market.settle()
    assert figure(fsp, asset) == ("record", 3, pytest.approx(5.125 / 8, abs=0.007))
    meter(fsp, asset, [2, 2], EVENT + 3 * DAY)
    market.settle()
    assert figure(fsp, asset) == ("record", 3, pytest.approx(6.125 / 8, abs=0.004))

    # A measurement that the operator overrules is left out, for as long as that ruling stands.
    (declined,) = (each for each in lines(fsp) if "Declined" in (each["remark"] or ""))
    dispute = fsp.post(f"/lines/{declined['id']}/disputes", {"reason": "The grid was down"})
    ruling = f"/disputes/{dispute['id']}/resolution"
    market.operator.call("PUT", ruling, {"answer": "It was.", "amount": "0"})
    assert figure(fsp, asset) == ("record", 2, pytest.approx(6.125 / 7, abs=0.002))
    market.operator.call("PUT", ruling, {"answer": "It was not."})
    before = fsp.get(f"/assets/{asset}")
    assert (before["delivery"]["days"], before["version"]) == (3, version)

    with market.platform.writing() as context:
        context.db.execute(update(Asset).values(track_record=None))
    bring_up_to_date(market.platform)
    assert fsp.get(f"/assets/{asset}") == before


@on_sqlite
def test_a_record_and_an_override_stay_with_their_provider_and_buyer(market, clock):
    dso, fsp, rival, tso = market.dso, market.fsp, market.admit("fsp"), market.admit("tso")
    market.operator.call("PUT", f"/participants/{dso.id}/tso", {"tso": tso.id})
    asset, partner = market.asset(metering_point="P"), market.asset()
    above = market.asset(dso=tso, metering_point="P")
    market.order(None, offer={"portfolio": {asset: 0.5, partner: 0.5}})
    clock.time = EVENT + DAY / 8
    meter_history(fsp, asset, 3, [3, 3])
    meter_history(fsp, partner, 3, [2.4, 2.4])
    market.settle()
    # Together they deliver 0.6: 5.1 / 6.
    assert figure(fsp, asset) == figure(dso, partner) == ("record", 1, 0.85)
    assert figure(tso, above) == ("prior", 0, 0.9)

    choice = {"delivery": {"mean": 0.5, "spread": 0.2}, "reason": "It never moves."}
    fsp.refused(403, "PUT", f"/assets/{asset}/delivery", choice)
    assert "delivery" in fsp.faults("POST", "/assets", market.registration(**choice))
    too_much = {"delivery": {"mean": 90}}
    assert "delivery.mean" in dso.faults("PUT", f"/assets/{asset}/delivery", too_much)
    for _ in range(2):
        dso.call("PUT", f"/assets/{asset}/delivery", choice)
    assert figure(fsp, asset) == ("override", 1, 0.5)
    assert ["It never moves." in each for each in told(fsp, "asset.rated")] == [True]

    fsp.post(f"/assets/{asset}/retire")
    anew = market.asset(metering_point="p")
    assert figure(fsp, anew) == ("override", 1, 0.5)
    dso.call("PUT", f"/assets/{anew}/delivery", {"delivery": None})
    assert figure(fsp, anew) == ("record", 1, 0.85)
    changes = fsp.items(f"/assets/{anew}/delivery-overrides")
    assert [each["delivery"] for each in changes] == [choice["delivery"], None]

    dso.post(f"/assets/{anew}/approve", {"delivery": {"mean": 0.4}})
    successor = rival.post("/assets", market.registration(metering_point="P"))["id"]
    dso.post(f"/assets/{successor}/hand-over")
    meter(dso, partner, [2, 2])  # A correction of the old holder's order.
    market.settle()
    assert (figure(rival, successor), figure(fsp, anew)) == (
        ("prior", 0, 0.9),
        ("override", 1, 0.4),
    )
    assert fsp.get(f"/assets/{anew}")["delivery"]["estimate"]["mean"] == 0.917
    assert rival.items(f"/assets/{successor}/delivery-overrides") == []
