"""What a match's result rests on, and whether that still holds when it is about to bind.

The case is read again under the locks, with only the winning offers, and must be the same. So
other offers may come and go, and whatever else a case holds is checked without being listed here.
"""

from datetime import datetime
from typing import NamedTuple, Self

from app.core.context import Context
from app.core.database import lock
from app.core.locks import lock_orders
from app.core.schemas import View
from app.market.matches.models import Match
from app.market.offers.models import Offer
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from app.workflows.clearing.start import auction_under_way
from app.workflows.trading.freeze import Frozen, hashed, on_sale
from app.workflows.trading.top_ups import obstacle
from flexclear.model.case import Case
from flexclear.model.result import Result

_CHANGES = {
    "orders": "Orders on its grid were issued, declined or released.",
    "needs": "A request has changed.",
    "grid": "The forecast or the state of the grid has changed.",
    "terms": "Its budget or its terms have changed.",
}


class Stale(NamedTuple):
    """Why a result must not bind."""

    reason: str
    offers: tuple[str, ...] = ()
    """The winning offers that have changed, if that is why."""
    auction: MarketSession | None = None
    """The auction that must be published first, if that is why."""


class Premises(View):
    """Hashes of the parts of a case that a result depends on."""

    parts: dict[str, str]
    offers: dict[str, str]
    """Of each winner, with its assets."""
    assets: list[str]
    """All of the case's at the winners' metering points, as only one of them may sell a point."""
    first_period: int
    """The first in which anything is ordered or moved."""
    notice_until: datetime | None
    """The last moment at which every order would get its notice."""

    @classmethod
    def of(cls, frozen: Frozen, result: Result) -> Self:
        """Note what a result rests on."""
        case, won = frozen.read, {each.offer for each in result.activations}
        offers = {offer.id: offer for offer in case.offers if offer.id in won}
        used = {frozen.point_of[asset] for offer in offers.values() for asset in offer.shares}
        return cls(
            parts=frozen.parts,
            offers=_winners(case, won),
            assets=[asset for asset, point in frozen.point_of.items() if point in used],
            first_period=min(periods_changed(result)),
            notice_until=case.ordered_at and case.last_moment_for(result.activations),
        )

    def expiry(self, session: MarketSession) -> datetime | None:
        """Return when time alone makes the result stale."""
        ends = (session.closing_of(self.first_period), self.notice_until)
        return min(filter(None, ends), default=None)

    def take_locks(self, context: Context, session: MarketSession) -> None:
        """Keep all that the result rests on from changing until this commits."""
        access.lock_buyers(context, session)
        records = [context.db.get_one(Offer, offer) for offer in self.offers]
        for session_id in sorted({session.id, *(each.session_id for each in records)}):
            lock(context.db, session_id)
        lock_orders(context)
        context.db.expire_all()

    def broken(self, context: Context, match: Match) -> Stale | None:
        """Return why the result can no longer bind, if it cannot. Take the locks first."""
        session, now = match.session, context.now()
        if barred := obstacle(context, session):
            return Stale(barred)
        if self.first_period < session.closed_periods(now):
            return Stale("Its first period has closed.")
        if self.notice_until and self.notice_until < now:
            return Stale("An order would no longer get its notice.")
        again = Frozen(context, match, on_sale(context, session, self.offers), self.assets)
        parts, winners = again.parts, _winners(again.read, set(self.offers))
        for name, reason in _CHANGES.items():
            if parts[name] != self.parts[name]:
                return Stale(reason)
        if changed := tuple(each for each, own in self.offers.items() if winners.get(each) != own):
            return Stale("A winning offer or its asset has changed.", changed)
        auction = auction_under_way(context, session, again.assets)
        return Stale("An auction on its grid is under way.", (), auction) if auction else None


def periods_changed(result: Result) -> set[int]:
    """Return the periods in which a result orders anything, or moves a tap or a shunt."""
    given = result.given_positions
    moved = (each for each in result.measures if each.position != given[each.element][each.period])
    ordered = {each.period for each in result.activations} | {r.period for r in result.rebounds}
    return ordered | {each.period for each in moved}


def _winners(case: Case, won: set[str]) -> dict[str, str]:
    assets = {asset.id: asset for asset in case.assets}
    return {
        offer.id: hashed(
            offer.model_dump(exclude={"arrival"}),
            [assets[asset] for asset in offer.shares],
            [[own.get(asset) for asset in offer.shares] for own in case.impact_factors.values()],
        )
        for offer in case.offers
        if offer.id in won
    }
