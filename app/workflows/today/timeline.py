"""Lay the outlooks of a grid's sessions over each other, whatever the lengths of their periods."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import groupby, pairwise
from typing import Literal, NamedTuple, get_args

from app.delivery.outlook.schemas import OutlookView
from app.market.orders.models import OrderState
from app.workflows.today.orders import Ordered
from app.workflows.today.schemas import Standing, TodayInterval, TodayProblem, Trouble
from app.workflows.today.window import Window
from flexclear.model.names.elements import element_label

_WORST_FIRST: tuple[Standing, ...] = get_args(Standing)


class Need(NamedTuple):
    """What a request is for."""

    key: str
    """The same in all sessions that lack the same thing."""
    subject: str


class _Finding(NamedTuple):
    kind: Trouble
    key: str
    subject: str
    unit: Literal["%", "pu", "MW"]
    limit: float | None
    period: int
    value: float | None


@dataclass(frozen=True)
class Layer:
    """One session's firm periods, with its outlook if it has one."""

    session_id: str
    edges: list[datetime]
    outlook: OutlookView | None
    needs: dict[str, Need]
    """By request."""

    def findings(self) -> list[_Finding]:
        """Return all that is amiss in its firm periods."""
        found = _findings(self.outlook, self.needs) if self.outlook else ()
        return [each for each in found if each.period < len(self.edges) - 1]


@dataclass
class _Slot:
    standings: set[Standing] = field(default_factory=set)
    missing: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    loadings: list[tuple[float, str]] = field(default_factory=list)
    ordered: dict[OrderState, float] = field(default_factory=lambda: defaultdict(float))


def timeline_of(
    layers: Sequence[Layer], ordered: Iterable[Ordered], window: Window
) -> list[TodayInterval]:
    """Cut a window wherever any session's period changes, and say how each piece stands."""
    inner = {at for layer in layers for at in layer.edges if window.starts < at < window.ends}
    edges = sorted({window.starts, *inner, window.ends})
    slots = [_Slot() for _ in edges[1:]]

    def during(starts: datetime, ends: datetime) -> list[_Slot]:
        return slots[max(bisect_right(edges, starts) - 1, 0) : bisect_left(edges, ends)]

    for layer in layers:
        covered = [during(starts, ends) for starts, ends in pairwise(layer.edges)]
        for slot in (slot for own in covered for slot in own):
            slot.standings.add("secure" if layer.outlook else "unchecked")
        for period, loading in _loadings(layer):
            for slot in covered[period]:
                slot.loadings.append(loading)
        for each in layer.findings():
            for slot in covered[each.period]:
                slot.standings.add(each.kind)
                if each.kind == "missing":
                    slot.missing[each.key] = max(slot.missing[each.key], each.value or 0)
    for starts, ends, state, quantity in (each for each in ordered if each.quantity):
        for slot in during(starts, ends):
            slot.ordered[state] = round(slot.ordered[state] + quantity, 6)
    return [
        TodayInterval(
            starts=starts,
            ends=ends,
            standing=worst_of(slot.standings),
            missing_mw=round(sum(slot.missing.values()), 6),
            max_loading_percent=max(slot.loadings)[0] if slot.loadings else None,
            most_loaded=max(slot.loadings)[1] if slot.loadings else None,
            ordered_mw=slot.ordered,
        )
        for (starts, ends), slot in zip(pairwise(edges), slots, strict=True)
        if slot.standings
    ]


def worst_of(standings: Iterable[Standing]) -> Standing:
    """Return the one that counts where there are several."""
    return min(standings, key=_WORST_FIRST.index, default="unchecked")


def problems_of(layers: Sequence[Layer], window: Window) -> list[TodayProblem]:
    """Join what is amiss in consecutive periods. What two sessions both find is told once."""
    found: dict[tuple[object, ...], TodayProblem] = {}
    for layer in layers:
        periods: dict[_Finding, dict[int, float | None]] = defaultdict(dict)
        for each in layer.findings():
            if window.overlaps(*layer.edges[each.period : each.period + 2]):
                periods[each._replace(period=0, value=None)][each.period] = each.value
        for what, values in periods.items():
            for _, run in groupby(enumerate(sorted(values)), lambda pair: pair[1] - pair[0]):
                own = [period for _, period in run]
                known = [value for period in own if (value := values[period]) is not None]
                problem = TodayProblem(
                    **what._asdict(),
                    session=layer.session_id,
                    starts=layer.edges[own[0]],
                    ends=layer.edges[own[-1] + 1],
                    worst=max(known, key=lambda v: abs(v - (what.limit or 0)), default=None),
                )
                found.setdefault((what, problem.starts, problem.ends, problem.worst), problem)
    return sorted(found.values(), key=lambda each: (each.starts, _WORST_FIRST.index(each.kind)))


def _loadings(layer: Layer) -> Iterator[tuple[int, tuple[float, str]]]:
    if outlook := layer.outlook:
        for each in outlook.periods[: len(layer.edges) - 1]:
            if each.max_loading_percent is not None:
                yield (
                    each.period,
                    (each.max_loading_percent, _label(outlook, each.most_loaded or "")),
                )


def _label(outlook: OutlookView, element: str) -> str:
    return element_label(element, outlook.names.get(element))


def _findings(outlook: OutlookView, needs: dict[str, Need]) -> Iterator[_Finding]:
    def subject(element: str, contingency: str | None, forecast: str | None = None) -> str:
        scenario = [contingency and f"after {contingency}", forecast and f"in forecast {forecast}"]
        return ", ".join(filter(None, [_label(outlook, element), *scenario]))

    for v in outlook.violations:
        what = subject(v.element, v.contingency, v.forecast)
        unit: Literal["%", "pu"] = "pu" if v.element.startswith("bus.") else "%"
        yield _Finding("violated", v.element, what, unit, v.limit, v.period, v.value)
    for period in outlook.unvalidated_periods:
        yield _Finding("unvalidated", "", "", "%", None, period, None)
    for r in outlook.at_risk:
        what = subject(r.element, r.contingency)
        yield _Finding("at_risk", r.element, what, "%", None, r.period, round(100 * r.risk, 6))
    for s in outlook.shortfalls:
        need = needs.get(s.request) or Need(s.request, _label(outlook, s.request))
        yield _Finding("missing", *need, "MW", None, s.period, s.quantity)
