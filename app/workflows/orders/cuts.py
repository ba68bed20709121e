"""Work out how far orders must be reduced to stay within their assets' limits."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

from app.market.orders.models import Dispatch
from app.register.assets.models import EARLIEST, LATEST, Asset
from app.register.assets.restrictions import ReleaseCause, Restriction
from flexclear.model.fields import per_period
from flexclear.model.offer_terms import Capacity, OfferTerms

_TOLERANCE = 1e-4
"""MW. Awards are rounded one by one, so their sum may lie a few watts above a bound."""


class Cut(NamedTuple):
    """A step of an order that is to be reduced, the MW that are left of it, and why."""

    step: Dispatch
    left: float
    cause: ReleaseCause
    reason: str


def beyond_limits(
    steps: Sequence[Dispatch],
    assets: Mapping[str, Asset],
    restrictions: Mapping[str, list[Restriction]],
) -> Iterator[Cut]:
    """Yield the cuts that the steps at one metering point need. Earlier steps have priority."""
    edges = sorted({time for step in steps for time in (step.starts, step.ends)})
    taken: dict[str, list[float]] = defaultdict(lambda: [0.0] * len(edges))
    capacities = {name: _capacity_of(assets[name]) for name in {step.asset_id for step in steps}}
    for step in steps:
        name = step.capacity_name
        during = slice(bisect_left(edges, step.starts), bisect_left(edges, step.ends))
        limits = [r for r in restrictions[step.asset_id] if r.touches(step.starts, step.ends)]
        limits += [capacities[step.asset_id]] * (step.kind != "rebound")
        tightest = min(limits, key=lambda each: each.bounds.get(name, math.inf), default=None)
        left = step.quantity
        if tightest and name in tightest.bounds:
            headroom = max(tightest.bounds[name] - max(taken[name][during]), 0.0)
            if left > headroom + _TOLERANCE * bool(headroom):
                left = round(headroom, 9)
                yield Cut(step, left, tightest.cause, tightest.reason)
        taken[name][during] = [each + left for each in taken[name][during]]


def with_consequences(
    cuts: Sequence[Cut], schedule: Sequence[Dispatch], terms: OfferTerms, now: datetime
) -> list[Cut]:
    """Add the further cuts that the offer's conditions demand, after some cuts to one order.

    A period that falls below its minimum quantity is released whole. A rebound shrinks with the
    activations that cause it, and a cut to a rebound also cuts those of them that are still ahead.
    """
    found = {cut.step: cut for cut in cuts}

    def cut_down(step: Dispatch, left: float, like: Cut) -> None:
        if step.ends > now and left < (found[step].left if step in found else step.quantity):
            found[step] = like._replace(step=step, left=round(left, 9))

    for cut in (cut for cut in cuts if cut.step.kind == "rebound"):
        for step in _causes_of(cut.step, schedule, terms):
            cut_down(step, step.quantity * cut.left / cut.step.quantity, cut)
    for cut in [cut for cut in found.values() if cut.step.kind != "rebound" and terms.asset]:
        cut_down(cut.step, _feasible(cut.left, cut.step.period, terms), cut)
    for rebound in (step for step in schedule if step.kind == "rebound"):
        causes = _causes_of(rebound, schedule, terms)
        if like := next((found[step] for step in causes if step in found), None):
            left = sum(found[step].left if step in found else step.quantity for step in causes)
            share = left / sum(step.quantity + step.released for step in causes)
            cut_down(rebound, share * (rebound.quantity + rebound.released), like)
    return list(found.values())


def _capacity_of(asset: Asset) -> Restriction:
    bounds = {name: asset.capacity(name) for name in Capacity.model_fields}
    return Restriction(
        EARLIEST, LATEST, bounds, "capacity", "Its metering point has no more capacity."
    )


def _causes_of(
    rebound: Dispatch, schedule: Sequence[Dispatch], terms: OfferTerms
) -> list[Dispatch]:
    """Return the activations that a rebound makes up for."""
    assert terms.rebound, "only an offer with a rebound has one scheduled"
    delays = range(terms.rebound.earliest, terms.rebound.latest + 1)
    own = (step for step in schedule if step.asset_id == rebound.asset_id)
    return [s for s in own if s.kind != "rebound" and rebound.period - s.period in delays]


def _feasible(size: float, period: int, terms: OfferTerms) -> float:
    """Return the most, up to a size, that an offer can deliver in a period."""
    if not size:
        return 0.0
    if terms.step:
        size = math.floor(size / terms.step + 1e-9) * terms.step
    least = per_period(terms.min_quantity, period + 1)[period]
    return 0.0 if terms.indivisible or size < least else size
