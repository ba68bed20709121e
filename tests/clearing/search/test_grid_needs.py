"""The clearing on a small feeder. Expected values come from bisection on `runpp`."""

import math

import pandapower as pp
import pytest

from flexclear import InputError, clear
from tests.support.cases import accepted, grid_case, missing, need, offer
from tests.support.grids import add_line, feeder
from tests.support.oracle import least_relief, solved


def line_holds(index, limit=100):
    return lambda net: net.res_line.loading_percent[index] <= limit


def test_an_overload_is_bought_down_to_its_limit_and_no_further():
    case = grid_case(feeder(), [offer("behind", 2, 80, bus=3), offer("ahead", 9, 60, bus=2)])

    result = clear(case)

    assert accepted(result) == pytest.approx(
        {"behind": least_relief(case, 3, line_holds(1), 2)}, abs=1e-5
    )
    assert result.status == "complete"
    found = result.validation
    assert (found.secure, found.violations_before, found.violations_after) == (True, 1, 0)
    assert found.before.max_loading_percent == pytest.approx(
        [solved(case).res_line.loading_percent[1]], abs=1e-3
    )
    assert found.after.max_loading_percent == pytest.approx([100], abs=1e-3)


def test_the_shadow_price_is_what_more_room_would_save():
    offers = [offer("behind", 2, 80, bus=3)]
    result = clear(grid_case(feeder(), offers))
    roomier = clear(grid_case(feeder(), offers, grid={"max_loading_percent": 101}))

    [binding] = result.diagnostics.binding_limits
    one_percent_mw = math.sqrt(3) * 20 * 0.1 / 100
    saved = result.totals.bid_cost - roomier.totals.bid_cost
    assert (binding.request, binding.element) == ("line.1", "line.1")
    assert binding.shadow_price == pytest.approx(saved / one_percent_mw, rel=0.01)


@pytest.mark.parametrize(
    ("load", "direction", "band"), [(3, "up", "min_vm_pu"), (-3, "down", "max_vm_pu")]
)
def test_a_voltage_is_brought_back_to_its_band(load, direction, band):
    net, limit = feeder(load), 0.99 if direction == "up" else 1.0005
    case = grid_case(net, [offer("a", 3, 50, direction, bus=3)], grid={band: limit})

    result = clear(case)

    assert result.validation.violations_before > 0
    assert result.validation.secure
    assert solved(case, result).res_bus.vm_pu[3] == pytest.approx(limit, abs=1e-6)


def test_a_thermal_shortfall_is_the_overload_times_the_rating():
    case = grid_case(feeder(), [offer("small", 0.2, 80, bus=3)])

    result = clear(case)

    overload = solved(case, result).res_line.loading_percent[1] / 100 - 1
    assert missing(result) == pytest.approx(
        {"line.1": overload * math.sqrt(3) * 20 * 0.1}, abs=2e-6
    )
    assert (result.status, result.validation.secure) == ("partial", False)
    assert [v.element for v in result.validation.violations] == ["line.1"]


def test_a_voltage_shortfall_is_the_excess_over_the_buss_own_sensitivity():
    request = {"id": "far end", "element": "bus.3"}
    case = grid_case(feeder(3), [], [request], grid={"min_vm_pu": 0.99})
    low = solved(case).res_bus.vm_pu[3]
    lifted = solved(case, change=lambda net: pp.create_sgen(net, 3, 0.001)).res_bus.vm_pu[3]

    expected = (0.99 - low) / ((lifted - low) / 0.001)
    assert missing(clear(case)) == pytest.approx({"far end": expected}, rel=1e-3)


def test_a_slack_out_of_its_band_is_a_shortfall_at_a_hundredth_pu_per_mw():
    request = {"id": "slack", "element": "bus.0"}
    case = grid_case(feeder(1), [offer("a", 1, 1, bus=3)], [request], grid={"max_vm_pu": 0.998})
    result = clear(case)
    assert (missing(result), result.activations) == ({"slack": 0.2}, ())


@pytest.mark.parametrize(("load", "direction"), [(3, "up"), (-3, "down")])
def test_a_flow_request_lowers_the_size_of_the_flow(load, direction):
    request = {"id": "r", "element": "line.0", "direction": direction, "quantity": 0.5}
    case = grid_case(feeder(load), [offer("a", 2, 50, direction, bus=3)], [request])

    result = clear(case)

    before, after = (abs(solved(case, r).res_line.p_from_mw[0]) for r in (None, result))
    assert before - after == pytest.approx(0.5, abs=1e-5)
    assert result.status == "complete"


