"""How much relief each need of a period got, and how strongly each offer acts on it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from flexclear.clearing.problem.needs import HARD
from flexclear.clearing.problem.offers import Offers
from flexclear.clearing.problem.period import Dispatch, Period
from flexclear.clearing.problem.security import BATCH_SIZE, SecurityConstraints
from flexclear.grid.jacobian import OperatingPoint
from flexclear.model.arrays import Floats

_Served = tuple[int, float, float, Floats]
"""A need's number, the MW missing before and after, and the relief per unit of each offer."""


@dataclass(frozen=True, eq=False)
class PeriodRelief:
    """Each need of one period, and the relief that it got. Like shortfalls, all is in MW."""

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
    problem: Period
    dispatch: Dispatch


def trace_relief(period: Period, dispatch: Dispatch) -> PeriodRelief:
    """Measure the needs before and after the activations, each in its worst scenario."""
    before: dict[int, float] = {}
    after: dict[int, float] = {}
    effects: dict[int, Floats] = {}
    for need, missing, left, effect in _served(period, dispatch):
        if missing > before.get(need, -np.inf):
            before[need], effects[need] = missing, effect
        after[need] = max(left, after.get(need, -np.inf))
    book, offers, unmet = period.book, period.offers, period.shortfalls(dispatch)
    return PeriodRelief(
        period=period.number,
        numbers=list(before),
        requests=[period.needs.request_id(need) or "" for need in before],
        need=np.array(list(before.values())),
        relief=np.array([before[need] - after[need] for need in before]),
        shortfall=np.array([unmet.get(need, 0.0) for need in before]),
        effect=np.array([effects[need] for need in before]).reshape(len(before), len(offers)),
        offer_ids=book.ids[offers.row].tolist(),
        offers=offers,
        accepted=dispatch.quantities,
        problem=period,
        dispatch=dispatch,
    )


def _served(period: Period, dispatch: Dispatch) -> Iterator[_Served]:
    rows, asked = period.point_rows, period.needs.quantity[:, period.number]
    for row in np.flatnonzero(rows.need != HARD):
        left = rows.effect[row] @ dispatch.quantities - rows.rhs[row]
        yield int(rows.need[row]), -rows.rhs[row], left, -rows.effect[row]
    if period.flows is None:  # With no power flow, nothing was bought.
        for need in period.needs.flows[asked[period.needs.flows] > 0]:
            yield int(need), asked[need], asked[need], np.zeros(len(period.offers))
    elif period.flows.is_need.any():
        effects = period.flows.relief_per_unit()[period.flows.is_need]
        before, after = (period.flows.shortfalls(d.points[0]) for d in (period.base, dispatch))
        for (number, megawatts), effect in zip(after.items(), effects, strict=True):
            if max(before[number], megawatts) > 0:  # A subscription may need nothing.
                yield number, asked[number] or max(before[number], 0.0), megawatts, effect
    for security, point in zip(period.security, dispatch.points, strict=True):
        if security.is_need.any():
            yield from _limits_served(security, point, period.needs.first_limit)


def _limits_served(
    security: SecurityConstraints, point: OperatingPoint, first_limit: int
) -> Iterator[_Served]:
    monitored, sensitivities = security.monitored, security.topology.sensitivities(security.base)
    effects: dict[int, Floats] = {}
    worst = security.worst_of(security.is_need)
    for start in range(0, len(worst), BATCH_SIZE):
        batch = worst[start : start + BATCH_SIZE]
        gradients = monitored.gradients(sensitivities, batch)
        size = security.mw_per_tolerance(batch, gradients)
        relief = -security.serving(batch, security.by_offer(gradients) * size[:, None])
        effects |= dict(zip((first_limit + monitored.element[batch]).tolist(), relief, strict=True))
    before, after = (security.shortfalls(each, beyond=-np.inf) for each in (security.base, point))
    for need, effect in effects.items():
        yield need, before[need], after[need], effect
