"""Register assets, and decide on them."""

from functools import partial
from typing import Literal

from sqlalchemy import Select, or_, select

from app.assets.models import Asset, AssetStatus
from app.assets.schemas import (
    Approval,
    AssetChange,
    AssetTerms,
    AssetView,
    BaselineChoice,
    NewAsset,
    Placement,
)
from app.context import Context, require_version
from app.database import lock
from app.errors import ConflictError, NotFoundError
from app.grids import service as grids
from app.ids import new_id
from app.participants.models import Participant
from app.schemas import Page, Paging, only, validated
from flexclear.delivery.rules import rule_of
from flexclear.errors import InputError


def register(context: Context, new: NewAsset) -> AssetView:
    """Register an asset, for its DSO to decide on."""
    actor = context.actor
    actor.require("fsp")
    dso = context.db.get(Participant, new.dso)
    if dso is None or dso.role not in ("dso", "tso") or dso.sandbox != actor.sandbox:
        raise InputError.at("dso", "there is no such DSO; take an id from GET /api/v1/dsos")
    metering_point = new.metering_point.strip()
    # A rival's claim on the point is the DSO's to settle. Refusing here would reveal it.
    twins = _at_point(context, dso.id, metering_point)
    if own := next((twin for twin in twins if twin.provider_id == actor.id), None):
        raise ConflictError(f"You have registered this metering point as {own.id}. Amend that.")
    asset = Asset(
        id=new_id("ast"),
        provider_id=actor.id,
        owner=context.db.get_one(Participant, actor.id),
        dso_id=dso.id,
        brp_id=_checked_brp(context, new.brp),
        metering_point=metering_point,
        status="pending",
        shared_places={},
        impact_factors={},
        version=1,
        created_at=context.now(),
        **only(AssetTerms, new),
    )
    context.db.add(asset)
    return view(context, asset)


def amend(context: Context, asset_id: str, change: AssetChange, version: int | None) -> AssetView:
    """Change what was declared. More capacity, or a new try after a rejection, awaits the DSO."""
    context.actor.require("fsp")
    asset = _locked(context, asset_id, version)
    old = AssetTerms.model_validate(asset, from_attributes=True)
    new = validated(
        AssetTerms, old.model_dump() | change.model_dump(exclude_unset=True, exclude={"brp"})
    )
    if "brp" in change.model_fields_set:
        asset.brp_id = _checked_brp(context, change.brp)
    grows = any(_bound(new, name) > _bound(old, name) for name in _CAPACITIES)
    if asset.status == "rejected" or (grows and asset.status == "approved"):
        asset.status, asset.reason = "pending", None
    for name, value in new:
        setattr(asset, name, value)
    return view(context, asset)


def approve(context: Context, asset_id: str, approval: Approval, version: int | None) -> AssetView:
    """Let an asset bid, and place it. This also moves an approved asset, or ends a suspension."""
    context.actor.require("dso", "tso")
    asset = _locked(context, asset_id, version)
    for twin in _at_point(context, asset.dso_id, asset.metering_point):
        if twin.id != asset.id and twin.status == "approved":
            raise ConflictError(f"{twin.id} is approved at this metering point. Suspend it first.")
    if approval.grid is not None:
        _place(context, asset, approval.grid, approval.bus)
    if approval.impact_factors is not None:
        asset.impact_factors = dict(approval.impact_factors)
    elif approval.grid is None and asset.approved_at is None:
        raise InputError.at("bus", "place the asset: give grid and bus, or impact_factors")
    asset.status, asset.reason = "approved", None
    asset.approved_at = asset.approved_at or context.now()
    return view(context, asset)


def bar(
    context: Context,
    asset_id: str,
    status: Literal["rejected", "suspended"],
    reason: str,
    version: int | None,
) -> AssetView:
    """Reject a pending asset, or suspend an approved one."""
    context.actor.require("dso", "tso")
    asset = _locked(context, asset_id, version)
    expected = "pending" if status == "rejected" else "approved"
    if asset.status not in (expected, status):
        raise ConflictError(f"This asset is {asset.status}, and must be {expected} to be {status}.")
    asset.status, asset.reason = status, reason
    return view(context, asset)


def set_baseline(context: Context, asset_id: str, choice: BaselineChoice) -> AssetView:
    """Choose an asset's baseline. That is its DSO's part, as a provider would choose what pays."""
    context.actor.require("dso", "tso")
    asset = _locked(context, asset_id, None)
    asset.baseline = (
        rule_of(choice.baseline).model_dump(exclude_defaults=True) if choice.baseline else None
    )
    return view(context, asset)


def get(context: Context, asset_id: str) -> Asset:
    """Return an asset to its provider, its DSO or the operator."""
    if (asset := context.db.scalar(visible(context).filter_by(id=asset_id))) is None:
        raise NotFoundError("asset")
    return asset


def list_visible(context: Context, status: AssetStatus | None, paging: Paging) -> Page[AssetView]:
    """List the assets that the actor may see."""
    query = visible(context).filter_by(**({"status": status} if status else {}))
    return paging.fetch(context.db, query, Asset.id, partial(view, context))


def visible(context: Context) -> Select[Asset]:
    """Select the assets that the actor may see."""
    actor = context.actor
    own = or_(Asset.provider_id == actor.id, Asset.dso_id == actor.id)
    return select(Asset) if actor.role == "operator" else select(Asset).where(own)


def view(context: Context, asset: Asset) -> AssetView:
    """Describe an asset. Its place is part of the grid model, which a provider never sees."""
    placement = None if context.actor.role == "fsp" else Placement.model_validate(asset)
    return AssetView.model_validate(asset).model_copy(update={"placement": placement})


_CAPACITIES = ("max_up", "max_down", "max_reactive", "rated_mva")


def _bound(terms: AssetTerms, name: str) -> float:
    value: float | None = getattr(terms, name)
    return float("inf") if value is None else value


def _locked(context: Context, asset_id: str, version: int | None) -> Asset:
    lock(context.db, asset_id)
    asset = get(context, asset_id)
    require_version(asset.version, version)
    asset.version += 1
    return asset


def _at_point(context: Context, dso_id: str, metering_point: str) -> list[Asset]:
    lock(context.db, f"{dso_id}/{metering_point}")
    query = select(Asset).filter_by(dso_id=dso_id, metering_point=metering_point)
    return list(context.db.scalars(query))


def _place(context: Context, asset: Asset, grid_id: str, bus: int | None) -> None:
    if (version := grids.find(context, grid_id)) is None:
        raise InputError.at("grid", "you have no grid with this id")
    if version.grid.dso_id != context.actor.id:
        if f"bus.{bus}" not in version.held_by(context.actor.id):
            raise InputError.at("bus", f"your area of the shared grid has no bus {bus}")
        asset.shared_places = asset.shared_places | {grid_id: bus}
    elif bus in version.buses:
        asset.grid_id, asset.bus = grid_id, bus
    else:
        raise InputError.at("bus", f"version {version.number} of the grid has no bus {bus}")


def _checked_brp(context: Context, brp_id: str | None) -> str | None:
    brp = context.db.get(Participant, brp_id) if brp_id else None
    if brp_id and not (brp and brp.role == "brp" and brp.sandbox == context.actor.sandbox):
        raise InputError.at("brp", "there is no such BRP; take an id from GET /api/v1/brps")
    return brp_id
