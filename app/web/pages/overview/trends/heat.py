"""Congestion as a calendar heat map, and as levels on the grid's map."""

import calendar
import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from app.core.context import Context
from app.core.database import Json
from app.delivery.trends.schemas import CongestionDay, CongestionTrend
from app.register.grids import service as grids
from app.web.shared.wording import count, figure

_MOST_EMPTY_MONTHS = 13
_SHADES, _MAP_LEVELS = 4, 3


class Cell(NamedTuple):
    """A congested day in the calendar."""

    date: str
    classes: str
    text: str


class Month(NamedTuple):
    """One month of the calendar."""

    title: str
    weeks: list[list[int]]
    """The days' numbers from Monday on, with 0 outside the month or the range."""
    congested: dict[int, Cell]


class Scale:
    """Bands of about equal width, in whole hours or quarters, up to the most hours that occur."""

    def __init__(self, most: float, bands: int) -> None:
        parts = 1 if most >= bands else 4
        self._ends = [math.ceil(parts * most * n / bands) / parts for n in range(1, bands + 1)]

    def band(self, hours: float) -> int:
        """Return the band of some hours, from 1. Of bands that end alike, it is the darkest."""
        return bisect_right(self._ends, self._ends[bisect_left(self._ends, hours)])

    @property
    def legend(self) -> dict[int, str]:
        """Each band that can occur, in words."""
        return {self.band(end): f"to {hours_in_words(end)}" for end in self._ends}


@lru_cache(maxsize=1024)
def hours_in_words(hours: float) -> str:
    """Write hours with no more decimals than they need."""
    return figure(hours, "h", 0 if hours == round(hours) else 1 if hours == round(hours, 1) else 2)


def calendar_of(trend: CongestionTrend) -> Json:
    """Return the months and their scale. A long range shows only those that have congestion."""
    scale = Scale(max((each.hours for each in trend.days), default=0), _SHADES)
    by_month: dict[tuple[int, int], dict[int, Cell]] = {}
    for each in trend.days:
        by_month.setdefault((each.day.year, each.day.month), {})[each.day.day] = _cell(each, scale)
    first, last = (12 * each.year + each.month - 1 for each in (trend.first_day, trend.last_day))
    shown = list(by_month)
    if last - first < _MOST_EMPTY_MONTHS:
        shown = [(n // 12, n % 12 + 1) for n in range(first, last + 1)]
    months = [
        Month(f"{date(*each, 1):%B %Y}", list(_weeks(trend, *each)), by_month.get(each, {}))
        for each in shown
    ]
    return {"months": months, "scale": scale}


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


def _cell(day: CongestionDay, scale: Scale) -> Cell:
    classes, text = f"heat-{scale.band(day.hours)}", hours_in_words(day.hours)
    if day.unrelieved_hours:
        classes += " unrelieved"
        text += f", {hours_in_words(day.unrelieved_hours)} not relieved"
    return Cell(day.day.isoformat(), classes, text)


def _weeks(trend: CongestionTrend, year: int, month: int) -> Iterator[list[int]]:
    first = trend.first_day.day if trend.first_day >= date(year, month, 1) else 1
    is_last = (year, month) == (trend.last_day.year, trend.last_day.month)
    last = trend.last_day.day if is_last else 31
    for week in calendar.Calendar().monthdayscalendar(year, month):
        if any(days := [day if first <= day <= last else 0 for day in week]):
            yield days
