"""What each session needed and bought in each zone.

Anyone can ask for this, so a session's records are kept until something that they rest on changes.
"""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta, tzinfo

from sqlalchemy import Text, cast, func, select

from app.core.context import Context
from app.market.public.disclosure import disclosable
from app.market.public.service import IS_REAL
from app.market.requests.locations import SessionZones
from app.market.requests.models import FlexRequest
from app.market.requests.needs import effects_on, outline, published_in
from app.market.results.models import Award, Clearing
from app.market.sessions.access import bought_in_by
from app.market.sessions.models import MarketSession
from app.register.assets.models import Asset
from app.register.assets.placements import buses_of
from app.register.zones.members import buses_in
from app.register.zones.models import Extent, Zone
from flexclear.model.fields import Direction

LOOKS_BACK = timedelta(days=365)
MOST_SESSIONS = 750
"""Of each DSO: a year of day-ahead and intraday sessions, with those that lie ahead."""
_OPPOSITE: dict[Direction, Direction] = {"up": "down", "down": "up"}


@dataclass
class Record:
    """One session in one zone and one direction."""

    zone_id: str
    direction: Direction
    starts: datetime
    timezone: tzinfo
    currency: str
    needed: set[tuple[datetime, datetime]] = field(default_factory=set)
    """The periods with a need."""
    largest_mw: float = 0
    energy_mwh: float = 0
    """Like `cost`, only of the awards whose average price may be shown."""
    cost: float = 0


_kept = dict[str, tuple[Hashable, list[Record]]]()


def records_by_zone(context: Context, dso_ids: Collection[str]) -> dict[str, list[Record]]:
    """Return the records of some DSOs' recent and coming sessions, for any zone's id."""
    by_zone = defaultdict(list)
    states = _states(context, dso_ids)
    for session_id, state in states.items():
        if (found := _kept.get(session_id)) is None or found[0] != state:
            session = context.db.get_one(MarketSession, session_id)
            found = _kept[session_id] = state, _records(context, session)
        for record in found[1]:
            by_zone[record.zone_id].append(record)
    if len(_kept) > 2 * max(len(states), MOST_SESSIONS):
        _kept.clear()
    return by_zone


def _states(context: Context, dso_ids: Collection[str]) -> dict[str, Hashable]:
    """Return the sessions that count, each with a value that changes whenever its records may."""
    now, db = context.now(), context.db
    zones = hash(frozenset(db.execute(select(Zone.id, Zone.version))))
    columns = (MarketSession.id, MarketSession.version, MarketSession.state)
    recent = select(*columns, MarketSession.delivery_ends <= now)
    recent = recent.where(IS_REAL, MarketSession.delivery_ends > now - LOOKS_BACK)
    recent = recent.order_by(MarketSession.delivery_starts.desc()).limit(MOST_SESSIONS)
    # Other sessions' orders renew an estimate, and raise no version.
    needs = select(FlexRequest.id, FlexRequest.version, cast(FlexRequest.estimate, Text))
    needs = needs.filter_by(status="published")
    states: dict[str, Hashable] = {}
    for dso_id in dso_ids:
        for session_id, version, state, is_over in db.execute(recent.where(bought_in_by([dso_id]))):
            own = () if is_over else db.execute(needs.filter_by(session_id=session_id))
            states[session_id] = (zones, version, state, is_over, hash(frozenset(own)))
    return states


def _records(context: Context, session: MarketSession) -> list[Record]:
    terms, records = session.terms, dict[tuple[str, Direction], Record]()

    def record_of(zone: Zone, direction: Direction) -> Record:
        new = Record(zone.id, direction, terms.start, session.zone, terms.currency)
        return records.setdefault((zone.id, direction), new)

    zones, requests = SessionZones(context, session), published_in(context, session.id)
    spans = [(terms.start_of(n), terms.start_of(n + 1)) for n in range(terms.firm)]
    for request in requests:
        for zone, is_reversed in zones.of(request):
            for direction, sizes in outline(request, terms.periods).by_direction().items():
                record = record_of(zone, _OPPOSITE[direction] if is_reversed else direction)
                record.needed.update(span for span, mw in zip(spans, sizes, strict=False) if mw)
                record.largest_mw = max(record.largest_mw, *sizes[: terms.firm])
    for zone, direction, power, cents in _sales(context, session):
        record = record_of(zone, direction)
        record.energy_mwh += power * terms.hours
        record.cost += cents / 100
    return list(records.values())


def _sales(
    context: Context, session: MarketSession
) -> Iterator[tuple[Zone, Direction, float, float]]:
    """Yield the MW and cents of each zone that may be shown, cut as the session's own price is."""
    is_later = (Clearing.kind != "auction").label("is_later")
    sums = (func.sum(Award.quantity), func.sum(Award.payment_cents))
    query = select(Award.direction, is_later, Award.asset_id, *sums).join(Clearing)
    query = query.where(Award.session_id == session.id, Award.product == "active_power")
    markets = defaultdict[tuple[Direction, bool], dict[str, tuple[float, float]]](dict)
    for direction, later, asset, power, cents in context.db.execute(
        query.group_by(Award.direction, "is_later", Award.asset_id)
    ):
        if not later or session.delivery_ends <= context.now():
            markets[direction, later][asset] = (power, float(cents))
    if not markets:
        return
    sellers = select(Award.asset_id).filter_by(session_id=session.id)
    assets = list(context.db.scalars(select(Asset).where(Asset.id.in_(sellers))))
    zones = context.db.scalars(select(Zone).where(Zone.dso_id.in_(session.buyer_ids))).all()
    drawn = {extent.id: (zone, extent) for zone in zones for extent in zone.extents}
    inside = {key: _inside(context, session, *drawn[key], assets) for key in sorted(drawn)}
    for (direction, _), sold in markets.items():
        providers = {asset.id: asset.provider_id for asset in assets if asset.id in sold}
        for key in disclosable(providers, inside):
            zone, extent = drawn[key]
            if extent is zone.extent and (own := [sold[a] for a in inside[key] & sold.keys()]):
                yield zone, direction, sum(p for p, _ in own), sum(cents for _, cents in own)


def _inside(
    context: Context, session: MarketSession, zone: Zone, extent: Extent, assets: list[Asset]
) -> set[str]:
    """Return the assets that are in a zone on a session's grid, or by its impact factors."""
    places = buses_of(context, session.grid_version_id)
    buses = buses_in(extent, places)
    found = {asset.id for asset in assets if places.bus_of(asset) in buses}
    if extent.points:
        at_point = FlexRequest.terms_json["point"].as_string().in_(extent.points)
        own = select(FlexRequest).filter_by(session_id=session.id, buyer_id=zone.dso_id)
        for request in context.db.scalars(own.where(at_point)):
            found |= {each.asset for each in effects_on(context, request, assets)}
    return found
