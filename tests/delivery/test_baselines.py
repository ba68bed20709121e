"""Each baseline method, against sums that are done here in plain Python."""

from dataclasses import replace
from datetime import date, datetime, timedelta
from statistics import mean
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from flexclear.delivery.back_test import back_test
from flexclear.delivery.baselines import find_baseline
from flexclear.delivery.days import Days
from flexclear.delivery.history import Event, History, NoBaselineError
from flexclear.delivery.rules import BaselineRule, rule_of
from flexclear.delivery.verification import Site, verify

BERLIN = ZoneInfo("Europe/Berlin")
MONDAY = date(2031, 2, 17)
WORKING_DAYS = [date(2031, 2, day) for day in (3, 4, 5, 6, 7, 10, 11, 12, 13, 14)]


def history(power, day=MONDAY, country=None, busy=lambda time: False, **more):
    """`power` and the others are functions of the local time. None is a gap."""
    days = Days(day - timedelta(days=50), 52, 60, BERLIN, country)
    times = [days.start + timedelta(hours=n) for n in range(len(days))]

    def series(of, kind=float):
        return np.array([of(time.astimezone(BERLIN)) for time in times], dtype=kind)

    return History(
        days, series(power), series(busy, bool), **{n: series(f) for n, f in more.items()}
    )


def event(site, day=MONDAY, hours=(18,), direction="up", gate_hours=1):
    local = [site.days.time_of(n) for n in range(len(site.days))]
    own = np.array([n for n, t in enumerate(local) if t.date() == day and t.hour in hours])
    return Event(own, direction, own[0] - gate_hours)


def baseline(site, rule, **when):
    rule = BaselineRule(**rule) if isinstance(rule, dict) else rule_of(rule)
    return find_baseline(rule, site, event(site, **when))


def loads(kilowatts, today=0):
    by_day = dict(zip(WORKING_DAYS[-len(kilowatts) :], kilowatts, strict=True)) | {MONDAY: today}
    return history(lambda time: -by_day.get(time.date(), np.nan) / 1000)


def test_high_5_of_10_by_portfolio_and_by_site():
    rule = BaselineRule(method="x_of_y", x=5, y=10)
    rows = (
        [200, 200, 200, 200, 200, 0, 0, 150, 150, 150],
        [65, 65, 65, 130, 130, 130, 130, 130, 65, 65],
        [100, 80, 70, 80, 60, 80, 110, 100, 125, 100],
    )
    sites = [Site("", rule, loads(row), np.ones(1), np.zeros(1), np.zeros(1)) for row in rows]
    when = event(sites[0].history)
    assert verify([Site.of_portfolio(sites, rule)], when, 1).baseline == [-0.378]
    assert verify(sites, when, 1).baseline == [-0.437]


def test_the_maximum_base_load_is_the_mean_of_the_highest_peaks():
    site = loads([590, 100, 640, 615, 300, 580, 575])
    assert baseline(site, "max_base_load").power.tolist() == [-0.6]


def test_the_middle_days_and_the_rolling_mean():
    site = loads([10, 90, 20, 30, 40, 50, 60, 70, 80, 1000])
    assert baseline(site, "middle_8_of_10").power == pytest.approx(-0.055)
    rolled = mean([10, 90, 20, 30, 40])
    for metered in (50, 60, 70, 80, 1000):
        rolled = 0.9 * rolled + 0.1 * metered
    assert baseline(site, "rolling").power == pytest.approx(-rolled / 1000)


@pytest.mark.parametrize(
    ("preset", "today", "expected"),
    [
        ("10_of_10_scalar", 110, 110),
        ("10_of_10_scalar", 200, 120),
        ("10_of_10_scalar", 10, 80),
        ("high_4_of_5_additive", 93, 93),
        ("high_4_of_5_additive", 500, 120),
    ],
)
def test_an_adjustment_is_capped(preset, today, expected):
    assert baseline(loads([100] * 10, today), preset).power == pytest.approx(-expected / 1000)


def test_nothing_after_the_gate_moves_the_adjustment():
    gate = datetime(2031, 2, 16, 9, tzinfo=BERLIN)  # a Sunday, which has a level of its own

    def power(time):
        usual = -1 if time.weekday() < 5 else -0.5
        return usual * (1 if time.date() < gate.date() else 1.1 if time < gate else 9)

    found = baseline(history(power), "10_of_10_scalar", gate_hours=33)
    assert (found.adjustment, found.power.tolist()) == (1.1, [-1.1])


