"""A session's records as the sums need them, each read once."""

from collections import defaultdict
from datetime import date, tzinfo
from functools import cache, cached_property
from typing import NamedTuple
from zoneinfo import ZoneInfo

from sqlalchemy import select
from sqlalchemy.orm import undefer

from app.core.context import Context
from app.core.database import Json
from app.delivery.settlement.models import Line
from app.delivery.settlement.order_days import OrderRow, read_orders
from app.market.orders.models import Order
from app.market.results.models import Clearing, latest_clearing
from app.market.sessions.models import MarketSession
from app.register.assets.models import Asset
from flexclear.analysis.concentration import Concentration


class Owners(NamedTuple):
    """Whose an asset is, and with whom it is registered."""

    provider_id: str
    buyer_id: str


class Records:
    """One session, with its orders, lines and auction."""

    def __init__(self, context: Context, session: MarketSession) -> None:
        self.context, self.session, self.terms = context, session, session.terms
        self.days = cache(self._days)
        self.owners = cache(self._owners)

    @cached_property
    def orders(self) -> list[OrderRow]:
        """Its orders, whatever has become of them."""
        ids = self.context.db.scalars(select(Order.id).filter_by(session_id=self.session.id))
        return read_orders(self.context, list(ids))

    @cached_property
    def lines(self) -> list[Line]:
        """Its lines on all statements, with their corrections, the oldest first."""
        own = select(Line).filter_by(session_id=self.session.id).order_by(Line.id)
        return list(self.context.db.scalars(own.options(undefer(Line.workings))))

    @cached_property
    def settled(self) -> dict[tuple[str, date], list[Line]]:
        """By order and day, each payer's latest line for delivery, unless that is pending."""
        latest = {line.key: line for line in self.lines if line.kind == "delivery"}
        found = defaultdict(list)
        for line in sorted(latest.values(), key=lambda each: each.id):
            if line.due_cents is not None and line.workings.get("periods"):
                found[line.source_id, line.day].append(line)
        return dict(found)

    @cached_property
    def auction(self) -> Clearing | None:
        """Its auction, once that is published. Until then its offers are sealed or may change."""
        is_published = self.session.state == "published"
        return latest_clearing(self.context.db, self.session.id) if is_published else None

    @cached_property
    def concentration(self) -> list[Concentration]:
        """The competition for each need in its auction."""
        stored = self.auction.concentration if self.auction else None
        return [Concentration.model_validate(each) for each in stored or ()]

    @property
    def timezone(self) -> str | None:
        """The zone of its most local buyer, whose days its needs are counted by."""
        return self.session.buyers[0].participant.timezone

    def zone(self, timezone: str | None) -> tzinfo:
        """Return a buyer's zone, or else the session's. Settlement goes by the same."""
        return ZoneInfo(timezone) if timezone else self.session.zone

    def days_of(self, facts: Json | None) -> list[date]:
        """Return the day that each period belongs to on the statements of an offer."""
        return self.days((facts or {}).get("timezone"))

    def key(self, product: str, direction: str) -> dict[str, str]:
        """Return the start of the key for what is traded in it."""
        own = {"grid_id": self.session.grid_id or "", "currency": self.terms.currency}
        return own | {"product": product, "direction": direction}

    def key_of_asset(self, asset_id: str, product: str, direction: str) -> dict[str, str]:
        """Return the key for what an asset, or the portfolio that it leads, trades in it."""
        return self.key(product, direction) | self.owners(asset_id)._asdict()

    def _days(self, timezone: str | None) -> list[date]:
        zone, periods = self.zone(timezone), range(self.terms.periods)
        return [self.terms.start_of(period).astimezone(zone).date() for period in periods]

    def _owners(self, asset_id: str) -> Owners:
        own = select(Asset.provider_id, Asset.dso_id).filter_by(id=asset_id)
        return Owners._make(self.context.db.execute(own).one())
