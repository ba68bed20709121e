"""Buyers see a session's areas on their own grid. A provider sees labels for its own assets."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from sqlalchemy import select

from app.core.context import Context
from app.core.errors import ConflictError
from app.core.schemas import filtered
from app.market.load_areas.schemas import AreaSpan, AssetAreas, OwnAreas, SessionAreas
from app.market.offers.models import Offer, stated_terms
from app.market.offers.pooling import pooling_faults
from app.market.offers.resting import resting_offers
from app.market.orders.commitments import Commitments
from app.market.orders.volumes import accepted_in, sharing_the_cap
from app.market.requests import service as requests
from app.market.requests.case_parts import published_requests
from app.market.requests.models import FlexRequest
from app.market.requests.needs import effects_on, outline
from app.market.results.models import latest_clearing
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from app.market.sessions.switching import Span, spans_of
from app.register.assets import points
from app.register.assets.models import Asset
from app.register.assets.placements import buses_of
from app.register.grids.load_areas import eligible_of, seen_by, switching_in
from app.register.grids.names import names_for
from flexclear.model.area_report import AreaReport, Volume, report_areas
from flexclear.model.errors import InputError
from flexclear.model.fields import per_period
from flexclear.model.load_areas import EligibleArea
from flexclear.model.names.elements import index_of
from flexclear.model.offer_terms import OfferTerms
from flexclear.model.result import Result


def for_buyer(context: Context, session_id: str) -> SessionAreas:
    """Return a session's areas. One of several buyers gets its own buses, and no trade."""
    session, actor = access.get_as_buyer(context, session_id), context.actor
    if (version := session.grid_version) is None or not (spans := spans_of(context, session)):
        return SessionAreas(states=(), names={})
    if session.is_open_to(actor):
        report = _unordered(context, session) or _traded(context, session, spans)
    else:
        own = [(periods, seen_by(actor, version, areas)) for periods, areas in spans]
        report = report_areas(own, session.terms.hours, (), ())
    watched = (each.element for state in report.states for each in state.areas.overload_areas)
    return SessionAreas(**dict(report), names=names_for(actor, version).names(watched))


def for_provider(context: Context, session_id: str) -> OwnAreas:
    """Return the labels, caps and eligibility of the actor's approved assets."""
    context.actor.require("fsp")
    session = access.get(context, session_id)
    own = select(Asset).filter_by(provider_id=context.actor.id, status="approved")
    assets = list(
        context.db.scalars(own.where(Asset.dso_id.in_(session.buyer_ids)).order_by(Asset.id))
    )
    places, spans = buses_of(context, session.grid_version_id), spans_of(context, session)
    buses = {asset.id: places.bus_of(asset) for asset in assets}
    eligible = defaultdict[str, list[str]](list)
    for request in published_requests(context, session):
        if reach_of(request) is not None:  # Its stored effects are those of its eligible area.
            for effect in effects_on(context, request, assets):
                eligible[effect.asset].append(request.id)
    offers = _active_offers(context, session, context.actor.id) if spans else []
    return OwnAreas(
        assets=[
            AssetAreas(asset=asset, spans=_labels(bus, spans), eligible_for=eligible[asset])
            for asset, bus in buses.items()
        ],
        split_portfolios=[
            record.id
            for record, terms in offers
            if len(terms.shares) > 1 and terms.shares.keys() <= buses.keys()
            if any(pooling_faults(terms, buses, spans))
        ],
    )


def eligible_area(context: Context, request_id: str, period: int | None) -> EligibleArea:
    """Return the eligible area of a request in a period, by default in its worst."""
    request = requests.get(context, request_id)
    session, reach = request.session, reach_of(request)
    if reach is None or session.grid_version is None:
        raise ConflictError("This request has no `reach`, so any asset may serve it.")
    if period is None:
        sizes = outline(request, session.terms.periods).quantity
        period = sizes.index(max(sizes))
    elif period >= session.terms.periods:
        raise InputError.at("period", f"periods count from 0 to {session.terms.periods - 1}")
    bus = index_of(request.terms_json["element"])
    state = switching_in(session.grid_settings, period)
    return eligible_of(context, session.grid_version, bus, reach, state)


def reach_of(request: FlexRequest) -> float | None:
    """Return the reach that holds for a request: its own, else its session's for a voltage."""
    stated = (request.terms_json, request.session.grid_settings_json or {})
    given = (reach for terms in stated if (reach := terms.get("reach")) is not None)
    return next(given, None) if request.kind == "voltage" else None


def _labels(bus: int | None, spans: Sequence[Span]) -> list[AreaSpan]:
    """Join the spans in which an asset has the same labels, as switching is the DSO's affair."""
    found = defaultdict[tuple[str | None, str | None, float | None], list[int]](list)
    for periods, areas in spans:
        area = areas.area_of(bus)
        found[(area.label, area.voltage_area, areas.cap_mw) if area else (None,) * 3] += periods
    return [
        AreaSpan(periods=sorted(periods), load_area=load, voltage_area=voltage, cap_mw=cap)
        for (load, voltage, cap), periods in found.items()
    ]


def _unordered(context: Context, session: MarketSession) -> AreaReport | None:
    """Return the report of a result that has given no orders: one in review, or of contracts."""
    if not session.has_result or (session.state == "published" and not session.is_long_term):
        return None
    clearing = latest_clearing(context.db, session.id)
    return Result.model_validate_json(clearing.result or "").load_areas if clearing else None


def _traded(context: Context, session: MarketSession, spans: Sequence[Span]) -> AreaReport:
    commitments = Commitments(context, session)
    bought = accepted_in(commitments, {session.id})
    elsewhere = accepted_in(commitments, sharing_the_cap(context, session) - {session.id})
    offered: list[Volume] = []
    if session.trading == "continuous":
        book = resting_offers(context, session)
        unsold = [(r.record, OfferTerms(**r.terms | {"quantity": r.unsold})) for r in book]
        offered = [*bought, *_volumes(context, session, unsold)]
    elif session.closed_at:  # Until then the offers are sealed.
        offered = [*_volumes(context, session, _active_offers(context, session))]
    return report_areas(spans, session.terms.hours, offered, bought, elsewhere)


def _active_offers(
    context: Context, session: MarketSession, provider_id: str | None = None
) -> list[tuple[Offer, OfferTerms]]:
    active = select(Offer).filter_by(session_id=session.id, status="active").order_by(Offer.id)
    records = context.db.scalars(filtered(active, provider_id=provider_id))
    return [(each, OfferTerms.model_validate(stated_terms(each.terms_json))) for each in records]


def _volumes(
    context: Context, session: MarketSession, offers: Sequence[tuple[Offer, OfferTerms]]
) -> Iterator[Volume]:
    assets = points.load(context, {asset for _, terms in offers for asset in terms.shares})
    places, periods = buses_of(context, session.grid_version_id), session.terms.periods
    for record, terms in offers:
        for asset, share in terms.shares.items() if terms.product == "active_power" else ():
            bus = places.bus_of(assets[asset])
            for period, size in enumerate(per_period(terms.quantity, periods)):
                yield Volume(period, bus, record.provider_id, terms.direction, share * size)
