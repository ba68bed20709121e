"""What a provider's pages show of the needs: by place, by own asset, and by period."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from operator import itemgetter

import numpy as np

from app.market.requests.schemas import Need, NeedZone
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
    """Sum the needs up by zone, and those that are in no zone by their location."""
    places: dict[tuple[str, str, bool], list[tuple[Need, NeedZone | None]]] = defaultdict(list)
    for need in needs:
        for zone in need.zones or (None,):
            places[need.buyer, zone.name if zone else need.location, bool(zone)].append(
                (need, zone)
            )
    buyers = {each.participant: each.name for each in session.view.buyers}
    return [
        {"need": name, "buyer": buyers[buyer], "is_zone": is_zone} | _summary(own, assets, session)
        for (buyer, name, is_zone), own in places.items()
    ]


def _summary(
    members: list[tuple[Need, NeedZone | None]],
    assets: Mapping[str, AssetView],
    session: SessionHeading,
) -> dict[str, object]:
    """One MW can serve several needs of one place, so they are not added up."""
    needs, each_need, directions = [need for need, _ in members], [], set()
    strongest: dict[str, float] = {}
    for need, zone in members:
        turns = bool(zone and zone.reversed)
        own = {_OPPOSITE[each] if turns else each for each in need.by_direction()}
        directions |= own
        for asset, effect in _effects(need).items():
            strongest[asset] = max(strongest.get(asset, 0), -effect if turns else effect, key=abs)
        when, peak = session.wherever(need.quantity), max(need.quantity)
        each_need.append({"kind": need.kind, "direction": _either(own), "when": when, "peak": peak})
    largest = np.max([need.quantity for need in needs], axis=0)
    effects = sorted(strongest.items(), key=lambda each: -abs(each[1]))
    return {
        "kinds": " and ".join(sorted({need.kind for need in needs})),
        "needs": sorted(each_need, key=itemgetter("peak"), reverse=True),
        "direction": _either(directions),
        "when": session.wherever(largest),
        "peak": float(largest.max()),
        "estimated": any(need.estimated for need in needs),
        "inside": len({asset for _, zone in members if zone for asset in zone.assets}),
        "strongest": abs(effects[0][1]),
        "effects": [(label_of(assets[asset]), effect) for asset, effect in effects],
    }


def _either(directions: Iterable[str]) -> str | None:
    return " and ".join(sorted(directions)) or None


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
