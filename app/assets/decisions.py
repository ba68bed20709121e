"""Decide on assets: approve, reject, suspend, hand over and retire them."""

from contextlib import suppress
from datetime import datetime

from sqlalchemy import Select, select

from app.assets import placements, points, service
from app.assets.models import Asset
from app.assets.schemas import Approval, AssetView, HandOver
from app.context import Context
from app.errors import ConflictError
from app.events.feed import emit
from app.grids import service as grids
from app.orders import release
from app.outlook import changes
from app.participants.standing import begin_suspension, end_suspension
from app.settlement import due
from flexclear.model.errors import InputError


def approve(context: Context, asset_id: str, approval: Approval, version: int | None) -> AssetView:
    """Let an asset bid, and place it. This also moves an approved asset, or ends a suspension."""
    asset, now = _deciding(context, asset_id, version), context.now()
    point = points.attach(context, asset)
    if not asset.holds_point(now):
        _require_free(asset, now)
        points.pass_on(point, asset.provider_id, now, now)
    elif asset.retires_at and not _rivals(asset):  # Its heir has dropped out.
        points.pass_on(point, asset.provider_id, now, now)
        for each in (each for each in asset.twins if each.status != "retired"):
            each.retires_at = None
    _admit(context, asset, approval)
    return service.view(context, asset)


def hand_over(context: Context, asset_id: str, how: HandOver, version: int | None) -> AssetView:
    """Give an asset's provider the metering point, and retire the other providers' assets there."""
    asset, now = _deciding(context, asset_id, version), context.now()
    point, at = points.attach(context, asset), how.at or now
    leaving = _rivals(asset)
    if not leaving:
        raise ConflictError("No other provider has an asset at this metering point. Approve it.")
    _require_say(asset)
    own = [each for each in leaving if each.dso_id == asset.dso_id]
    if own and asset.approved_at is None:
        for name in ("grid_id", "placements", "impact_factors", "baseline", "approved_at"):
            setattr(asset, name, getattr(own[-1], name))
    points.pass_on(point, asset.provider_id, at, now)
    for each in asset.twins:
        if each.status != "retired":
            each.retires_at = at if each in leaving else None
    for each in leaving:
        each.version += 1
        if at <= now:
            _retire(each, "Its metering point was handed over.")
        message = f"{each.label} goes to another provider at {at.isoformat(' ', 'minutes')}."
        emit(context, [each.provider_id], "asset.restricted", message, asset=each.id)
    _admit(context, asset, how)
    return service.view(context, asset)


def reject(context: Context, asset_id: str, reason: str, version: int | None) -> AssetView:
    """Turn a pending asset down. Orders from an earlier approval stand."""
    asset = _deciding(context, asset_id, version)
    if asset.status not in ("pending", "rejected"):
        raise ConflictError(f"This asset is {asset.status}, and must be pending to be rejected.")
    asset.status, asset.reason = "rejected", reason
    return service.view(context, asset)


def suspend(context: Context, asset_id: str, reason: str, version: int | None) -> AssetView:
    """Take an asset out of the market until it is approved again, and release its orders."""
    asset = _deciding(context, asset_id, version)
    if asset.approved_at is None:
        raise ConflictError(f"This asset is {asset.status}, and must be approved to be suspended.")
    was_suspended = asset.status == "suspended"
    asset.status, asset.reason = "suspended", reason
    if not was_suspended:
        begin_suspension(context, asset.id, reason)
        release.enforce(context, [asset.id])
        message = f"{asset.label} is suspended. {reason}"
        emit(context, [asset.provider_id], "asset.restricted", message, asset=asset.id)
    return service.view(context, asset)


