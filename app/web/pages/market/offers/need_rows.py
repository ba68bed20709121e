"""What a provider's pages show of the needs: by need, by own asset, and by period."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from app.market.requests.schemas import Need
from app.register.assets.schemas import AssetView
from app.web.shared.headings import SessionHeading
from app.web.shared.listing import Row
from app.web.shared.names import label_of
from flexclear.delivery.track_record import dependable_share
from flexclear.model.fields import per_period
from flexclear.model.uncertainty import DeliveryShare

NOTICEABLE = 0.01
"""The smallest effect, in MW of relief per MW activated, at which an asset is worth bidding."""
_OPPOSITE = {"up": "down", "down": "up"}


def need_rows(
    needs: list[Need], assets: Mapping[str, AssetView], session: SessionHeading
) -> list[Row]:
    """Describe each need, with the assets that act most strongly on it."""
    rows: list[Row] = []
    for number, need in enumerate(needs, start=1):
        effects = sorted(_effects(need).items(), key=lambda each: -abs(each[1]))
        rows.append(
            {
                "need": need.point or f"{need.kind.capitalize()} {number}",
                "buyer": next(b.name for b in session.view.buyers if b.participant == need.buyer),
                "direction": " and ".join(need.by_direction()) or None,
                "when": session.wherever(need.quantity),
                "peak": max(need.quantity),
                "estimated": need.estimated,
                "strongest": abs(effects[0][1]),
                "effects": [(label_of(assets[asset]), effect) for asset, effect in effects],
            }
        )
    return rows


def asset_rows(
    needs: list[Need], assets: Mapping[str, AssetView], session: SessionHeading
) -> list[Row]:
    """Describe each asset in each direction in which it would help, ready to bid."""
    served: dict[tuple[str, str], list[tuple[float, list[int]]]] = defaultdict(list)
    for need in needs:
        for wanted, quantity in need.by_direction().items():
            periods = [n for n, size in enumerate(quantity) if size]
            for asset, effect in _effects(need).items():
                if abs(effect) >= NOTICEABLE:
                    helps = wanted if effect > 0 else _OPPOSITE[wanted]
                    served[asset, helps].append((abs(effect), periods))
    rows: list[Row] = []
    for (asset, direction), uses in served.items():
        periods = sorted(set().union(*(periods for _, periods in uses)))
        if capacity := getattr(assets[asset], f"max_{direction}"):
            rows.append(
                {
                    "id": asset,
                    "asset": label_of(assets[asset]),
                    "direction": direction,
                    "capacity": capacity,
                    "needs": len(uses),
                    "strongest": max(effect for effect, _ in uses),
                    "dependable": _dependable(assets[asset], session.view.confidence),
                    "when": session.during(periods),
                    "first": periods[0],
                    "last": periods[-1],
                }
            )
    return rows


def largest_by_period(needs: list[Need]) -> dict[str, list[float]]:
    """Return the largest need of each period, for each direction that has any."""
    largest: dict[str, list[float]] = {}
    split = [need.by_direction() for need in needs]
    for direction in ("up", "down"):
        if own := [each[direction] for each in split if direction in each]:
            largest[direction] = np.max(own, axis=0).tolist()
    return largest


def _dependable(asset: AssetView, confidence: float | None) -> float | None:
    if confidence is None or (figure := asset.delivery) is None:
        return None
    return dependable_share(DeliveryShare(mean=figure.mean, spread=figure.spread), confidence)


def _effects(need: Need) -> dict[str, float]:
    return {each.asset: max(per_period(each.active_power, 1), key=abs) for each in need.assets}
