"""Switch states, taps, outages, contingencies, reactive power and the session's options."""

import math

import highspy
import pandapower as pp
import pytest

from flexclear import InputError, clear
from flexclear.clearing.engine import run_clearing
from flexclear.clearing.program import milp
from flexclear.grid import power_flow
from flexclear.grid.elements.demand import Demand
from tests.support.cases import accepted, grid_case, offer, random_market
from tests.support.grids import add_line, feeder, random_grid
from tests.support.oracle import excess, least_relief, opf_cost, solved

RING = {"switches": {"switch.0": "closed"}}


def setting(table, index, column, value):
    def change(net):
        net[table].loc[index, column] = value

    return change


def ring_without(line):
    def change(net):
        net.switch.loc[0, "closed"] = True
        net.line.loc[line, "in_service"] = False

    return change


def reactive(name, quantity, price, direction="up", **more):
    return offer(name, quantity, price, direction, product="reactive_power", **more)


@pytest.mark.parametrize(
    ("grid", "change"),
    [
        (RING, setting("switch", 0, "closed", True)),
        ({"taps": {"trafo.0": -3}}, setting("trafo", 0, "tap_pos", -3)),
        (RING | {"outages": [{"element": "line.0"}]}, ring_without(0)),
    ],
)
def test_a_session_operates_the_grid_as_it_says(grid, change):
    case = grid_case(feeder(), [], grid=grid)
    expected, before = solved(case, change=change), clear(case).validation.before

    assert before.max_loading_percent[0] == pytest.approx(
        expected.res_line.loading_percent.max(), abs=1e-3
    )
    assert before.min_vm_pu[0] == pytest.approx(expected.res_bus.vm_pu.min(), abs=1e-6)


def test_a_tap_that_would_do_nothing_is_refused():
    net = feeder()
    net.trafo["tap_changer_type"] = None
    with pytest.raises(InputError, match=r"grid\.taps\.trafo\.0: .* no tap changer"):
        clear(grid_case(net, [], grid={"taps": {"trafo.0": 2}}))


def test_an_outage_counts_in_its_own_periods_only():
    grid = RING | {"outages": [{"element": "line.1", "periods": [1]}]}
    case = grid_case(feeder(3), [offer("a", 2, 80, bus=3)], grid=grid, periods=3)

    result = clear(case)

    holds = least_relief(
        case, 3, lambda n: n.res_line.loading_percent[2] <= 100, 2, ring_without(1)
    )
    assert [a.period for a in result.activations] == [1]
    assert accepted(result, 1) == pytest.approx({"a": holds}, abs=1e-5)


def test_activations_hold_in_every_contingency():
    failures = [{"id": f"line {n} fails", "elements": [f"line.{n}"]} for n in (1, 2)]
    offers = [offer("far", 2, 80, bus=3), offer("spur", 0.3, 50, bus=4)]
    case = grid_case(feeder(3), offers, grid=RING | {"contingencies": failures})

    result = clear(case)

    worst = [
        solved(case, result, change=ring_without(n)).res_line.loading_percent.max() for n in (1, 2)
    ]
    assert max(worst) == pytest.approx(100, abs=1e-3)
    assert (result.validation.secure, result.validation.violations_before) == (True, 0)
    reports = [
        (c.violations_before, c.violations_after, c.lost_load_mw)
        for c in result.validation.contingencies
    ]
    assert reports == [(1, 0, 0), (1, 0, 0)]
    assert {b.contingency for b in result.diagnostics.binding_limits} <= {f["id"] for f in failures}


def test_a_violation_left_in_a_contingency_is_not_secure():
    grid = RING | {"contingencies": [{"id": "n-1", "elements": ["line.1"]}]}
    result = clear(grid_case(feeder(3), [], grid=grid))

    assert (result.status, result.validation.secure) == ("partial", False)
    assert [(v.element, v.contingency) for v in result.validation.violations] == [("line.2", "n-1")]


