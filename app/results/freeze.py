"""Freeze a closed session into a case, from which alone its result follows."""

import hashlib
from collections.abc import Sequence
from typing import Any

from sqlalchemy import select

from app.assets.models import Asset
from app.context import Context
from app.ids import new_id
from app.offers.models import DeclaredAvailability, Offer
from app.offers.screening import Places
from app.requests.models import FlexRequest
from app.requests.needs import impact_factor
from app.results.commitments import Commitments
from app.results.models import Clearing, latest_clearing
from app.results.schemas import RevisionView
from app.schemas import validated
from app.sessions.models import MarketSession
from flexclear.case import Case
from flexclear.fields import Direction, Product, Series, per_period
from flexclear.formats.case_folder import zip_case
from flexclear.offer_terms import Availability

_GRID_FILE, _FORECAST_FILE = "grid.json.gz", "forecast.csv.gz"


def freeze(context: Context, session: MarketSession) -> Clearing:
    """Store the case of a session whose gate has closed."""
    content = zip_case(_build_case(context, session))
    earlier = latest_clearing(context.db, session.id)
    clearing = Clearing(
        id=new_id("clr"),
        session_id=session.id,
        number=earlier.number + 1 if earlier else 1,
        case=content,
        case_sha256=hashlib.sha256(content).hexdigest(),
        frozen_at=context.now(),
        revision=session.revision,
    )
    context.db.add(clearing)
    context.db.flush()
    return clearing


def _build_case(context: Context, session: MarketSession) -> Case:
    db = context.db
    active = select(Offer).filter_by(session_id=session.id, status="active")
    published = select(FlexRequest).filter_by(session_id=session.id, status="published")
    bidding = select(Asset).where(Asset.id.in_(active.with_only_columns(Offer.asset_id)))
    requests = db.scalars(published.order_by(FlexRequest.id)).all()
    assets = db.scalars(bidding.order_by(Asset.id)).all()
    declared = {
        row.asset_id: Availability.model_validate(row.terms_json)
        for row in db.scalars(select(DeclaredAvailability).filter_by(session_id=session.id))
    }
    places, periods = Places(session), session.terms.periods
    commitments = Commitments(context, session, {asset.id for asset in assets})

    grid, files = None, {}
    if session.grid_version:
        files = {_GRID_FILE: session.grid_version.content}
        files |= {_FORECAST_FILE: session.forecast} if session.forecast else {}
        grid = dict(session.grid_settings) | {
            "file": _GRID_FILE,
            "forecast": _FORECAST_FILE if session.forecast else None,
            "earlier_awards": commitments.on_grid(places.buses),
        }
    points = sorted({request.terms_json["point"] for request in requests} - {None})
    decided = _decisions(session)
    case = {
        "format": 1,
        "session": session.terms,
        "grid": grid,
        "impact_factors": {
            point: {a.id: factor for a in assets if (factor := impact_factor(session, point, a))}
            for point in points
        },
        "assets": [
            {
                "id": asset.id,
                "provider": asset.provider_id,
                "bus": asset.bus if grid and places.hold(asset) else None,
                "available": asset.status == "approved" and places.hold(asset),
                **_room(asset, declared.get(asset.id, Availability()), commitments, periods),
            }
            for asset in assets
        ],
        "requests": [r.terms_json | {"id": r.id, "buyer": session.dso_id} for r in requests],
        "offers": [
            offer.terms_json | {"id": offer.id} | decided.get(offer.id, {})
            for offer in db.scalars(active.order_by(Offer.id))
        ],
    }
    return validated(Case, case).with_files(files)


def _decisions(session: MarketSession) -> dict[str, dict[str, Any]]:
    """Return the fields that a review adds to each offer that it names."""
    if session.revision is None:
        return {}
    revision = RevisionView.model_validate(session.revision)
    excluded: dict[str, dict[str, Any]] = {offer: {"excluded": True} for offer in revision.exclude}
    return excluded | {pin.offer: {"pinned_quantity": pin.quantity} for pin in revision.pin}


def _room(
    asset: Asset, declared: Availability, commitments: Commitments, periods: int
) -> dict[str, Any]:
    """Return what is left of an asset, after its provider's declaration and earlier awards."""

    def free(name: str, product: Product, direction: Direction | None) -> Series:
        registered, own = getattr(asset, name), getattr(declared, name)
        sold = commitments.peak(asset.id, product, direction)
        # An asset that is sold one way is not bought the other way in the same period.
        either_way = commitments.peak(asset.id, product, None)
        bounds = per_period(registered if own is None else own, periods)
        return _compact(
            [
                0.0 if total > taken + 1e-9 else max(round(min(bound, registered) - taken, 9), 0.0)
                for bound, taken, total in zip(bounds, sold, either_way, strict=True)
            ]
        )

    def baseline(series: Series | None, product: Product) -> Series:
        moved = commitments.mean_power(asset.id, product)
        planned = per_period(series or 0.0, periods)
        return _compact([plan + move for plan, move in zip(planned, moved, strict=True)])

    room = {
        "max_up": free("max_up", "active_power", "up"),
        "max_down": free("max_down", "active_power", "down"),
        "max_reactive": free("max_reactive", "reactive_power", None),
    }
    if asset.rated_mva is None:
        return room
    return room | {
        "rated_mva": asset.rated_mva,
        "baseline_p_mw": baseline(declared.baseline_p_mw, "active_power"),
        "baseline_q_mvar": baseline(declared.baseline_q_mvar, "reactive_power"),
    }


def _compact(values: Sequence[float]) -> Series:
    return values[0] if len(set(values)) == 1 else tuple(values)
