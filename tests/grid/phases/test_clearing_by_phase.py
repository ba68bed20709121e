"""Markets on an unbalanced street, with `runpp_3ph` alone as the judge."""

import numpy as np
import pandapower as pp
import pytest
from pandapower.control.controller.DERController import DERController, QModels

from flexclear import InputError, clear
from flexclear.analysis.estimates import estimate_needs
from flexclear.clearing.problem.needs import MET_MW
from flexclear.clearing.procurement import Market
from flexclear.clearing.program.solvers import solver_named
from flexclear.clearing.search.linearisation import Linearisation
from flexclear.formats.case_grid import open_grid
from flexclear.grid.phases.requirements import choose_phases, obstacles
from flexclear.grid.snapshot import Connection
from flexclear.grid.summary import summarise
from tests.support.cases import accepted, grid_case, missing, offer
from tests.support.controlled import saved
from tests.support.unbalanced import by_runpp_3ph, street

LINE_1, BUSES = 1, slice(5, None)
OFFERS = [
    offer("on_a", 0.02, 10, bus=3),
    offer("on_b", 0.02, 50, bus=3),
    offer("on_all", 0.05, 30, bus=3),
]
ASSETS = {"on_a": {"phase": "a"}, "on_b": {"phase": "b"}}


@pytest.fixture(scope="module")
def base():
    return by_runpp_3ph(street())


def market(requests=(), net=None, offers=OFFERS, **more):
    return grid_case(street() if net is None else net, offers, requests, assets=ASSETS, **more)


def judged(result, net=None, earlier=()):
    bought = [(3, ASSETS.get(o, {}).get("phase"), mw) for o, mw in accepted(result).items()]
    return by_runpp_3ph(street() if net is None else net, [*bought, *earlier])


def test_just_enough_is_bought_on_the_phase_that_is_overloaded(base):
    result = clear(market())

    assert list(accepted(result)) == ["on_b"]
    after, validation = judged(result)[0], result.validation
    assert after[1, LINE_1] == pytest.approx(100, abs=0.02)
    assert (validation.secure, validation.phases, validation.balanced_only) == (True, 3, False)
    for values, extremes, phases in (
        (base[0], validation.before, validation.worst_phases_before),
        (after, validation.after, validation.worst_phases_after),
    ):
        voltage = values[:, BUSES]
        assert extremes.max_loading_percent[0] == pytest.approx(values[1, LINE_1], abs=0.002)
        assert extremes.min_vm_pu[0] == pytest.approx(voltage.min(), abs=2e-6)
        assert extremes.max_vm_pu[0] == pytest.approx(voltage.max(), abs=2e-6)
        assert (*phases.max_loading_percent, *phases.min_vm_pu, *phases.max_vm_pu) == tuple("bbc")


def test_a_shortfall_names_its_phase_and_counts_the_whole_rating(base):
    result = clear(grid_case(street(), []))

    (violation,) = result.validation.violations
    assert (violation.element, violation.phase) == ("line.1", "b")
    overload = base[0][1, LINE_1] / 100 - 1
    assert missing(result)["line.1"] == pytest.approx(overload * np.sqrt(3) * 0.4 * 0.1, abs=2e-6)


def test_a_request_on_a_flow_counts_all_phases(base):
    request = {"id": "less", "element": "trafo.0", "direction": "up", "quantity": 0.003}
    result = clear(market([request]))

    columns = [f"p_{phase}_hv_mw" for phase in "abc"]
    before, after = (
        net.res_trafo_3ph[columns].to_numpy().sum() for net in (base[1], judged(result)[1])
    )
    assert before - after == pytest.approx(0.003, abs=1e-5)


def test_a_phase_that_held_is_not_overloaded_beside_one_that_did_not():
    offers = [offer("on_a", 0.03, 10, "down", bus=3), offer("on_b", 0.001, 1, bus=3)]
    request = {"id": "sink", "point": "zone", "direction": "down", "quantity": 0.03}
    factors = {"zone": {"on_a": 1}}
    result = clear(market([request], offers=offers, impact_factors=factors))

    bought = accepted(result)
    injected = [(3, "a", -bought["on_a"]), (3, "b", bought.get("on_b", 0))]
    on_a, on_b, _ = by_runpp_3ph(street(), injected)[0][:, LINE_1]
    assert on_a == pytest.approx(100, abs=0.02)
    assert on_b > 110


