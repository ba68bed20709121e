"""A DSO's caps on an asset, each for a window of time."""

from collections import defaultdict
from collections.abc import Collection
from datetime import datetime
from typing import Any

from sqlalchemy import select

from app.assets import service
from app.assets.models import Cap
from app.assets.schemas import CapView, NewCap
from app.context import Context
from app.errors import NotFoundError
from app.ids import new_id
from app.schemas import Page, Paging
from flexclear.fields import MAX_MW
from flexclear.offer_terms import Capacity
from flexclear.terms import Timeline


def impose(context: Context, asset_id: str, new: NewCap) -> CapView:
    """Cap an asset in every session that is frozen from now on."""
    context.actor.require("dso", "tso")
    asset = service.get(context, asset_id)
    cap = Cap(id=new_id("cap"), asset_id=asset.id, created_at=context.now(), **dict(new))
    context.db.add(cap)
    return CapView.model_validate(cap)


def lift(context: Context, asset_id: str, cap_id: str) -> CapView:
    """End a cap."""
    context.actor.require("dso", "tso")
    query = select(Cap).filter_by(id=cap_id, asset_id=service.get(context, asset_id).id)
    if (cap := context.db.scalar(query)) is None:
        raise NotFoundError("cap")
    cap.lifted_at = cap.lifted_at or context.now()
    return CapView.model_validate(cap)


def list_of(context: Context, asset_id: str, paging: Paging) -> Page[CapView]:
    """List an asset's caps, lifted ones too."""
    query = select(Cap).filter_by(asset_id=service.get(context, asset_id).id)
    return paging.fetch(context.db, query, Cap.id, CapView.model_validate)


def standing(
    context: Context, assets: Collection[str], starts: datetime, ends: datetime
) -> list[Cap]:
    """Return these assets' caps that touch a window."""
    query = select(Cap).where(Cap.lifted_at.is_(None), Cap.starts < ends, Cap.ends > starts)
    return [cap for cap in context.db.scalars(query) if cap.asset_id in assets]


def by_period(context: Context, assets: Collection[str], timeline: Timeline) -> dict[str, Any]:
    """Return each capped asset's tightest caps. One that touches a period holds for all of it."""
    edges = [timeline.start_of(period) for period in range(timeline.periods + 1)]
    bounds: dict[str, dict[str, list[float]]] = defaultdict(dict)
    for cap in standing(context, assets, edges[0], edges[-1]):
        for name in Capacity.model_fields:
            if (most := getattr(cap, name)) is not None:
                series = bounds[cap.asset_id].setdefault(name, [float(MAX_MW)] * timeline.periods)
                for period, size in enumerate(series):
                    if cap.starts < edges[period + 1] and cap.ends > edges[period]:
                        series[period] = min(size, most)
    return bounds
