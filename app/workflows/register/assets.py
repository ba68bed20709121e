"""Amend, approve, hand over, cap, suspend or retire an asset, and adjust its orders to match."""

from contextlib import suppress
from datetime import datetime

from sqlalchemy import Select, or_, select

from app.core.context import Context
from app.core.errors import ConflictError
from app.core.events.feed import emit
from app.core.ids import new_id
from app.core.locks import lock_orders_and_settlement
from app.core.schemas import validated
from app.delivery.outlook import changes
from app.market.contracts import service as contracts
from app.market.matches.changes import after_supply_change
from app.market.offers.models import Offer
from app.register.assets import caps, delivery, placements, points, service
from app.register.assets.models import Asset, Cap, MeteringPoint
from app.register.assets.schemas import (
    Approval,
    AssetChange,
    AssetTerms,
    AssetView,
    CapView,
    DeliveryChoice,
    HandOver,
    NewCap,
)
from app.register.participants.service import begin_suspension, end_suspension
from app.workflows.orders import release
from flexclear.model.errors import InputError

_CAPACITIES = ("max_up", "max_down", "max_reactive", "rated_mva")
_OF_THE_POINT = ("grid_id", "placements", "phases", "impact_factors", "baseline", "approved_at")
"""What a hand-over passes on. The record and its override are the provider's own."""


def amend(context: Context, asset_id: str, change: AssetChange, version: int | None) -> AssetView:
    """Change an asset. It awaits approval again if its capacity grows, or if it was rejected."""
    context.actor.require("fsp")
    lock_orders_and_settlement(context)
    asset = service.locked(context, asset_id, version)
    old = AssetTerms.model_validate(asset, from_attributes=True)
    changed = change.model_dump(exclude_unset=True, exclude={"brp"})
    new = validated(AssetTerms, old.model_dump() | changed)
    if "brp" in change.model_fields_set and change.brp != asset.brp_id:
        asset.brp_id = service.checked_brp(context, change.brp)
    grows = any(_bound(new, name) > _bound(old, name) for name in _CAPACITIES)
    if asset.status == "rejected" or (grows and asset.status == "approved"):
        asset.status, asset.reason = "pending", None
    for name, value in new:
        setattr(asset, name, value)
    if any(_bound(new, name) < _bound(old, name) for name in _CAPACITIES):
        release.require_deliverable(context, asset)
    return service.view(context, asset)


def approve(context: Context, asset_id: str, approval: Approval, version: int | None) -> AssetView:
    """Let an asset bid, and place it. This also moves an approved asset, or ends a suspension."""
    asset, now = _lock_for_decision(context, asset_id, version), context.now()
    point = _attach(context, asset)
    if not asset.holds_point(now):
        _require_free(asset, now)
        points.pass_on(point, asset.provider_id, now, now)
    elif asset.retires_at and not _of_other_providers(asset):  # Its successor has dropped out.
        points.pass_on(point, asset.provider_id, now, now)
        for each in (each for each in asset.registrations if each.status != "retired"):
            each.retires_at = None
    _admit(context, asset, approval)
    return service.view(context, asset)


def hand_over(context: Context, asset_id: str, how: HandOver, version: int | None) -> AssetView:
    """Give an asset's provider the metering point, and retire the other providers' assets there."""
    asset, now = _lock_for_decision(context, asset_id, version), context.now()
    point, at = _attach(context, asset), how.at or now
    leaving = _of_other_providers(asset)
    if not leaving:
        raise ConflictError("No other provider has an asset at this metering point. Approve it.")
    _require_authority(asset)
    own = [each for each in leaving if each.dso_id == asset.dso_id]
    if own and asset.approved_at is None:
        for name in _OF_THE_POINT:
            setattr(asset, name, getattr(own[-1], name))
    points.pass_on(point, asset.provider_id, at, now)
    for each in asset.registrations:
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
    lock_orders_and_settlement(context)
    if context.db.scalar(awaiting_retirement(context.now()).filter_by(id=asset_id)):
        _retire(service.locked(context, asset_id, None), "Its metering point was handed over.")


def reject(context: Context, asset_id: str, reason: str, version: int | None) -> AssetView:
    """Turn a pending asset down. Orders from an earlier approval stand."""
    asset = _lock_for_decision(context, asset_id, version)
    if asset.status not in ("pending", "rejected"):
        raise ConflictError(f"This asset is {asset.status}, and must be pending to be rejected.")
    asset.status, asset.reason = "rejected", reason
    return service.view(context, asset)


def set_delivery(
    context: Context, asset_id: str, choice: DeliveryChoice, version: int | None
) -> AssetView:
    """Override an asset's expected delivery, or take that back."""
    asset = _lock_for_decision(context, asset_id, version)
    before = _effect(asset)
    delivery.override(context, asset, choice.delivery, choice.reason)
    if before != _effect(asset):
        changes.after_move(context, asset)
    _match_again(context, asset)
    return service.view(context, asset)


