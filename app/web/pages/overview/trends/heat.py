"""Congestion as a calendar heat map, and as levels on the grid's map."""

import calendar
import math
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from app.core.context import Context
from app.core.database import Json
from app.delivery.trends.schemas import CongestionDay, CongestionTrend
from app.register.grids import service as grids
from app.web.shared.wording import count, figure

_MOST_EMPTY_MONTHS = 13
_SHADES, _MAP_LEVELS = 4, 3


class Month(NamedTuple):
    """One month of the calendar."""

    title: str
    weeks: list[list[int]]
    """The days' numbers from Monday on, with 0 outside the month or the range."""
    congested: dict[int, CongestionDay]


class Scale:
    """Equal bands of hours, from none up to the most that occur."""

    def __init__(self, most: float, bands: int) -> None:
        self._width, self._bands = math.ceil(most * 4 / bands) / 4 or 0.25, bands

    def band(self, hours: float) -> int:
        """Return the band of some hours, from 1."""
        return min(max(math.ceil(hours / self._width), 1), self._bands)

    @property
    def legend(self) -> list[str]:
        """Each band in words."""
        return [f"to {hours_in_words(self._width * n)}" for n in range(1, self._bands + 1)]


def hours_in_words(hours: float) -> str:
    """Write hours with no more decimals than they need."""
    return figure(hours, "h", 0 if hours == round(hours) else 1 if hours == round(hours, 1) else 2)


def calendar_of(trend: CongestionTrend) -> Json:
    """Return the months and their scale. A long range shows only those that have congestion."""
    by_month: dict[tuple[int, int], dict[int, CongestionDay]] = {}
    for each in trend.days:
        by_month.setdefault((each.day.year, each.day.month), {})[each.day.day] = each
    first, last = (12 * each.year + each.month - 1 for each in (trend.first_day, trend.last_day))
    shown = list(by_month)
    if last - first < _MOST_EMPTY_MONTHS:
        shown = [(n // 12, n % 12 + 1) for n in range(first, last + 1)]
    months = [
        Month(f"{date(*each, 1):%B %Y}", list(_weeks(trend, *each)), by_month.get(each, {}))
        for each in shown
    ]
    most = max((each.hours for each in trend.days), default=0)
    return {"months": months, "scale": Scale(most, _SHADES)}


def map_of(context: Context, trend: CongestionTrend, chosen: str | None) -> Json | None:
    """Return the latest map of the grid that has the chosen element, or else the worst one."""
    on_grids = [each for each in trend.elements if each.grid and each.element]
    lead = next((each for each in on_grids if each.id == chosen), next(iter(on_grids), None))
    if lead is None or (version := grids.find(context, lead.grid or "")) is None:
        return None
    shown = [e for e in on_grids if (e.grid, e.grid_version) == (lead.grid, version.number)]
    scale = Scale(max((each.hours for each in shown), default=0), _MAP_LEVELS)
    elements = {
        each.element: {
            "id": each.id,
            "band": scale.band(each.hours),
            "text": f"{each.name}\n{hours_in_words(each.hours)} on {count(each.days, 'day')}",
        }
        for each in shown
    }
    data = {"grid": version.grid_id, "elements": elements, "chosen": chosen}
    return {"name": version.grid.name, "version": version.number, "scale": scale, "data": data}


def _weeks(trend: CongestionTrend, year: int, month: int) -> Iterator[list[int]]:
    first = trend.first_day.day if trend.first_day >= date(year, month, 1) else 1
    is_last = (year, month) == (trend.last_day.year, trend.last_day.month)
    last = trend.last_day.day if is_last else 31
    for week in calendar.Calendar().monthdayscalendar(year, month):
        if any(days := [day if first <= day <= last else 0 for day in week]):
            yield days