def test_holidays_activation_days_and_gaps_are_passed_over():
    # Good Friday is 11 April 2031, and Easter Monday the 14th.
    def site(country, day=date(2031, 4, 17)):
        return history(
            lambda time: None if (time.day, time.hour) == (9, 18) else -time.day,
            day,
            country,
            busy=lambda time: (time.day, time.hour) == (15, 3),
        )

    def days(country, day):
        return [each.day for each in baseline(site(country), "mean_of_5", day=day).days]

    assert days("DE", date(2031, 4, 17)) == [4, 7, 8, 10, 16]
    assert days(None, date(2031, 4, 17)) == [8, 10, 11, 14, 16]
    assert days("DE", date(2031, 4, 14)) == [30, 5, 6, 12, 13]
    assert baseline(site("DE"), "mean_of_5", day=date(2031, 4, 17)).power.tolist() == [-9]


@pytest.mark.parametrize(
    ("day", "hours"),
    [
        (date(2031, 3, 30), [1, 3]),
        (date(2031, 4, 5), [1, 2, 3]),
        (date(2031, 10, 26), [1, 2, 2, 3]),
        (date(2031, 11, 2), [1, 2, 3]),
    ],
)
@pytest.mark.parametrize("method", ["mean_of_5", "10_of_10_scalar", "rolling", "comparable_day"])
def test_a_baseline_follows_the_clock_across_both_changes(day, hours, method):
    site = history(lambda time: -1 - time.hour, day)
    assert baseline(site, method, day=day, hours=(1, 2, 3)).power.tolist() == [
        -1 - h for h in hours
    ]


def test_too_little_history_is_said_and_is_not_zero():
    with pytest.raises(NoBaselineError, match=r"have 4 working days .* of 5 needed"):
        baseline(loads([1, 2, 3, 4]), "mean_of_5")
    assert baseline(loads([1]), "zero").power.tolist() == [0]


def test_meter_before_and_after_reach_past_every_activation():
    site = history(lambda time: -(time.hour**2), busy=lambda time: time.hour == 17)
    assert baseline(site, "meter_before", hours=(18, 19)).power.tolist() == [-256, -256]
    assert baseline(site, "meter_before_after", hours=(18, 19)).power.tolist() == [-328, -364]
    battery = replace(site, is_battery=True)
    assert baseline(battery, "meter_before").power.tolist() == [0]
    assert baseline(battery, "meter_before", direction="down").power.tolist() == [-256]


@pytest.mark.parametrize(
    ("metered", "flagged"),
    [((-1, -1), False), ((-0.85, -1.15), False), ((-0.88, -0.88), True), ((-0.7, -1.3), True)],
)
def test_a_declared_plan_is_scored_where_it_was_idle(metered, flagged):
    site = history(lambda time: metered[time.hour % 2], plan=lambda time: -1)
    assert baseline(site, "declared").flagged == flagged


@pytest.mark.parametrize(("metered", "up", "down"), [(-0.8, -0.8, -1), (-1.3, -1, -1.3)])
def test_a_plans_correction_only_lowers_the_credited_delivery(metered, up, down):
    site, rule = history(lambda time: metered, plan=lambda time: -1), {"method": "declared"}
    rule["correction_minutes"] = 120
    assert [baseline(site, rule, direction=way).power[0] for way in ("up", "down")] == [up, down]


def test_the_comparable_day_is_the_nearest_before_the_event():
    found = baseline(loads([10, 50, 90, 70], today=55), "comparable_day")
    assert (found.days, found.power.tolist()) == ((date(2031, 2, 12),), [-0.05])


def degrees(time):
    return (time.toordinal() * time.hour * 7) % 13 - 4


def heating(time):
    return -(2 + time.hour / 10 - 0.05 * degrees(time))


def test_the_regression_finds_the_slope_on_the_temperature():
    found = baseline(history(heating, temperature=degrees), "regression", hours=(18, 19))
    wanted = [heating(datetime(2031, 2, 17, hour, tzinfo=BERLIN)) for hour in (18, 19)]
    assert (found.adjustment, found.power.tolist()) == (0.05, pytest.approx(wanted))
    with pytest.raises(NoBaselineError, match="No temperatures"):
        baseline(history(heating), "regression")


def test_a_back_test_recommends_the_method_that_fits():
    tested = back_test(history(heating, temperature=degrees), range(30, 50), range(17, 19), 60)
    scores = {each.baseline: each for each in tested.scores}
    assert (tested.days, tested.recommended, scores["regression"].error) == (20, "regression", 0)
    assert (scores["zero"].bias, scores["zero"].error, scores["declared"].days) == (1, 1, 0)


def test_overlapping_orders_share_what_the_asset_moved():
    site = history(lambda time: 1.5)

    def share(ordered, along, against):
        own = Site("", rule_of("zero"), site, *(np.array([x]) for x in (ordered, along, against)))
        return verify([own], event(site), 1).delivery[0]

    assert (share(1, 2, 0), share(2, 1, 0), share(2, 0, 0.5)) == (0.5, 0.5, 1)
