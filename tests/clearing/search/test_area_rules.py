"""Clearing within load areas, volume caps and eligible areas."""

from itertools import product

import numpy as np
import pandapower as pp
import pytest
from scipy.optimize import linprog

from flexclear import InputError, clear
from flexclear.clearing.problem.offers import Offers
from flexclear.clearing.validation.awards import check_period
from flexclear.formats.case_folder import unzip_case, zip_case
from flexclear.model.request_terms import RequestTerms
from tests.support.cases import accepted, grid_case, missing, need, offer, reasons
from tests.support.chain import CAP_MW, chain, ring
from tests.support.oracle import least_relief, solved

AREAS = {"load_areas": {"gap": 0.2}}
HOLD_THE_END = {"id": "end", "element": "bus.4"}


def at_a_point(offers, requests, grid=AREAS, net=None, factors=None, **more):
    """A case on the unloaded chain. Its need is at a point, so that all of it is linear."""
    assets = {each["asset"] for each in offers if each["asset"]} | set(more.get("assets", ()))
    factors = {"zone": factors or dict.fromkeys(assets, 1)}
    return grid_case(net or chain(), offers, requests, grid=grid, impact_factors=factors, **more)


def test_the_cap_holds_by_area_and_is_the_reason():
    offers = [
        offer("a", 0.4, 10, bus=2),
        offer("b", 0.4, 20, bus=4),
        offer("c", 0.4, 30, bus=3),
        offer("d", 0.4, 40, bus=1),
        offer("e", 0.4, 50, bus=1),
        offer("lump", 0.7, 5, bus=3, indivisible=True),
    ]
    assets = {name: {"provider": "one"} for name in ("a", "c")}
    result = clear(case := at_a_point(offers, [need(0.8)], assets=assets))
    assert accepted(result) == {"a": 0.4, "b": 0.175698, "d": 0.224302}
    capped = dict.fromkeys(("b", "c", "lump"), "capped")
    assert reasons(result) == {"a": "accepted", "d": "marginal", "e": "too_dear", **capped}
    assert result.validation.secure
    assert clear(unzip_case(zip_case(case))) == result

    [state] = result.load_areas.states
    assert [(each.voltage_area, each.accepted_mw) for each in state.cap_use] == [
        ("V1", (0.224302,)),
        ("V2", (CAP_MW,)),
    ]
    offered = 0.5, (0.8**2 + 0.4**2 + 0.7**2) / 1.9**2
    bought = 1, (0.4**2 + 0.175698**2) / CAP_MW**2
    weights = np.array([0.224302, CAP_MW]) / 0.8
    for name, by_hand in (("herfindahl_index", offered), ("herfindahl_index_bought", bought)):
        assert [getattr(each, name) for each in state.competition] == pytest.approx(by_hand, 1e-5)
        assert getattr(result.load_areas, f"mean_{name}") == pytest.approx(weights @ by_hand, 1e-5)

    plain = clear(free := at_a_point(offers, [need(0.8)], {}))
    assert (accepted(plain), plain.load_areas) == ({"lump": 0.7, "a": 0.1}, None)
    assert "load_areas" not in free.model_dump_json(exclude_defaults=True)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_random_books_cost_what_brute_force_finds(seed):
    """Both directions are needed at once, and a block ties the two periods together."""
    random, count = np.random.default_rng(seed), 9
    bus, size = random.integers(0, 5, count), random.uniform(0.15, 0.5, count).round(3)
    price, factor = random.uniform(10, 90, count).round(), random.uniform(0.6, 1, count).round(2)
    is_up, wanted = np.arange(count) % 3 > 0, random.uniform(0.6, 1.3, (2, 2)).round(2)
    terms = [{"indivisible": True, "block": n == 0} if n < 3 else {} for n in range(count)]
    offers = [
        offer(str(n), size[n], price[n], "up" if is_up[n] else "down", bus=bus[n], **terms[n])
        for n in range(count)
    ]
    requests = [need(tuple(wanted[0]), "up"), need(tuple(wanted[1]), "down", "down")]
    factors = {
        way: {str(n): factor[n] for n in np.flatnonzero(is_up == (way == "up"))}
        for way in ("up", "down")
    }
    more = {"periods": 2, "session": {"shortfall_price": 500}, "impact_factors": factors}
    result = clear(grid_case(chain(), offers, requests, grid=AREAS, **more))

    groups = np.array([area & way for area in (bus == 1, bus > 1) for way in (is_up, ~is_up)])
    rows = np.block([[-factor * [is_up, ~is_up], -np.eye(2)], [groups, np.zeros((4, 2))]])

    def least(period, lumps):
        bounds = [(on * size[n],) * 2 for n, on in enumerate(lumps)]
        bounds += [*((0, most) for most in size[3:]), (0, None), (0, None)]
        found = linprog(
            [*price, 500, 500], rows, [*-wanted[:, period], *[CAP_MW] * 4], bounds=bounds
        )
        return found.fun if found.success else np.inf

    others = list(product((0, 1), repeat=2))
    best = min(sum(min(least(t, (on, *o)) for o in others) for t in (0, 1)) for on in (0, 1))
    assert result.totals.bid_cost + result.totals.shortfall_cost == pytest.approx(best, abs=0.02)
    taken = [[accepted(result, t).get(str(n), 0) for t in (0, 1)] for n in range(count)]
    assert (groups @ taken).max() == pytest.approx(CAP_MW, abs=1e-9)


