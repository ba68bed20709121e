"""Carry providers' declarations between an auction and the sessions that take its remainders."""

from collections.abc import Callable, Collection
from datetime import datetime, timedelta
from functools import partial

from app.core.context import Context
from app.market.calendars.rolling.inheritance import is_rolling
from app.market.calendars.rolling.storage import stored_in
from app.market.offers.resting import auctions_feeding, sessions_fed_by
from app.market.orders.commitments import Commitments
from app.market.sessions.models import MarketSession
from app.market.sessions.moments import overlaps
from app.register.assets.models import Asset
from app.workflows.clearing.draft import declared_in
from flexclear.model.fields import MAX_MW, Series, per_period
from flexclear.model.offer_terms import Availability, Capacity, Storage
from flexclear.model.terms import Timeline

_Drawn = Callable[[datetime, datetime], float]
"""The MWh that orders take from a store between two times."""


def declared_for(
    context: Context, session: MarketSession, assets: Collection[Asset]
) -> dict[str, Availability]:
    """Return what holds of some assets.

    In continuous trading, an auction's fills in what the session's own leaves out. An auction's own
    is fixed at its gate, so a top-up also keeps what providers have declared for trading since.
    """
    own, carried = declared_in(context, session), dict[str, Availability]()
    sources = auctions_feeding(context, session)
    if session.trading == "auction" and (takers := sessions_fed_by(context, session)):
        since = {asset for each in takers for asset in declared_in(context, each)}
        assets, sources = [asset for asset in assets if asset.id in since], [session, *takers]
    for source in sources:
        _carry(context, source, session, assets, carried)
    if session.trading == "auction":
        return own | carried
    return carried | {
        asset: carried.get(asset, stated).model_copy(
            update={name: value for name, value in stated if value is not None}
        )
        for asset, stated in own.items()
    }


def _carry(
    context: Context,
    source: MarketSession,
    target: MarketSession,
    assets: Collection[Asset],
    carried: dict[str, Availability],
) -> None:
    """Tighten what is carried to one session by what is declared for another."""
    declared = _as_cleared(context, source, assets)
    has_stores = any(each.storage for each in declared.values())
    ordered = Commitments(context, source) if has_stores else None
    for asset in (asset for asset in assets if asset.id in declared):
        stated, earlier = declared[asset.id], carried.get(asset.id, Availability())
        fields: dict[str, object] = {**_bounds(stated, earlier, source.terms, target.terms)}
        if (store := stated.storage) and ordered:
            drawn = partial(_drawn, ordered, asset, store.efficiency)
            moved = _store(store, drawn, source.terms, target.terms)
            fields["storage"] = _tighter(earlier.storage, moved) if earlier.storage else moved
        carried[asset.id] = earlier.model_copy(update=fields)


def _as_cleared(
    context: Context, auction: MarketSession, assets: Collection[Asset]
) -> dict[str, Availability]:
    """Return what is declared for an auction. A rolling one inherits its stores."""
    declared, ids = declared_in(context, auction), [asset.id for asset in assets]
    for asset, stored in (stored_in(context, auction, ids) if is_rolling(auction) else {}).items():
        energy = {"start_mwh": stored.mwh, "min_end_mwh": stored.terms.least_at_end}
        store = {"storage": stored.terms.model_copy(update=energy)}
        declared[asset] = declared.get(asset, Availability()).model_copy(update=store)
    return declared


def _within(series: Series, source: Timeline, target: Timeline) -> list[list[float]]:
    """Return for each period of the target the values that the source has during it."""
    values = per_period(series, source.periods)
    spans = ((target.start_of(n), target.start_of(n + 1)) for n in range(target.periods))
    return [[values[n] for n, _, _ in overlaps(source, *span)] for span in spans]


def _bounds(
    stated: Availability, earlier: Availability, source: Timeline, target: Timeline
) -> dict[str, Series]:
    """A capacity is the least within a period, and a baseline the farthest from 0."""
    found: dict[str, Series] = {}
    for name in (*Capacity.model_fields, "baseline_p_mw", "baseline_q_mvar"):
        if (series := getattr(stated, name)) is not None:
            is_bound, known = name in Capacity.model_fields, getattr(earlier, name)
            usual = per_period(MAX_MW * is_bound if known is None else known, target.periods)
            pairs = zip(_within(series, source, target), map(float, usual), strict=True)
            found[name] = tuple(
                min([*own, other]) if is_bound else max([*own, other], key=abs)
                for own, other in pairs
            )
    return found


def _drawn(
    ordered: Commitments, asset: Asset, efficiency: float, starts: datetime, ends: datetime
) -> float:
    steps = (each.step for each in ordered.binding if each.asset.point_id == asset.point_id)
    return sum(
        max((min(ends, step.ends) - max(starts, step.starts)) / timedelta(hours=1), 0.0)
        * step.quantity
        * (1 / efficiency if step.direction == "up" else -efficiency)
        for step in steps
        if step.product == "active_power"
    )


def _store(store: Storage, drawn: _Drawn, source: Timeline, target: Timeline) -> Storage:
    """Restate a store's bounds, less the orders before the target and with room for those after.

    They may then exclude its start, until the orders within the target are counted too.
    """
    first, last = target.start_of(0), target.start_of(target.periods)
    before, source_ends = drawn(source.start_of(0), first), source.start_of(source.periods)

    def bounds(series: Series, at_end: float | None, pick: Callable[..., float]) -> list[float]:
        own = list(per_period(series, source.periods))
        own[-1] = own[-1] if at_end is None else pick(own[-1], at_end)
        found = [
            pick(within, default=own[0 if target.start_of(n) < source_ends else -1])
            for n, within in enumerate(_within(tuple(own), source, target))
        ]
        later = (own[n] + drawn(last, ends) for n, _, ends in overlaps(source, last, source_ends))
        found[-1] = pick([found[-1], *later])
        return [each + before for each in found]

    least = bounds(store.min_mwh, store.least_at_end, max)
    most = bounds(store.max_mwh, store.max_end_mwh, min)
    ends = {"min_end_mwh": least[-1], "max_end_mwh": None}
    return store.model_copy(update={"min_mwh": tuple(least), "max_mwh": tuple(most)} | ends)


def _tighter(one: Storage, other: Storage) -> Storage:
    """Return a store that keeps two restated ones' bounds, each measured from its own start."""
    shift = one.start_mwh - other.start_mwh

    def both(name: str, pick: Callable[[float, float], float]) -> tuple[float, ...]:
        pairs = zip(getattr(one, name), getattr(other, name), strict=True)
        return tuple(pick(own, theirs + shift) for own, theirs in pairs)

    least, most = both("min_mwh", max), both("max_mwh", min)
    return one.model_copy(update={"min_mwh": least, "max_mwh": most, "min_end_mwh": least[-1]})
