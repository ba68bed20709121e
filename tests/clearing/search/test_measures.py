"""Free taps and shunts, against trying every position with pandapower."""

import itertools
from functools import cache

import numpy as np
import pandapower as pp
import pytest
from pydantic import ValidationError

from flexclear import InputError, Result, clear
from tests.support import oracle
from tests.support.cases import accepted, grid_case, offer
from tests.support.grids import add_trafo, feeder

BAND = {"min_vm_pu": 0.99, "max_vm_pu": 1.02}
LOADS = (14.0, 1.0, 14.0, 9.0)
TAPS = range(-2, 3)
PRICE = 100


def sagging():
    """Return a feeder that heavy load takes below the band, while two taps up overshoot it."""
    net = feeder()
    net.line["max_i_ka"] = 1.0
    net.trafo["tap_min"], net.trafo["tap_max"] = TAPS[0], TAPS[-1]
    return net


def tap_case(loads=LOADS, net=None, grid=None, session=None, **control):
    controls = [{"elements": ["trafo.0"], "mode": "free"} | control]
    return grid_case(
        sagging() if net is None else net,
        [offer("far", 14, PRICE, bus=3)],
        forecast={"load.1.p_mw": loads},
        grid=BAND | {"controls": controls} | (grid or {}),
        session={"shortfall_price": 1e6} | (session or {}),
    )


def cost_at(net):
    """Return the cost of the least relief that holds the band, or infinity if none does."""
    source = pp.create_sgen(net, 3, 0.0)
    for _ in range(8):
        pp.runpp(net, numba=False)
        if net.res_bus.vm_pu.max() > BAND["max_vm_pu"] + 1e-4:
            return np.inf
        lacking = BAND["min_vm_pu"] - net.res_bus.vm_pu.min()
        if abs(lacking) < 2e-6 or (lacking < 0 and not net.sgen.p_mw[source]):
            break
        net.sgen.loc[source, "p_mw"] += lacking / 0.0029  # pu per MW, roughly
    return PRICE * net.sgen.p_mw[source]


@cache
def brute_cost(load, tap):
    net = sagging()
    net.load.loc[1, "p_mw"], net.trafo.loc[0, "tap_pos"] = load, tap
    return cost_at(net)


def positions(result, element="trafo.0"):
    return [each.position for each in result.measures if each.element == element]


@pytest.mark.parametrize(
    "terms", [{}, {"max_moves": 0}, {"max_moves": 1}, {"step_cost": 10}, {"step_cost": 400}]
)
def test_the_schedule_is_the_cheapest_of_all(terms):
    def total(taps):
        moves = np.abs(np.diff(taps)).sum()
        if moves > terms.get("max_moves", np.inf):
            return np.inf
        return sum(map(brute_cost, LOADS, taps)) + terms.get("step_cost", 0) * moves

    schedules = itertools.product(TAPS, repeat=len(LOADS))
    best = min(schedules, key=lambda taps: (round(total(taps), 6), np.abs(taps).sum()))

    result = clear(tap_case(**terms))

    assert positions(result) == list(best)
    assert result.totals.bid_cost + result.totals.step_cost == pytest.approx(total(best), rel=2e-3)
    assert result.validation.secure
    as_given = total([0] * len(LOADS))
    assert result.without_measures.cost == pytest.approx(as_given, rel=2e-3)
    assert result.without_measures.difference == pytest.approx(total(best) - as_given, rel=5e-3)


def test_parallel_transformers_move_as_one_with_no_offer_at_all():
    net = sagging()
    add_trafo(net, 0, 1, sn_mva=25)
    controls = [{"elements": ["trafo.0", "trafo.1"]}]
    case = grid_case(net, [], grid=BAND | {"controls": controls})

    result = clear(case)

    assert positions(result) == positions(result, "trafo.1") == [-1]
    assert result.given_positions == {"trafo.0": (0,), "trafo.1": (0,)}
    before, after = (oracle.excess(oracle.solved(case, r), case) for r in (None, result))
    assert result.validation.violations_before == (before > 1).sum() > 0
    assert result.validation.violations_after == (after > 1).sum() == 0
    assert result.without_measures.shortfall_mwh > 0


