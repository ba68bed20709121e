"""Activations that make a tap controller step, held against a scan with `run_control`."""

import copy

import numpy as np
import pandapower as pp
import pytest
from pandapower import control

from flexclear import clear
from tests.support.cases import accepted, grid_case, offer
from tests.support.controlled import saved, substations

GRID, [AT] = substations()
GRID.sgen[["p_mw", "q_mvar"]] = 0.0
GRID.load["q_mvar"] = 3.0
GRID.bus.loc[AT.far, "min_vm_pu"] = 0.978


def with_tap(lower=0.99, upper=1.016):
    """The far bus is too low. 1 Mvar there would mend that, but 0.7 make the tap step."""
    control.DiscreteTapControl(net := copy.deepcopy(GRID), AT.trafo, lower, upper)
    return net


def offers(mvar=4.0, **more):
    reactive = offer("q", mvar, 10, bus=AT.far, product="reactive_power", **more)
    return [offer("p", 3, 100, bus=AT.far), reactive]


def cleared(net, book, grid=None, **more):
    case = grid_case(net, book, grid={"run_controllers": True} | (grid or {}), save=saved, **more)
    return clear(case)


def bought(result, period=0):
    return np.array([accepted(result, period).get(name, 0.0) for name in "pq"])


def scan(net, purchases, **options):
    """Yield whether each pair of MW and Mvar is secure by pandapower, and where the tap ends."""
    net = copy.deepcopy(net)
    unit = pp.create_sgen(net, AT.far, 0.0)
    for purchase in purchases:
        net.trafo["tap_pos"], net.sgen.loc[unit, ["p_mw", "q_mvar"]] = 0.0, purchase
        pp.runpp(net, run_control=True, numba=False, **options)
        yield (net.res_bus.vm_pu > net.bus.min_vm_pu - 1e-5).all(), net.trafo.tap_pos[AT.trafo]


@pytest.mark.parametrize(
    ("other_floor", "mvar", "tap"),
    [(0.95, 4.0, 1), (1.012, 2.2, 0)],
    ids=["more is bought to make up for the step", "the step would harm the other feeder"],
)
def test_the_cheapest_secure_side_of_a_step_is_bought(other_floor, mvar, tap):
    net = with_tap()
    net.bus.loc[AT.sunny, "min_vm_pu"] = other_floor
    book = offers(mvar)
    book[0]["price"] = 100 if tap else 30
    prices = np.array([each["price"] for each in book])

    result = cleared(net, book)

    assert (result.validation.secure, result.diagnostics.solver_status) == (True, "optimal")
    assert (result.validation.controllers_run, result.validation.controllers_left_out) == (1, 0)
    assert list(scan(net, [bought(result)])) == [(True, tap)]
    budget = 0.98 * prices @ bought(result)
    most = min(mvar, budget / prices[1])
    cheaper = [((budget - q * prices[1]) / prices[0], q) for q in [*np.linspace(0, most, 3), 0.7]]
    assert not any(is_secure for is_secure, _ in scan(net, cheaper))


def test_coupled_periods_each_take_their_own_side():
    net, forecast = with_tap(), {"load.0.p_mw": [5.0, 5.0]}
    book = offers([4.0, 1.5], energy_cap=10)

    result = cleared(net, book, forecast=forecast)

    assert list(scan(net, [bought(result, 0), bought(result, 1)])) == [(True, 1), (True, 0)]


def test_a_band_narrower_than_a_step_is_crossed_or_else_named():
    net = with_tap(lower=1.009, upper=1.016)
    net.bus.loc[AT.far, "min_vm_pu"] = 0.976

    result = cleared(net, offers()[1:], forecast={"load.0.q_mvar": [3.0, 2.0]})

    assert list(scan(net, [bought(result)])) == [(True, 1)]
    with pytest.raises(pp.auxiliary.ControllerNotConverged):
        list(scan(net, [0.97 * bought(result)], max_iter=4))
    [warning] = result.grid_warnings
    assert (warning.code, warning.elements) == ("controller_hunts", ("trafo.0",))
    assert "(controller.0)" in warning.message
    assert (result.validation.secure, result.validation.unvalidated_periods) == (False, (1,))


def test_a_result_says_which_controllers_did_not_act():
    net = with_tap()
    control.basic_controller.Controller(net)

    result = cleared(net, offers(), {"run_controllers": False})

    assert (result.validation.controllers_run, result.validation.controllers_left_out) == (0, 2)
    assert [each.code for each in result.grid_warnings] == ["controllers_left_out"] * 2
    assert "Set run_controllers" in result.grid_warnings[0].message
    assert list(scan(net, [bought(result)])) == [(False, 1)]


def test_a_confidence_covers_the_step_that_a_forecast_error_would_cause():
    net = with_tap(upper=1.0195)
    uncertainty = {"confidence": 0.95, "load": {"common": 0.02, "own": 0.0}}

    result = cleared(net, offers()[1:], {"uncertainty": uncertainty})

    assert result.validation.secure
    for deviations in (-1.645, 1.6):
        erring = copy.deepcopy(net)
        erring.load["scaling"] = 1 + 0.02 * deviations
        assert list(scan(erring, [bought(result)])) == [(True, 1)]


def test_a_limit_that_lies_within_a_continuous_taps_jump_is_met_from_its_far_side():
    net = copy.deepcopy(GRID)
    net.trafo["vkr_percent"], net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 3.0, 0.9, 1.1
    net.sgen.loc[0, "p_mw"] = 5.0
    pp.runpp(net, numba=False)
    # At 5 MW the busbar falls out of tolerance, and the tap's move eases the line by 1%.
    control.ContinuousTapControl(net, AT.trafo, 1.01 * net.res_bus.vm_pu[AT.busbar], tol=0.01)
    net.line.loc[AT.sunny_line, "max_i_ka"] = net.res_line.i_ka[AT.sunny_line] / 1.005
    net.sgen.loc[0, "p_mw"] = 6.0

    result = cleared(net, [offer("p", 3, 50, "down", bus=AT.sunny)])

    assert (result.validation.secure, result.diagnostics.solver_status) == (True, "optimal")
    assert 1 < accepted(result)["p"] < 1.05
