"""Work out by how much the steps of orders must be cut, to keep within their assets' limits."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

from app.assets.models import DAWN, DOOM, Asset
from app.assets.restrictions import Restriction
from app.orders.models import ReleaseCause
from app.results.models import Dispatch
from flexclear.model.fields import per_period
from flexclear.model.offer_terms import Capacity, OfferTerms

_SLACK = 1e-4
"""MW. Awards are rounded one by one, so their sum may lie a few watts above a bound."""


class Cut(NamedTuple):
    """A step that is to be released down to some MW, and why."""

    step: Dispatch
    left: float
    cause: ReleaseCause
    reason: str


def beyond_limits(
    steps: Sequence[Dispatch],
    assets: Mapping[str, Asset],
    restrictions: Mapping[str, list[Restriction]],
) -> Iterator[Cut]:
    """Yield the cuts that the steps at one metering point need. The earlier steps go first."""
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
            room = max(tightest.bounds[name] - max(taken[name][during]), 0.0)
            if left > room + _SLACK * bool(room):
                left = round(room, 9)
                yield Cut(step, left, tightest.cause, tightest.reason)
        taken[name][during] = [each + left for each in taken[name][during]]


def with_knock_ons(
    cuts: Sequence[Cut], schedule: Sequence[Dispatch], terms: OfferTerms, now: datetime
) -> list[Cut]:
    """Add what follows from some cuts to one order, by its offer's conditions.

    A period that falls below its smallest size goes whole. A rebound shrinks with the activations
    that it makes up for, and one that is not allowed takes those to come with it.
    """
    found = {cut.step: cut for cut in cuts}

    def cut_down(step: Dispatch, left: float, like: Cut) -> None:
        if step.ends > now and left < (found[step].left if step in found else step.quantity):
            found[step] = like._replace(step=step, left=round(left, 9))

    for cut in (cut for cut in cuts if cut.step.kind == "rebound"):
        for step in _made_up_by(cut.step, schedule, terms):
            cut_down(step, step.quantity * cut.left / cut.step.quantity, cut)
    for cut in [cut for cut in found.values() if cut.step.kind != "rebound" and terms.asset]:
        cut_down(cut.step, _feasible(cut.left, cut.step.period, terms), cut)
    for rebound in (step for step in schedule if step.kind == "rebound"):
        causes = _made_up_by(rebound, schedule, terms)
        if like := next((found[step] for step in causes if step in found), None):
            left = sum(found[step].left if step in found else step.quantity for step in causes)
            share = left / sum(step.quantity + step.released for step in causes)
            cut_down(rebound, share * (rebound.quantity + rebound.released), like)
    return list(found.values())


def _capacity_of(asset: Asset) -> Restriction:
    bounds = {name: asset.capacity(name) for name in Capacity.model_fields}
    return Restriction(DAWN, DOOM, bounds, "capacity", "Its metering point has no more capacity.")


def _made_up_by(
    rebound: Dispatch, schedule: Sequence[Dispatch], terms: OfferTerms
) -> list[Dispatch]:
    assert terms.rebound, "only an offer with a rebound has one scheduled"
    delays = range(terms.rebound.earliest, terms.rebound.latest + 1)
    own = (step for step in schedule if step.asset_id == rebound.asset_id)
    return [s for s in own if s.kind != "rebound" and rebound.period - s.period in delays]


def _feasible(size: float, period: int, terms: OfferTerms) -> float:
    """Return the most, up to a size, that an offer can deliver in a period."""
    if terms.step:
        size = math.floor(size / terms.step + 1e-9) * terms.step
    least = per_period(terms.min_quantity, period + 1)[period]
    return 0.0 if terms.indivisible or size < least else size
