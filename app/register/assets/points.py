"""Metering points: which registrations are of one meter, and who holds it when."""

import unicodedata
from collections.abc import Collection
from datetime import datetime

from sqlalchemy import Select, select
from sqlalchemy.orm import selectinload

from app.core.context import Context
from app.core.database import among
from app.core.errors import ConflictError
from app.core.ids import new_id
from app.register.assets.models import Asset, Holding, MeteringPoint
from app.register.participants.models import Participant
from flexclear.model.errors import InputError


def plain_number(metering_point: str) -> str:
    """Return a number without its letter case, spaces and invisible characters."""
    text = unicodedata.normalize("NFKC", metering_point).casefold()
    return "".join(c for c in text if not c.isspace() and unicodedata.category(c) != "Cf")


def load(context: Context, asset_ids: Collection[str]) -> dict[str, Asset]:
    """Return assets as they stand now, with the other registrations of their points."""
    everything = selectinload(Asset.point).selectinload(MeteringPoint.assets)
    query = select(Asset).where(among(Asset.id, asset_ids)).options(everything)
    context.db.flush()
    found = context.db.scalars(query.execution_options(populate_existing=True))
    return {asset.id: asset for asset in found}


def buyers_sharing_points(context: Context, buyer_ids: Collection[str]) -> list[str]:
    """Return some buyers, and every other with which one of their metering points is registered."""
    theirs = select(Asset.point_id).where(Asset.dso_id.in_(buyer_ids))
    others = select(Asset.dso_id).where(Asset.point_id.in_(theirs)).distinct()
    return sorted({*buyer_ids, *context.db.scalars(others)})


def find(context: Context, asset: Asset) -> MeteringPoint | None:
    """Return the metering point that an asset is attached to or claims, if it exists yet.

    Equal numbers mean the same point within one buyer, and between a DSO and the TSO above it.
    """
    return (
        asset.point
        or context.db.scalar(_numbered(asset.number, asset.dso_id))
        or _at_related_buyer(context, asset)
    )


def attach(context: Context, asset: Asset) -> MeteringPoint:
    """Attach an asset to its metering point on approval. Until then it only claims the point."""
    asset.point = find(context, asset) or MeteringPoint(id=new_id("mpt"), holdings=[])
    return asset.point


def join(context: Context, dso_id: str, tso_id: str) -> list[str]:
    """Merge the points that a DSO and its new TSO both have, and return their assets."""
    merged = []
    theirs = select(Asset).filter_by(dso_id=tso_id).where(Asset.point_id.is_not(None))
    for asset in context.db.scalars(theirs).all():
        kept, gone = context.db.scalar(_numbered(asset.number, dso_id)), asset.point
        if kept and gone and all(each.dso_id == tso_id for each in gone.assets):
            for old in list(gone.holdings):
                moved = Holding(provider_id=old.provider_id, starts=old.starts, ends=old.ends)
                kept.holdings.append(moved)
            for each in list(gone.assets):
                each.point = kept
            context.db.delete(gone)
            merged += [each.id for each in kept.assets]
    return merged


def pass_on(point: MeteringPoint, provider_id: str, at: datetime, now: datetime) -> None:
    """Hand a point over to a provider from a time on. This replaces any future hand-over."""
    is_first = not point.holdings
    point.holdings = [each for each in point.holdings if not (each.starts and each.starts > now)]
    latest = [each for each in point.holdings if not each.ends or each.ends > min(at, now)]
    for each in latest:
        if each.starts and each.starts > at:
            since = each.starts.isoformat(" ", "minutes")
            raise InputError.at("at", f"the point last changed hands at {since}; give a later time")
        each.ends = None if each.provider_id == provider_id else at
    if all(each.provider_id != provider_id for each in latest):
        point.holdings.append(Holding(provider_id=provider_id, starts=None if is_first else at))


def give_up(point: MeteringPoint, provider_id: str, now: datetime) -> None:
    """End a provider's holding of a point now."""
    for each in point.holdings:
        if each.provider_id == provider_id and not (each.ends and each.ends <= now):
            each.ends = max(now, each.starts or now)


def _numbered(number: str, buyer_id: str) -> Select[MeteringPoint]:
    return select(MeteringPoint).where(MeteringPoint.assets.any(number=number, dso_id=buyer_id))


def _at_related_buyer(context: Context, asset: Asset) -> MeteringPoint | None:
    db, buyer = context.db, context.db.get_one(Participant, asset.dso_id)
    if buyer.role == "dso":
        above = db.scalar(_numbered(asset.number, buyer.tso_id or ""))
        # Another DSO below the same TSO may use the same number for another meter.
        return above if above and all(a.dso_id == buyer.tso_id for a in above.assets) else None
    below = Asset.dso_id.in_(select(Participant.id).filter_by(tso_id=buyer.id))
    numbered = MeteringPoint.assets.any(below, number=asset.number)
    found = db.scalars(select(MeteringPoint).where(numbered)).all()
    own = [each for each in found if any(a.provider_id == asset.provider_id for a in each.assets)]
    if found[1:] and len(own) != 1:
        raise ConflictError(
            "Several DSOs below you have a metering point of this number. Its provider must first "
            "have it approved by the one DSO that it is connected to."
        )
    return next(iter(own or found), None)
