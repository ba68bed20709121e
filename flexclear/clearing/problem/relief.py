"""How each need of a period was served, and how strongly each offer acts on it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from flexclear.clearing.problem.book import Book
from flexclear.clearing.problem.needs import HARD
from flexclear.clearing.problem.offers import Offers
from flexclear.clearing.problem.period import Period, Trial
from flexclear.clearing.problem.security import SOLVES_AT_ONCE, Guard
from flexclear.grid.jacobian import OperatingPoint
from flexclear.grid.sensitivity import AcSensitivities
from flexclear.model.arrays import Floats

_Served = tuple[int, float, float, Floats]
"""A need's number, the MW missing before and after, and the relief per unit of each offer."""


@dataclass(frozen=True, eq=False)
class PeriodRelief:
    """The needs of one period. All power is in MW of relief, as shortfalls are."""

    period: int
    numbers: list[int]
    requests: list[str]
    need: Floats
    relief: Floats
    """It can exceed the need, where what was bought for another need helps this one too."""
    shortfall: Floats
    effect: Floats
    """Requests by offers: the relief from one MW or Mvar, in the base case."""
    offer_ids: list[str]
    offers: Offers
    accepted: Floats


def trace_relief(book: Book, period: Period, trial: Trial) -> PeriodRelief:
    """Measure the needs before and after the activations, each in its worst scenario."""
    before: dict[int, float] = {}
    after: dict[int, float] = {}
    effects: dict[int, Floats] = {}
    for need, missing, left, effect in _served(period, trial):
        if missing > before.get(need, -np.inf):
            before[need], effects[need] = missing, effect
        after[need] = max(left, after.get(need, -np.inf))
    unmet = period.shortfalls(trial)
    return PeriodRelief(
        period=period.number,
        numbers=list(before),
        requests=[period.needs.request_id(need) or "" for need in before],
        need=np.array(list(before.values())),
        relief=np.array([before[need] - after[need] for need in before]),
        shortfall=np.array([unmet.get(need, 0.0) for need in before]),
        effect=np.array([effects[need] for need in before]).reshape(
            len(before), len(period.offers)
        ),
        offer_ids=[book.offers[row].id for row in book.source[period.offers.row]],
        offers=period.offers,
        accepted=trial.quantities,
    )


def _served(period: Period, trial: Trial) -> Iterator[_Served]:
    rows, asked = period.point_rows, period.needs.quantity[:, period.number]
    for row in np.flatnonzero(rows.need != HARD):
        left = rows.effect[row] @ trial.quantities - rows.room[row]
        yield int(rows.need[row]), -rows.room[row], left, -rows.effect[row]
    if period.flows is None:  # With no power flow, nothing was bought.
        for need in period.needs.flows[asked[period.needs.flows] > 0]:
            yield int(need), asked[need], asked[need], np.zeros(len(period.offers))
    elif period.flows.is_need.any():
        effects = period.flows.relief_per_unit()[period.flows.is_need]
        before, after = (period.flows.shortfalls(each.points[0]) for each in (period.base, trial))
        for (number, megawatts), effect in zip(after.items(), effects, strict=True):
            if max(before[number], megawatts) > 0:  # A subscription may need nothing.
                yield number, asked[number] or max(before[number], 0.0), megawatts, effect
    for guard, point in zip(period.guards, trial.points, strict=True):
        if guard.is_need.any():
            yield from _limits_served(guard, point, period.needs.first_limit)


def _limits_served(guard: Guard, point: OperatingPoint, first_limit: int) -> Iterator[_Served]:
    gauges, model = guard.gauges, AcSensitivities(guard.base)
    effects: dict[int, Floats] = {}
    worst = guard.worst_of(guard.is_need)
    for start in range(0, len(worst), SOLVES_AT_ONCE):
        batch = worst[start : start + SOLVES_AT_ONCE]
        gradients = gauges.gradients(model, batch)
        relief = -guard.by_offer(gradients) * guard.mw_per_tolerance(batch, gradients)[:, None]
        effects |= dict(zip((first_limit + gauges.element[batch]).tolist(), relief, strict=True))
    before, after = (guard.shortfalls(each, beyond=-np.inf) for each in (guard.base, point))
    for need, effect in effects.items():
        yield need, before[need], after[need], effect
