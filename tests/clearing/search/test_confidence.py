"""Clearing at a confidence and under further forecasts, against pandapower and SciPy."""

from functools import cache

import numpy as np
import pandapower as pp
import pytest
from scipy.optimize import brentq, minimize
from scipy.stats import norm

from flexclear import clear
from tests.support import oracle
from tests.support.cases import accepted, forecast_csv, grid_case, missing, offer, reasons
from tests.support.grids import feeder

ERRORS = {"load": {"common": 0.08}}


def uncertain_case(offers, load=4.0, confidence=0.95, errors=ERRORS, grid=None, net=None, **more):
    settings = {"uncertainty": {"confidence": confidence} | errors} | (grid or {})
    return grid_case(feeder(load) if net is None else net, offers, grid=settings, **more)


def line_loading(load, relief, factor):
    """Return pandapower's loading of line.1 with all loads off by a factor."""
    net = feeder(load)
    net.load["scaling"] = factor
    pp.create_sgen(net, 3, relief)
    pp.runpp(net, numba=False)
    return net.res_line.loading_percent[1]


def true_risk(load, relief, common):
    """With one common error, a limit breaks beyond one value of that error."""
    edge = brentq(lambda z: line_loading(load, relief, 1 + common * z) - 100.1, -2, 5, xtol=5e-3)
    return norm.sf(edge)


@cache
def carried():
    """Return the MW that line.1 delivers at its limit."""
    return brentq(lambda load: line_loading(load, 0, 1) - 100, 3, 4, xtol=1e-5)


def risk_of(result, element="line.1"):
    return next(each for each in result.validation.risk.limits if each.element == element)


@pytest.mark.parametrize("confidence", [0.5, 0.95, 0.999])
def test_it_buys_just_the_confidence_that_is_asked(confidence):
    result = clear(uncertain_case([offer("a", 3, 100, bus=3)], confidence=confidence))

    risk = true_risk(4.0, accepted(result)["a"], 0.08)
    assert risk == pytest.approx(1 - confidence, rel=0.15)
    assert risk_of(result).risk == pytest.approx(risk, rel=0.15, abs=3e-4)
    assert result.validation.verdict == f"secure at {100 * confidence:g}%"
    assert result.validation.risk.after.max_loading_percent == pytest.approx([100], abs=0.02)
    plain = 100 * (4.0 - carried())
    assert result.without_confidence.cost == pytest.approx(plain, abs=0.02)
    assert result.without_confidence.difference == pytest.approx(
        result.totals.payments - plain, abs=0.02
    )


def test_a_limit_that_holds_as_forecast_is_a_need_if_it_breaks_too_often():
    result = clear(uncertain_case([offer("a", 0.05, 100, bus=3)], load=3.3))

    validation = result.validation
    assert (validation.violations_before, validation.violations_after) == (0, 0)
    assert (result.status, validation.secure) == ("partial", False)
    assert validation.verdict == "not secure at 95%"
    assert accepted(result) == {"a": 0.05}
    assert missing(result).keys() == {"line.1"}
    assert risk_of(result).too_high
    assert risk_of(result).risk == pytest.approx(true_risk(3.3, 0.05, 0.08), abs=0.01)


def test_the_awards_are_those_of_the_cone_program():
    prices, mean, spread = np.array([[100, 104, 60], [1, 0.95, 0.6], [0.3, 0.1, 0.2]])
    offers = [offer(name, 3, price, bus=3) for name, price in zip("abc", prices, strict=True)]
    delivery = {
        n: {"delivery": {"mean": m, "spread": s}}
        for n, m, s in zip("abc", mean, spread, strict=True)
    }
    errors = {"load": {"own": 0.02}}

    def room(awards):
        deviation = np.hypot(0.02 * 4.0, np.linalg.norm(spread * awards))
        return mean @ awards - norm.ppf(0.95) * deviation - (4.0 - carried())

    constraint, bounds = {"type": "ineq", "fun": room}, [(0, 3)] * 3
    best = minimize(lambda p: prices @ p / 100, np.ones(3), bounds=bounds, constraints=constraint)

    result = clear(uncertain_case(offers, errors=errors, assets=delivery))

    awards = np.array([accepted(result)[name] for name in "abc"])
    assert result.totals.bid_cost == pytest.approx(prices @ best.x, rel=5e-3)
    assert awards == pytest.approx(best.x, abs=0.03)
    assert awards[1] > 2 * awards[0], "the dearer but reliable asset gets the most"
    assert set(reasons(result).values()) == {"marginal"}


