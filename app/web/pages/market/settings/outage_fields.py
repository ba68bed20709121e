"""Planned outages as rows of an element and clock times."""

import re
from collections.abc import Mapping
from datetime import timedelta, tzinfo
from itertools import groupby
from typing import Any, NamedTuple

from app.web.shared.forms import Form
from flexclear.model.fields import MAX_PERIODS
from flexclear.model.grid_settings import GridSettings
from flexclear.model.names.elements import element_label
from flexclear.model.terms import Timeline


class Clock(NamedTuple):
    """A session's periods, and the zone of its local times."""

    timeline: Timeline
    zone: tzinfo


def outages_as_text(settings: GridSettings, names: Mapping[str, str]) -> dict[str, str]:
    """Return the fields of one row for each unbroken stretch of an outage."""
    rows: list[dict[str, str]] = []
    for outage in settings.outages:
        element = {"element": element_label(outage.element, names.get(outage.element))}
        numbered = enumerate(sorted(set(outage.periods or ())))
        runs = [[n for _, n in run] for _, run in groupby(numbered, lambda pair: pair[1] - pair[0])]
        rows += [element | {"first": str(r[0]), "last": str(r[-1])} for r in runs] or [element]
    return {f"outages[{n}].{name}": row[name] for n, row in enumerate(rows) for name in row}


def read_outages(form: Form, name: str, clock: Clock | None) -> list[dict[str, Any]]:
    """Read the rows, and then any lines like `Mill Lane = 8-11 14`, which scripts may send."""
    rows = (f"{name}[{row}]" for row in range(form.rows_of(name)))
    outages = [(form.text(f"{row}.element"), _periods(form, row, clock)) for row in rows]
    outages += form.pairs(name, "Mill Lane = all", _parse_periods).items()
    return [{"element": element or "", "periods": periods} for element, periods in outages]


def _periods(form: Form, row: str, clock: Clock | None) -> list[int] | None:
    """Return the periods that a row touches. A session that is not created yet has only times."""
    if clock is None:
        return None
    timeline, length = clock.timeline, timedelta(minutes=clock.timeline.period_minutes)
    first, last = form.whole(f"{row}.first"), form.whole(f"{row}.last")
    if starts := form.local_time(f"{row}.starts", clock.zone):
        first = (starts - timeline.start_of(0)) // length
    if ends := form.local_time(f"{row}.ends", clock.zone):
        last = -((timeline.start_of(0) - ends) // length) - 1
    if first is None and last is None:
        return None
    end = timeline.periods if last is None else min(last + 1, timeline.periods)
    periods = list(range(max(first or 0, 0), end))
    if not periods or (starts and ends and ends <= starts):
        field = "ends" if f"{row}.ends" in form.values else "last"
        form.note_fault(f"{row}.{field}", "it must end after it starts, and touch the session")
    return periods or None


def _parse_periods(text: str) -> list[int] | None:
    if text.lower() == "all":
        return None
    periods: set[int] = set()
    for word in re.findall(r"[^\s,;]+", text):
        if not (match := re.fullmatch(r"([0-9]{1,4})(?:-([0-9]{1,4}))?", word)):
            raise ValueError("give `all`, or periods counted from 0 like 8-11 14")
        periods.update(range(int(match[1]), min(int(match[2] or match[1]), MAX_PERIODS) + 1))
    return sorted(periods)
