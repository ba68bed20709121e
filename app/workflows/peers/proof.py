"""State a purchase between peers as a case, and judge what `clear` makes of it.

The case has the curtailed base case with all earlier trades, and no need. Two offers are pinned:
the seller's, and the buyer's gain as a free `up` offer. Do no harm then bounds both.
"""

import math
from collections.abc import Sequence

from app.core.database import Json
from app.core.errors import ConflictError
from app.market.orders.allowances import GAIN
from app.workflows.clearing.publication import flaw_in
from app.workflows.peers.book import BookEntry, BuyerBook
from flexclear.model.case import Case
from flexclear.model.result import Result
from flexclear.model.tolerances import ROUNDING

_LOSS_MARGIN = 0.05
"""The share of the traded relief by which changed losses may raise the limited flow.

Losses grow faster than flows, so allowances give more relief than their effects say. A trade
takes back only some of that surplus. Every rating and voltage limit holds with no such margin.
"""
_LEAST_GAIN = 0.95
"""If its buyer accepts that, the AC power flow may trim a gain to this share."""


def case_of(book: BuyerBook, entry: BookEntry, quantities: Sequence[float]) -> Case:
    """Return the case that proves a purchase."""
    fields, buyer, seller = book.draft.fields, entry.buyer, entry.seller
    gains = [entry.gain(n, size) if size else 0.0 for n, size in enumerate(quantities)]
    traded = zip(quantities, seller.effects, strict=True)
    headroom = [round(_LOSS_MARGIN * size * abs(effect), 6) for size, effect in traded]
    placed = {
        n: book.in_case[buyer.asset.id][n] for n in ("id", "provider", "bus", "phase", "level")
    }
    fields |= {
        "session": book.terms.model_copy(update={"method": "ac"}),
        "closed_periods": book.closed,
        "assets": [placed, book.in_case[seller.asset.id] | {"max_down": list(quantities)}],
        "requests": [each | {"quantity": 0.0, "headroom": headroom} for each in fields["requests"]],
        "impact_factors": {
            point: {side.asset.id: side.effects for side in (buyer, seller)}
            for point in fields["impact_factors"]
        },
    }
    gain: Json = {"id": GAIN, "asset": buyer.asset.id, "direction": "up", "price": 0.0}
    return book.draft.with_offers(
        [
            entry.offer.in_case | {"pinned_quantity": list(quantities)},
            gain | {"quantity": gains, "pinned_quantity": gains},
        ]
    )


def proven_gains(case: Case, result: Result, *, accepts_less: bool) -> list[float]:
    """Return the buyer's gain in each period, or refuse. The refusal tells nothing of the grid."""
    sale, gain = (offer.pinned_quantity for offer in case.offers)
    assert isinstance(sale, tuple)
    assert isinstance(gain, tuple)
    sold, gained = [0.0] * len(sale), [0.0] * len(sale)
    for each in result.activations:
        (gained if each.offer == GAIN else sold)[each.period] = each.quantity
    unsafe = [
        str(period)
        for period, size in enumerate(sale)
        if abs(sold[period] - size) > ROUNDING * bool(size)
        or gained[period] < _LEAST_GAIN * gain[period]
    ]
    if unsafe or flaw_in(result, [period for period, size in enumerate(sale) if size]):
        where = f" in period {', '.join(unsafe)}" if unsafe else ""
        raise ConflictError(
            f"This trade cannot be proved to do no harm{where}. Buy less, or from another offer."
        )
    shares = [got / due for got, due in zip(gained, gain, strict=True) if due - got > ROUNDING]
    if shares and not accepts_less:
        raise ConflictError(
            f"The grid can carry only {math.floor(1000 * min(shares)) / 10:g}% of the gain. "
            "To buy at the same payment, accept less gain (`accept_less_gain`)."
        )
    return gained
