"""The case of a top-up or a match: a session's unmet needs, and what is unsold for them."""

import hashlib
from collections.abc import Collection, Iterator

from pydantic_core import to_json

from app.core.context import Context
from app.core.database import Json
from app.market.matches.models import Match
from app.market.matches.service import budget_of, proposals_in
from app.market.offers.resting import RestingOffer, resting_offers
from app.market.orders.commitments import Commitments
from app.market.orders.models import Dispatch
from app.market.requests.needs import impact_factor
from app.market.results.models import binding_runs
from app.market.sessions.models import MarketSession
from app.register.assets import points
from app.register.assets.models import Asset
from app.workflows.clearing.draft import Draft
from app.workflows.clearing.freeze import review_fields
from app.workflows.trading.availability import declared_for
from flexclear.model.case import Case
from flexclear.model.fields import MAX_MW, Series
from flexclear.model.offer_terms import Capacity
from flexclear.model.result import CounterTrade, Result
from flexclear.model.tolerances import ROUNDING


class Frozen:
    """All that a match reads, as it stands in one transaction."""

    def __init__(
        self,
        context: Context,
        match: Match,
        offers: Collection[RestingOffer],
        bystanders: Collection[str] = (),
    ) -> None:
        """`bystanders` are further assets for the case, which have none of these offers."""
        session, self.at = match.session, context.now()
        # A proposal that is renewed keeps what its host has asked for.
        asked = (match.requested_by is None and context.db.scalar(proposals_in(session))) or match
        self.tops_up, self.revision = asked.tops_up, asked.revision
        named = {asset for offer in offers for asset in assets_of(offer)}
        loaded = points.load(context, {*named, *bystanders})
        self.assets = [asset for _, asset in sorted(loaded.items())]
        self.point_of = {asset.id: asset.point_id for asset in self.assets}
        declared = declared_for(context, session, self.assets)
        draft = Draft(context, session, self.assets, declared)
        terms = {"pricing": "pay_as_bid", "forwarding": None, "budget": _budget_for(context, asked)}
        draft.fields |= {
            "session": session.terms.model_copy(update=terms),
            "closed_periods": session.closed_periods(self.at),
            "ordered_at": None if session.sandbox else self.at,
            "notice_minutes": session.rules.notice_minutes,
            "unbalanced_mw": _unbalanced(context, session, draft.commitments),
        }
        if grid := draft.fields["grid"]:
            grid["detect_needs"] |= self.tops_up
        _shut_out_decliners(draft.fields["assets"], self.assets, draft.commitments, session)
        decided = review_fields(self.revision)
        self.read = draft.with_offers(each.in_case | decided[each.record.id] for each in offers)
        """The case before any power flow has told what its requests still lack."""
        self.parts = _parts(self.read, draft)
        """A hash of each thing but offers and assets that a result depends on."""

    def case(self, unmet: Case) -> Case:
        """Return the case to clear, given the session as its outlook checks it."""
        read, grid = self.read, self.read.grid
        if grid and unmet.grid:
            standing = ("earlier_awards", "earlier_measures", "phases")
            grid = grid.model_copy(update={name: getattr(unmet.grid, name) for name in standing})
        return read.model_copy(update={"grid": grid, "requests": unmet.requests})


def without_periods(case: Case, shut: set[int]) -> Case:
    """Return a case in which no asset can sell in some periods."""
    caps = (each.cap.model_dump(exclude_none=True) if each.cap else {} for each in case.assets)
    assets = tuple(
        asset.model_copy(update={"cap": Capacity(**dict(_shut(cap, shut, case.session.periods)))})
        for asset, cap in zip(case.assets, caps, strict=True)
    )
    return case.model_copy(update={"assets": assets})


def on_sale(
    context: Context, session: MarketSession, only: Collection[str] | None = None
) -> list[RestingOffer]:
    """Return the offers that have something unsold in a period that is still open."""
    periods = slice(session.closed_periods(context.now()), session.terms.firm)
    return [each for each in resting_offers(context, session, only) if any(each.unsold[periods])]


def assets_of(offer: RestingOffer) -> dict[str, float]:
    """Return an offer's assets with their shares, as its provider gave them."""
    return offer.terms.get("portfolio") or {offer.terms["asset"]: 1.0}


def hashed(*things: object) -> str:
    """Return a hash of some values."""
    return hashlib.sha256(to_json(things)).hexdigest()


def _parts(case: Case, draft: Draft) -> dict[str, str]:
    grid, ordered = case.grid, draft.commitments.all
    forecasts = filter(None, (grid.forecast, *grid.further_forecasts.values())) if grid else ()
    files = [hashlib.sha256(case.file(name)).hexdigest() for name in forecasts]
    acting = {own.id: own for each in ordered for own in each.asset.registrations}
    at_points = (request for request in draft.requests if request.terms_json["point"])
    factors = [[impact_factor(r, acting[asset]) for asset in sorted(acting)] for r in at_points]
    return {
        "orders": hashed([(each.step.id, each.step.quantity, each.binds) for each in ordered]),
        "needs": hashed(case.requests, factors),
        "grid": hashed(grid, case.tables, files, draft.schedule.spans),
        "terms": hashed(case.session, case.notice_minutes),
    }


def _budget_for(context: Context, match: Match) -> float | None:
    """Return the most that a match may pay. An automatic top-up has what the earlier ones left."""
    session = match.session
    own = match.budget
    if session.trading == "auction" and match.requested_by is None:
        account = budget_of(context, session)
        own = max(round((account.budget or 0.0) - account.spent, 2), 0.0)
    return min((each for each in (own, session.terms.budget) if each is not None), default=None)


def _unbalanced(context: Context, session: MarketSession, commitments: Commitments) -> Series:
    """Return the net MW that declines and releases have left in an energy-neutral session."""
    if session.terms.counter_trade_price is None:
        return 0.0
    results = (
        Result.model_validate_json(r.result or "")
        for r in context.db.scalars(binding_runs(session.id))
    )
    own = (each.step for each in commitments.binding if each.step.session_id == session.id)
    moves: list[Dispatch | CounterTrade] = [
        *(step for step in own if step.product == "active_power" and step.kind != "tso_activation"),
        *(each for result in results for each in result.counter_trades),
    ]
    net = [0.0] * session.terms.periods
    for each in moves:
        net[each.period] += each.quantity * (1 if each.direction == "up" else -1)
    return tuple(round(each, 6) * (abs(each) > ROUNDING) + 0.0 for each in net)


def _shut_out_decliners(
    fields: list[Json], assets: list[Asset], commitments: Commitments, session: MarketSession
) -> None:
    """Cap an asset at 0 while it has declined an order, so that no offer can ask it again."""
    declined = commitments.declined()
    for own, asset in zip(fields, assets, strict=True):
        if periods := declined.get(asset.point_id):
            own["cap"] = dict(_shut(own["cap"] or {}, periods, session.terms.periods))


def _shut(cap: Json, shut: set[int], periods: int) -> Iterator[tuple[str, Series]]:
    for name in Capacity.model_fields:
        bounds = enumerate(cap.get(name, [float(MAX_MW)] * periods))
        yield name, tuple(0.0 if period in shut else most for period, most in bounds)