def test_a_switched_shunt_takes_its_cheapest_step():
    def with_bank(step):
        net = sagging()
        net.load.loc[1, "p_mw"] = 9.0
        pp.create_shunt(net, 3, q_mvar=-1.5, step=step, max_step=4)
        return net

    costs = [cost_at(with_bank(step)) for step in range(5)]

    result = clear(tap_case([9.0], with_bank(0), elements=["shunt.0"]))

    assert positions(result, "shunt.0") == [np.argmin(costs)] != [0]
    assert result.totals.bid_cost == pytest.approx(min(costs), abs=0.5)
    stored = result.model_dump(mode="json")
    assert stored["measures"] == [{"element": "shunt.0", "period": 0, "step": np.argmin(costs)}]
    assert Result.model_validate(stored) == result


def test_a_tap_stops_short_of_harm_in_a_further_forecast():
    case = tap_case([14.0], grid={"further_forecasts": {"sunny": "sunny.csv"}})
    sunny = case.file("forecast.csv").replace(b",14.0", b",-5.0")
    assert brute_cost(14.0, -1) < brute_cost(14.0, 0)
    assert brute_cost(-5.0, -1) == np.inf > brute_cost(-5.0, 0)

    result = clear(case.with_files({"sunny.csv": sunny}))

    assert positions(result) == [0]
    assert result.validation.newly_broken == 0


def test_an_earlier_position_is_the_base_case_and_may_be_moved_again():
    earlier = [{"element": "trafo.0", "period": 0, "tap_pos": 2}]

    result = clear(tap_case([1.0, 1.0], grid={"earlier_measures": earlier}))

    assert min(brute_cost(1.0, 2), brute_cost(1.0, 1)) > brute_cost(1.0, 0) == 0
    assert result.given_positions == {"trafo.0": (2, 0)}
    assert positions(result) == [0, 0]
    assert result.validation.violations_before > result.validation.violations_after == 0


def test_the_marginal_offer_sets_the_nodal_price_at_the_chosen_tap():
    result = clear(tap_case([14.0], session={"pricing": "nodal"}))

    assert positions(result) != [0]
    assert accepted(result)
    assert [(each.price, each.make_whole) for each in result.activations] == [(PRICE, 0)]
    assert [each.reason for each in result.reasons] == ["marginal"]


@pytest.mark.parametrize(
    ("column", "value", "words"),
    [
        ("tap_changer_type", None, "has no tap changer that can be set"),
        ("tap_max", np.nan, "set its tap_min and tap_max"),
        ("tap_pos", 7, "give it a whole position from -2 to 2"),
    ],
)
def test_a_tap_that_cannot_be_free_is_named(column, value, words):
    net = sagging()
    net.trafo[column] = value
    with pytest.raises(InputError, match=rf"grid.controls\[0\].elements: trafo.0 .*{words}"):
        clear(tap_case(net=net))


def test_what_cannot_be_combined_is_refused_by_name():
    with pytest.raises(ValidationError, match="controls: does not go with the classical method"):
        tap_case(session={"method": "classical"})
    with pytest.raises(ValidationError, match=r"trafo.0 is already in controls\[0\]"):
        tap_case(elements=["trafo.0", "trafo.0"])


def test_the_move_out_of_a_closed_period_counts_like_any_other():
    def after_one_closed(**control):
        case = tap_case(loads=(1.0, 14.0, 14.0), **control)
        return clear(case.model_copy(update={"closed_periods": 1}))

    paid, barred = after_one_closed(step_cost=3), after_one_closed(max_moves=0)

    first, *later = (each.position for each in paid.measures)
    assert first == 0 != later[0] == later[1]
    assert paid.totals.step_cost == 3 * abs(later[0])
    assert [each.position for each in barred.measures] == [0, 0, 0]
