"""A rolling session's advice as table rows, for a provider and for the buyer."""

from sqlalchemy import select

from app.core.context import Context
from app.market.offers.models import Offer
from app.market.results.tables import bidders, need_names
from app.market.sessions.models import MarketSession
from app.web.shared.listing import Row
from flexclear.model.result import Advice


def advice_rows(context: Context, session: MarketSession, advice: Advice | None) -> list[Row]:
    """Describe what is expected to be bought, to return and to be missing."""
    if advice is None:
        return []
    who, rows = bidders(context, session), list[Row]()
    stated = select(Offer.id, Offer.terms_json).filter_by(session_id=session.id)
    terms = dict(context.db.execute(stated).all())
    for kind, entries in (("Activation", advice.activations), ("Rebound", advice.rebounds)):
        for each in entries:
            own = terms[each.offer]
            is_up = (own["direction"] == "up") != (kind == "Rebound")
            how = {"kind": kind, "direction": "up" if is_up else "down"}
            unit = "Mvar" if own["product"] == "reactive_power" else "MW"
            rows.append(dict(each) | how | {"what": who[each.offer].asset, "unit": unit})
    if advice.shortfalls:
        name, how = need_names(context, session), {"kind": "Shortfall", "direction": ""}
        rows += (dict(s) | how | {"what": name(s.request), "unit": "MW"} for s in advice.shortfalls)
    return sorted(rows, key=lambda row: row["period"])
