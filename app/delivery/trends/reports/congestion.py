"""The days on which a buyer's grids congest, and the elements that do so most."""

from sqlalchemy import select

from app.core.context import Context
from app.core.database import among
from app.delivery.trends.models import ALL, CongestedElement, CongestionSums
from app.delivery.trends.reports.selection import Amounts, Selection
from app.delivery.trends.schemas import (
    CongestionDay,
    CongestionTrend,
    ElementCongestion,
    TrendFilter,
)

_WITHOUT = ("step", "currency", "provider", "asset", "product", "direction")


def congestion(context: Context, wanted: TrendFilter) -> CongestionTrend:
    """Return a buyer's own elements, or to the operator all."""
    context.actor.require("dso", "tso", "operator")
    chosen = Selection(context, wanted, without=_WITHOUT)
    days = chosen.sums(CongestionSums, "day", span="day", element_id=wanted.element or ALL)
    found = chosen.sums(CongestionSums, "element_id", "grid_id", element_id=None)
    named = select(CongestedElement).where(among(CongestedElement.id, (own for own, _ in found)))
    known = {each.id: each for each in context.db.scalars(named)}
    elements = [_view(known[own], grid, sums) for (own, grid), sums in found.items() if own != ALL]
    return CongestionTrend(
        **chosen.range_fields(),
        days=[CongestionDay(day=day, **_hours(days[day,])) for (day,) in sorted(days)],
        elements=sorted(elements, key=lambda each: (-each.hours, each.name, each.id)),
    )


def _view(element: CongestedElement, grid_id: str, sums: Amounts) -> ElementCongestion:
    version = max(map(int, element.indices), default=None)
    return ElementCongestion(
        id=element.id,
        name=element.label,
        grid=grid_id or None,
        element=element.indices.get(str(version)),
        grid_version=version,
        days=sums["days"],
        **_hours(sums),
    )


def _hours(sums: Amounts) -> dict[str, float]:
    minutes = {"hours": sums["minutes"], "unrelieved_hours": sums["unrelieved_minutes"]}
    return {name: round(each / 60, 6) for name, each in minutes.items()}
