import numpy as np

from app.market.results.states import States
from app.web.pages.market.results.chart_data import packed_levels


def levels(lower, upper, readings):
    before = np.array(readings, dtype=float)[:, None]
    states = States(np.array(["x"]), np.array([lower]), np.array([upper]), before, before[::-1])
    packed = packed_levels(States.unpack(states.pack()), 0)
    assert [byte & 15 for byte in packed[::-1]] == [byte >> 4 for byte in packed]
    return [byte >> 4 for byte in packed]


def test_a_branch_is_judged_by_its_own_limit_and_is_red_only_in_violation():
    assert levels(-np.inf, 80, [np.nan, 39, 41, 61, 77, 80.09, 80.11]) == [0, 1, 2, 3, 4, 4, 5]


def test_a_bus_is_out_of_band_only_past_the_tolerance():
    readings = [np.nan, 0.9498, 0.94995, 1, 1.05005, 1.0502]
    assert levels(0.95, 1.05, readings) == [0, 1, 2, 3, 4, 5]
