"""Rolling sessions: what is firm, what is inherited, and what cannot be finished."""

import pytest
from pydantic import ValidationError

from flexclear import clear
from flexclear.clearing.problem.book import Book
from flexclear.clearing.validation.awards import check_session
from flexclear.model.arrays import by_period
from tests.support.cases import grid_case, need, offer, point_case, schedule
from tests.support.grids import feeder
from tests.support.oracle import excess, solved

ON = {"last_quantity": 2, "periods_on": 1}


def rolling(offers, needs, firm=1, session=None, requests=(), **more):
    session = {"firm_periods": firm} | (session or {})
    asked = requests or [need(needs)]
    return point_case(offers, asked, periods=len(needs), session=session, **more)


def plan(result, periods, name="a"):
    return schedule([*result.activations, *result.advice.activations], name, periods)


def rebounds(result, periods, name="a"):
    return schedule([*result.rebounds, *result.advice.rebounds], name, periods)


def unfinished(result):
    return {each.offer: each.periods for each in result.rejections if each.reason == "not_finished"}


def against_a_dear_rival(needs, session=None, quantity=4, **terms):
    offers = [offer("a", quantity, 10, **terms), offer("rival", 9, 100)]
    return clear(rolling(offers, needs, session=session))


def test_only_the_firm_periods_are_bought_paid_and_counted():
    offers = [offer("battery", 1, 10, energy_cap=1), offer("rival", 1, [50, 90])]

    result = clear(rolling(offers, [1, 3]))

    assert [(a.offer, a.period, a.payment) for a in result.activations] == [("rival", 0, 50)]
    assert (result.totals.payments, result.totals.volume_mwh) == (50, 1)
    assert (result.status, result.shortfalls, result.totals.shortfall_cost) == ("complete", (), 0)
    assert plan(result, 2, "battery") == [0, 1]
    assert [(each.period, each.quantity) for each in result.advice.shortfalls] == [(1, 1)]
    assert {each.periods for each in result.reasons} == {(0,)}


@pytest.mark.parametrize(
    ("terms", "inherited", "needs", "expected"),
    [
        ({"shortest_run": 3, "min_quantity": 1}, ON, [0, 0, 0], [1, 1, 0]),
        ({"shortest_run": 3, "min_quantity": 1}, ON | {"must_finish": False}, [0, 0], [0, 0]),
        ({"shortest_run": 2, "flat": True}, ON, [0, 0], [2, 0]),
        ({"flat": True}, ON, [3, 0], [2, 0]),
        ({"ramp": 0.75}, ON, [0, 0, 0], [1.25, 0.5, 0]),
        ({"ramp": 1}, ON, [4, 4], [3, 4]),
        ({"longest_run": 2}, ON, [3, 1, 1], [3, 0, 1]),
        ({"longest_run": 1, "rest": 2}, ON, [1, 1, 1], [0, 0, 1]),
        ({"rest": 3}, {"periods_off": 1}, [1, 1, 1], [0, 0, 1]),
        ({"rest": 9}, {"periods_off": 1}, [1, 1], [0, 0]),
        ({"max_runs": 1, "min_quantity": 4}, ON | {"runs_used": 1}, [1, 0, 0.1], [4, 0, 0]),
        ({"energy_cap": 3}, {"energy_used": 2.5}, [1, 0], [0.5, 0]),
        ({"energy_cap": 1}, {"energy_used": 2.5}, [1, 1], [0, 0]),
        ({"block": True, "quantity": [4, 2]}, {"block_share": 0.25}, [0, 2], [1, 0.5]),
        ({"block": True}, {"block_share": 0}, [2, 2], [0, 0]),
        ({"exclusive_group": "g"}, {"group_taken": True}, [2, 2], [0, 0]),
    ],
)
def test_what_an_offer_inherits_shapes_its_schedule(terms, inherited, needs, expected):
    result = against_a_dear_rival(needs, inherited=inherited, **terms)
    assert plan(result, len(needs)) == expected
    assert not unfinished(result)


