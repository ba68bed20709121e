"""A rated switch on the pages, also on a grid version whose drawing predates it."""

import pandapower as pp
from sqlalchemy import select

from app.register.grids.models import GridVersion
from flexclear.formats.unpack import pack
from tests.support.grids import feeder


def cleared(market, grid):
    session = market.session(grid={"id": grid, "detect_needs": True}, periods=1)
    market.bid(session, market.asset(place={"grid": grid, "bus": 3}), quantity=0.1)
    return session, market.clear(session)


def test_an_overloaded_switch_shows_on_a_drawing_that_has_no_switches(market, visitor, platform):
    net = feeder(far_load_mw=3.0)
    pp.create_switch(net, 3, 1, "l", in_ka=0.06, name="Bay 7")
    grid = market.dso.post("/grids", pp.to_json(net).encode())["id"]
    with platform.writing() as context:
        version = context.db.scalars(select(GridVersion).filter_by(grid_id=grid)).one()
        old = version.drawing.restricted(set(version.drawing.elements) - {"switch.1"})
        version.packed_drawing = pack(old.model_dump_json().encode())

    session, result = cleared(market, grid)

    assert [each["element"] for each in result["validation"]["violations"]] == ["switch.1"]
    pages = visitor(market.dso)
    assert "Bay 7" in pages.get(session).text
    elements = pages.get(f"{session}/data/map").json()["drawing"]["elements"]
    levels = pages.get(f"{session}/data/levels?first=0").content
    assert [e for e, level in zip(elements, levels, strict=True) if level & 15 == 5] == ["switch.1"]
    position = pages.get(f"{session}/data/element?name=Bay 7").json()["position"]
    assert elements[position] == "switch.1"
