"""Each condition by itself, on figures that can be worked out by hand."""

import pytest
from pydantic import ValidationError

from flexclear import clear
from flexclear.clearing import engine
from flexclear.clearing.program import milp
from flexclear.clearing.program.solvers import solver_named
from flexclear.clearing.search import successive_lp
from tests.support.cases import grid_case, missing, need, offer, point_case, schedule
from tests.support.grids import feeder
from tests.support.oracle import solved


def against_a_dear_rival(needs, quantity=4, **conditions):
    offers = [offer("a", quantity, 10, **conditions), offer("rival", 9, 100)]
    return clear(point_case(offers, [need(needs)], periods=len(needs)))


@pytest.mark.parametrize(
    ("conditions", "needs", "expected"),
    [
        ({"step": 1.5}, [2, 3.5], [3, 3]),
        ({"block": True, "quantity": [4, 2]}, [2, 0.5], [2, 1]),
        ({"block": True, "indivisible": True}, [2, 0], [4, 4]),
        ({"price_curve": [{"above": 1, "price": 50}, {"above": 2, "price": 120}]}, [3], [2]),
        ({"energy_cap": 3, "quantity": [1, 2, 0]}, [1, 3, 3], [1, 2, 0]),
        ({"ramp": 1.5}, [0, 3, 0], [1.5, 3, 1.5]),
        ({"shortest_run": 3, "min_quantity": 1}, [2, 0, 0, 0], [2, 1, 1, 0]),
        ({"longest_run": 2}, [3, 2, 1, 2], [3, 2, 0, 2]),
        ({"longest_run": 1, "rest": 2}, [3, 2, 2, 1], [3, 0, 0, 1]),
        ({"max_runs": 1, "min_quantity": 4}, [1, 0, 0, 0, 0.5], [4, 0, 0, 0, 0]),
        ({"flat": True}, [1, 3, 0, 2], [3, 3, 0, 2]),
        ({"start_up_price": 100, "min_quantity": 1}, [2, 0, 2], [2, 1, 2]),
    ],
)
def test_a_condition_shapes_the_schedule(conditions, needs, expected):
    result = against_a_dear_rival(needs, **conditions)
    assert schedule(result.activations, "a", len(needs)) == expected
    assert result.status == "complete"


def test_a_start_up_is_paid_once_a_run_and_shown_apart():
    result = against_a_dear_rival([2, 2, 0, 2], start_up_price=7, min_quantity=1)
    assert [(a.start_up, a.payment) for a in result.activations] == [(7, 27), (0, 20), (7, 27)]
    assert (result.totals.bid_cost, result.totals.start_up_cost) == (60, 14)


def test_an_exclusive_group_binds_one_providers_offers_only():
    offers = [
        offer(name, 2, price, exclusive_group="g")
        for name, price in zip("abc", (1, 2, 3), strict=True)
    ]
    one = {"a": {"provider": "p"}, "b": {"provider": "p"}}
    result = clear(point_case(offers, [need(4)], assets=one))
    assert {a.offer for a in result.activations} == {"a", "c"}


def test_a_child_brings_its_dear_parent_along_only_if_the_two_are_worth_it():
    def winners(parent_price):
        offers = [
            offer("parent", [1, 0], parent_price, asset="x", indivisible=True),
            offer("child", [0, 2], 10, asset="x", parent="parent"),
            offer("rival", 2, 50),
        ]
        return {a.offer for a in clear(point_case(offers, [need([0, 2])], periods=2)).activations}

    assert (winners(79), winners(81)) == ({"parent", "child"}, {"rival"})


def test_a_portfolio_acts_by_its_shares_and_is_bound_by_each_asset():
    pooled = offer("a", 10, 10, asset=None, portfolio={"x": 0.25, "y": 0.75})
    assets = {"x": {"provider": "p"}, "y": {"provider": "p", "max_up": 3}}
    result = clear(point_case([pooled], [need(9)], {"zone": {"x": 1, "y": 0.2}}, assets=assets))
    assert schedule(result.activations, "a", 1) == [4]
    assert missing(result) == pytest.approx({"zone": 9 - 4 * (0.25 + 0.75 * 0.2)})


def test_one_upward_mwh_of_a_store_takes_more_to_repay():
    offers = [offer("out", [1, 0], 10, asset="x"), offer("in", [0, 2], 5, "down", asset="x")]
    store = {"storage": {"start_mwh": 2, "max_mwh": 2, "efficiency": 0.8}}
    result = clear(point_case(offers, [need([1, 0])], periods=2, assets={"x": store}))
    assert schedule(result.activations, "in", 2) == [0, 1 / 0.64]


def test_a_rebound_counts_against_a_request():
    result = against_a_dear_rival([2, 1], [2, 0], rebound={"share": 0.5, "latest": 1})
    assert schedule(result.rebounds, "a", 2) == [0, 1]
    assert schedule(result.activations, "rival", 2) == [0, 2]


def test_an_offer_that_cannot_be_taken_has_no_rebound_to_help_with():
    shift = offer("a", [2, 0], 10, rebound={"latest": 1})
    assets = {"a": {"max_up": 0}}
    result = clear(point_case([shift], [need([0, 1], direction="down")], periods=2, assets=assets))
    assert (result.rebounds, missing(result, 1)) == ((), {"zone": 1})


