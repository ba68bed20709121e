"""List and lift a DSO's caps on an asset. Imposing one releases orders, and so is a workflow."""

from sqlalchemy import select

from app.core.context import Context
from app.core.errors import require_found
from app.core.schemas import Page, Paging
from app.register.assets import service
from app.register.assets.models import Cap
from app.register.assets.schemas import CapView


def lift(context: Context, asset_id: str, cap_id: str) -> CapView:
    """End a cap. The orders that it released stay released."""
    context.actor.require("dso", "tso")
    query = select(Cap).filter_by(id=cap_id, asset_id=service.get(context, asset_id).id)
    cap = require_found(context.db.scalar(query), "cap")
    cap.lifted_at = cap.lifted_at or context.now()
    return CapView.model_validate(cap)


def list_of(context: Context, asset_id: str, paging: Paging) -> Page[CapView]:
    """List an asset's caps, lifted ones too."""
    query = select(Cap).filter_by(asset_id=service.get(context, asset_id).id)
    return paging.fetch(context.db, query, Cap.id, CapView.model_validate)
