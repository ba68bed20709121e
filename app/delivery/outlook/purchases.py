"""A session's binding runs, and what they counted on."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from functools import cached_property

from sqlalchemy import select

from app.core.context import Context
from app.market.orders.commitments import Commitment, Place
from app.market.orders.models import Order
from app.market.results.models import Clearing
from app.market.sessions.models import MarketSession
from app.register.assets.models import EARLIEST
from flexclear.formats.case_folder import unzip_case
from flexclear.model.case import Asset, Case, EarlierAward
from flexclear.model.uncertainty import DeliveryShare

_DRIFT = 0.02
"""Each settled day shifts an asset's `delivery` a little, and a result has no room to spare."""


class Purchases:
    """The published auction of a session, if it has one, and its top-ups or matches."""

    def __init__(self, context: Context, session: MarketSession) -> None:
        self._session, self._cases = session, dict[str, Case]()
        binding = select(Clearing).filter_by(session_id=session.id)
        binding = binding.where(Clearing.published_at.is_not(None)).order_by(Clearing.number)
        self.runs = {run.id: run for run in context.db.scalars(binding)}
        self.auction = next((run for run in self.runs.values() if run.kind == "auction"), None)
        opened = max(session.gate_opens, session.created_at)
        self.since = self.auction.frozen_at if self.auction else opened
        """Orders from before this are part of the base case that its requests are meant for."""

    @property
    def has_three_phases(self) -> bool:
        """Whether a run was validated phase by phase, if only for an asset that won nothing."""
        return any((run.indicators or {}).get("phases") == 3 for run in self.runs.values())

    def case_of(self, run: Clearing) -> Case:
        """Return a run's frozen case."""
        if run.id not in self._cases:
            self._cases[run.id] = unzip_case(run.case)
        return self._cases[run.id]

    def is_own(self, each: Commitment) -> bool:
        """Return whether the session itself ordered a step."""
        return each.step.session_id == self._session.id

    def is_later(self, order: Order) -> bool:
        """Return whether an order is no part of the base case."""
        return (order.issued_at or EARLIEST) > self.since

    def was_short(self, at: datetime, own_endings: Sequence[datetime]) -> bool:
        """Return whether an auction lacked relief at a time: by its last run, or by an ending."""
        if self.auction is None:
            return False
        run = [self.auction, *(each for each in self.runs.values() if each.frozen_at <= at)][-1]
        has_ended = any(run.frozen_at <= each <= at for each in own_endings)
        return has_ended or bool((run.indicators or {}).get("shortfall_mwh"))

    @cached_property
    def deliveries(self) -> dict[Place, list[DeliveryShare]]:
        """The places that the auction and the latest run counted on, with each expected share."""
        found = defaultdict(list)
        for run in filter(None, [self.auction, *list(self.runs.values())[-1:]]):
            case = self.case_of(run)
            placed: list[Asset | EarlierAward] = (
                [*case.assets, *case.grid.earlier_awards] if case.grid else []
            )
            for each in placed:
                if each.bus is not None:
                    found[Place(each.bus, each.phase)].append(each.delivery)
        return dict(found)

    def as_frozen(self, place: Place, now: DeliveryShare) -> DeliveryShare | None:
        """Return a case's figure for an asset's delivery, unless it has changed by much."""

        def distance(then: DeliveryShare) -> float:
            return round(max(abs(then.mean - now.mean), abs(then.spread - now.spread)), 9)

        nearest = min(self.deliveries.get(place, ()), key=distance, default=None)
        return nearest if nearest and distance(nearest) < _DRIFT else None


def endings(order: Order) -> list[datetime]:
    """Return the times at which an order was released or declined."""
    declined = [order.answered_at] if order.state == "declined" and order.answered_at else []
    return [*(each.at for each in order.releases), *declined]
