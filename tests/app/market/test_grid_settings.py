"""Confidence, free taps, controllers and phases, as a DSO asks for them through the API."""

from functools import cache

import pandapower as pp
import pytest
from pandapower.control import DiscreteTapControl
from pandapower.toolbox import reindex_elements
from sqlalchemy import select

from app.register.grids.models import GridVersion
from tests.support.joint import Joint
from tests.support.named import named_feeder

ERRORS = {"load": {"common": 0.02, "own": 0.05}, "sgen": {"common": 0.1, "own": 0.0}}


@pytest.fixture
def database_url(sqlite_url):
    return sqlite_url


@cache
def equipped(trafo=0):
    net = named_feeder()
    pp.create_shunt(net, 1, -0.5, step=1, max_step=3, name="Bank")
    pp.create_shunt(net, 1, -0.5, step=0, max_step=0, name="Fixed")
    reindex_elements(net, "trafo", lookup={0: trafo})
    DiscreteTapControl(net, trafo, 0.99, 1.02)
    return pp.to_json(net).encode()


def settings_of(party, session):
    return party.get(session)["buyer"]["grid"]


def test_a_grid_tells_its_equipment_and_a_new_session_runs_its_controllers(market):
    dso, grid = market.dso, market.dso.post("/grids", equipped())["id"]

    def runs(**settings):
        return settings_of(dso, market.session(grid={"id": grid} | settings))["run_controllers"]

    told = dso.get(f"/grids/{grid}/equipment")
    assert [tuple(each.values()) for each in told["stepped"]] == [
        ("trafo.0", -9, 9, 0),
        ("shunt.0", 0, 3, 1),
    ]
    assert told["controllers"] == [{"kind": "discrete_tap", "count": 1, "elements": ["trafo.0"]}]
    assert (told["names"], told["phases"]) == ({"trafo.0": "T1", "shunt.0": "Bank"}, 1)
    assert [runs(), runs(run_controllers=False), runs(id=market.grid())] == [True, False, False]

    with market.platform.writing() as context:  # As Flexclear 0.1.0 stored it
        version = context.db.scalar(select(GridVersion).filter_by(grid_id=grid))
        version.summary = version.figures.model_dump(mode="json")
    assert dso.get(f"/grids/{grid}/equipment") == told


def test_what_cannot_work_is_refused_at_once_and_a_change_keeps_the_rest(market):
    dso, grid = market.dso, {"id": market.dso.post("/grids", equipped())["id"]}
    wishes = {"uncertainty": ERRORS, "controls": [{"elements": ["t1"], "max_moves": 4}]}
    named = ["grid.uncertainty", "grid.controls"]

    def faults(method="ac", **settings):
        new = market.new_session(grid=grid | settings, method=method)
        return dso.faults("POST", "/sessions", new)

    assert list(faults("classical", **wishes)) == named
    fixed = faults(controls=[{"elements": ["Fixed"]}])["grid.controls[0].elements"]
    assert "Fixed (shunt.1) has no range" in fixed
    assert list(faults(phases=3)) == ["grid.phases"]
    assert dso.items("/sessions") == []

    classical, seen = market.session(grid=grid, method="classical"), {"If-Match": '"1"'}
    assert list(dso.faults("PATCH", classical, {"grid": wishes}, seen)) == named
    session = market.session(grid=grid | wishes)
    twice = {"controls": [{"elements": ["T1"]}, {"elements": ["trafo.0"]}]}
    assert list(dso.faults("PATCH", session, {"grid": twice}, seen)) == [
        "grid.controls[1].elements"
    ]
    before = settings_of(dso, session)
    dso.amend(session, grid={"uncertainty": {"confidence": 0.99}})
    assert settings_of(dso, session) == before | {"uncertainty": ERRORS | {"confidence": 0.99}}
    market.asset()
    assert [market.fsp.get(session)[name] for name in ("confidence", "buyer")] == [0.99, None]
    assert before["controls"][0]["elements"] == ["trafo.0"]
    assert dso.amend(session, grid={"uncertainty": None})["buyer"]["grid"]["uncertainty"] is None


def test_a_calendar_follows_its_free_tap_and_runs_the_controllers_of_each_version(market):
    grid = market.dso.post("/grids", pp.to_json(named_feeder()).encode())["id"]
    settings = {"id": grid, "uncertainty": ERRORS, "controls": [{"elements": ["T1"]}]}
    pattern = {"period_minutes": 60, "shortfall_price": 5000, "grid": settings}
    new = {"name": "Daily", "timezone": "UTC", "gate_time": "18:00", "session": pattern}
    classical = new | {"session": pattern | {"method": "classical"}}
    assert "session.grid.controls" in market.dso.faults("POST", "/calendars", classical)
    calendar = market.dso.post("/calendars", new)
    market.dso.post(f"/grids/{grid}/versions", equipped(trafo=7))

    market.work()

    [held] = [each["buyer"]["grid"] for each in market.dso.items("/sessions")]
    assert (held["controls"][0]["elements"], held["run_controllers"]) == (["trafo.7"], True)
    assert held["uncertainty"] == ERRORS | {"confidence": 0.95}
    assert calendar["session"]["grid"]["run_controllers"] is None


def test_in_a_joint_session_no_buyer_frees_or_sees_anothers_transformer(market):
    joint, change = Joint(market, equipped()), {"controls": [{"elements": ["T1"]}]}
    market.operator.amend(joint.session, grid=change)

    for party, own in ((joint.tso, ["trafo.0"]), (joint.west, [])):
        seen = party.get(joint.session)["buyer"]
        assert [e for each in seen["grid"]["controls"] for e in each["elements"]] == own
        assert list(seen["names"]) == own
        assert list(party.get(f"/grids/{joint.grid}/equipment")["names"]) == own
        party.refused(403, "PATCH", joint.session, {"grid": change}, {"If-Match": '"3"'})
