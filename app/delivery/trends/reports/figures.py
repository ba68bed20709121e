"""Turn sums into the figures that several trends share."""

from collections import Counter
from collections.abc import Collection, Iterable

from sqlalchemy import select

from app.core.context import Context
from app.core.database import Json, among
from app.delivery.settlement.schemas import money
from app.delivery.trends.models import WH_PER_MWH
from app.delivery.trends.reports.selection import Amounts
from app.register.assets.models import Asset
from app.register.participants.models import Participant


def added(parts: Iterable[Amounts]) -> Amounts:
    """Add some sums. Unlike `sum`, it keeps those that are negative."""
    total = Counter[str]()
    for each in parts:
        total.update(each)
    return total


def ratio(part: float, whole: float) -> float | None:
    """Return a share, or None of nothing."""
    return round(part / whole, 6) if whole else None


def mwh(watt_hours: int) -> float:
    """Return a summed energy."""
    return watt_hours / WH_PER_MWH


def mean_price(sums: Amounts) -> float | None:
    """Return the mean price of the awards."""
    energy = mwh(sums["awarded_wh"])
    return round(sums["priced_cents"] / 100 / energy, 2) if energy else None


def order_figures(sums: Amounts) -> Json:
    """Return the fields of `OrderFigures`."""
    outcomes = ("released", "declined", "measured", "delivered")
    return {
        **{
            n: money(sums[f"{n}_cents"])
            for n in ("awarded", "unsettled", "settled", "availability")
        },
        **{f"{name}_volume": mwh(sums[f"{name}_wh"]) for name in outcomes},
        "volume": mwh(sums["awarded_wh"]),
        "delivery": ratio(sums["delivered_wh"], sums["measured_wh"]),
        "price": mean_price(sums),
    }


def need_figures(sums: Amounts | None) -> Json:
    """Return the relief that was needed and is lacking."""
    names = ("needed", "shortfall")
    return {f"{name}_mwh": None if sums is None else mwh(sums[f"{name}_wh"]) for name in names}


def party_names(context: Context, ids: Collection[str]) -> dict[str, str]:
    """Return some participants' names."""
    named = select(Participant.id, Participant.name).where(among(Participant.id, ids))
    return dict(context.db.execute(named).all())


def asset_names(context: Context, ids: Collection[str]) -> dict[str, str]:
    """Return some assets' names, or else their metering points."""
    named = select(Asset.id, Asset.name, Asset.metering_point).where(among(Asset.id, ids))
    return {asset: name or point for asset, name, point in context.db.execute(named)}