@pytest.mark.parametrize(
    ("element", "lost", "buses"), [("line.1", 4, 1), ("trafo.0", 6, 4), ("bus.4", 1, 1)]
)
def test_a_contingency_that_cuts_off_load_is_reported_as_that(element, lost, buses):
    grid = {"contingencies": [{"id": "fault", "elements": [element]}]}

    result = clear(grid_case(feeder(), [offer("a", 2, 80, bus=3)], grid=grid))

    [report] = result.validation.contingencies
    assert (report.lost_load_mw, report.cut_off_buses, report.violations_after) == (lost, buses, 0)
    assert result.validation.unvalidated_periods == ()


def test_reactive_power_holds_a_voltage_when_it_is_cheaper():
    offers = [offer("p", 2, 100, bus=3), reactive("q", 2, 5, bus=3)]
    case = grid_case(feeder(3), offers, grid={"min_vm_pu": 0.988})

    result = clear(case)

    assert accepted(result).keys() == {"q"}
    assert solved(case, result).res_bus.vm_pu[3] == pytest.approx(0.988, abs=1e-6)
    assert (result.totals.volume_mwh, result.totals.reactive_volume_mvarh) == (
        0,
        accepted(result)["q"],
    )


def test_an_optimum_between_two_corners_is_found_without_oscillating():
    """Reactive power lowers a current until the flow is nearly all active, and then raises it."""
    case = grid_case(feeder(), [offer("p", 2, 100, bus=3), reactive("q", 3, 2, bus=3)])

    result = clear(case)

    assert 0.2 < accepted(result)["q"] < 0.5
    assert (result.validation.secure, result.diagnostics.solver_status) == (True, "optimal")
    assert result.totals.bid_cost == pytest.approx(opf_cost(case), rel=1e-3)


@pytest.mark.parametrize("baseline", [0.8, 1.0, -0.6])
def test_an_asset_stays_inside_its_capability_circle(baseline):
    offers = [reactive("q", 2, 1, asset="x", bus=3), offer("p", 2, 900, bus=3)]
    assets = {"x": {"rated_mva": 1.0, "baseline_p_mw": baseline}}

    taken = accepted(clear(grid_case(feeder(3), offers, assets=assets, grid={"min_vm_pu": 0.996})))

    assert taken.get("q", 0) == pytest.approx(math.sqrt(1 - baseline**2), abs=1e-5)
    assert math.hypot(baseline, taken.get("q", 0)) <= 1


def test_curtailing_makes_room_for_reactive_power_on_the_circle():
    offers = [
        reactive("q", 1, 1, "down", asset="x", bus=3),
        offer("p", 1, 50, "down", asset="x", bus=3),
    ]
    assets = {"x": {"rated_mva": 1.0, "baseline_p_mw": 1.0}}
    net = feeder(-3)
    net.ext_grid["vm_pu"], net.bus["max_vm_pu"] = 1.05, [1.1, 1.1, 1.1, 1.049, 1.1]

    result = clear(grid_case(net, offers, assets=assets))

    taken = accepted(result)
    assert result.validation.secure
    assert 1 - 1e-5 < math.hypot(1 - taken["p"], taken["q"]) <= 1
    assert taken["q"] > taken["p"] > 0


def with_reactive_limits():
    net = feeder(5)
    add_line(net, 3, pp.create_bus(net, 20))
    pp.create_gen(net, 5, 0.5, vm_pu=1.0, min_q_mvar=-0.3, max_q_mvar=0.3)
    pp.set_user_pf_options(net, enforce_q_lims=True)
    return net


def with_a_compensator():
    net = feeder()
    pp.create_svc(net, 2, 20, -200, 0.992, 140)
    return net


def with_a_dc_link():
    net = feeder(5)
    pp.create_dcline(net, 4, 2, 0.5, 1.0, 0.01, 0.994, 0.99)
    return net