def retire(context: Context, asset_id: str, version: int | None) -> AssetView:
    """End an asset on its provider's word. That is no way out of an order."""
    context.actor.require("fsp")
    release.hold_orders(context)
    asset, now = service.locked(context, asset_id, version), context.now()
    asset.retires_at = now
    _retire(asset, "Retired by its provider.")
    release.require_deliverable(context, asset)
    staying = (each for each in asset.twins if each.status != "retired")
    if asset.point and all(each.provider_id != asset.provider_id for each in staying):
        points.give_up(asset.point, asset.provider_id, now)
    release.enforce(context, [asset.id])
    if asset.approved_at:
        message = f"{asset.label} is retired by its provider."
        emit(context, [asset.dso_id], "asset.restricted", message, asset=asset.id)
    return service.view(context, asset)


def needs_hand_over(context: Context, asset: Asset) -> bool:
    """Return whether another provider holds the point that an asset lays claim to."""
    with suppress(ConflictError):
        point, now = points.find(context, asset), context.now()
        holders = {
            each.provider_id for each in (point.assets if point else ()) if each.holds_point(now)
        }
        return bool(holders) and asset.provider_id not in holders
    return False


def awaiting_retirement(now: datetime) -> Select[str]:
    """Select the assets whose metering points have just gone to other providers."""
    return select(Asset.id).where(Asset.retires_at <= now, Asset.status != "retired")


def complete_hand_over(context: Context, asset_id: str) -> None:
    """Retire an asset once the time of its hand-over has come. It is safe to call twice."""
    release.hold_orders(context)
    if context.db.scalar(awaiting_retirement(context.now()).filter_by(id=asset_id)):
        _retire(service.locked(context, asset_id, None), "Its metering point was handed over.")


def _deciding(context: Context, asset_id: str, version: int | None) -> Asset:
    context.actor.require("dso", "tso")
    release.hold_orders(context)
    return service.locked(context, asset_id, version)


def _admit(context: Context, asset: Asset, approval: Approval) -> None:
    before = asset.placements, asset.impact_factors
    if approval.grid is not None and approval.bus is not None:
        _place(context, asset, approval.grid, approval.grid_version, approval.bus)
    if approval.impact_factors is not None:
        asset.impact_factors = dict(approval.impact_factors)
    elif approval.grid is None and asset.approved_at is None:
        raise InputError.at("bus", "place the asset: give grid and bus, or impact_factors")
    asset.status, asset.reason = "approved", None
    asset.approved_at = asset.approved_at or context.now()
    end_suspension(context, asset.id)
    if asset.twins[1:]:
        release.enforce(context, [asset.id])
        due.of_contracts(context, {each.provider_id for each in asset.twins})
    if before != (asset.placements, asset.impact_factors):
        changes.after_move(context, asset)


def _place(context: Context, asset: Asset, grid_id: str, number: int | None, bus: int) -> None:
    if (version := grids.find(context, grid_id, number)) is None:
        raise InputError.at("grid", f"you have no grid with this id{' and version' * bool(number)}")
    if version.grid.dso_id != asset.dso_id and f"bus.{bus}" not in version.held_by(asset.dso_id):
        raise InputError.at("bus", f"your area of the shared grid has no bus {bus}")
    if bus not in version.buses:
        raise InputError.at("bus", f"version {version.number} of the grid has no bus {bus}")
    placements.place(asset, version, bus)


def _rivals(asset: Asset) -> list[Asset]:
    others = (each for each in asset.twins if each.provider_id != asset.provider_id)
    return [each for each in others if each.status != "retired"]


def _require_free(asset: Asset, now: datetime) -> None:
    """Refuse to take a point from another provider in passing, unless that one is suspended."""
    _require_say(asset)
    for rival in _rivals(asset):
        if rival.holds_point(now) and all(each.status != "suspended" for each in rival.governors):
            name = rival.id if rival.dso_id == asset.dso_id else "Another provider's asset"
            raise ConflictError(f"{name} holds this metering point. Hand the point over instead.")


def _require_say(asset: Asset) -> None:
    if asset.buyer.role == "tso" and any(each.buyer.role == "dso" for each in _rivals(asset)):
        raise ConflictError("Another provider holds this metering point. Its DSO hands it over.")


def _retire(asset: Asset, reason: str) -> None:
    asset.status, asset.reason = "retired", reason
