"""A session as a case states it: its grid, its needs and some assets, with all that is ordered."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product

import numpy as np
from sqlalchemy import select

from app.core.context import Context
from app.core.database import Json
from app.core.schemas import validated
from app.market.calendars.rolling.inheritance import Inheritance, is_rolling
from app.market.calendars.rolling.storage import stored_in
from app.market.contracts import entry as contracts
from app.market.measures.standing import Schedule
from app.market.offers.models import DeclaredAvailability
from app.market.orders.commitments import Commitments
from app.market.orders.volumes import earlier_volumes
from app.market.requests.case_parts import grid_fields, point_of, published_requests, request_fields
from app.market.requests.needs import impact_factor
from app.market.sessions.models import MarketSession
from app.register.assets.delivery import delivery_of
from app.register.assets.models import Asset
from app.register.assets.placements import buses_of
from app.register.assets.restrictions import by_period, restrictions_on
from app.workflows.clearing.free_capacity import (
    carried_storage,
    free_capacity_of,
    less_reserved,
    one_for_each_point,
    under_caps,
)
from flexclear.model.case import Case
from flexclear.model.errors import InputError
from flexclear.model.fields import MAX_MW
from flexclear.model.offer_terms import Availability, Capacity
from flexclear.model.terms import SessionTerms


class Draft:
    """A case that lacks only its offers. Its `fields` may be changed before it is finished."""

    def __init__(
        self,
        context: Context,
        session: MarketSession,
        assets: Sequence[Asset],
        declared: Mapping[str, Availability] | None = None,
    ) -> None:
        """Left out, what is `declared` of the assets is what was declared in the session."""
        if session.calendar_id and session.grid_version_id and session.forecast_json is None:
            advice = "none covered it before the gate closed; upload one earlier"
            raise InputError.at("forecast", advice)
        self._context, self._session, self._assets = context, session, assets
        self._levels = {buyer.participant_id: buyer.level for buyer in session.buyers}
        self.commitments = Commitments(context, session)
        self.requests = published_requests(context, session)
        self.schedule = Schedule(context, session)
        self._declared = {**(declared_in(context, session) if declared is None else declared)}
        grid, self._files = grid_fields(session)
        if grid:
            grid["earlier_awards"] = self.commitments.on_grid()
            grid["earlier_measures"] = self.schedule.for_base_case()
            if grid["load_areas"]:
                grid["earlier_volumes"] = earlier_volumes(context, session, self.commitments)
        self.fields: Json = {
            "format": 1,
            "tables": session.forecast_options,
            "session": session.terms,
            "timezone": session.timezone if session.terms.firm_periods else None,
            "grid": grid,
            "impact_factors": {
                point: {a.id: factor for a in assets if (factor := impact_factor(request, a))}
                for request in self.requests
                if (point := point_of(request))
            },
            "assets": list(self._asset_fields()),
            "requests": [request_fields(request) for request in self.requests],
        }

    def with_offers(self, offers: Iterable[Json]) -> Case:
        """Return the checked case."""
        if is_rolling(self._session):
            inherited = Inheritance(self._context, self._session).fields()
            offers = (offer | inherited[offer["id"]] for offer in offers)
        if self._session.terms.firm_periods and self._session.state == "published":
            offers = (_in_firm_periods(offer, self._session.terms) for offer in offers)
        return validated(Case, self.fields | {"offers": list(offers)}).with_files(self._files)

    def _asset_fields(self) -> Iterator[Json]:
        context, session, assets = self._context, self._session, self._assets
        terms, levels, declared = session.terms, self._levels, self._less_reserved()
        places = buses_of(context, session.grid_version_id)
        limits = restrictions_on(context, assets, session.delivery_starts, sandbox=session.sandbox)
        capped = {asset.id: by_period(limits[asset.id], terms) for asset in assets}
        available = sorted((a for a in assets if a.may_bid), key=lambda a: levels[a.dso_id])
        capped |= one_for_each_point(available, capped, terms.periods)
        is_uncertain = session.grid_settings.uncertainty is not None
        stored = stored_in(context, session, (a.id for a in assets)) if is_rolling(session) else {}
        for asset in assets:
            own = declared.get(asset.id, Availability())
            yield {
                "id": asset.id,
                "provider": asset.provider_id,
                "bus": places.bus_of(asset),
                "phase": places.phase_of(asset),
                "delivery": delivery_of(asset, context.now()) if is_uncertain else {},
                "level": levels[asset.dso_id],
                "cap": under_caps(asset, capped[asset.id], self.commitments),
                "available": asset.may_bid and places.has_bus_for(asset),
                **free_capacity_of(asset, own, self.commitments, terms),
                **carried_storage(asset, stored.get(asset.id), self.commitments, terms),
            }

    def _less_reserved(self) -> dict[str, Availability]:
        context, session, declared = self._context, self._session, self._declared
        reserved = contracts.reserved(context, session) if session.is_long_term else {}
        for asset, name in product(self._assets, Capacity.model_fields):
            if reserved_mw := reserved.get((asset.point_id, name)):
                own = declared.get(asset.id, Availability())
                declared[asset.id] = less_reserved(asset, own, name, reserved_mw)
        return declared


def declared_in(context: Context, session: MarketSession) -> dict[str, Availability]:
    """Return what providers have declared of their assets for a session."""
    rows = context.db.scalars(select(DeclaredAvailability).filter_by(session_id=session.id))
    return {row.asset_id: Availability.model_validate(row.terms_json) for row in rows}


def _in_firm_periods(offer: Json, terms: SessionTerms) -> Json:
    """Let a top-up begin nothing past the firm periods, since the next session may be frozen."""
    allowed = offer.get("allowed_quantity")
    sizes = np.broadcast_to(MAX_MW if allowed is None else allowed, terms.periods)
    firm = sizes * (np.arange(terms.periods) < terms.firm)
    return offer | {"allowed_quantity": firm.astype(float).tolist(), "later_quantity": ()}
