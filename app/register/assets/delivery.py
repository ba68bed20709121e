"""An asset's `delivery`: the DSO's override, or else the estimate from its track record."""

from datetime import datetime

from sqlalchemy import select

from app.core.context import Context
from app.core.events.feed import emit
from app.core.ids import new_id
from app.register.assets.models import Asset, DeliveryOverride
from app.register.assets.schemas import DeliveryFigure
from flexclear.delivery.track_record import TrackRecord, estimate, record_share
from flexclear.model.uncertainty import DeliveryShare


def delivery_of(asset: Asset, now: datetime) -> DeliveryShare:
    """Return the share of an award that an asset is expected to deliver."""
    if asset.delivery_override:
        return DeliveryShare(**asset.delivery_override)
    return estimate(_record(asset), now.date())


def figure_of(asset: Asset, now: datetime) -> DeliveryFigure:
    """Return an asset's `delivery`, with what it rests on."""
    record, today = _record(asset), now.date()
    return DeliveryFigure(
        **dict(delivery_of(asset, now)),
        source="override" if asset.delivery_override else "record" if record else "prior",
        estimate=estimate(record, today),
        days=record.days if record else 0,
        record_share=round(record_share(record, today), 3),
    )


def override(
    context: Context, asset: Asset, delivery: DeliveryShare | None, reason: str | None = None
) -> None:
    """Put a figure in the place of an asset's estimate, or with None take that back."""
    stored = delivery.model_dump() if delivery else None
    changes = select(DeliveryOverride.reason).filter_by(asset_id=asset.id)
    last_reason = context.db.scalar(changes.order_by(DeliveryOverride.id.desc()).limit(1))
    if stored == asset.delivery_override and (not stored or reason in (None, last_reason)):
        return
    asset.delivery_override, now = stored, context.now()
    change = {"delivery": stored, "reason": reason, "created_at": now}
    context.db.add(DeliveryOverride(id=new_id("ovr"), asset_id=asset.id, **change))
    share, deed = delivery_of(asset, now), "set that" if delivery else "taken its override back"
    message = (
        f"{asset.label} is expected to deliver {share.mean:.1%} ± {share.spread:.1%} of an award. "
        f"Its DSO has {deed}. {reason or ''}"
    )
    emit(context, [asset.provider_id], "asset.rated", message.strip(), asset=asset.id)


def resume(context: Context, asset: Asset) -> None:
    """Let a new asset go on from its provider's earlier one at the same point and buyer.

    So a provider cannot shed a record or an override by registering anew.
    """
    if earlier := [each for each in asset.lineage if each is not asset]:
        last = max(earlier, key=lambda each: each.id)
        asset.track_record = last.track_record
        if last.delivery_override and not asset.delivery_override:
            kept = DeliveryShare(**last.delivery_override)
            override(context, asset, kept, "It is kept from the point's earlier registration.")


def _record(asset: Asset) -> TrackRecord | None:
    return TrackRecord(**asset.track_record) if asset.track_record else None
