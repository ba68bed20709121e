"""A provider's side of a window: its allowances, what it can buy, its offers and its trades."""

from functools import partial

from fastapi import APIRouter, Response

from app.core.context import Context
from app.core.http.parameters import PathId
from app.core.schemas import EVERYTHING
from app.market.peers.schemas import AllowanceView, NewPeerTrade
from app.market.peers.service import list_allowances
from app.market.sessions import access
from app.register.assets import service as assets
from app.web.pages.market.offers.resting_rows import resting_rows
from app.web.pages.market.peers.rows import allowance_rows, trade_rows
from app.web.shared.headings import SessionHeading
from app.web.shared.listing import Row
from app.web.shared.page_request import PageRequest, SignedIn
from app.web.shared.wording import money, spread
from app.workflows.peers import book, purchase
from flexclear.model.errors import InputError

router = APIRouter(prefix="/sessions/{session_id}")


def show_peer_trading(page: PageRequest, session_id: str) -> Response:
    """Show a provider all that it has and can do in a window."""
    with page.reading() as context:
        stored = access.get(context, session_id)
        session, allowances = SessionHeading(context, stored), list_allowances(context, session_id)
        buyers = allowances.items if session.before_gate else []
        on_sale = [row for each in buyers for row in _offer_rows(context, session, each)]
        rows, trades = allowance_rows(context, allowances, session), trade_rows(context, session)
        return page.render(
            "market/peer_trading.html",
            session=session,
            allowances=page.listing("allowances", rows, session.url),
            on_sale=page.listing("on_sale", on_sale, session.url, "cost"),
            resting=page.listing("resting", resting_rows(context, stored), session.url),
            trades=page.listing("trades", trades, session.url),
            traded=trades,
        )


@router.get("/buy/{asset_id}/{offer_id}")
def show_purchase(
    page: SignedIn, session_id: PathId, asset_id: PathId, offer_id: PathId
) -> Response:
    """Show one offer by period, with a field for what to buy of each."""
    page.actor.require("fsp")
    with page.reading() as context:
        session = SessionHeading.of(context, session_id)
        name = assets.get(context, asset_id).label
        offers = book.list_offers(context, session_id, asset_id, EVERYTHING).items
        offer = next((each for each in offers if each.id == offer_id), None)
    action = f"{session.url}/buy/{asset_id}/{offer_id}"
    return page.render(
        "market/purchase.html", session=session, offer=offer, name=name, action=action
    )


@router.post("/buy/{asset_id}/{offer_id}")
def buy(page: SignedIn, session_id: PathId, asset_id: PathId, offer_id: PathId) -> Response:
    """Buy of an offer, at no more than the prices that were shown."""
    again = partial(show_purchase, session_id=session_id, asset_id=asset_id, offer_id=offer_id)
    with page.writing(or_show=again) as context:
        with context.reading_ahead() as ahead:
            form, terms = page.form, access.get(ahead, session_id).terms
        sizes = [form.number(f"quantity[{period}]") or 0.0 for period in range(terms.periods)]
        named = {"offer": offer_id, "asset": asset_id, "max_price": form.series("max_price")}
        accepts = form.flag("accept_less_gain")
        new = form.build(NewPeerTrade, quantity=sizes, accept_less_gain=accepts, **named)
        if not any(sizes):
            raise InputError.at("", "give the MW to buy in at least one period")
        trade = purchase.buy(context, session_id, new)
        gain = spread([each.gain for each in trade.periods], "MW")
        cost = f"{money(trade.payment, terms.currency)} to {trade.seller.provider_name}"
        return page.done(f"/sessions/{session_id}", f"Your allowance rises by {gain}, for {cost}.")


def _offer_rows(context: Context, session: SessionHeading, buyer: AllowanceView) -> list[Row]:
    rows: list[Row] = []
    for offer in book.list_offers(context, session.view.id, buyer.asset, EVERYTHING).items:
        periods = [period for period, size in enumerate(offer.available) if size]
        costs = [offer.price[n] / offer.gain[n] for n in periods if offer.gain[n]] or [0.0]
        rows.append(
            {
                "name": buyer.name,
                "address": f"{session.url}/buy/{buyer.asset}/{offer.id}",
                "own": offer.own,
                "when": session.during(periods),
                "first": periods[0],
                "available": [offer.available[n] for n in periods],
                "prices": [offer.price[n] for n in periods],
                "gains": [offer.gain[n] for n in periods],
                "costs": costs,
                "cost": min(costs),
            }
        )
    return rows