def test_earlier_runs_count_and_so_does_what_is_forwarded():
    offers = [offer("a", 0.5, 10, bus=2, sold=0.3), offer("b", 0.5, 20, bus=4)]
    assert accepted(clear(at_a_point(offers, [need(1)]))) == {"a": 0.2, "b": 0.075698}
    earlier = [
        {"bus": 3, "direction": "up", "quantity": [0.5, 0.9]},
        {"bus": 3, "direction": "down", "quantity": 0.5},
        {"bus": 1, "direction": "up", "quantity": 0.5},
    ]
    result = clear(at_a_point(offers, [need(1)], AREAS | {"earlier_volumes": earlier}, periods=2))
    assert (accepted(result), accepted(result, 1)) == ({"a": 0.075698}, {})
    assert reasons(result, 1) == {"a": "capped", "b": "capped"}

    offers = [offer("a", 0.5, 10, bus=2, forward=True), offer("b", 0.5, 20, bus=4, forward=True)]
    session = {"forwarding": {"min_quantity": 0.01, "step": 0.01}}
    pools = clear(at_a_point(offers, [need(0.2)], session=session)).pools
    assert 0.36 <= sum(each.quantity for each in pools) <= CAP_MW - 0.2


def test_an_award_past_the_cap_fails_the_validation(monkeypatch):
    seen: list[Offers] = []
    monkeypatch.setattr(
        "flexclear.clearing.result_builder.check_period", lambda o, _: seen.append(o)
    )
    clear(at_a_point([offer("a", 0.4, 10, bus=2), offer("b", 0.4, 20, bus=4)], [need(1)]))
    with pytest.raises(RuntimeError, match="volume cap"):
        check_period(seen[0], np.array([0.4, 0.18]))


def test_a_portfolio_keeps_to_the_load_areas_of_each_periods_switching():
    """With the ring closed, line.2 has its two sides. In period 1 it is a chain again."""
    grid = {
        "load_areas": {"gap": 1, "watched": ["line.2"]},
        "switches": {"switch.0": "closed"},
        "outages": [{"element": "line.0", "periods": [1]}, {"element": "line.1", "periods": [2]}],
    }
    assets = {f"at{bus}": {"bus": bus, "provider": "one"} for bus in (1, 2, 3, 4)}
    offers = [
        offer(name, 0.05, 10, asset=None, portfolio=dict.fromkeys(pair, 0.5), **terms)
        for name, pair, terms in (
            ("near", ("at1", "at2"), {}),
            ("block", ("at1", "at2"), {"block": True}),
            ("across", ("at2", "at3"), {}),
            ("far", ("at3", "at4"), {}),
        )
    ]
    result = clear(at_a_point(offers, [need(1)], grid, ring(), assets=assets, periods=3))
    assert [sorted(accepted(result, n)) for n in range(3)] == [["far", "near"]] * 2 + [["far"]]
    spanning = {r.offer: r.periods for r in result.rejections if r.reason == "spans_load_areas"}
    assert spanning == {"across": (0, 1, 2), "near": (2,), "block": (2,)}
    assert [state.periods for state in result.load_areas.states] == [(0,), (1,), (2,)]