def test_a_flow_cannot_be_lowered_past_zero():
    request = {"id": "r", "element": "line.2", "direction": "up", "quantity": 1.5}
    case = grid_case(feeder(3), [offer("a", 2, 50, bus=4)], [request])

    result = clear(case)

    flow = solved(case).res_line.p_from_mw[2]
    assert solved(case, result).res_line.p_from_mw[2] == pytest.approx(0, abs=1e-5)
    assert missing(result) == pytest.approx({"r": 1.5 - flow}, abs=1e-5)


def test_a_flows_headroom_is_a_hard_bound():
    spur = {"id": "spur", "element": "line.2", "direction": "up", "quantity": 0, "headroom": 0.3}
    offers = [offer("a", 2, 10, "down", bus=4), offer("b", 2, 50, "down", bus=2)]
    factors = {"zone": {"a": 1, "b": 1}}
    case = grid_case(feeder(3), offers, [spur, need(1, direction="down")], impact_factors=factors)

    result = clear(case)

    before, after = (solved(case, r).res_line.p_from_mw[2] for r in (None, result))
    assert after - before == pytest.approx(0.3, abs=1e-5)
    assert sum(accepted(result).values()) == pytest.approx(1, abs=2e-6)


def test_relief_is_not_bought_where_it_would_break_a_limit_that_held():
    request = {"id": "r", "element": "trafo.0", "direction": "up", "quantity": 5}
    net = feeder(3)
    net.load.loc[0, "p_mw"] = 5
    case = grid_case(net, [offer("spur", 9, 10, bus=4), offer("dear", 9, 90, bus=2)], [request])

    result = clear(case)

    assert solved(case, result).res_line.loading_percent[2] == pytest.approx(100, abs=0.01)
    assert (result.status, result.validation.secure) == ("complete", True)
    assert accepted(result)["dear"] > 0.4
    in_the_way = [b for b in result.diagnostics.binding_limits if b.request is None]
    assert [b.element for b in in_the_way] == ["line.2"]


def test_a_violation_that_no_request_covers_is_neither_bought_away_nor_made_worse():
    offers = [offer("harms", 1, 1, "down", bus=3), offer("cures", 2, 9_999_999, bus=3)]
    factors = {"zone": {"harms": 1}}
    case = grid_case(feeder(), offers, [need(1, direction="down")], impact_factors=factors)

    result = clear(case)

    before, after = (solved(case, r).res_line.loading_percent[1] for r in (None, result))
    assert after == pytest.approx(before, abs=1e-3)
    assert missing(result) == pytest.approx({"zone": 1}, abs=1e-5)
    assert result.validation.violations_after == 1


def test_an_excess_within_the_tolerance_is_no_need():
    loading = solved(grid_case(feeder(), [])).res_line.loading_percent[1]
    offers = [offer("a", 1, 1, bus=3)]
    within = clear(grid_case(feeder(), offers, grid={"max_loading_percent": loading - 0.09}))
    beyond = clear(grid_case(feeder(), offers, grid={"max_loading_percent": loading - 0.11}))

    assert (within.activations, within.validation.violations_before) == ((), 0)
    assert beyond.validation.after.max_loading_percent[0] == pytest.approx(loading - 0.11, abs=2e-3)


def test_a_limit_comes_from_the_case_before_the_elements_own_column():
    net = feeder()
    net.line["max_loading_percent"] = [math.nan, 110, math.nan, math.nan]
    offers = [offer("a", 2, 1, bus=3)]
    for grid, limit in (
        ({}, 110),
        ({"max_loading_percent": 90}, 90),
        ({"loading_margin_percent": 15}, 95),
    ):
        case = grid_case(net, offers, grid=grid)
        assert solved(case, clear(case)).res_line.loading_percent[1] == pytest.approx(
            limit, abs=1e-3
        )


def test_scaling_applies_to_the_grids_values_and_not_to_the_forecasts():
    net = feeder()
    net.load["scaling"] = 0.5
    case = grid_case(net, [], forecast={"load.1.p_mw": [4.0]})
    net.load["scaling"], net.load["p_mw"], net.load["q_mvar"] = 1.0, [0.5, 4, 0.5], [0.1, 0.2, 0.1]
    pp.runpp(net, numba=False)
    assert clear(case).validation.before.min_vm_pu == pytest.approx(
        [net.res_bus.vm_pu.min()], abs=1e-6
    )