def test_a_run_that_goes_on_pays_no_second_start_up():
    fees = [
        against_a_dear_rival([2, 2], start_up_price=7, inherited=before).totals.start_up_cost
        for before in (ON, {"periods_off": 1})
    ]
    assert fees == [0, 7]


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ({"shortest_run": 4, "min_quantity": 1}, [2, 1]),
        ({"shortest_run": 4, "min_quantity": 1, "later_quantity": [4]}, [0, 0]),
        ({"shortest_run": 4, "min_quantity": 1, "energy_cap": 4.5}, [1.5, 1]),
        ({"block": True, "later_quantity": [4, 4], "energy_cap": 4}, [1, 1]),
    ],
)
def test_a_run_may_pass_the_horizon_if_it_can_be_finished_there(terms, expected):
    assert plan(against_a_dear_rival([2, 0], **terms), 2) == expected


@pytest.mark.parametrize("cap", [{"energy_cap": 1}, {"max_runs": 1, "longest_run": 1}])
@pytest.mark.parametrize(
    ("start", "zone"), [("2031-01-14T22:00+01:00", None), ("2031-07-14T20:00Z", "Europe/Berlin")]
)
def test_each_local_day_has_its_own_caps(cap, start, zone):
    used = {"energy_used": 1, "runs_used": 1}
    offers = [offer("a", 1, 10, inherited=used, **cap), offer("rival", 9, [90, 90, 70, 80])]
    case = rolling(offers, [1] * 4, session={"start": start}, timezone=zone)
    assert plan(clear(case), 4) == [0, 0, 0, 1]


def test_an_owed_rebound_returns_where_it_does_least_harm_and_even_where_it_does_some():
    def returned(latest):
        owed = {"rebound_owed": [{"quantity": 1, "latest": latest}]}
        return against_a_dear_rival([2, 0], quantity=0, rebound={"latest": 2}, inherited=owed)

    assert rebounds(returned(1), 2) == [0, 1]
    assert (rebounds(returned(0), 2), plan(returned(0), 2, "rival")) == ([1, 0], [3, 0])


def test_a_small_rebound_is_not_dropped_to_make_room_for_a_large_need():
    owed = {"rebound_owed": [{"quantity": 0.001, "latest": 0}]}
    result = clear(rolling([offer("a", 4, 10, rebound={"latest": 1}, inherited=owed)], [4, 0]))
    assert (rebounds(result, 2), result.activations) == ([0.001, 0], ())


def test_a_storage_starts_from_what_it_holds_and_gets_back_what_it_is_owed():
    offers = [offer("a", 2, 10), offer("fill", 2, [30, 5], "down", asset="a"), offer("b", 9, 100)]
    store = {"storage": {"start_mwh": 2, "max_mwh": 2}, "stored_mwh": 0.5}

    result = clear(rolling(offers, [1, 0], assets={"a": store}))

    assert (plan(result, 2), plan(result, 2, "fill")) == ([0.5, 0], [0, 2])


@pytest.mark.parametrize(
    ("terms", "asset", "expected", "lacking"),
    [
        ({"quantity": [4, 0, 4]}, {}, [1, 0, 0], (1, 2)),
        ({}, {"max_up": [0.5, 4, 4]}, [0, 0, 0], (0, 1, 2)),
        ({}, {"available": False}, [0, 0, 0], (0, 1, 2)),
        ({"excluded": True}, {}, [0, 0, 0], (0, 1, 2)),
        ({"energy_cap": 2}, {}, [1, 1, 0], (2,)),
        ({}, {"storage": {"start_mwh": 1, "max_mwh": 1, "min_end_mwh": 0}}, [1, 0, 0], (1, 2)),
    ],
)
def test_a_run_that_cannot_be_finished_goes_as_far_as_it_can(terms, asset, expected, lacking):
    run = offer("a", 4, 10, shortest_run=4, min_quantity=1, inherited=ON) | terms
    session = {"pricing": "nodal"}

    result = clear(rolling([run], [0, 0, 0], session=session, assets={"a": asset}))

    assert (plan(result, 3), unfinished(result)) == (expected, {"a": lacking})
    assert (result.diagnostics.solver_status, result.totals.payments) == (
        "optimal",
        10 * expected[0],
    )


def test_a_hard_limit_beats_a_rebound_whose_penalty_sets_no_price():
    owed = {"rebound_owed": [{"quantity": 3, "latest": 0}]}
    offers = [offer("a", 0, 10, rebound={"latest": 1}, inherited=owed), offer("b", 1, 40)]
    requests = [need([0, 0], headroom=0.5)]

    result = clear(rolling(offers, [0, 0], session={"pricing": "nodal"}, requests=requests))

    assert (rebounds(result, 2), unfinished(result)) == ([1.5, 0], {"a": (0,)})
    assert result.totals.payments == 40


