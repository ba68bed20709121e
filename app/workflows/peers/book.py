"""What one producer can buy of its peers' offers, and why it cannot buy more."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from app.core.context import Context
from app.core.database import Json
from app.core.schemas import Page, Paging
from app.market.offers.resting import RestingOffer, resting_offers
from app.market.peers.limit import ExportLimit
from app.market.peers.schemas import PeerOffer
from app.market.peers.service import list_allowances
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from app.register.assets import points
from app.register.assets.models import Asset
from app.workflows.clearing.draft import Draft
from flexclear.delivery.allowances import gain_of, most_to_buy
from flexclear.model.case import Asset as CaseAsset
from flexclear.model.errors import InputError
from flexclear.model.fields import MAX_MW, per_period


@dataclass(frozen=True)
class Side:
    """The buyer's or the seller's asset, with its effect in each period."""

    asset: Asset
    effects: list[float]


class BuyerBook:
    """Some offers of a session as they stand now, laid out for one buying asset."""

    def __init__(
        self, context: Context, limit: ExportLimit, asset_id: str, offers: Sequence[RestingOffer]
    ) -> None:
        self.limit, self.session, self.now = limit, limit.session, context.now()
        self.terms, self.closed = limit.session.terms, limit.session.closed_periods(self.now)
        assets = points.load(context, {asset_id, *(offer.record.asset_id for offer in offers)})
        _require_own(context, limit.session, assets.get(asset_id))
        effects = limit.effects(assets.values())
        self.buyer = Side(assets[asset_id], effects[asset_id])
        self.draft = Draft(context, limit.session, [assets[name] for name in sorted(assets)])
        self.in_case: dict[str, Json] = {each["id"]: each for each in self.draft.fields["assets"]}
        self.entries = [
            BookEntry(
                self, offer, Side(assets[offer.record.asset_id], effects[offer.record.asset_id])
            )
            for offer in offers
        ]


class BookEntry:
    """One offer, for one buying asset."""

    def __init__(self, book: BuyerBook, offer: RestingOffer, seller: Side) -> None:
        self._book, self.offer, self.seller, self.buyer = book, offer, seller, book.buyer
        price = offer.terms["price"]
        self.prices = price if isinstance(price, list) else [price] * book.terms.periods
        self._free = _free_of(CaseAsset(**book.in_case[seller.asset.id]), book.terms.periods)
        self._ordered = book.draft.commitments.peak(seller.asset, "active_power", "down")
        allowances = book.limit.allowances
        self._is_producer = any(allowances.of(each, seller.asset) for each in allowances.limits)

    def gain(self, period: int, quantity: float) -> float:
        """Return by how much a purchase raises the buyer's allowance."""
        return gain_of(quantity, self.seller.effects[period], self.buyer.effects[period])

    def most(self, period: int) -> tuple[float, str]:
        """Return the most MW that can be bought, and what stops more. That names no seller."""
        if obstacle := self._obstacle(period):
            return 0.0, obstacle
        return min(self._bounds(period), key=lambda bound: bound[0])

    def _obstacle(self, period: int) -> str | None:
        book, buyer = self._book, self.buyer.asset
        limit, session = book.limit.periods.get(period), book.session
        notice = (self.offer.terms.get("notice_minutes") or 0, session.rules.notice_minutes or 0)
        starts, ends = book.terms.start_of(period), book.terms.start_of(period + 1)
        if period < book.closed:
            return "it has closed"
        if limit is None or book.limit.allowances.of(limit, buyer) is None:
            return "your asset has no allowance"
        if not (session.sandbox or _is_held(buyer, starts, ends)):
            return "your asset's metering point is another provider's"
        if buyer.point_id == self.seller.asset.point_id:
            return "the offer is of the asset that would buy it"
        if self.buyer.effects[period] <= 0:
            return "your asset has no effect on the limit, or relieves it"
        if self.seller.effects[period] <= 0:
            return "the offer does not relieve the limit"
        if not session.sandbox and starts - book.now < timedelta(minutes=max(notice)):
            return f"the offer needs {max(notice)} minutes of notice"
        return None

    def _bounds(self, period: int) -> Iterator[tuple[float, str]]:
        allowances, limit = self._book.limit.allowances, self._book.limit.periods[period]
        yield self.offer.unsold[period], "no more of the offer is unsold"
        own = allowances.of(limit, self.buyer.asset)
        assert own, "a buyer with none has met an obstacle"
        effects = self.seller.effects[period], self.buyer.effects[period]
        yield most_to_buy(own, *effects), "more would take your allowance above your forecast"
        if self._is_producer:
            theirs, left = allowances.of(limit, self.seller.asset), 0.0
            # Above its forecast, a sale would not change what the seller injects.
            if theirs and theirs.balance <= theirs.forecast:
                elsewhere = max(self._ordered[period] - theirs.sold, 0.0)
                left = max(round(theirs.most - elsewhere, 6), 0.0)
            yield left, "more would take the seller's allowance below 0"
        yield self._free[period], "the seller has no more capacity free"


def list_offers(
    context: Context, session_id: str, asset_id: str | None, paging: Paging
) -> Page[PeerOffer]:
    """List the offers of which one of the actor's producers can buy something."""
    context.actor.require("fsp")
    limit = ExportLimit(context, session := access.get(context, session_id))
    if asset_id is None:
        if len(mine := list_allowances(context, session.id).items) != 1:
            raise InputError.at("asset", f"you have {len(mine)} producers here; name one that buys")
        asset_id = mine[0].asset
    offers = [o for o in resting_offers(context, session) if o.record.id > (paging.cursor or "")]
    book = BuyerBook(context, limit, asset_id, sorted(offers, key=lambda each: each.record.id))

    def on_sale() -> Iterator[tuple[str, PeerOffer]]:
        for each in book.entries:
            sizes, offer = [each.most(n)[0] for n in range(book.terms.periods)], each.offer.record
            if any(sizes):
                gains = [each.gain(n, 1.0) if size else 0.0 for n, size in enumerate(sizes)]
                own = offer.provider_id == context.actor.id
                yield (
                    offer.id,
                    PeerOffer(id=offer.id, own=own, price=each.prices, gain=gains, available=sizes),
                )

    return paging.cut(on_sale())


def _require_own(context: Context, session: MarketSession, asset: Asset | None) -> None:
    if not (asset and asset.provider_id == context.actor.id and asset.dso_id == session.dso_id):
        raise InputError.at("asset", "you have no asset with this id at this session's DSO")


def _is_held(asset: Asset, starts: datetime, ends: datetime) -> bool:
    return any(since <= starts and ends <= until for since, until in asset.held)


def _free_of(asset: CaseAsset, periods: int) -> list[float]:
    """Return the MW that a seller has free, under its own bounds and its DSO's."""
    bounds = (asset.max_down, asset.cap.max_down if asset.cap else None)
    series = (per_period(MAX_MW if each is None else each, periods) for each in bounds)
    return [min(own) * asset.available for own in zip(*series, strict=True)]
