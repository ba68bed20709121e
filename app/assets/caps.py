"""A DSO's caps on an asset, each for a window of time."""

from sqlalchemy import select

from app.assets import service
from app.assets.models import Cap
from app.assets.schemas import CapView, NewCap
from app.context import Context
from app.errors import NotFoundError
from app.events.feed import emit
from app.ids import new_id
from app.orders import release
from app.schemas import Page, Paging


def impose(context: Context, asset_id: str, new: NewCap) -> CapView:
    """Cap an asset's metering point, and release what its orders have above that."""
    context.actor.require("dso", "tso")
    release.hold_orders(context)
    asset = service.get(context, asset_id)
    cap = Cap(id=new_id("cap"), asset_id=asset.id, created_at=context.now(), **dict(new))
    context.db.add(cap)
    release.enforce(context, [asset.id])
    message = f"{asset.label} is capped from {new.starts.isoformat(' ', 'minutes')}. {new.reason}"
    emit(context, [asset.provider_id], "asset.restricted", message, asset=asset.id)
    return CapView.model_validate(cap)


def lift(context: Context, asset_id: str, cap_id: str) -> CapView:
    """End a cap. What it released stays released."""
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
