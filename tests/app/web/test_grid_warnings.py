"""A grid's warnings follow it into each result, for those who may see the grid."""

import pandapower as pp

from app.delivery.outlook.models import Outlook
from tests.support.grids import feeder
from tests.support.joint import Joint


def unrated_feeder():
    net = feeder()
    net.line.loc[[0, 2], "max_i_ka"] = 99_999
    pp.control.basic_controller.Controller(net)
    return pp.to_json(net).encode()


def test_the_result_and_its_page_carry_the_warnings_of_the_upload(market, visitor):
    grid = market.dso.post("/grids", unrated_feeder())
    session = market.session(grid={"id": grid["id"], "detect_needs": True})
    market.bid(session, market.asset(place={"grid": grid["id"], "bus": 3}))

    warnings = market.clear(session)["grid_warnings"]

    assert warnings == [each for each in grid["warnings"] if each["code"] != "limits_exceeded"]
    page = visitor(market.dso).get(session).text
    assert "rests on a grid model with 2 warnings" in page
    assert "The grid is secure for the forecast, with controllers left out" in page
    assert 'class="verdict warn"' in page
    assert all(words in page for words in ("never congested", "Controllers are left out"))
    assert "never congested" not in market.fsp.send("GET", f"{session}/result").text


def test_a_buyer_in_a_shared_grid_is_told_of_its_own_elements_only(market):
    joint = Joint(market, file=unrated_feeder())
    market.clear(joint.session)
    [warning] = joint.west.get(f"{joint.session}/result")["grid_warnings"]
    assert (warning["code"], warning["elements"]) == ("shared_grid", ["line.2"])
    assert "2 in all" in warning["message"]


def test_a_session_on_an_old_conversion_needs_attention_after_a_new_upload_too(market, visitor):
    net = feeder()
    net.bus = net.bus.drop(columns="name").assign(origin_id=list("abcde"))
    grid = market.dso.post("/grids", pp.to_json(net).encode())["id"]
    market.asset(place={"grid": grid, "bus": 3})
    market.session(grid={"id": grid})
    market.dso.post(f"/grids/{grid}/versions", pp.to_json(feeder()).encode())
    market.session(grid={"id": grid})

    assert "1 session on a grid that may be misread" in visitor(market.dso).get("/").text
    assert "misread" not in visitor(market.fsp).get("/").text


def test_the_page_names_a_violation_that_only_the_outlook_finds(market, platform, visitor):
    grid, dso = market.grid(), visitor(market.dso)
    session = market.session(grid={"id": grid, "detect_needs": True})
    market.bid(session, market.asset(place={"grid": grid, "bus": 3}), 2)
    assert market.clear(session)["validation"]["secure"]
    assert "Violations now" not in dso.get(session).text

    overload = {"period": 0, "element": "switch.0", "value": 136, "limit": 100}
    findings = {"unvalidated_periods": [], "shortfalls": [], "differences": []}
    verdict = {"secure": False, "status": "complete", "violation_count": 1, "shortfall_mwh": 0}
    with platform.writing() as context:
        context.db.merge(
            Outlook(
                session_id=session.rpartition("/")[2],
                findings=findings | {"violations": [overload]},
                verdicts={market.dso.id: verdict},
                renewed_at=context.now(),
            )
        )

    page = dso.get(session).text
    assert all(words in page for words in ("does not list", "Violations now", "switch.0"))
