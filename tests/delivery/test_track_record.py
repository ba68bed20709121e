"""An asset's expected delivery, against sums by hand and against drawing from the mixture."""

from datetime import date, timedelta

import numpy as np
import pytest

from flexclear.delivery import track_record
from flexclear.delivery.track_record import DeliveryDay, estimate, merged, summed_up
from flexclear.model.uncertainty import DeliveryShare

TODAY = date(2031, 1, 14)


def day(*shares, age=0, energy=1.0):
    when = TODAY - timedelta(days=age)
    return merged([DeliveryDay(when, energy / len(shares), each, each**2) for each in shares])


def figure(*days, after=0):
    found = estimate(summed_up(days), TODAY + timedelta(days=after))
    return found.mean, found.spread


@pytest.mark.parametrize(
    ("days", "expected"),
    [
        ([], (0.9, 0.1)),
        # (5 · 0.9 + 1) / 6, and the root of (5 · 0.82 + 1) / 6 - 0.91667².
        ([day(1)], (0.917, 0.099)),
        ([day(*[1] * 96)], (0.917, 0.099)),
        # 4.5 / 6, and the root of 4.1 / 6 - 0.5625.
        ([day(0)], (0.75, 0.348)),
        # Both have the mean 0.7. Their mean squares are 0.535 and 0.66.
        ([day(0.5, 0.5)] * 5, (0.7, 0.212)),
        ([day(1, 0)] * 5, (0.7, 0.412)),
        # 0.995, and the root of 0.991 - 0.990025.
        ([day(1)] * 95, (0.995, 0.031)),
        # A failure of a year ago is half a day: 5.5 / 6.5, and the root of 5.1 / 6.5 - 0.71598.
        ([day(1), day(0, age=365)], (0.846, 0.262)),
        # One of a tenth of the usual energy is a tenth: 6.5 / 7.1, the root of 6.1 / 7.1 - 0.83813.
        ([day(1), day(1), day(0, energy=0.1)], (0.915, 0.145)),
        # A huge day is one day: 6.5 / 8, and the root of 6.1 / 8 - 0.66016.
        ([day(1), day(1), day(0, energy=100)], (0.812, 0.32)),
    ],
)
def test_figures_worked_by_hand(days, expected):
    assert figure(*days) == expected


def test_an_idle_record_fades_to_the_prior():
    days = [day(0.5)] * 10
    assert figure(*days, after=365) == figure(*days[:5]) == (0.7, 0.212)
    assert figure(*days, after=20 * 365) == (0.9, 0.1)
    assert figure(*days, after=-365) == figure(*days)


def test_the_figure_is_that_of_periods_drawn_from_the_record_and_the_prior():
    random, size = np.random.default_rng(1), 400_000
    shares, ages = random.beta(4, 1, (12, 8)), random.integers(0, 900, 12)
    odds = np.append(0.5 ** (ages / 365), 5)
    chosen = random.choice(13, size, p=odds / odds.sum())
    recorded = shares[chosen % 12, random.integers(0, 8, size)]
    drawn = np.where(chosen == 12, random.normal(0.9, 0.1, size), recorded)
    days = [day(*own, age=int(age)) for own, age in zip(shares, ages, strict=True)]
    assert figure(*days) == pytest.approx((drawn.mean(), drawn.std()), abs=0.0015)


def test_a_portfolio_evens_out_and_a_dependable_share_is_never_negative():
    members = [(0.6, DeliveryShare(mean=1, spread=0.1)), (0.4, DeliveryShare(mean=0.5, spread=0.2))]
    both = track_record.of_portfolio(members)
    assert (both.mean, both.spread) == (0.8, 0.1)
    assert track_record.dependable_share(both, 0.95) == pytest.approx(0.8 - 0.16449, abs=1e-5)
    assert track_record.dependable_share(members[1][1], 0.999) == 0
