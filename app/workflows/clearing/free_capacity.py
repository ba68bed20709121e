"""The capacity that an asset still has free for a session, after what it has already sold."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate
from operator import add
from typing import Any

from app.market.calendars.rolling.storage import Stored
from app.market.orders.commitments import Commitments
from app.register.assets.models import Asset
from flexclear.model.fields import MAX_MW, Direction, Product, Series, per_period
from flexclear.model.offer_terms import Availability, Capacity, Storage
from flexclear.model.terms import Timeline

_Caps = dict[str, list[float]]
_DRAWN_ON: dict[str, tuple[Product, Direction | None]] = {
    "max_up": ("active_power", "up"),
    "max_down": ("active_power", "down"),
    "max_reactive": ("reactive_power", None),
}


def free_capacity_of(
    asset: Asset, declared: Availability, commitments: Commitments, timeline: Timeline
) -> dict[str, Any]:
    """Return what is left of an asset, after its provider's declaration and earlier awards."""
    periods = timeline.periods

    def free(name: str) -> Series:
        product, direction = _DRAWN_ON[name]
        registered, own = asset.capacity(name), getattr(declared, name)
        sold = commitments.peak(asset, product, direction)
        # An asset that is sold one way is not bought the other way in the same period.
        either_way = commitments.peak(asset, product, None)
        bounds = per_period(registered if own is None else own, periods)
        if direction == "up" and (limited := commitments.limited(asset)):
            bounds = tuple(bound * (period not in limited) for period, bound in enumerate(bounds))
        return _compact(
            [
                0.0 if total > taken + 1e-9 else max(round(min(bound, registered) - taken, 9), 0.0)
                for bound, taken, total in zip(bounds, sold, either_way, strict=True)
            ]
        )

    def baseline(series: Series | None, product: Product) -> Series:
        moved = commitments.mean_power(asset, product)
        planned = per_period(series or 0.0, periods)
        return _compact([plan + move for plan, move in zip(planned, moved, strict=True)])

    left: dict[str, Any] = {name: free(name) for name in _DRAWN_ON}
    if declared.storage:
        earlier = commitments.mean_power(asset, "active_power")
        left["storage"] = _storage_after(declared.storage, earlier, timeline.hours)
    if asset.rated_mva is None:
        return left
    return left | {
        "rated_mva": asset.rated_mva,
        "baseline_p_mw": baseline(declared.baseline_p_mw, "active_power"),
        "baseline_q_mvar": baseline(declared.baseline_q_mvar, "reactive_power"),
    }


def carried_storage(
    asset: Asset, stored: Stored | None, commitments: Commitments, timeline: Timeline
) -> dict[str, Any]:
    """Return an asset's storage in a rolling session, after earlier sessions and earlier awards."""
    if stored is None:
        return {}
    store, earlier = stored.terms, commitments.mean_power(asset, "active_power")
    # Bounds cannot pass `start_mwh`. So it lies as near to the declared energy as they allow.
    start, drawn = stored.mwh, _drawn(store, earlier, timeline.hours)
    if stored.must_restore and start < store.start_mwh:
        room = min(map(add, per_period(store.max_mwh, len(drawn)), drawn))
        start = max(start, min(room, store.start_mwh))
    elif stored.must_restore:
        floor = max(map(add, per_period(store.min_mwh, len(drawn)), drawn))
        start = min(start, max(floor, store.least_at_end + drawn[-1], store.start_mwh))
    store = store.model_copy(update={"start_mwh": start, "min_end_mwh": store.least_at_end})
    return {"storage": _storage_after(store, earlier, timeline.hours), "stored_mwh": stored.mwh}


def under_caps(asset: Asset, caps: _Caps, commitments: Commitments) -> _Caps | None:
    """Return what is left under an asset's caps, which hold for all sessions together."""
    left = {}
    for name, bounds in caps.items():
        sold = zip(bounds, commitments.peak(asset, *_DRAWN_ON[name]), strict=True)
        left[name] = [max(round(bound - taken, 9), 0.0) for bound, taken in sold]
    return left or None


def one_for_each_point(
    assets: Iterable[Asset], caps: Mapping[str, _Caps], periods: int
) -> dict[str, _Caps]:
    """Return caps that let only one asset sell a metering point in a period: the first given."""
    shut, taken = {}, dict[str | None, set[int]]()
    for asset in assets:
        own = {n: caps[asset.id].get(n, [float(MAX_MW)] * periods) for n in Capacity.model_fields}
        if others := taken.setdefault(asset.point_id, set()):
            shut[asset.id] = {
                name: [0.0 if period in others else most for period, most in enumerate(bounds)]
                for name, bounds in own.items()
            }
        others.update(n for n, bounds in enumerate(zip(*own.values(), strict=True)) if any(bounds))
    return shut


def less_reserved(
    asset: Asset, declared: Availability, name: str, reserved: list[float]
) -> Availability:
    """Reduce one of an asset's bounds by the capacity that contracts have reserved."""
    registered, own = asset.capacity(name), getattr(declared, name)
    bounds = per_period(registered if own is None else own, len(reserved))
    left = (min(bound, registered - taken) for bound, taken in zip(bounds, reserved, strict=True))
    return declared.model_copy(update={name: tuple(max(round(each, 9), 0.0) for each in left)})


def _compact(values: Sequence[float]) -> Series:
    return values[0] if len(set(values)) == 1 else tuple(values)


def _drawn(store: Storage, earlier_mw: Sequence[float], hours: float) -> list[float]:
    """Return the MWh that earlier awards have drawn by the end of each period."""
    eta = store.efficiency
    return list(accumulate(hours * (mw / eta if mw > 0 else mw * eta) for mw in earlier_mw))


def _storage_after(store: Storage, earlier_mw: Sequence[float], hours: float) -> Storage:
    """Shift a storage's energy bounds by the energy that earlier awards draw from it."""
    eta, start, drawn = store.efficiency, store.start_mwh, _drawn(store, earlier_mw, hours)

    def lower(bound: float, gone: float) -> float:
        return round(min(max(bound + gone, 0.0), start), 9)

    def upper(bound: float, gone: float) -> float:
        return round(min(max(bound + gone, start), MAX_MW), 9)

    least, most = (per_period(series, len(drawn)) for series in (store.min_mwh, store.max_mwh))
    most_at_end = store.max_end_mwh
    return Storage(
        start_mwh=start,
        efficiency=eta,
        min_mwh=_compact(list(map(lower, least, drawn))),
        max_mwh=_compact(list(map(upper, most, drawn))),
        min_end_mwh=lower(store.least_at_end, drawn[-1]),
        max_end_mwh=None if most_at_end is None else upper(most_at_end, drawn[-1]),
    )