def weak_end(offers, requests, net=None, **grid):
    """A case in which the end of the chain alone is too low, by 0.003 pu."""
    return grid_case(net or chain(1.0), offers, requests, grid={"min_vm_pu": 0.9488} | grid)


@pytest.mark.parametrize("lumps", [{}, {"min_quantity": 0.01}])
def test_only_the_eligible_area_serves_a_voltage_need(lumps):
    offers = [offer(f"at{bus}", 0.3, price, bus=bus, **lumps) for bus, price in ((2, 1), (3, 50))]
    assert [*accepted(clear(weak_end(offers, [HOLD_THE_END])))] == ["at2"]

    case = weak_end(offers, [HOLD_THE_END | {"reach": 15}], reach=100)
    result = clear(case)
    least = least_relief(case, 3, lambda net: net.res_bus.vm_pu[4] >= 0.9488, 1)
    assert accepted(result) == pytest.approx({"at3": least}, abs=2e-4)
    assert (reasons(result)["at2"], result.validation.secure) == ("not_eligible", True)
    assert accepted(clear(weak_end(offers, [], reach=15))) == accepted(result)

    unserved = clear(weak_end(offers, [HOLD_THE_END | {"reach": 5}]))
    assert (accepted(unserved), [*missing(unserved)]) == ({}, ["end"])
    assert [each.bus for each in unserved.missing_flexibility] == [4]


@pytest.mark.parametrize("relief", [0.03, 0.068, 0.2])
def test_what_is_bought_outside_for_another_need_still_counts(relief):
    offers = [offer("outside", 0.3, 10, bus=2), offer("inside", 0.3, 50, bus=4)]
    flow = {"id": "flow", "element": "line.0", "direction": "up", "quantity": relief}
    case = weak_end(offers, [HOLD_THE_END | {"reach": 5}, flow])
    result = clear(case)
    net, before = solved(case, result), solved(case)
    lowered = before.res_line.p_from_mw[0] - net.res_line.p_from_mw[0]
    assert (result.status, result.diagnostics.solver_status) == ("complete", "optimal")
    # Each is bought only as far as a need that it may serve takes it.
    if "inside" in accepted(result):
        assert net.res_bus.vm_pu[4] == pytest.approx(0.9488, abs=2e-5)
    if "outside" in accepted(result):
        assert lowered == pytest.approx(relief, abs=1e-4)
    assert [*accepted(result)] == ["inside"] * (relief < 0.1) + ["outside"] * (relief > 0.05)


def test_two_weak_ends_buy_no_more_at_either_than_its_own_need_would_take():
    net = chain(0.6)
    pp.create_line_from_parameters(net, 2, pp.create_bus(net, 10.0), 1, 1, 1, 0, 1)
    pp.create_load(net, 5, 0.4)
    requests = [{"id": str(bus), "element": f"bus.{bus}", "reach": 5} for bus in (4, 5)]
    offers = [offer("at4", 0.3, 50, bus=4), offer("at5", 0.3, 1, bus=5)]
    result = clear(case := weak_end(offers, requests, net, min_vm_pu=0.955))
    alone = least_relief(case, 5, lambda each: each.res_bus.vm_pu[5] >= 0.955, 1)
    assert accepted(result)["at5"] == pytest.approx(alone, abs=1e-3)
    assert solved(case, result).res_bus.vm_pu[4] == pytest.approx(0.955, abs=2e-5)
    assert (result.status, result.diagnostics.solver_status) == ("complete", "optimal")


def test_what_cannot_be_meant_is_refused():
    for terms in ({"element": "line.1"}, {"point": "p", "direction": "up", "quantity": 1}):
        with pytest.raises(ValueError, match="voltage of a bus"):
            RequestTerms(**terms, reach=10)
    with pytest.raises(InputError, match=r"grid\.load_areas\.watched.*no line\.9"):
        clear(weak_end([], [HOLD_THE_END], load_areas={"watched": ["line.9"]}))
    earlier = [{"bus": 7, "direction": "up", "quantity": 1}]
    with pytest.raises(InputError, match=r"earlier_volumes\[0\]\.bus"):
        clear(weak_end([], [HOLD_THE_END], earlier_volumes=earlier, **AREAS))
