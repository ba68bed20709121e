"""Temporary limits on an asset: caps, suspensions, and not holding its metering point."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from sqlalchemy import select

from app.core.context import Context
from app.core.database import among
from app.register.assets.models import EARLIEST, LATEST, Asset, Cap
from app.register.participants.models import Suspension
from flexclear.model.fields import MAX_MW
from flexclear.model.offer_terms import Capacity
from flexclear.model.terms import Timeline

_NOTHING = dict.fromkeys(Capacity.model_fields, 0.0)

ReleaseCause = Literal["buyer", "suspension", "cap", "provider_out", "capacity", "late"]


@dataclass(frozen=True)
class Restriction:
    """Limits on the total activation at a metering point, in every period that they overlap."""

    starts: datetime
    ends: datetime
    bounds: dict[str, float]
    """Limits by `max_up`, `max_down` and `max_reactive`. What is left out is not limited."""
    cause: ReleaseCause
    reason: str

    def touches(self, starts: datetime, ends: datetime) -> bool:
        """Return whether it overlaps a time interval."""
        return self.starts < ends and starts < self.ends


def restrictions_on(
    context: Context, assets: Collection[Asset], since: datetime, *, sandbox: bool
) -> dict[str, list[Restriction]]:
    """Return each asset's restrictions from a time on.

    Holdings do not restrict a sandbox session, which may lie in another provider's past.
    """
    caps, suspensions = defaultdict(list), defaultdict(list)
    at_points = {registration.id for asset in assets for registration in asset.registrations}
    standing = select(Cap).where(among(Cap.asset_id, at_points), Cap.lifted_at.is_(None))
    for cap in context.db.scalars(standing.where(Cap.ends > since).order_by(Cap.id)):
        caps[cap.asset_id].append(cap)
    subjects = among(Suspension.subject_id, at_points | {asset.provider_id for asset in assets})
    for each in context.db.scalars(select(Suspension).where(subjects).order_by(Suspension.id)):
        suspensions[each.subject_id].append(each)

    def of(asset: Asset) -> Iterator[Restriction]:
        causes: dict[str, ReleaseCause] = {each.id: "suspension" for each in asset.governing}
        causes[asset.provider_id] = "provider_out"
        for subject, cause in causes.items():
            for each in suspensions[subject]:
                # The operator's reason is for the provider alone, and buyers read this one.
                reason = each.reason if cause == "suspension" else "Its provider is suspended."
                yield Restriction(each.starts, each.ends or LATEST, _NOTHING, cause, reason)
        yield from _while_point_not_held(asset, sandbox=sandbox)
        for cap in (cap for registration in asset.registrations for cap in caps[registration.id]):
            bounds = {n: most for n in _NOTHING if (most := getattr(cap, n)) is not None}
            yield Restriction(cap.starts, cap.ends, bounds, "cap", cap.reason)

    return {asset.id: [each for each in of(asset) if each.ends > since] for asset in assets}


def by_period(restrictions: Collection[Restriction], timeline: Timeline) -> dict[str, list[float]]:
    """Return for each restricted capacity its tightest limit in each period."""
    edges = [timeline.start_of(period) for period in range(timeline.periods + 1)]
    bounds: dict[str, list[float]] = {}
    for each in (each for each in restrictions if each.touches(edges[0], edges[-1])):
        for name, most in each.bounds.items():
            series = bounds.setdefault(name, [float(MAX_MW)] * timeline.periods)
            for period, size in enumerate(series):
                if each.touches(edges[period], edges[period + 1]):
                    series[period] = min(size, most)
    return bounds


def _while_point_not_held(asset: Asset, *, sandbox: bool) -> Iterator[Restriction]:
    reason = "Its provider does not hold the metering point then."
    if asset.retires_at:
        yield Restriction(asset.retires_at, LATEST, _NOTHING, "provider_out", reason)
    held_until = EARLIEST
    for starts, ends in () if sandbox else [*asset.held, (LATEST, LATEST)]:
        if held_until < starts:
            yield Restriction(held_until, starts, _NOTHING, "provider_out", reason)
        held_until = max(held_until, ends)
