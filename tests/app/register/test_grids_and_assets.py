import gzip
import json
import time
from functools import partial

import pandapower as pp
import pytest

from app.core.isolation import run_isolated
from app.core.settings import Settings
from flexclear import InputError
from tests.support.grids import feeder
from tests.support.market import bid, feeder_json


def test_an_upload_is_answered_with_a_summary_and_warnings(market):
    net = feeder()
    net.line.loc[2, "max_i_ka"] = 99_999
    pp.runpp(net, numba=False)

    grid = market.dso.post("/grids", gzip.compress(pp.to_json(net).encode()), name="North")

    assert (grid["name"], grid["version"]) == ("North", 1)
    expected = {
        "buses": 5,
        "lines": 4,
        "load_mw": 6,
        "min_vm_pu": round(net.res_bus.vm_pu.min(), 4),
    }
    assert grid["summary"].items() >= expected.items()
    warned = {warning["code"]: warning["elements"] for warning in grid["warnings"]}
    assert warned == {"unrated_lines": ["line.2"], "limits_exceeded": ["line.1"], "note": []}
    assert "solved state" in grid["warnings"][-1]["message"]


def test_a_grid_may_come_as_a_form_upload(market):
    headers = {"Authorization": f"Bearer {market.dso.key}", "Idempotency-Key": "form"}
    send = partial(
        market.http.post, "/api/v1/grids", files={"file": feeder_json()}, headers=headers
    )
    assert send().json()["id"] == send().json()["id"]


def test_a_refused_grid_names_its_cause_and_leaves_nothing(market):
    document, shorted = json.loads(feeder_json()), feeder()
    shorted.line.loc[1, "x_ohm_per_km"] = 0.0
    document["_object"]["name"] = {"_module": "this", "_class": "s", "_object": "x"}

    for content, cause in (
        (json.dumps(document).encode(), "this.s"),
        (pp.to_json(shorted).encode(), "line.1 has no reactance"),
        (b"", "empty"),
    ):
        assert cause in market.dso.refused(422, "POST", "/grids", content)["detail"]
    assert market.dso.items("/grids") == []


def test_a_session_keeps_its_version_and_a_new_one_warns_of_stranded_assets(market):
    grid = market.grid()
    asset = market.asset(place={"grid": grid, "bus": 4})
    earlier = market.session(grid={"id": grid})
    smaller = feeder()
    pp.toolbox.drop_buses(smaller, [4])

    second = market.dso.post(f"/grids/{grid}/versions", pp.to_json(smaller).encode())

    assert (second["version"], second["warnings"][-1]["elements"]) == (2, [asset])
    assert [v["summary"]["buses"] for v in market.dso.items(f"/grids/{grid}/versions")] == [5, 4]
    assert market.dso.get(earlier)["buyer"]["grid"]["version"] == 1
    assert market.bid(earlier, asset)
    later = market.session(grid={"id": grid})
    assert "no bus" in market.fsp.faults("POST", f"{later}/offers", bid(asset))["asset"]
    first_file = gzip.decompress(market.dso.send("GET", f"/grids/{grid}/file", version=1).content)
    assert len(pp.from_json_string(first_file.decode()).bus) == 5


@pytest.mark.parametrize(
    ("limit", "work", "cause"),
    [
        ({"analysis_seconds": 0.5}, partial(time.sleep, 60), "0.5 seconds"),
        ({"analysis_memory_mb": 100}, partial(bytearray, 2**28), "100 MB"),
    ],
)
def test_work_on_a_grid_file_is_capped(limit, work, cause):
    with pytest.raises(InputError, match=cause):
        run_isolated(Settings(**limit), work)


def test_a_long_metering_point_keeps_every_digit(market):
    new = market.registration(metering_point="541448820000000001")
    assert market.fsp.post("/assets", new)["metering_point"] == "541448820000000001"
    as_number = market.registration(metering_point=541448820000000001)
    assert "metering_point" in market.fsp.faults("POST", "/assets", as_number)


def test_only_an_approved_asset_bids(market):
    session = market.session()
    market.asset()
    asset = market.fsp.post("/assets", market.registration())["id"]
    path = f"/assets/{asset}"

    def refusal():
        return market.fsp.faults("POST", f"{session}/offers", bid(asset))["asset"]

    assert "pending" in refusal()
    market.dso.post(f"{path}/reject", {"reason": "Wrong meter"})
    assert ("rejected" in refusal(), market.fsp.get(path)["reason"]) == (True, "Wrong meter")
    assert market.fsp.amend(path, name="Second try")["status"] == "pending"
    market.dso.post(f"{path}/approve", {"impact_factors": {"zone": 1}})
    assert market.bid(session, asset)
    market.dso.post(f"{path}/suspend", {"reason": "Failed to deliver"})
    assert "suspended" in refusal()
    assert market.fsp.amend(path, max_up=9)["status"] == "suspended"
    assert market.dso.post(f"{path}/approve", {})["placement"]["impact_factors"] == {"zone": 1}


def test_more_capacity_needs_approval_again_and_less_does_not(market):
    path = f"/assets/{market.asset(rated_mva=3)}"
    assert market.fsp.amend(path, max_up=1)["status"] == "approved"
    seen = market.dso.send("GET", path).headers["ETag"]
    assert market.fsp.amend(path, rated_mva=None)["status"] == "pending"
    market.dso.refused(412, "POST", f"{path}/approve", {}, {"If-Match": seen})


def test_an_approval_needs_a_place_that_exists(market):
    path = f"/assets/{market.fsp.post('/assets', market.registration())['id']}/approve"
    foreign = market.grid(market.admit("dso"))

    assert "place the asset" in market.dso.faults("POST", path, {})["bus"]
    assert "no bus 77" in market.dso.faults("POST", path, {"grid": market.grid(), "bus": 77})["bus"]
    assert "no grid" in market.dso.faults("POST", path, {"grid": foreign, "bus": 3})["grid"]


def test_a_metering_point_is_sold_by_one_provider_and_rivals_are_not_told(market):
    market.asset(metering_point="shared")
    market.fsp.refused(409, "POST", "/assets", market.registration(metering_point=" shared "))

    claim = market.admit("fsp").post("/assets", market.registration(metering_point="shared"))

    market.dso.refused(409, "POST", f"/assets/{claim['id']}/approve", {"impact_factors": {}})