def test_a_negative_price_on_another_feeder_buys_nothing():
    offers = [offer("behind", 2, 80, bus=3), offer("elsewhere", 1, -50, bus=4)]
    assert accepted(clear(grid_case(feeder(), offers))).keys() == {"behind"}


def test_offers_at_fused_buses_share_pro_rata():
    net = feeder()
    twin = pp.create_bus(net, 20)
    pp.create_switch(net, 3, twin, "b")
    taken = accepted(clear(grid_case(net, [offer("a", 1, 80, bus=3), offer("b", 3, 80, bus=twin)])))
    assert taken["b"] == pytest.approx(3 * taken["a"], abs=3e-6)


def test_an_indivisible_offer_is_judged_by_the_ac_flow():
    exact = least_relief(grid_case(feeder(), []), 3, line_holds(1), 2)
    offers = [
        offer("just short", round(exact - 0.005, 6), 10, bus=3, indivisible=True),
        offer("enough", round(exact + 0.005, 6), 20, bus=3, indivisible=True),
    ]
    result = clear(grid_case(feeder(), offers))
    assert (accepted(result).keys(), result.validation.secure) == ({"enough"}, True)


def test_a_period_that_does_not_converge_is_named_and_the_others_clear():
    case = grid_case(feeder(), [offer("a", 2, 80, bus=3)], forecast={"load.1.p_mw": [4, 900, 4]})

    result = clear(case)

    assert (result.status, result.validation.secure) == ("partial", False)
    assert result.validation.unvalidated_periods == (1,)
    assert result.validation.after.max_loading_percent == pytest.approx([100, None, 100], abs=1e-3)
    assert [a.period for a in result.activations] == [0, 2]


def test_a_purchase_that_would_collapse_the_voltage_is_held_back():
    offers = [offer("huge", 5000, 1, "down", bus=2)]
    factors = {"zone": {"huge": 1}}
    limits = {"max_loading_percent": 1000, "min_vm_pu": 0.8}
    requests = [need(5000, direction="down")]
    case = grid_case(feeder(1), offers, requests, impact_factors=factors, grid=limits)

    result = clear(case)

    assert result.validation.secure
    assert solved(case, result).res_bus.vm_pu.min() == pytest.approx(0.8, abs=1e-4)


def test_an_offer_at_a_dead_bus_is_rejected_and_the_lost_load_reported():
    net = feeder()
    add_line(net, 3, pp.create_bus(net, 20), in_service=False)
    pp.create_load(net, 5, 0.7)
    factors = {"zone": {"dead": 1, "live": 1}}
    offers = [offer("dead", 1, 1, bus=5), offer("live", 1, 9, bus=3)]

    result = clear(grid_case(net, offers, [need(1)], impact_factors=factors))

    assert accepted(result) == {"live": 1}
    assert [(r.offer, r.reason) for r in result.rejections] == [("dead", "bus_unsupplied")]
    assert result.validation.unsupplied_load_mw == 0.7


def test_earlier_awards_are_part_of_the_base_case():
    offers = [offer("a", 2, 80, bus=3)]
    alone = accepted(clear(grid_case(feeder(), offers)))["a"]
    later = grid_case(feeder(), offers, grid={"earlier_awards": [{"bus": 3, "p_mw": 0.25}]})
    assert accepted(clear(later))["a"] == pytest.approx(alone - 0.25, abs=2e-6)


def test_everything_that_the_grid_lacks_is_named_at_once():
    grid = {
        "switches": {"switch.9": "open"},
        "taps": {"trafo.0": 12},
        "outages": [{"element": "line.77"}],
    }
    case = grid_case(
        feeder(), [offer("a", 1, 1, bus=99)], [{"id": "r", "element": "trafo3w.0"}], grid=grid
    )

    with pytest.raises(InputError) as refusal:
        clear(case)

    assert [fault.location for fault in refusal.value.faults] == [
        "assets[0].bus",
        "requests[0].element",
        "grid.switches.switch.9",
        "grid.taps.trafo.0",
        "grid.outages[0].element",
    ]
