from datetime import timedelta

import pytest

from tests.support.metering import BERLIN, EVENT, meter, meter_history, series

WINDOW = {"starts": EVENT.isoformat(), "ends": (EVENT + timedelta(hours=3)).isoformat()}
on_sqlite = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)


@pytest.fixture
def asset(market, clock):
    market.dso.call("PUT", f"/participants/{market.dso.id}/locale", BERLIN)
    clock.advance(days=3)
    return market.asset(metering_point="DE001", technology="load")


def read(market, asset, **more):
    found = market.fsp.get(f"/assets/{asset}/readings", **WINDOW, period_minutes=60, **more)
    return found["values"], found["sources"]


def test_the_dsos_readings_outrank_and_every_version_is_kept(market, asset):
    first = meter(market.fsp, asset, [1, 2])["id"]
    meter(market.dso, "DE001", [5])
    meter(market.fsp, asset, [3, 4])
    assert read(market, asset) == ([-5, -4, None], ["dso", "provider", None])
    assert read(market, asset, upload=first)[0] == [-1, -2, None]
    versions = market.dso.items(f"/assets/{asset}/readings/versions")
    assert [each["source"] for each in versions] == ["provider", "dso", "provider"]


@on_sqlite
def test_quarter_hours_are_summed_and_a_gap_stays_a_gap(market, asset):
    meter(market.fsp, asset, [100, 200, 300, 400, 100, None, 100, 100], minutes=15, unit="kWh")
    assert read(market, asset)[0] == [-1, None, None]


@on_sqlite
def test_a_fault_anywhere_stores_nothing(market, asset):
    theirs = market.asset(market.admit("fsp"))
    later = EVENT + timedelta(days=9)
    body = [series(asset, [1]), series(theirs, [1]), series(asset, [1], later)]
    faults = market.fsp.faults("POST", "/readings", {"series": [*body, series(asset, [1e30])]})
    assert faults.keys() == {"series[1]", "series[2]", "series[3]"}
    assert read(market, asset)[0] == [None] * 3


def test_a_saved_mapping_reads_the_next_export(market, asset):
    export = b"Zeit;Zaehler;Wert\n14.01.2031 19:00;DE001;500,5\n14.01.2031 20:00;DE001;250\n"
    assert "unit" in str(market.fsp.faults("POST", "/readings/file", export))
    how = {"meter_column": "Zaehler", "unit": "kWh", "stamp": "end", "positive": "consumption"}
    mapping = market.fsp.post("/meter-mappings", how | {"name": "Logger"})["id"]
    assert market.fsp.post("/readings/file", export, mapping=mapping, dry_run=True)["id"] is None
    assert read(market, asset)[0] == [None] * 3
    market.fsp.post("/readings/file", export, mapping=mapping)
    assert read(market, asset)[0] == pytest.approx([-0.5005, -0.25, None])
    market.dso.refused(404, "POST", "/readings/file", export, mapping=mapping)


@on_sqlite
def test_a_back_test_recommends_what_follows_a_growing_load(market, asset):
    """Each day is flat and 2% above the one before, so the reading before is exact."""
    start = EVENT.replace(hour=0) - timedelta(days=40)
    meter(market.dso, asset, [1.02**day for day in range(40) for _ in range(24)], start)
    found = market.fsp.get(f"/assets/{asset}/back-test", days=14)
    scores = {each["baseline"]: each for each in found["scores"]}
    assert scores[found["recommended"]]["error"] == scores["meter_before"]["error"] == 0
    assert scores["zero"]["error"] == 1
    assert scores["mean_of_5"]["bias"] > 0.05


def test_a_product_can_require_a_passed_test(market, asset, clock):
    rules = {"name": "Tested", "prequalification": True}
    template = market.operator.post("/templates", rules)["id"]
    session = market.session(
        template=template, start="2031-02-14T18:00+01:00", gate_closes="2031-02-13T09:30+01:00"
    )

    def refusal(quantity):
        offer = {"asset": asset, "direction": "up", "quantity": quantity, "price": 1}
        return market.fsp.faults("POST", f"{session}/offers", offer)["quantity"]

    def test(days, during):
        starts = EVENT + timedelta(days=days)
        window = {"starts": starts.isoformat(), "ends": (starts + timedelta(hours=1)).isoformat()}
        new = window | {"direction": "up", "quantity": 1, "period_minutes": 60}
        market.dso.post(f"/assets/{asset}/tests", new)
        clock.time = starts + timedelta(hours=3)
        market.settle()
        assert market.fsp.items(f"/assets/{asset}/tests")[-1]["state"] == "pending"
        meter_history(market.dso, asset, 3, [during, 3], starts)
        market.settle()
        return market.fsp.items(f"/assets/{asset}/tests")[-1]

    assert test(2, 2.5)["state"] == "failed"
    assert "passed none" in refusal(0.1)
    assert test(3, 2.05)["delivery"] == pytest.approx(0.95)
    assert "only 1" in refusal(1.5)
    assert market.bid(session, asset, 1)
