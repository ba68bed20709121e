"""Tell without a clearing that a match would buy nothing."""

from collections.abc import Collection, Sequence

import numpy as np

from app.core.context import Context
from app.delivery.outlook import changes, findings
from app.market.matches.models import Screen
from app.market.offers.resting import RestingOffer
from app.market.requests.case_parts import published_requests
from app.market.requests.needs import impact_factor
from app.market.sessions.models import MarketSession
from app.register.assets import points
from app.register.assets.delivery import delivery_of
from app.register.assets.placements import buses_of
from app.workflows.trading.freeze import assets_of, on_sale
from flexclear.analysis.unmet import Leg, Unmet
from flexclear.model.offer_terms import OfferTerms


def could_trade(context: Context, session: MarketSession, offer_ids: Collection[str]) -> bool:
    """Return whether any of some offers could trade, if they are all that is new."""
    if (screen := context.db.get(Screen, session.id)) is None:
        return True
    unmet, now = Unmet.unpack(screen.unmet), context.now()
    if not unmet.has_needs_from(first := session.closed_periods(now)):
        return False
    new = _with_legs(context, session, on_sale(context, session, offer_ids))
    if any(unmet.could_use(*each, first) for each in new):
        return True
    if not (is_eased := np.any([unmet.room_from(*each, first) for each in new], axis=0)).any():
        return False
    # Offers that were each too small to let a tap step may do so together.
    book = _with_legs(context, session, on_sale(context, session))
    return bool((is_eased & (sum(unmet.room_from(*each, first) for each in book) >= 1)).any())


def _with_legs(
    context: Context, session: MarketSession, offers: Collection[RestingOffer]
) -> list[tuple[OfferTerms, Sequence[float], dict[str, Leg]]]:
    places, now = buses_of(context, session.grid_version_id), context.now()
    at_points = [each for each in published_requests(context, session) if each.terms.point]
    is_uncertain = session.grid_settings.uncertainty is not None
    legs = {
        asset.id: Leg(
            places.bus_of(asset),
            {request.id: impact_factor(request, asset) for request in at_points},
            delivery_of(asset, now).mean if is_uncertain else 1.0,
        )
        for asset in points.load(context, {a for each in offers for a in assets_of(each)}).values()
    }
    return [(OfferTerms.model_validate(each.terms), each.unsold, legs) for each in offers]


def outlook_lacks(context: Context, session: MarketSession) -> bool:
    """Return whether a current outlook lacks relief in an open period.

    One that is out of date asks for a match itself, once it is renewed.
    """
    if changes.is_pending(context, session.id):
        return False
    first = session.closed_periods(context.now())
    return any(each.period >= first for each in findings.latest(context, session).shortfalls)


def keep(context: Context, session: MarketSession, unmet: Unmet | None) -> None:
    """Store what a match has left unmet. With None, the next offer is not screened."""
    if unmet is not None:
        context.db.merge(Screen(session_id=session.id, unmet=unmet.pack()))
    elif screen := context.db.get(Screen, session.id):
        context.db.delete(screen)