def impose_cap(context: Context, asset_id: str, new: NewCap) -> CapView:
    """Cap an asset's metering point, and release what its orders have above that."""
    context.actor.require("dso", "tso")
    lock_orders_and_settlement(context)
    asset = service.get(context, asset_id)
    cap = Cap(id=new_id("cap"), asset_id=asset.id, created_at=context.now(), **dict(new))
    context.db.add(cap)
    release.enforce(context, [asset.id])
    message = f"{asset.label} is capped from {new.starts.isoformat(' ', 'minutes')}. {new.reason}"
    emit(context, [asset.provider_id], "asset.restricted", message, asset=asset.id)
    return CapView.model_validate(cap)


def lift_cap(context: Context, asset_id: str, cap_id: str) -> CapView:
    """End a cap, so that resting offers can be taken again."""
    lifted = caps.lift(context, asset_id, cap_id)
    _match_again(context, service.get(context, asset_id))
    return lifted


def suspend(context: Context, asset_id: str, reason: str, version: int | None) -> AssetView:
    """Take an asset out of the market until it is approved again, and release its orders."""
    asset = _lock_for_decision(context, asset_id, version)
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
    """Retire an asset at its provider's request. That is refused while a real order needs it."""
    context.actor.require("fsp")
    lock_orders_and_settlement(context)
    asset, now = service.locked(context, asset_id, version), context.now()
    asset.retires_at = now
    _retire(asset, "Retired by its provider.")
    release.require_deliverable(context, asset)
    staying = (each for each in asset.registrations if each.status != "retired")
    if asset.point and all(each.provider_id != asset.provider_id for each in staying):
        points.give_up(asset.point, asset.provider_id, now)
    release.enforce(context, [asset.id])
    if asset.approved_at:
        message = f"{asset.label} is retired by its provider."
        emit(context, [asset.dso_id], "asset.restricted", message, asset=asset.id)
    return service.view(context, asset)


def _bound(terms: AssetTerms, name: str) -> float:
    value: float | None = getattr(terms, name)
    return float("inf") if value is None else value


def _lock_for_decision(context: Context, asset_id: str, version: int | None) -> Asset:
    context.actor.require("dso", "tso")
    lock_orders_and_settlement(context)
    return service.locked(context, asset_id, version)


def _attach(context: Context, asset: Asset) -> MeteringPoint:
    is_first, point = asset.point is None, points.attach(context, asset)
    if is_first:
        delivery.resume(context, asset)
    return point


def _admit(context: Context, asset: Asset, approval: Approval) -> None:
    before = _effect(asset)
    placements.place(context, asset, approval)
    if "delivery" in approval.model_fields_set:
        delivery.override(context, asset, approval.delivery)
    if approval.impact_factors is not None:
        asset.impact_factors = dict(approval.impact_factors)
    elif approval.grid is None and asset.approved_at is None:
        raise InputError.at("bus", "place the asset: give it a bus in a grid, or impact factors")
    asset.status, asset.reason = "approved", None
    asset.approved_at = asset.approved_at or context.now()
    end_suspension(context, asset.id)
    if asset.registrations[1:]:
        release.enforce(context, [asset.id])
        contracts.mark_for_settling(context, {each.provider_id for each in asset.registrations})
    if before != _effect(asset):
        changes.after_move(context, asset)
    _match_again(context, asset)


def _match_again(context: Context, asset: Asset) -> None:
    """Have the offers at an asset's metering point looked at again, if it has ever made any."""
    named = [each.id for each in asset.registrations]
    in_portfolio = (Offer.terms_json[("portfolio", each)].as_float().is_not(None) for each in named)
    own = select(Offer.id).where(or_(Offer.asset_id.in_(named), *in_portfolio))
    if context.db.scalar(own.filter_by(provider_id=asset.provider_id).limit(1)):
        after_supply_change(context, {each.dso_id for each in asset.registrations})


def _effect(asset: Asset) -> tuple[object, ...]:
    """Return all that decides what an asset's orders do to the grid."""
    return asset.placements, asset.phases, asset.impact_factors, asset.delivery_override


def _of_other_providers(asset: Asset) -> list[Asset]:
    others = (each for each in asset.registrations if each.provider_id != asset.provider_id)
    return [each for each in others if each.status != "retired"]


def _require_free(asset: Asset, now: datetime) -> None:
    """Refuse an approval that would take a point from another provider, unless it is suspended."""
    _require_authority(asset)
    for other in _of_other_providers(asset):
        if other.holds_point(now) and all(each.status != "suspended" for each in other.governing):
            name = other.id if other.dso_id == asset.dso_id else "Another provider's asset"
            raise ConflictError(f"{name} holds this metering point. Hand the point over instead.")


def _require_authority(asset: Asset) -> None:
    """Refuse to let a TSO take a point from a provider that a DSO has registered there."""
    if asset.buyer.role == "tso" and any(
        each.buyer.role == "dso" for each in _of_other_providers(asset)
    ):
        raise ConflictError("Another provider holds this metering point. Its DSO hands it over.")


def _retire(asset: Asset, reason: str) -> None:
    asset.status, asset.reason = "retired", reason