def shifted_load(later_loads):
    """line.1 carries 3.4 MW. It is overloaded in period 0, and a load that is shed comes back."""
    periods = 1 + len(later_loads)
    shift = offer("shift", [1] + [0] * (periods - 1), 10, bus=3, rebound={"latest": periods - 1})
    dear = offer("dear", [1] + [0] * (periods - 1), 200, bus=3)
    case = grid_case(feeder(), [shift, dear], forecast={"load.1.p_mw": [4.0, *later_loads]})
    result = clear(case)
    loadings = [solved(case, result, t).res_line.loading_percent[1] for t in range(periods)]
    assert max(loadings) < 100.1
    assert result.validation.secure
    return result, loadings


def test_a_rebound_that_would_overload_a_line_is_moved():
    result, loadings = shifted_load([3.3, 2.0])
    taken, back = schedule(result.activations, "shift", 3), schedule(result.rebounds, "shift", 3)
    assert {a.offer for a in result.activations} == {"shift"}
    assert back[1] < 0.1 < 0.5 < back[2]
    assert sum(back) == pytest.approx(taken[0], abs=3e-6)
    assert loadings[0] == pytest.approx(100, abs=0.02)


def test_a_rebound_with_nowhere_to_go_holds_its_offer_back():
    result, loadings = shifted_load([3.3])
    assert schedule(result.activations, "shift", 2)[0] < 0.1
    assert schedule(result.activations, "dear", 2)[0] > 0.5
    assert loadings == pytest.approx([100, 100], abs=0.02)


def test_a_dsos_cap_holds_for_offers_and_rebounds():
    shift = offer("a", [4, 0], 10, rebound={"latest": 1})
    for cap, expected in (({"max_up": [3, 9]}, 3), ({"max_down": [9, 2]}, 2)):
        case = point_case([shift], [need([4, 0])], periods=2, assets={"a": {"cap": cap}})
        assert schedule(clear(case).activations, "a", 2) == [expected, 0]


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ({"shortest_run": 3, "longest_run": 2}, "shortest_run: must not exceed"),
        ({"shortest_run": 4}, "shortest_run: is longer than any stretch"),
        ({"indivisible": True, "step": 3}, "step: no multiple"),
        ({"step": 1 / 3}, "step: quantities are whole watts"),
        ({"indivisible": True, "ramp": 1}, "ramp: is below the least"),
        ({"min_quantity": 2, "energy_cap": 1}, "energy_cap: is below"),
        ({"block": True, "longest_run": 2}, "longest_run: the block's own quantities"),
        ({"rebound": {"earliest": 3, "latest": 4}}, "rebound.earliest: puts every rebound after"),
        (
            {"price_curve": [{"above": 1, "price": 5}]},
            r"price_curve\[0\].price: falls from 10 to 5",
        ),
        ({"parent": "a"}, "parent: closes a cycle"),
        ({"parent": "rival"}, "parent: the provider has no offer 'rival'"),
        ({"forward": True, "ramp": 1}, "forward: a TSO may activate any period alone"),
    ],
)
def test_a_contradiction_is_refused_by_name(conditions, message):
    with pytest.raises(ValidationError, match=message):
        against_a_dear_rival([1, 1, 1], **conditions)


def test_a_book_with_no_conditions_has_no_integer_and_one_program_a_period(monkeypatch):
    highs, programs = solver_named("highs"), []

    class Watching:
        name = "highs"

        def solve(self, program, seconds):
            programs.append(program)
            return highs.solve(program, seconds)

    monkeypatch.setattr(engine, "solver_named", lambda _: Watching())
    against_a_dear_rival([1, 2, 3])
    assert {(len(each.cost), each.integer.sum()) for each in programs} == {(3, 0)}


def test_the_short_cut_for_large_books_ends_within_its_gap_of_the_exact_cost(monkeypatch):
    offers = [
        offer(f"o{n}", 1 + n % 3, 20 + n * 7 % 31, min_quantity=0.7, shortest_run=2, longest_run=3)
        for n in range(12)
    ]
    case = point_case(offers, [need([3, 7.5, 9, 11.2, 6, 2])], periods=6)
    exact = clear(case).totals.bid_cost

    monkeypatch.setattr("flexclear.clearing.program.market_model.MAX_EXACT_INTEGERS", 0)
    quick = clear(case)

    assert quick.diagnostics.gap <= milp.LARGE_GAP
    assert exact <= quick.totals.bid_cost <= exact / (1 - quick.diagnostics.gap) + 0.01


def test_when_a_joint_search_fails_the_periods_clear_without_the_linked_offers(monkeypatch):
    play = successive_lp.SuccessiveLp.advance

    def advance(self):
        return self.stop("failed") if len(self.model.group.periods) > 1 else play(self)

    monkeypatch.setattr(successive_lp.SuccessiveLp, "advance", advance)
    result = against_a_dear_rival([1, 2], ramp=3)
    assert schedule(result.activations, "rival", 2) == [1, 2]
    assert (result.diagnostics.solver_status, result.diagnostics.gap) == ("failed", None)
