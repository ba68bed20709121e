"""All that bounds an asset for a time: caps, suspensions, and not holding its metering point."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import select

from app.assets.models import DAWN, DOOM, Asset, Cap
from app.context import Context
from app.database import among
from app.orders.models import ReleaseCause
from app.participants.models import Suspension
from flexclear.model.fields import MAX_MW
from flexclear.model.offer_terms import Capacity
from flexclear.model.terms import Timeline

_NOTHING = dict.fromkeys(Capacity.model_fields, 0.0)


@dataclass(frozen=True)
class Restriction:
    """Bounds on all that is activated at a metering point, in each period that they touch."""

    starts: datetime
    ends: datetime
    bounds: dict[str, float]
    """By `max_up`, `max_down` and `max_reactive`. What is left out is free."""
    cause: ReleaseCause
    reason: str

    def touches(self, starts: datetime, ends: datetime) -> bool:
        """Return whether it overlaps a stretch of time."""
        return self.starts < ends and starts < self.ends


def restrictions_on(
    context: Context, assets: Collection[Asset], since: datetime, *, sandbox: bool
) -> dict[str, list[Restriction]]:
    """Return each asset's restrictions from a time on.

    A sandbox may try a past in which another provider held the point.
    """
    caps, suspensions = defaultdict(list), defaultdict(list)
    at_points = {twin.id for asset in assets for twin in asset.twins}
    standing = select(Cap).where(among(Cap.asset_id, at_points), Cap.lifted_at.is_(None))
    for cap in context.db.scalars(standing.where(Cap.ends > since).order_by(Cap.id)):
        caps[cap.asset_id].append(cap)
    subjects = among(Suspension.subject_id, at_points | {asset.provider_id for asset in assets})
    for each in context.db.scalars(select(Suspension).where(subjects).order_by(Suspension.id)):
        suspensions[each.subject_id].append(each)

    def of(asset: Asset) -> Iterator[Restriction]:
        causes: dict[str, ReleaseCause] = {each.id: "suspension" for each in asset.governors}
        causes[asset.provider_id] = "provider_out"
        for subject, cause in causes.items():
            for each in suspensions[subject]:
                # The operator's reason is for the provider alone, and buyers read this one.
                reason = each.reason if cause == "suspension" else "Its provider is suspended."
                yield Restriction(each.starts, each.ends or DOOM, _NOTHING, cause, reason)
        yield from _without_the_point(asset, sandbox=sandbox)
        for cap in (cap for twin in asset.twins for cap in caps[twin.id]):
            bounds = {n: most for n in _NOTHING if (most := getattr(cap, n)) is not None}
            yield Restriction(cap.starts, cap.ends, bounds, "cap", cap.reason)

    return {asset.id: [each for each in of(asset) if each.ends > since] for asset in assets}


def by_period(restrictions: Collection[Restriction], timeline: Timeline) -> dict[str, list[float]]:
    """Return the tightest of each bound that is restricted in any period."""
    edges = [timeline.start_of(period) for period in range(timeline.periods + 1)]
    bounds: dict[str, list[float]] = {}
    for each in (each for each in restrictions if each.touches(edges[0], edges[-1])):
        for name, most in each.bounds.items():
            series = bounds.setdefault(name, [float(MAX_MW)] * timeline.periods)
            for period, size in enumerate(series):
                if each.touches(edges[period], edges[period + 1]):
                    series[period] = min(size, most)
    return bounds


def _without_the_point(asset: Asset, *, sandbox: bool) -> Iterator[Restriction]:
    reason = "Its provider does not hold the metering point then."
    if asset.retires_at:
        yield Restriction(asset.retires_at, DOOM, _NOTHING, "provider_out", reason)
    held_until = DAWN
    for starts, ends in () if sandbox else [*asset.held, (DOOM, DOOM)]:
        if held_until < starts:
            yield Restriction(held_until, starts, _NOTHING, "provider_out", reason)
        held_until = max(held_until, ends)