def test_a_free_tap_a_contingency_and_an_earlier_award_combine():
    net = street()
    net.switch["closed"] = True
    grid = {
        "min_vm_pu": 0.97,
        "max_vm_pu": 1.08,
        "controls": [{"elements": ["trafo.0"]}],
        "contingencies": [{"id": "out", "elements": ["line.3"]}],
        "earlier_awards": [{"bus": 2, "phase": "b", "p_mw": -0.012}],
    }
    result = clear(market(net=net, grid=grid))

    assert result.validation.secure
    assert [each.tap_pos for each in result.measures] == [-1]
    net.trafo["tap_pos"], net.line["in_service"] = -1, [True, True, True, False]
    after = judged(result, net, [(2, "b", -0.012)])[0]
    assert after[:, BUSES].min() == pytest.approx(0.97, abs=2e-5)
    assert after[1, LINE_1] < 100.02


def test_a_confidence_leaves_room_for_the_error_of_the_house():
    result = clear(market(grid={"uncertainty": {"confidence": 0.95, "load": {"common": 0.04}}}))

    net = street()  # With one source of error, the quantile is the state at 1.645 deviations.
    net.load["scaling"] = net.asymmetric_load["scaling"] = 1 + 1.645 * 0.04
    assert judged(result, net)[0][1, LINE_1] == pytest.approx(100, abs=0.2)
    assert result.validation.risk.met


def test_the_classical_method_buys_on_the_right_phase(base):
    result = clear(market(session={"method": "classical"}))

    overload = base[0][1, LINE_1] / 100 - 1
    assert accepted(result) == pytest.approx({"on_b": overload * 0.1 * 0.4 / np.sqrt(3)}, abs=2e-6)


def test_an_estimate_tells_each_phase_its_own_effect(base):
    (need,) = estimate_needs(open_grid(market(), []), [], detect=True).detected

    at_house = need.buses.tolist().index(3)
    assert (need.element, need.direction) == ("line.1", "up")
    probes = (by_runpp_3ph(street(), [(3, phase, 1e-4)])[0][1, LINE_1] for phase in "ab")
    relief = [(base[0][1, LINE_1] - each) / 100 * np.sqrt(3) * 0.4 * 0.1 / 1e-4 for each in probes]
    assert need.phase_effects[:2, at_house, 0] == pytest.approx(relief, abs=0.01)
    assert need.effects == pytest.approx(need.phase_effects.mean(axis=0))


def test_the_summary_shows_the_worst_phases(base):
    summary, warnings = summarise(street())

    assert summary.max_loading_percent == pytest.approx(base[0][1, LINE_1], abs=0.01)
    assert summary.max_vm_pu == pytest.approx(base[0][:, BUSES].max(), abs=1e-4)
    assert (summary.slacks, [each.elements for each in warnings]) == (1, [("line.1",)])


def test_the_balanced_model_takes_a_forecast_by_phase_too():
    net = street()
    net.asymmetric_load["scaling"] = 0.5
    forecast = {"House.p_b_mw": [0.03], "asymmetric_sgen.0.q_a_mvar": [0.002]}
    result = clear(grid_case(net, [], forecast=forecast, grid={"phases": 1, "load_scale": 1.5}))

    net.asymmetric_load[["p_b_mw", "scaling"]] = 0.06, 0.75
    net.asymmetric_sgen["q_a_mvar"], net.load["scaling"] = 0.002, 1.5
    pp.runpp(net, numba=False)
    validation = result.validation
    assert validation.before.min_vm_pu[0] == pytest.approx(net.res_bus.vm_pu.min(), abs=1e-6)
    assert (validation.phases, validation.balanced_only) == (1, True)


