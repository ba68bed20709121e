"""What is said to be missing is put on offer, and must then meet the needs that it names."""

import pandapower as pp
import pytest

from flexclear import clear
from flexclear.clearing.engine import run_clearing
from flexclear.model.case import Asset, Offer
from tests.support.cases import grid_case, need, offer, point_case
from tests.support.grids import feeder
from tests.support.oracle import excess, solved
from tests.support.unbalanced import street


def with_what_is_missing(case, result):
    assets, offers = [*case.assets], [*case.offers]
    for n, each in enumerate(result.missing_flexibility):
        series = [each.quantity * (t == each.period) for t in range(case.session.periods)]
        assets.append(Asset(id=f"new{n}", provider="new", bus=each.bus, phase=each.phase))
        offers.append(Offer.model_validate(offer(f"new{n}", series, 500, each.direction)))
    return case.model_copy(update={"assets": tuple(assets), "offers": tuple(offers)})


def test_with_nothing_on_offer_it_is_the_least_power_behind_the_overload():
    case = grid_case(feeder(), [])

    [missing] = clear(case).missing_flexibility

    def inject(net):
        pp.create_sgen(net, missing.bus, missing.quantity)

    assert (missing.bus, missing.direction, missing.requests) == (3, "up", ("line.1",))
    assert solved(case, change=inject).res_line.loading_percent[1] == pytest.approx(100, abs=0.02)
    assert run_clearing(case, explain=False).result.missing_flexibility == ()


@pytest.mark.parametrize(
    "grid",
    [
        {
            "switches": {"switch.0": "closed"},
            "contingencies": [{"id": "c", "elements": ["line.3"]}],
        },
        {"uncertainty": {"confidence": 0.9, "load": {"common": 0.05}}},
        {"min_vm_pu": 0.99, "controls": [{"elements": ["trafo.0"], "max_moves": 0}]},
    ],
    ids=["contingency", "confidence", "free tap"],
)
def test_on_top_of_what_was_bought_it_meets_every_need(grid):
    offers = [offer("small", 0.2, 40, bus=3, indivisible=True, shortest_run=2)]
    far = f"load.{feeder().load.index[feeder().load.bus == 3][0]}.p_mw"
    case = grid_case(feeder(), offers, grid=grid, forecast={far: [4.0, 4.4]})

    result = clear(case)

    named = {(each.period, name) for each in result.missing_flexibility for name in each.requests}
    assert named == {(each.period, each.request) for each in result.shortfalls} != set()
    assert len(result.missing_flexibility) <= 4
    mended = clear(fuller := with_what_is_missing(case, result))
    assert (mended.status, mended.validation.secure) == ("complete", True)
    # None of it is spare.
    stated = sum(each.quantity for each in result.missing_flexibility)
    assert mended.totals.volume_mwh == pytest.approx(result.totals.volume_mwh + stated, rel=0.01)
    if "controls" not in grid:
        assert excess(solved(fuller, mended, 1), case).max() <= 1


def test_a_need_that_no_power_can_mend_is_left_out():
    net = feeder()
    net.bus["max_vm_pu"] = [0.99, 1.1, 1.1, 1.1, 1.1]

    result = clear(grid_case(net, []))

    assert {each.request for each in result.shortfalls} == {"bus.0", "line.1"}
    assert [each.requests for each in result.missing_flexibility] == [("line.1",)]


def test_a_request_for_less_flow_gets_the_rest_of_its_quantity():
    request = {"id": "less", "element": "line.1", "direction": "up", "quantity": 1.0}

    [missing] = clear(
        grid_case(feeder(), [offer("a", 0.3, 40, bus=3)], [request])
    ).missing_flexibility

    assert (missing.bus, missing.requests) == (3, ("less",))
    assert missing.quantity == pytest.approx(0.7, rel=0.02)


def test_a_congestion_point_has_no_bus_to_name():
    assert clear(point_case([offer("a", 1, 1)], [need(2)])).missing_flexibility == ()


def test_a_need_on_one_phase_is_met_on_that_phase():
    case = grid_case(street(), [], grid={"min_vm_pu": 0.95})

    result = clear(case)

    assert result.shortfalls
    assert all(each.phase for each in result.missing_flexibility)
    assert clear(with_what_is_missing(case, result)).validation.secure
