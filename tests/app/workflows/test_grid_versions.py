"""An asset follows its bus from one version of a grid to the next."""

import numpy as np
import pandapower as pp
import pytest
from pandapower.toolbox import drop_buses, reindex_buses
from sqlalchemy import select, update

from app.market.requests.models import FlexRequest
from app.register.assets.models import Asset
from app.register.assets.placements import buses_of
from app.register.grids.effects import pack_effects
from app.register.grids.models import GridVersion
from tests.support.grids import feeder
from tests.support.market import awarded, bid, told


@pytest.fixture
def grid(market):
    return market.grid()


@pytest.fixture
def asset(market, grid):
    return market.asset(place={"grid": grid, "bus": 3})


def upload(market, grid, change=lambda net: None):
    change(net := feeder())
    return market.dso.post(f"/grids/{grid}/versions", pp.to_json(net).encode())


def swap(net):
    reindex_buses(net, {3: 4, 4: 3})


def on_grid(market, grid):
    return market.session(grid={"id": grid, "detect_needs": True})


def bus(market, asset):
    return market.dso.get(f"/assets/{asset}")["placement"]["bus"]


def test_a_renumbering_moves_the_asset_and_leaves_the_open_session_right(
    market, clock, grid, asset
):
    before = on_grid(market, grid)
    offer = market.bid(before, asset, 2)

    version = upload(market, grid, swap)

    assert "assets_moved" in [each["code"] for each in version["warnings"]]
    (move,) = market.dso.items(f"/grids/{grid}/moves")
    assert (move["asset"], move["former_bus"], move["bus"], bus(market, asset)) == (asset, 3, 4, 4)
    result = market.clear(before)
    assert (list(awarded(result)), result["validation"]["secure"]) == ([offer], True)
    clock.advance(minutes=1)
    after = on_grid(market, grid)  # It has the award at its new bus, and so needs nothing.
    market.bid(after, asset, 1)
    result = market.clear(after)
    assert (sum(awarded(result).values()) < 1e-3, result["validation"]["secure"]) == (True, True)


def test_an_asset_whose_bus_is_gone_is_held_until_it_is_placed(market, grid, asset):
    before = on_grid(market, grid)

    def rebuild(net):  # Bus 3 is gone, and the spur's bus has its index.
        drop_buses(net, [3])
        reindex_buses(net, {4: 3})

    upload(market, grid, rebuild)

    after = on_grid(market, grid)
    assert (bus(market, asset), len(told(market.dso, "asset.unplaced"))) == (None, 1)
    assert market.fsp.send("POST", f"{after}/offers", bid(asset)).status_code == 422
    market.dso.post(f"/assets/{asset}/approve", {"grid": grid, "bus": 2})
    market.bid(after, asset)
    market.bid(before, asset, 2)
    assert market.clear(before)["validation"]["secure"] is True


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_a_wrong_upload_is_undone_by_the_next(market, grid, asset):
    upload(market, grid, lambda net: drop_buses(net, [3]))
    upload(market, grid, swap)
    assert bus(market, asset) == 4


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_an_asset_that_is_placed_later_is_right_in_the_version_before(market, grid):
    before = on_grid(market, grid)
    upload(market, grid, swap)
    market.bid(before, market.asset(place={"grid": grid, "bus": 4}), 2)
    assert market.clear(before)["validation"]["secure"] is True


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_a_phase_goes_with_its_placement(market, platform, grid, asset):
    def approve(**fields):
        return market.dso.post(f"/assets/{asset}/approve", fields)["placement"]["phase"]

    def by_version():
        with platform.reading() as context:
            stored = context.db.get_one(Asset, asset)
            versions = context.db.scalars(select(GridVersion).order_by(GridVersion.number))
            return [buses_of(context, each.id).phase_of(stored) for each in versions]

    assert (approve(), approve(phase="a"), approve(grid=grid, bus=2)) == (None, "a", "a")
    upload(market, grid, swap)
    assert by_version() == ["a", "a"]
    assert (approve(phase="c"), by_version()) == ("c", ["a", "c"])
    approve(grid=grid, grid_version=1, bus=2, phase=None)
    assert by_version() == [None, "c"]

    session = market.session(grid={"id": grid})
    market.dso.post(f"{session}/requests", {"element": "line.1"})
    by_phase = np.array([[[0.1, 0]], [[0.2, 0]], [[2.7, 0]]])
    with platform.writing() as context:
        effects = pack_effects(np.array([2]), np.array([[1, 0]]), by_phase)
        context.db.execute(update(FlexRequest).values(effects=effects))
    assert market.fsp.items("/needs")[0]["assets"][0]["active_power"] == 2.7

    assert approve(grid=market.grid(), bus=3) == "c"
    assert "phase" in market.dso.faults("POST", f"/assets/{asset}/approve", {"phase": "L1"})
    assert "phase" in market.dso.faults("POST", f"/assets/{market.asset()}/approve", {"phase": "a"})
