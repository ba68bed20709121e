"""Freeze a closed session into a case: a snapshot of all the input that its clearing uses."""

import hashlib
from itertools import product
from typing import Any

from sqlalchemy import select

from app.core.context import Context
from app.core.ids import new_id
from app.core.schemas import validated
from app.market.contracts import entry as contracts
from app.market.measures.standing import Schedule
from app.market.offers.models import DeclaredAvailability, Offer, stated_terms
from app.market.offers.receipts import receipts_in
from app.market.orders.commitments import Commitments
from app.market.requests.models import FlexRequest
from app.market.requests.needs import impact_factor
from app.market.results.models import Clearing, latest_clearing
from app.market.results.schemas import RevisionView
from app.market.sessions.models import MarketSession
from app.register.assets import points
from app.register.assets.delivery import delivery_of
from app.register.assets.models import Asset
from app.register.assets.placements import buses_of
from app.register.assets.restrictions import by_period, restrictions_on
from app.workflows.clearing.free_capacity import (
    free_capacity_of,
    less_reserved,
    one_for_each_point,
    under_caps,
)
from flexclear.formats.case_folder import zip_case
from flexclear.model.case import Case
from flexclear.model.errors import InputError
from flexclear.model.offer_terms import Availability, Capacity

_GRID_FILE, _FORECAST_FILE = "grid.json.gz", "forecast.csv.gz"


def freeze(context: Context, session: MarketSession) -> Clearing:
    """Store the case of a session whose gate has closed."""
    if session.calendar_id and session.grid_version_id and session.forecast_json is None:
        raise InputError.at(
            "forecast", "none covered it before the gate closed; upload one earlier"
        )
    case = _build_case(context, session)
    content = zip_case(case)
    earlier = latest_clearing(context.db, session.id)
    clearing = Clearing(
        id=new_id("clr"),
        session_id=session.id,
        number=earlier.number + 1 if earlier else 1,
        case=content,
        case_sha256=hashlib.sha256(content).hexdigest(),
        receipts=receipts_in(case),
        frozen_at=context.now(),
        revision=session.revision,
    )
    context.db.add(clearing)
    context.db.flush()
    return clearing


def bidding_assets(context: Context, session: MarketSession) -> list[Asset]:
    """Return the assets behind a session's active offers."""
    terms = (Offer.asset_id, Offer.terms_json["portfolio"])
    offers = context.db.execute(select(*terms).filter_by(session_id=session.id, status="active"))
    named = {asset for lead, portfolio in offers for asset in portfolio or [lead]}
    return [asset for _, asset in sorted(points.load(context, named).items())]


def _build_case(context: Context, session: MarketSession) -> Case:
    db = context.db
    active = select(Offer).filter_by(session_id=session.id, status="active")
    published = select(FlexRequest).filter_by(session_id=session.id, status="published")
    requests = db.scalars(published.order_by(FlexRequest.id)).all()
    assets = bidding_assets(context, session)
    levels = {buyer.participant_id: buyer.level for buyer in session.buyers}
    declared = {
        row.asset_id: Availability.model_validate(row.terms_json)
        for row in db.scalars(select(DeclaredAvailability).filter_by(session_id=session.id))
    }
    places, commitments = buses_of(context, session.grid_version_id), Commitments(context, session)
    limits = restrictions_on(context, assets, session.delivery_starts, sandbox=session.sandbox)
    capped = {asset.id: by_period(limits[asset.id], session.terms) for asset in assets}
    available = sorted((a for a in assets if a.may_bid), key=lambda asset: levels[asset.dso_id])
    capped |= one_for_each_point(available, capped, session.terms.periods)
    reserved = contracts.reserved(context, session) if session.is_long_term else {}
    for asset, name in product(assets, Capacity.model_fields):
        if reserved_mw := reserved.get((asset.point_id, name)):
            own = declared.get(asset.id, Availability())
            declared[asset.id] = less_reserved(asset, own, name, reserved_mw)

    grid, files = None, dict[str, bytes]()
    if session.grid_version:
        forecasts, files = _forecasts(session)
        files[_GRID_FILE] = session.grid_version.content
        grid = {
            **dict(session.grid_settings),
            **forecasts,
            "file": _GRID_FILE,
            "earlier_awards": commitments.on_grid(),
            "earlier_measures": Schedule(context, session).for_base_case(),
            "areas": [dict(a) | {"level": levels[a.buyer]} for a in session.grid_version.areas],
        }
    # Two buyers may give their points the same name.
    point_of = {
        request: request.id if session.is_joint else request.terms_json["point"]
        for request in requests
        if request.terms_json["point"]
    }
    decided = _review_fields(session)
    case = {
        "format": 1,
        "tables": session.forecast_options,
        "session": session.terms,
        "grid": grid,
        "impact_factors": {
            point: {a.id: factor for a in assets if (factor := impact_factor(request, a))}
            for request, point in point_of.items()
        },
        "assets": [
            {
                "id": asset.id,
                "provider": asset.provider_id,
                "bus": places.bus_of(asset),
                "phase": places.phase_of(asset),
                "delivery": delivery_of(asset, context.now())
                if grid and grid["uncertainty"]
                else {},
                "level": levels[asset.dso_id],
                "cap": under_caps(asset, capped[asset.id], commitments),
                "available": asset.may_bid and places.has_bus_for(asset),
                **free_capacity_of(
                    asset, declared.get(asset.id, Availability()), commitments, session.terms
                ),
            }
            for asset in assets
        ],
        "requests": [
            r.terms_json
            | {"id": r.id, "point": point_of.get(r)}
            | {"buyer": r.buyer_id, "level": levels[r.buyer_id]}
            for r in requests
        ],
        "offers": [
            stated_terms(offer.terms_json) | {"id": offer.id} | decided.get(offer.id, {})
            for offer in db.scalars(active.order_by(Offer.id))
        ],
    }
    return validated(Case, case).with_files(files)


def _forecasts(session: MarketSession) -> tuple[dict[str, Any], dict[str, bytes]]:
    """Return the fields by which a case's grid names its forecasts, and their files."""
    files = {_FORECAST_FILE: session.forecast} if session.forecast else {}
    named, options = {}, {}
    for number, (name, further) in enumerate(sorted(session.further_forecasts.items()), 1):
        # The name is the user's own text, which may not be fit for a file.
        named[name] = f"further-forecast-{number}.csv.gz"
        files[named[name]] = further.content
        if further.options != session.forecast_options:
            options[name] = further.options
    fields = {
        "forecast": _FORECAST_FILE if session.forecast else None,
        "further_forecasts": named,
        "further_forecast_tables": options,
    }
    return fields, files


def _review_fields(session: MarketSession) -> dict[str, dict[str, Any]]:
    """Return the fields that a review adds to each offer that it names."""
    if session.revision is None:
        return {}
    revision = RevisionView.model_validate(session.revision)
    excluded: dict[str, dict[str, Any]] = {offer: {"excluded": True} for offer in revision.exclude}
    return excluded | {pin.offer: {"pinned_quantity": pin.quantity} for pin in revision.pin}
