"""What the charts of a trend are drawn from."""

from collections.abc import Sequence
from datetime import date
from typing import Literal, NamedTuple

from app.core.database import Json
from app.delivery.trends.schemas import MarketTrend, PurchaseTrend, SaleTrend


class Trace(NamedTuple):
    """One figure of a series."""

    name: str
    field: str
    tone: str
    shape: Literal["bar", "line"] = "bar"


class Chart(NamedTuple):
    """Some figures in one unit."""

    title: str
    unit: str
    """With `{money}` and `{volume}` for the trend's own."""
    traces: Sequence[Trace]


_AWARDED = Trace("Awarded", "awarded", "level-1")
_PRICE = Chart("Mean price", "{money}/{volume}", [Trace("Mean price", "price", "accent", "line")])
_DELIVERY = Trace("Delivered", "delivery", "good", "line")
_NEEDS = [Trace("Needed", "needed_mwh", "level-1"), Trace("Shortfall", "shortfall_mwh", "level-5")]
_VOLUMES = [Trace("Awarded", "volume", "level-1"), Trace("Delivered", "delivered_volume", "good")]
_OFFERED = Trace("Offered", "offered_volume", "level-1")
_SPENT = [Trace("Settled", "settled", "accent"), Trace("Availability", "availability", "near-low")]

SPEND = (
    Chart("Spend", "{money}", [_AWARDED, *_SPENT]),
    Chart("Volume", "{volume}", _VOLUMES),
    _PRICE,
    Chart("Relief needed, and shortfall", "MWh", _NEEDS),
)
REVENUE = (
    Chart("Revenue", "{money}", [_AWARDED, Trace("Revenue", "revenue", "accent")]),
    Chart("Volume", "{volume}", [_OFFERED, Trace("Won", "won_volume", "accent")]),
    _PRICE,
    Chart(
        "Win rate and delivery", "%", [Trace("Offers won", "win_rate", "accent", "line"), _DELIVERY]
    ),
)
MARKET = (
    Chart("Volume", "{volume}", [_OFFERED, Trace("Awarded", "volume", "accent")]),
    _PRICE,
    Chart("Relief needed, and shortfall", "MWh", _NEEDS),
    Chart(
        "Concentration",
        "Herfindahl index",
        [
            Trace("Of offers", "offer_concentration", "level-4", "line"),
            Trace("Of awards", "award_concentration", "accent", "line"),
        ],
    ),
)


def day_in_words(day: date) -> str:
    """Write a date."""
    return f"{day.day} {day:%b %Y}"


def chart_data(trend: PurchaseTrend | SaleTrend | MarketTrend, charts: Sequence[Chart]) -> Json:
    """Return the steps, and each chart's values. Figures that the filter rules out are left out."""
    days = [each.first_day for each in trend.series]
    drawn = []
    for chart in charts:
        scale, traces = 100 if chart.unit == "%" else 1, []
        for trace in chart.traces:
            values = [getattr(each, trace.field) for each in trend.series]
            if any(values) or (0 in values and trace.field != "availability"):
                own = [None if each is None else scale * float(each) for each in values]
                traces.append(trace._asdict() | {"values": own})
        unit = chart.unit.format(money=trend.currency, volume=trend.unit)
        drawn += [{"title": chart.title, "unit": unit, "traces": traces}] * bool(traces)
    by_month = trend.step == "month"
    return {
        "days": [str(day.replace(day=1) if by_month else day) for day in days],
        "byMonth": by_month,
        "charts": drawn,
    }
