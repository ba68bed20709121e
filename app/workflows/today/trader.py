"""What a provider can still trade: open periods, resting offers, and its allowances."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby

from sqlalchemy import select

from app.core.context import Context
from app.core.schemas import EVERYTHING
from app.market.offers.models import Offer
from app.market.offers.views import views_of
from app.market.peers.service import list_allowances
from app.market.requests.needs import list_needs
from app.market.sessions.models import MarketSession
from app.register.assets.models import Asset
from app.workflows.today.schemas import OpenPeriod, TodayAllowance, TodayOffer, Trader
from app.workflows.today.window import edges_of
from flexclear.model.fields import Direction, per_period


def trader(context: Context, sessions: Sequence[MarketSession]) -> Trader:
    """Return what the actor can still trade in some sessions."""
    now = context.now()
    bidding = [each for each in sessions if each.gate_opens <= now and each.is_before_closure(now)]
    published = [each for each in sessions if each.state == "published"]
    among_peers = [each for each in sessions if each.trading == "peer_to_peer"]
    return Trader(
        open_periods=[each for session in bidding for each in _open_periods(context, session)],
        offers=[each for session in (*bidding, *published) for each in _offers(context, session)],
        allowances=[each for session in among_peers for each in _allowances(context, session)],
    )


def _open_periods(context: Context, session: MarketSession) -> Iterator[OpenPeriod]:
    edges = edges_of(session)
    needed: dict[Direction, list[float]] = defaultdict(lambda: [0.0] * (len(edges) - 1))
    for need in list_needs(context, session.id, EVERYTHING).items:
        for direction, sizes in need.by_direction().items():
            needed[direction] = list(map(max, needed[direction], sizes))
    if session.trading == "auction":
        spans = [(0, len(edges) - 1, session.gate_closes)]
    else:
        still_open = range(session.closed_periods(context.now()), len(edges) - 1)
        spans = [(period, period + 1, session.closing_of(period)) for period in still_open]
    for first, end, closes in spans:
        peaks = {direction: max(sizes[first:end]) for direction, sizes in needed.items()}
        yield OpenPeriod(
            session=session.id,
            trading=session.trading,
            starts=edges[first],
            ends=edges[end],
            closes=closes,
            needed_mw={direction: peak for direction, peak in peaks.items() if peak},
        )


def _offers(context: Context, session: MarketSession) -> Iterator[TodayOffer]:
    """Yield the offers of which something is unsold in a period that has not closed."""
    if session.trading == "auction" and session.state != "published":
        return
    own = select(Offer, Asset.name, Asset.metering_point).join(Asset, Asset.id == Offer.asset_id)
    own = own.where(Offer.session_id == session.id, Offer.provider_id == context.actor.id)
    own = own.where(Offer.status == "active", Offer.contract_id.is_(None)).order_by(Offer.id)
    if session.trading == "auction":
        own = own.where(Offer.terms_json["stay_open"].as_boolean())
    rows = [row for row in context.db.execute(own) if not row[0].is_withdrawn]
    edges = edges_of(session)
    still_open = range(session.closed_periods(context.now()), len(edges) - 1)
    views = views_of(context, [offer for offer, _, _ in rows])
    for view, (_, name, metering_point) in zip(views, rows, strict=True):
        unsold = per_period(view.unsold, session.terms_json["periods"])
        if on_sale := [period for period in still_open if unsold[period]]:
            yield TodayOffer(
                **view.model_dump(include=set(TodayOffer.model_fields) - {"unsold"}),
                name=view.reference or name or metering_point,
                starts=edges[on_sale[0]],
                ends=edges[on_sale[-1] + 1],
                unsold=list(unsold[on_sale[0] : on_sale[-1] + 1]),
            )


def _allowances(context: Context, session: MarketSession) -> Iterator[TodayAllowance]:
    edges, now = edges_of(session), context.now()
    for own in list_allowances(context, session.id).items:
        figures = list(zip(own.forecast, own.initial, own.allowance, strict=True))
        for sizes, run in groupby(range(len(figures)), figures.__getitem__):
            periods = list(run)
            starts, ends = edges[periods[0]], edges[periods[-1] + 1]
            if None not in sizes and (session.sandbox or ends > now):
                yield TodayAllowance(
                    session=session.id,
                    asset=own.asset,
                    name=own.name,
                    starts=starts,
                    ends=ends,
                    **dict(zip(("forecast", "initial", "allowance"), sizes, strict=True)),
                )