@pytest.mark.parametrize("build", [with_reactive_limits, with_a_compensator, with_a_dc_link])
def test_controls_that_only_pandapower_models_go_to_pandapower(build):
    case = grid_case(
        build(), [offer("a", 3, 80, bus=3)], [{"id": "r", "element": "line.1"}], periods=2
    )

    result = clear(case)

    assert result.diagnostics.power_flows == ("pandapower",)
    assert solved(case, result, 1).res_line.loading_percent[1] == pytest.approx(100, abs=0.02)


def test_a_forecast_may_move_the_slacks_voltage():
    forecast = {"ext_grid.0.vm_pu": [1.0, 0.96]}
    case = grid_case(feeder(), [offer("a", 3, 80, bus=3)], forecast=forecast)
    result = clear(case)
    assert accepted(result, 1)["a"] > accepted(result, 0)["a"]
    assert solved(case, result, 1).res_line.loading_percent[1] == pytest.approx(100, abs=0.02)


def test_when_the_fast_power_flow_is_wrong_pandapower_takes_over(monkeypatch):
    solve = power_flow.FixedPoint.solve
    monkeypatch.setattr(
        power_flow.FixedPoint,
        "solve",
        lambda self, gen, demand, start: solve(self, gen, Demand(0.8 * demand.terms), start),
    )
    case = grid_case(feeder(), [offer("a", 2, 80, bus=3)], periods=2)

    result = clear(case)

    assert result.validation.secure
    assert solved(case, result, 1).res_line.loading_percent[1] == pytest.approx(100, abs=1e-3)


def test_the_classical_method_buys_the_overload_in_mw_and_only_reports_the_rest():
    net = feeder()
    net.load.loc[1, "q_mvar"] = 2.0
    case = grid_case(net, [offer("a", 3, 80, bus=3)], session={"method": "classical"})

    result = clear(case)

    overload_mw = (solved(case).res_line.loading_percent[1] / 100 - 1) * math.sqrt(3) * 20 * 0.1
    left = solved(case, result).res_line.loading_percent[1] - 100
    assert accepted(result) == pytest.approx({"a": overload_mw}, abs=1e-6)
    assert (result.status, result.validation.violations_after) == ("partial", 1)
    assert (result.diagnostics.method, result.diagnostics.rounds) == ("classical", 1)
    assert result.diagnostics.prediction_error.loading_percent == pytest.approx(left, abs=1e-3)


def test_the_classical_method_reports_the_harm_that_it_does():
    request = {"id": "r", "element": "trafo.0", "direction": "up", "quantity": 5}
    case = grid_case(
        feeder(3), [offer("spur", 9, 10, bus=4)], [request], session={"method": "classical"}
    )
    assert clear(case).validation.newly_broken == 1


@pytest.mark.parametrize("rounds_allowed", [0, 1, 2])
def test_a_time_limit_returns_the_best_validated_result_and_says_so(monkeypatch, rounds_allowed):
    case = random_market(random_grid(10, meshed=True), 6, session={"time_limit_seconds": 60})
    clock = [0.0]
    monkeypatch.setattr(milp, "monotonic", lambda: clock[0])

    def progress(stage, done, total):
        last = f"round {rounds_allowed}" if rounds_allowed else "finding needs"
        clock[0] += 61 * (stage == last and done == total)

    result = clear(case, progress=progress)

    told = result.diagnostics
    assert (told.time_limit_reached, told.solver_status) == (True, "time_limit")
    assert (told.rounds, told.unfinished_periods) == (rounds_allowed, (0, 1))
    after = [excess(solved(case, result, period), case) > 1 for period in (0, 1)]
    assert result.validation.violations_after == sum(each.sum() for each in after)
    assert result.validation.newly_broken == 0
    assert bool(result.activations) == (rounds_allowed > 0)


def test_the_exported_program_solves_to_the_same_award(tmp_path):
    result = run_clearing(
        grid_case(feeder(), [offer("a", 2, 80, bus=3)]), lp_folder=tmp_path
    ).result

    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "period-0.lp"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(result.totals.bid_cost, abs=0.006)
    assert "x0: MW of offer a" in (tmp_path / "period-0.lp").read_text()
