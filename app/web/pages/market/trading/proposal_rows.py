"""What a proposal would buy, as table rows."""

from collections import defaultdict
from collections.abc import Iterable

from app.core.context import Context
from app.market.matches.schemas import MatchView
from app.market.offers.models import Offer
from app.market.results.service import cleared
from app.web.shared.headings import SessionHeading
from app.web.shared.listing import Row
from app.web.shared.names import Names
from app.web.shared.wording import typed
from flexclear.model.result import Activation


def proposal_rows(
    context: Context, session: SessionHeading, proposal: MatchView, others: Iterable[str] = ()
) -> list[Row]:
    """Describe each offer that a proposal takes or that an edit named, and then some `others`."""
    taken: dict[str, list[Activation]] = defaultdict(list)
    for each in cleared(context, proposal.session, proposal.run).result.activations:
        taken[each.offer].append(each)
    chosen: dict[str, tuple[str, str]] = {}
    if edit := proposal.revision:
        chosen |= dict.fromkeys(edit.exclude, ("exclude", ""))
        chosen |= {each.offer: ("limit", typed(each.quantity)) for each in edit.limit}
        chosen |= {each.offer: ("pin", typed(each.quantity)) for each in edit.pin}
    rows, names = list[Row](), Names(context)
    for name in dict.fromkeys([*taken, *chosen, *others]):
        offer, own = context.db.get_one(Offer, name), taken[name]
        rows.append(
            {
                "id": name,
                "asset": names.asset(offer.asset_id),
                "provider": names.party(offer.provider_id),
                "direction": offer.present["direction"],
                "unit": "MW" if offer.present["product"] == "active_power" else "Mvar",
                "when": session.during(each.period for each in own),
                "quantities": [each.quantity for each in own],
                "prices": [each.price for each in own] or offer.present["price"],
                "payment": sum(each.payment for each in own),
                "choice": chosen.get(name, ("", "")),
            }
        )
    return rows