def test_a_level_with_no_need_still_finishes_its_run():
    run = offer("a", 4, 10, shortest_run=2, min_quantity=1, inherited=ON)
    session, assets = {"scheme": "fragmented"}, {"a": {"level": 2}}
    assert plan(clear(rolling([run], [0, 0], session=session, assets=assets)), 2) == [1, 0]


def test_on_a_grid_the_verdict_is_of_the_firm_periods_with_their_rebounds():
    owed = {"rebound_owed": [{"quantity": 0.3, "latest": 0}]}
    offers = [
        offer("a", 0, 10, bus=3, rebound={"latest": 1}, inherited=owed),
        offer("b", 2, 50, bus=3),
    ]
    forecast = {"load.1.p_mw": [3.5, 7]}
    case = grid_case(feeder(), offers, forecast=forecast, session={"firm_periods": 1})

    result = clear(case)

    assert rebounds(result, 2) == [0.3, 0]
    assert (excess(solved(case, None, 0), case) > 1).any()
    assert (excess(solved(case, result, 0), case) <= 1).all()
    assert (result.validation.secure, result.validation.after.min_vm_pu[1]) == (True, None)
    assert {each.period for each in result.advice.shortfalls} == {1}
    assert result.missing_flexibility == ()


def test_taps_pools_and_risks_are_of_the_firm_periods():
    grid = {
        "controls": [{"elements": ["trafo.0"], "mode": "free"}],
        "uncertainty": {"confidence": 0.9, "load": {"common": 0.02}},
    }
    session = {"firm_periods": 1, "forwarding": {"min_quantity": 0.1, "step": 0.1}}
    offers, forecast = [offer("a", 2, 50, bus=3, forward=True)], {"load.1.p_mw": [4, 4]}

    result = clear(grid_case(feeder(), offers, forecast=forecast, grid=grid, session=session))

    for entries in (result.measures, result.pools, result.validation.risk.limits):
        assert {each.period for each in entries} == {0}
    assert [each.period for each in result.advice.measures] == [1]
    assert 0 < result.without_confidence.cost < result.totals.payments < 50


@pytest.mark.parametrize(
    ("terms", "inherited", "taken", "rule"),
    [
        ({"ramp": 1}, ON, [3.5, 3], "ramp"),
        ({"flat": True}, ON, [3, 3], "flat run"),
        ({"longest_run": 2}, ON, [1, 1], "longest run"),
        ({"rest": 2}, ON, [0, 1], "rest"),
        ({"rest": 2}, {"periods_off": 1}, [1, 0], "rest"),
        ({"shortest_run": 2}, {"periods_off": 1}, [1, 0], "shortest run"),
        ({"max_runs": 1}, {"runs_used": 1}, [0, 1], "most runs"),
        ({"energy_cap": 3}, {"energy_used": 2}, [1, 1], "energy cap"),
        ({"block": True}, {"block_share": 0.25}, [2, 2], "block"),
        ({"exclusive_group": "g"}, {"group_taken": True}, [1, 0], "exclusive group"),
    ],
)
def test_the_last_check_sees_a_breach_across_the_seam(terms, inherited, taken, rule):
    book = Book(rolling([offer("a", 4, 10, inherited=inherited, **terms)], [0, 0]))
    with pytest.raises(RuntimeError, match=rule):
        check_session(book, by_period([tuple(taken)], 2))


@pytest.mark.parametrize(
    ("terms", "session", "words"),
    [
        ({}, {"firm_periods": 3}, "must not exceed periods"),
        ({"inherited": ON}, {"firm_periods": None}, "is for a rolling session"),
        ({"inherited": {"last_quantity": 1}}, {}, "goes with last_quantity"),
        (
            {"inherited": {"rebound_owed": [{"quantity": 1, "latest": 0}]}},
            {},
            "with `rebound`",
        ),
    ],
)
def test_a_state_that_makes_no_sense_is_refused(terms, session, words):
    with pytest.raises(ValidationError, match=words):
        rolling([offer("a", 4, 10, **terms)], [0, 0], session=session)