def test_without_zero_sequence_data_the_verdict_is_balanced_only():
    net = street()
    net.line.loc[2, "x0_ohm_per_km"] = np.nan
    result = clear(grid_case(net, []))

    assert result.validation.verdict == "secure for the forecast, balanced only"
    (warning,) = result.grid_warnings
    assert "x0_ohm_per_km is missing (line.2)" in warning.message
    with pytest.raises(InputError, match=r"grid\.phases.*x0_ohm_per_km is missing \(line\.2\)"):
        clear(grid_case(net, [], grid={"phases": 3}))


@pytest.mark.parametrize(
    ("table", "column", "value", "words"),
    [
        ("ext_grid", "x0x_max", None, "x0x_max is missing (ext_grid.0)"),
        ("line", "r0_ohm_per_km", "?", "is missing (line.0, line.1, line.2 and 1 more)"),
        ("trafo", "vector_group", None, "vector_group is missing (trafo.0)"),
        ("trafo", "vector_group", "YNd5", "is none of Dyn"),
        ("trafo", "vector_group", "Yy0", "no earthed star point (trafo.0)"),
        ("trafo", "mag0_percent", 0, "mag0_percent is not above 0"),
        ("trafo", "vkr0_percent", 5, "vkr0_percent is above vk0_percent"),
    ],
)
def test_what_runpp_3ph_cannot_model_is_named(table, column, value, words):
    net = street()
    net[table][column] = value
    (found,) = obstacles(net)
    assert words in str(found)


def test_the_model_follows_the_grid_the_assets_and_the_setting():
    net = street()
    net.asymmetric_load["in_service"] = net.asymmetric_sgen["in_service"] = False
    assert choose_phases(net, None, [Connection(3)]).phases == 1
    assert choose_phases(net, None, [Connection(3, "a")]).phases == 3
    assert choose_phases(net, 3).phases == 3
    assert not choose_phases(net, 1).balanced_only
    pp.create_gen(net, 4, 0.01)
    choice = choose_phases(net, None, [Connection(3, "a")])
    assert (choice.phases, choice.balanced_only, choice.warnings[0].elements) == (
        1,
        True,
        ("gen.0",),
    )


def test_controllers_follow_the_mean_of_the_three_voltages():
    net = street()
    pp.create_sgen(net, 3, 0.003, sn_mva=0.02, type="wye")
    pp.control.DiscreteTapControl(net, 0, 1.04, 1.07)
    curve = {"vm_points_pu": [1.0, 1.1], "q_points_pu": [0, -0.5]}
    DERController(net, [0], q_model=QModels.QModelQVCurve(curve))
    case = market(grid={"run_controllers": True, "min_vm_pu": 0.98, "max_loading_percent": 120})
    result = clear(case.with_files({"grid.json": saved(net)}))

    net.controller, net.trafo["tap_pos"], net.sgen["q_mvar"] = net.controller[:0], -1, -0.0037
    for _ in range(2):
        after = judged(result, net)[0][:, BUSES]
        net.sgen["q_mvar"] = -0.02 * 5 * (after[:, 3].mean() - 1)
    assert 1.04 < after[:, 1].mean() < 1.07
    assert after.min() == pytest.approx(0.98, abs=2e-5)
    assert result.validation.verdict.endswith("phase by phase, with controllers running")


def test_a_tap_step_acts_on_a_requested_flow_over_all_phases():
    def inflow(tap):
        net = street()
        net.trafo["tap_pos"] = tap
        return by_runpp_3ph(net)[1].res_trafo_3ph.filter(regex="p_._hv_mw").to_numpy().sum()

    request = {"id": "less", "element": "trafo.0", "direction": "up", "quantity": 0.001}
    case = market([request], grid={"controls": [{"elements": ["trafo.0"]}]})
    [period] = Market(case, solver_named("highs"), None, None).solve_base_cases()
    linearisation = Linearisation(period)

    linearisation.move_to(period.base)

    # A step is taken from a secant of the admittances, whose own error is 2 h³ G, or 50 W here.
    assert linearisation.rows().step_effect[0, 0] == pytest.approx(
        (inflow(1) - inflow(-1)) / 2, abs=MET_MW
    )
