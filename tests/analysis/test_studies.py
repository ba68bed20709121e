"""Market monitoring, and what-if studies."""

from statistics import NormalDist

import pytest

from app.market.studies.report import charts
from flexclear.analysis.studies.plan import Plan, SweepPoint
from flexclear.analysis.studies.runs import Study
from flexclear.model.errors import InputError
from flexclear.model.grid_settings import GridSettings
from tests.support.cases import four_offers, grid_case, need, offer, point_case
from tests.support.grids import feeder
from tests.support.oracle import least_relief


def find(case, sweep, value=None):
    return Study(case).find(SweepPoint(sweep=sweep, value=value))


def test_concentration_and_pivotal_providers():
    offers = [
        offer("a", 10, 1),
        offer("b", 20, 2),
        offer("c", 20, 3),
        offer("c2", 20, 4, asset="c"),
    ]
    factors = {"zone": {"a": 1, "b": 0.5, "c": 1}}
    case = point_case(offers, [need([15, 25, 0])], factors, periods=3, assets={"c": {"max_up": 20}})

    [found] = Study(case).base.concentration

    assert (found.herfindahl_index, found.need_mwh, found.offered_mwh) == (0.375, 40, 80)
    assert [(each.provider, each.share, each.pivotal_periods) for each in found.providers] == [
        ("c", 0.5, (1,)),
        ("a", 0.25, ()),
        ("b", 0.25, ()),
    ]


@pytest.mark.parametrize(
    ("needed", "scale"), [(0.392253, 0.995), (1.0, 2.536), (0.3944, 1), (0, 0), (9, None)]
)
def test_the_smallest_offer_size_that_meets_the_need(needed, scale):
    offers = [offer("a", 0.3, 10), offer("b", 0.0944, 20)]
    case = point_case(offers, [need(needed)], assets={"a": {"max_up": 0.3}})
    assert find(case, "enough").value == scale


def test_each_sweep_changes_its_one_thing():
    case = point_case([offer("a", 2, 10), offer("b", 4, 30)], [need(4)])

    def figures(sweep, value):
        found = find(case, sweep, value).indicators
        return found.activation_cost, found.shortfall_mwh

    assert figures("offer_size", 0.5) == (70, 1)
    assert figures("price", 1.5) == (120, 0)
    assert figures("load_growth", 1.25) == (110, 0)
    assert figures("impact_error", -0.1) == (80, 0.4)
    assert figures("pricing", "uniform") == (120, 0)


def test_schemes_are_compared():
    study = Study(four_offers())
    found = [study.find(point) for point in Plan().points() if point.sweep == "scheme"]
    assert [each.indicators.activation_cost for each in found] == [305.71, 316, 290]
    assert found[2].largest_shortfalls_mw == {"regional": 1.9}


def test_load_growth_on_a_grid_buys_what_pandapower_finds_missing():
    case = grid_case(feeder(), [offer("a", 3, 80, bus=3)], forecast={"load.0.p_mw": [1.0]})

    def grow(net):
        net.load["scaling"] = 1.2

    needed = least_relief(case, 3, lambda net: net.res_line.loading_percent[1] <= 100, 3, grow)
    assert find(case, "load_growth", 1.2).indicators.traded_mwh == pytest.approx(needed, abs=1e-4)


def test_weaker_impacts_than_assumed_leave_the_grid_insecure():
    case = grid_case(feeder(), [offer("a", 3, 80, bus=3)])
    assert [find(case, "impact_error", e).indicators.secure for e in (-0.1, 0.1)] == [False, True]


def test_confidences_are_tried_only_where_the_forecast_has_errors():
    def tried(plan, **settings):
        points = plan.points(GridSettings(**settings))
        return [point.value for point in points if point.sweep == "confidence"]

    assert tried(Plan(), uncertainty={"confidence": 0.85}) == [0.5, 0.8, 0.85, 0.9, 0.95, 0.99]
    assert tried(Plan()) == tried(Plan(confidence=()), uncertainty={}) == []
    with pytest.raises(InputError, match="confidence: needs the forecast's errors"):
        tried(Plan(confidence=(0.9,)))


def test_each_confidence_buys_what_pandapower_finds_missing_at_its_quantile():
    errors = {"uncertainty": {"load": {"common": 0.04}}, "detect_needs": True}
    case = grid_case(feeder(), [offer("a", 3, 80, bus=3)], grid=errors)

    def at_99(net):
        net.load["scaling"] = 1 + 0.04 * NormalDist().inv_cdf(0.99)

    needed = least_relief(case, 3, lambda net: net.res_line.loading_percent[1] <= 100, 3, at_99)
    found = find(case, "confidence", 0.99)
    assert found.indicators.traded_mwh == pytest.approx(needed, rel=0.01)
    assert charts([found], "EUR")[0]["data"][0]["x"] == ["99%"]
