"""What a provider sees of the requests: the needs that its own assets can relieve."""

from collections.abc import Iterator
from functools import cache

from sqlalchemy import select
from sqlalchemy.orm import undefer

from app.core.context import Context
from app.core.schemas import Page, Paging
from app.market.requests.locations import SessionZones, locations_of
from app.market.requests.models import FlexRequest
from app.market.requests.schemas import AssetEffect, Estimate, Need, NeedZone
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from app.register.assets.models import Asset
from app.register.assets.placements import buses_of
from app.register.grids.effects import effects_at
from flexclear.model.fields import Series, per_period


def list_needs(context: Context, session_id: str | None, paging: Paging) -> Page[Need]:
    """List needs in one session, or else in all whose gates have yet to close."""
    context.actor.require("fsp")
    query = select(FlexRequest).filter_by(status="published").join(MarketSession)
    if session_id:
        query = query.where(MarketSession.id == access.get(context, session_id).id)
    else:
        upcoming = MarketSession.state.in_(["scheduled", "open"])
        query = query.where(access.is_visible(context), upcoming)

    @cache
    def assets_at(dso_id: str) -> list[Asset]:
        own = select(Asset).filter_by(provider_id=context.actor.id, dso_id=dso_id)
        return list(context.db.scalars(own.filter_by(status="approved").order_by(Asset.id)))

    @cache
    def needs_in(session: MarketSession) -> dict[str, Need]:
        own = [asset for buyer in session.buyer_ids for asset in assets_at(buyer)]
        return {need.id: need for need in _needs_served(context, session, own)}

    def served() -> Iterator[tuple[str, Need]]:
        for request in context.db.scalars(paging.after(query, FlexRequest.id)):
            if need := needs_in(request.session).get(request.id):
                yield request.id, need

    return paging.cut(served())


def published_in(context: Context, session_id: str) -> list[FlexRequest]:
    """Return a session's published requests with their effects, the oldest first."""
    query = select(FlexRequest).filter_by(session_id=session_id, status="published")
    query = query.options(undefer(FlexRequest.effects)).order_by(FlexRequest.id)
    return list(context.db.scalars(query))


def outline(request: FlexRequest, periods: int) -> Estimate:
    """Return how much a request needs and which way, whether estimated or stated."""
    if request.estimate:
        return Estimate.model_validate(request.estimate)
    terms = request.terms
    quantity = list(per_period(terms.quantity or 0.0, periods))
    directions = [terms.direction if size else None for size in quantity]
    return Estimate(direction=terms.direction or "up", quantity=quantity, directions=directions)


def impact_factor(request: FlexRequest, asset: Asset) -> Series:
    """Return an asset's factor at a request's point: the session's, or else its approval's.

    A point belongs to its buyer, so a factor from another DSO's approval does not count.
    """
    point = request.terms_json["point"]
    given = request.session.buyer(request.buyer_id).impact_factors.get(point)
    if given is not None:
        factor = given.get(asset.id, given.get(asset.dso_id, 0.0))
    else:
        factor = asset.impact_factors.get(point, 0.0) * (asset.dso_id == request.buyer_id)
    return tuple(factor) if isinstance(factor, list) else float(factor)


def effects_on(context: Context, request: FlexRequest, assets: list[Asset]) -> list[AssetEffect]:
    """Return the effects on a request of those assets that have any."""
    if request.effects is None:
        factors = {asset.id: impact_factor(request, asset) for asset in assets}
        return [
            AssetEffect(asset=asset, active_power=factor, reactive_power=0.0)
            for asset, factor in factors.items()
            if any(per_period(factor, 1))
        ]
    places = buses_of(context, request.session.grid_version_id)
    buses = {asset.id: bus for asset in assets if (bus := places.bus_of(asset)) is not None}
    phases = {asset.id: places.phase_of(asset) for asset in assets}
    effects = {on: effects_at(request.effects, buses.values(), on) for on in set(phases.values())}
    return [
        AssetEffect(asset=asset, active_power=effect[0], reactive_power=effect[1])
        for asset, bus in buses.items()
        if (effect := effects[phases[asset]].get(bus))
    ]


def still_needed(request: FlexRequest, closed: int) -> Estimate:
    """Return what its session's trades leave of a need, after so many closed periods."""
    need = outline(request, request.session.terms.periods)
    unmet = [0.0] * closed + (request.unmet or need.quantity)[closed:]
    pairs = zip(need.directions, unmet, strict=True)
    directions = [(each or need.direction) if size else None for each, size in pairs]
    return Estimate(direction=need.direction, quantity=unmet, directions=directions)


def _needs_served(context: Context, session: MarketSession, own: list[Asset]) -> Iterator[Need]:
    """Yield a session's needs on which some assets act. The others leave no trace in the labels."""
    acting = ((each, effects_on(context, each, own)) for each in published_in(context, session.id))
    served = {request: effects for request, effects in acting if effects}
    zones, locations = SessionZones(context, session), locations_of(served)
    buses = {asset.id: zones.places.bus_of(asset) for asset in own}
    closed = session.closed_periods(context.now()) if session.trading == "continuous" else 0
    for request, effects in served.items():
        point, assets = request.terms_json["point"], [each.asset for each in effects]
        yield Need(
            **dict(still_needed(request, closed)),
            id=request.id,
            session=session.id,
            buyer=request.buyer_id,
            kind=request.kind,
            point=point,
            estimated=request.terms_json["quantity"] is None,
            assets=effects,
            zones=[
                NeedZone(
                    id=zone.id,
                    name=zone.name,
                    reversed=is_reversed,
                    assets=[a for a in assets if point or buses[a] in zones.buses[zone.id]],
                )
                for zone, is_reversed in zones.of(request)
            ],
            location=locations[request.id],
        )
