"""Keep each asset's track record up to date with what is settled."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date

from sqlalchemy import select, update

from app.core.context import Context
from app.core.database import Json, among
from app.delivery.outlook import changes
from app.delivery.qualification.models import Performance
from app.market.orders.models import Dispatch, Order
from app.register.assets import points
from app.register.assets.models import Asset
from app.register.participants.models import Participant
from flexclear.delivery.track_record import DeliveryDay, merged, summed_up

_BATCH = 400

_COUNTING = (
    select(Performance.asset_id)
    .join(Order, Order.id == Performance.order_id)
    .join(Participant, Participant.id == Order.provider_id)
    # A trial says nothing of a real asset, and a sandbox participant has nothing but trials.
    .where(Performance.mean.is_not(None), Order.sandbox == Participant.sandbox)
)


def renew(context: Context, asset_ids: Collection[str]) -> None:
    """Sum up the records of some assets anew. It needs the settlement lock."""
    assets = points.load(context, asset_ids).values()
    lineages = {tuple(sorted(each.id for each in asset.lineage)) for asset in assets}
    lineage_of = {asset_id: lineage for lineage in lineages for asset_id in lineage}
    figures = (Performance.day, Performance.awarded_mwh, Performance.mean, Performance.mean_square)
    query = _COUNTING.add_columns(*figures).where(among(Performance.asset_id, lineage_of))
    orders: dict[tuple[str, ...], dict[date, list[DeliveryDay]]] = {
        lineage: defaultdict(list) for lineage in lineages
    }
    for asset_id, day, *rest in context.db.execute(query):
        orders[lineage_of[asset_id]][day].append(DeliveryDay(day, *rest))
    before = {each.id: each.track_record for asset in assets for each in asset.lineage}
    rows: list[Json] = []
    for lineage, days in orders.items():
        record = summed_up([merged(own) for own in days.values()])
        stored = record.model_dump(mode="json") if record else None
        rows += [{"id": asset_id, "track_record": stored} for asset_id in lineage]
    if changed := [row for row in rows if row["track_record"] != before[row["id"]]]:
        # In bulk, so that it is neither a new version of the asset nor an entry in its history.
        context.db.execute(update(Asset), changed)
        _renew_outlooks(context, [row["id"] for row in changed])


def renew_missing(context: Context) -> None:
    """Sum up the records that an older version did not keep. It needs the settlement lock."""
    lacking = select(Asset.id).where(Asset.track_record.is_(None), Asset.id.in_(_COUNTING))
    ids = context.db.scalars(lacking).all()
    for first in range(0, len(ids), _BATCH):
        renew(context, ids[first : first + _BATCH])


def _renew_outlooks(context: Context, asset_ids: list[str]) -> None:
    """Orders that lie ahead are now expected to deliver more, or less."""
    ahead = among(Dispatch.asset_id, asset_ids) & (Dispatch.ends > context.now())
    ordered = context.db.scalars(select(Dispatch.asset_id).where(ahead).distinct()).all()
    for asset in points.load(context, ordered).values():
        if not asset.delivery_override:
            changes.after_move(context, asset)
