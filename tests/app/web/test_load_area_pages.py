"""The pages of load areas, as a DSO and an aggregator use them."""

import pandapower as pp

from tests.support.chain import ring
from tests.support.joint import Joint
from tests.support.visitor import text_of


def test_a_dso_tries_areas_and_uses_them_and_a_provider_sees_only_its_labels(market, visitor):
    net = ring()
    net.bus.loc[4, "name"] = "</script><b>End"
    grid = market.dso.post("/grids", pp.to_json(net).encode(), name="Chain")["id"]
    asset = market.asset(place={"grid": grid, "bus": 3, "impact_factors": {"zone": 1}}, name="Mill")
    dso, fsp, trial = visitor(market.dso), visitor(market.fsp), f"/grids/{grid}/load-areas"
    assert trial in dso.get(f"/grids/{grid}").text
    tried = dso.get(trial, params={"watched": "Cable 4", "bus": "4", "reach": "15"})
    assert "<b>End" not in tried.text
    for told in ("Load areas 3", "Volume cap 0.576 MW", "Eligible area 2 buses", "0.200 MW"):
        assert told in text_of(tried)
    assert "These terms give no areas" in text_of(dso.get(trial, params={"watched": "Station 1"}))
    assert "These terms give no areas" in text_of(dso.get(trial, params={"gap": "wide"}))

    session = market.session(need=1, grid={"id": grid})
    assert "uses no load areas" in text_of(dso.get(f"{session}/load-areas"))
    fields = {"grid.load_areas": "on", "grid.load_areas.watched": "Cable 4", "grid.reach": "15"}
    unticked = {"grid.load_areas.gap": "0.1", "name": "Evening"}
    assert "Tick this box" in text_of(dso.submit(f"{session}/settings", unticked))
    saved = dso.submit(f"{session}/settings", fields | {"name": "Evening"})
    assert 'value="Cable 4' in saved.text
    stored = market.dso.get(session)["buyer"]["grid"]
    assert (stored["load_areas"]["watched"], stored["reach"]) == (["line.3"], 15)
    need = market.dso.post(f"{session}/requests", {"element": "bus.4"})["id"]

    assert f"{session}/load-areas" in fsp.get(session).text
    own = text_of(fsp.get(f"{session}/load-areas"))
    assert "Mill 18:00 to 20:00" in own
    assert "L2 V2 0.576 MW 1 voltage need" in own
    assert not any(secret in own for secret in ("Station", "Cable", "L3"))
    assert fsp.get(trial).status_code in (403, 404)

    market.bid(session, asset, 1, 10)
    market.clear(session)
    shown = text_of(dso.get(f"{session}/load-areas", params={"need": need}))
    for told in ("V2 ↑ Up 0.576 MW", "L2 1 2.000 MWh 1.151 MWh 1.00 1.00", "Eligible area 2 buses"):
        assert told in shown


def test_a_buyer_of_a_shared_grid_sees_only_its_own_buses_and_branches(market, visitor):
    joint, terms = Joint(market), {"gap": 1, "watched": ["line.1", "trafo.0"]}
    market.operator.amend(joint.session, grid={"load_areas": terms})
    [whole] = market.operator.get(f"{joint.session}/load-areas")["states"]
    assert [each["buses"] for each in whole["areas"]["overload_areas"]] == [[3], [1, 2, 3, 4]]
    [own] = joint.west.get(f"{joint.session}/load-areas")["states"]
    assert ([*own["areas"]["scores"]], own["areas"]["overload_areas"]) == (["4"], [])
    assert joint.west.get(joint.session)["buyer"]["grid"]["load_areas"]["watched"] == []
    assert joint.west.faults("GET", f"/grids/{joint.grid}/load-areas", watched="line.1")
    assert joint.west.faults("GET", f"/grids/{joint.grid}/eligible-area", bus="3", reach=99)
    eligible = joint.west.get(f"/grids/{joint.grid}/eligible-area", bus="4", reach=100)
    assert (eligible["buses"], [*eligible["ratios"]]) == ([4], ["4"])
    assert "bus.3" not in visitor(joint.west).get(f"{joint.session}/load-areas").text
