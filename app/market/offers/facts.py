"""The asset data that an offer is settled by. It is copied when the offer is made."""

from collections.abc import Iterable

from app.core.database import Json
from app.core.schemas import View
from app.register.assets.models import Asset, Technology
from flexclear.delivery.rules import BaselineRule


class AssetFacts(View):
    """An asset as it was registered."""

    technology: Technology
    brp: str | None
    baseline: BaselineRule | None
    """Null where the product's rule holds."""


class Facts(View):
    """An offer's assets and their grid's local time, as they were when it was made."""

    timezone: str | None
    """Null where the session's holds."""
    country: str | None
    assets: dict[str, AssetFacts]


def facts_of(assets: Iterable[Asset], earlier: Json | None = None) -> Json:
    """Copy the settlement data of an offer's assets. An amended offer keeps its `earlier` data."""
    kept, now = (earlier or {}).get("assets", {}), {}
    for asset in assets:
        stated = {"technology": asset.technology, "brp": asset.brp_id, "baseline": asset.baseline}
        now[asset.id] = kept.get(asset.id, stated)
        locale = {"timezone": asset.buyer.timezone, "country": asset.buyer.country}
    return (earlier if earlier and kept.keys() & now.keys() else locale) | {"assets": now}