def test_full_delivery_does_no_harm_either():
    """Four times the relief would be bought. Delivered in full, it lifts the voltage too far."""
    assets, errors = {"a": {"delivery": {"mean": 0.25}}}, {"load": {"own": 0.001}}
    net = feeder()
    net.ext_grid["vm_pu"], net.bus["max_vm_pu"] = 1.0, [1.1, 1.1, 1.1, 0.986, 1.1]
    case = uncertain_case([offer("a", 5, 100, bus=3)], net=net, errors=errors, assets=assets)

    result = clear(case)

    assert oracle.solved(case, result).res_bus.vm_pu[3] == pytest.approx(0.986, abs=2e-5)
    assert result.validation.newly_broken == 0
    assert missing(result)


def test_an_earlier_award_counts_as_it_is_delivered():
    award = {"bus": 3, "p_mw": 1.0, "delivery": {"mean": 0.5, "spread": 0.1}}
    case = uncertain_case([offer("a", 3, 100, bus=3)], errors={}, grid={"earlier_awards": [award]})

    expected = 4.0 - carried() - (0.5 - norm.ppf(0.95) * 0.1)
    assert accepted(clear(case))["a"] == pytest.approx(expected, abs=2e-3)


def test_the_confidence_holds_after_a_contingency_with_whole_offers():
    net = feeder(2.3)
    net.switch["closed"] = True
    offers = [
        offer(name, size, 100, bus=3, indivisible=True)
        for name, size in (("s", 0.2), ("m", 0.4), ("l", 0.9))
    ]
    grid = {"contingencies": [{"id": "spur", "elements": ["line.2"]}]}

    def loading(relief):
        after = feeder(2.3)
        after.switch["closed"], after.line.loc[2, "in_service"] = True, False
        after.load["scaling"] = 1 + 0.08 * norm.ppf(0.95)
        pp.create_sgen(after, 3, relief)
        pp.runpp(after, numba=False)
        return after.res_line.loading_percent.max()

    result = clear(uncertain_case(offers, net=net, grid=grid))

    assert loading(0.2) > 100 > loading(0.4)
    assert accepted(result) == {"m": 0.4}
    assert result.validation.secure
    assert {each.contingency for each in result.validation.risk.limits} == {"spur"}


def test_a_margin_grows_where_the_ac_draws_break_a_limit_more_often():
    """A voltage falls faster than linearly, so at a wide error its linear margin is too small."""
    net = feeder(6.0)
    net.line["max_i_ka"], net.line["length_km"] = 9.0, 12.0
    net.trafo["sn_mva"] = 99.0
    errors, grid = {"load": {"common": 0.5}}, {"min_vm_pu": 0.8}
    case = uncertain_case([offer("a", 9, 100, bus=3)], net=net, errors=errors, grid=grid)

    result = clear(case)

    def margin(z):
        def scale(net):
            net.load["scaling"] = 1 + 0.5 * z

        return oracle.solved(case, result, change=scale).res_bus.vm_pu[3] - 0.8

    assert margin(norm.isf(0.06)) > 0 > margin(norm.isf(0.035))
    assert result.validation.secure


def test_further_forecasts_must_all_hold_and_keep_what_they_leave_out():
    forecast = {"load.1.p_mw": [3.0, 4.0], "load.1.q_mvar": [0.4, 0.4]}
    grid = {"further_forecasts": {"high": "high.csv", "cold": "cold.csv"}}
    case = grid_case(feeder(), [offer("a", 1, 100, bus=3)], forecast=forecast, grid=grid)
    files = {"high.csv": {"load.1.p_mw": [3.8, 4.6]}, "cold.csv": {"load.2.p_mw": [1.1, 1.1]}}

    result = clear(case.with_files({name: forecast_csv(own) for name, own in files.items()}))

    assert accepted(result) == {"a": pytest.approx(3.8 - carried(), abs=1e-3)}
    assert accepted(result, 1) == {"a": 1}
    validation = result.validation
    assert (validation.violations_before, validation.violations_after) == (1, 0)
    assert [(v.element, v.period, v.forecast) for v in validation.violations] == [
        ("line.1", 1, "high")
    ]
    counts = [(f.id, f.violations_before, f.violations_after) for f in validation.forecasts]
    assert counts == [("cold", 1, 0), ("high", 2, 1)]
    assert not validation.secure


def test_a_delivery_with_no_confidence_is_not_used_and_the_result_says_so():
    assets = {"a": {"delivery": {"mean": 0.5}}}

    result = clear(grid_case(feeder(), [offer("a", 3, 100, bus=3)], assets=assets))

    assert accepted(result)["a"] == pytest.approx(4.0 - carried(), abs=1e-3)
    assert result.validation.verdict == "secure for the forecast"
    assert any("`delivery` is not used" in each.message for each in result.grid_warnings)
