"""Verdicts and long lists in few words, as the terminal prints them."""

from pathlib import Path

import pytest

from app.cli.output import summary
from flexclear import Result
from flexclear.model.validation import Validation
from flexclear.model.verdict import with_verdict

NO_READINGS = {"max_loading_percent": [], "min_vm_pu": [], "max_vm_pu": []}
COUNTS = {"violations_before": 0, "violations_after": 0, "unvalidated_periods": []}
HIGH = COUNTS | {"id": "high", "after": NO_READINGS}
BROKEN = {"violations": [{"element": "line.1", "period": 0, "value": 120, "limit": 100}]}


def risk(*limits, confidence=0.95):
    rows = [
        {"element": element, "period": period, "risk": share, "too_high": share > 0.06}
        for element, period, share in limits
    ]
    met = not any(row["too_high"] for row in rows)
    band = {"before": NO_READINGS, "after": NO_READINGS}
    return {"confidence": confidence, "met": met, "draws": 1000, "limits": rows} | band


def printed(shortfall_mwh=0, **fields):
    totals = {"bid_cost": 0, "payments": 0, "volume_mwh": 0, "shortfall_mwh": shortfall_mwh}
    empty = {"status": "complete", "activations": [], "shortfalls": [], "validation": None}
    return list(summary(Result.model_validate(empty | {"totals": totals} | fields), "EUR"))


@pytest.mark.parametrize(
    ("secure", "fields", "words"),
    [
        (True, {}, "secure for the forecast"),
        (True, {"risk": risk(confidence=0.999)}, "secure at 99.9%"),
        (True, {"forecasts": [HIGH]}, "secure for the forecast and for 1 further forecast"),
        (
            True,
            {"phases": 3, "controllers_run": 2},
            "secure for the forecast, phase by phase, with controllers running",
        ),
        (
            True,
            {"controllers_run": 1, "controllers_left_out": 1},
            "secure for the forecast, with some controllers left out",
        ),
        (True, {"risk": risk(), "balanced_only": True}, "secure at 95%, balanced only"),
        (False, {"risk": risk(("line.1", 0, 0.3))}, "not secure at 95%"),
        (False, {"risk": risk(("line.1", 0, 0.9))} | BROKEN, "not secure"),
        (False, {"risk": risk(), "unvalidated_periods": [1]}, "not proved secure"),
    ],
)
def test_a_verdict_says_what_it_rests_on(secure, fields, words):
    assert with_verdict(Validation(secure=secure, **COUNTS | fields)).verdict == words


def test_a_result_of_the_first_release_is_secure_for_the_forecast_at_most():
    stored = Path(__file__).parents[1] / "released/0.1.0/grid.json"
    result = Result.model_validate_json(stored.read_text())
    words = "Secure for the forecast." if result.validation.secure else "NOT secure."
    assert any(line.startswith(words) for line in summary(result, "EUR"))


def test_a_schedule_is_told_in_runs_and_elements_that_move_alike_share_them():
    courses = {"trafo.0": [0, 2, 2, 2], "trafo.1": [0, 2, 2, 2], "shunt.0": [1, 1, 1, 1]}
    lines = printed(
        measures=[
            {"element": e, "period": n, "step" if "shunt" in e else "tap_pos": course[n]}
            for n in range(4)
            for e, course in courses.items()
        ],
        given_positions={"trafo.0": [0, 0, 0, 1], "trafo.1": [0, 0, 0, 1], "shunt.0": [1] * 4},
        names={"trafo.0": "North"},
    )
    assert lines[0].endswith("and set 2 of the grid's own taps and shunts.")
    assert lines[-2:] == [
        "  North (trafo.0), trafo.1: 2 in place of 0, in periods 1 to 2",
        "  North (trafo.0), trafo.1: 2 in place of 1, in period 3",
    ]


@pytest.mark.parametrize(
    ("difference", "missing_without", "words"),
    [
        (-1200, 1, "saves 1,200.00 EUR."),
        (0, 1, "costs the same."),
        (0, 3, "meets 2.000 MWh more of the needs, at the same cost."),
        (40, 3, "meets 2.000 MWh more of the needs, but costs 40.00 EUR more."),
        (-40, 3, "meets 2.000 MWh more of the needs, and saves 40.00 EUR."),
        (-40, 0, "leaves 1.000 MWh more unmet, but saves 40.00 EUR."),
    ],
)
def test_a_saving_is_money_or_shortfall_or_both(difference, missing_without, words):
    without = {"cost": 2000, "difference": difference, "shortfall_mwh": missing_without}
    assert printed(1, without_measures=without)[-1].endswith(words)


def test_each_limit_is_told_once_by_its_worst_period():
    limits = risk(("bus.3", 0, 0.01), ("line.1", 0, 0.04), ("line.1", 1, 0.2), ("bus.3", 1, 0.05))
    assert printed(validation=COUNTS | {"secure": False, "risk": limits})[1:] == [
        "NOT secure at 95%. Violations under pandapower: 0 before, 0 after.",
        "Highest risks left, where 5% is allowed, give or take the noise of 1,000 draws:",
        "  line.1: 20.0% in period 1, TOO HIGH",
        "  bus.3: 5.0% in period 1",
    ]


@pytest.mark.parametrize(("unvalidated", "said"), [([], True), ([0], False)])
def test_no_risk_is_called_small_where_no_power_flow_has_run(unvalidated, said):
    found = {"secure": said, "risk": risk(), "unvalidated_periods": unvalidated}
    assert ("No limit is near its bound." in printed(validation=COUNTS | found)) == said


def test_missing_power_adds_up_within_a_period_and_promises_only_the_needs_that_it_names():
    missing = [
        {"period": period, "bus": bus, "direction": "up", "quantity": mw, "requests": ["a"]}
        for period, bus, mw in ((0, 3, 0.5), (0, 4, 0.75), (1, 3, 1.0))
    ]
    short = [{"request": "a", "period": period, "quantity": 1} for period in (0, 1)]
    lines = printed(2, shortfalls=short, missing_flexibility=missing, names={"bus.3": "Mill"})
    assert lines[2:] == [
        "Up to 1.250 MW more, at 2 buses, would meet the needs that are left.",
        "  Mill (bus.3): up to 1 MW up",
        "  bus.4: up to 0.75 MW up",
    ]
    short.append({"request": "b", "period": 0, "quantity": 1})
    assert "some of the needs" in printed(3, shortfalls=short, missing_flexibility=missing)[2]
