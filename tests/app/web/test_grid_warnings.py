"""A grid's warnings follow it into each result, for those who may see the grid."""

import pandapower as pp

from tests.support.grids import feeder
from tests.support.joint import Joint


def unrated_feeder():
    net = feeder()
    net.line.loc[[0, 2], "max_i_ka"] = 99_999
    pp.control.DiscreteTapControl(net, 0, 0.99, 1.01)
    return pp.to_json(net).encode()


def test_the_result_and_its_page_carry_the_warnings_of_the_upload(market, visitor):
    grid = market.dso.post("/grids", unrated_feeder())
    session = market.session(grid={"id": grid["id"], "detect_needs": True})
    market.bid(session, market.asset(place={"grid": grid["id"], "bus": 3}))

    warnings = market.clear(session)["grid_warnings"]

    assert warnings == [each for each in grid["warnings"] if each["code"] != "limits_exceeded"]
    page = visitor(market.dso).get(session).text
    assert "rests on a grid model with 2 warnings" in page
    assert all(words in page for words in ("never congested", "Controllers are not run"))
    assert "never congested" not in market.fsp.send("GET", f"{session}/result").text


def test_a_buyer_in_a_shared_grid_is_told_of_its_own_elements_only(market):
    joint = Joint(market, file=unrated_feeder())
    market.clear(joint.session)
    [warning] = joint.west.get(f"{joint.session}/result")["grid_warnings"]
    assert (warning["code"], warning["elements"]) == ("shared_grid", ["line.2"])
    assert "2 in all" in warning["message"]
