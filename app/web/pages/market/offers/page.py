"""A provider's side of a session: the needs, its offers and its awards."""

from collections import defaultdict
from functools import partial

from fastapi import APIRouter, Response

from app.core.context import Context
from app.core.http.parameters import PathId
from app.core.schemas import EVERYTHING
from app.delivery.settlement.session_sums import settled_in
from app.market.audit.service import list_receipts
from app.market.offers import availability, service, views
from app.market.offers.price_warnings import PriceCheck
from app.market.offers.schemas import NewOffer, OfferChange
from app.market.orders import service as orders
from app.market.orders.schemas import AssetOrder
from app.market.requests.needs import list_needs
from app.market.requests.schemas import Need
from app.market.results.provider_view import for_provider
from app.market.results.tables import award_rows, bidders
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from app.register.assets import service as assets
from app.register.assets.schemas import AssetView
from app.web.pages.market.offers.advice_rows import advice_rows
from app.web.pages.market.offers.condition_form import (
    read_availability,
    read_portfolio,
    storage_as_fields,
)
from app.web.pages.market.offers.form import offer_as_fields, read_offer
from app.web.pages.market.offers.need_rows import asset_rows, largest_by_period, need_rows
from app.web.pages.market.offers.offer_rows import offer_rows
from app.web.pages.market.offers.rank_rows import rank_rows
from app.web.pages.market.offers.reason_rows import reason_rows
from app.web.pages.market.offers.resting_rows import resting_rows, trade_rows
from app.web.shared.forms import Form
from app.web.shared.headings import SessionHeading
from app.web.shared.names import label_of
from app.web.shared.page_request import PageRequest, SignedIn
from app.web.shared.wording import typed
from flexclear.model.fields import Product
from flexclear.model.uncertainty import percent

router = APIRouter(prefix="/sessions/{session_id}/offers")


def show_bidding(page: PageRequest, session_id: str) -> Response:
    """Show the needs that the provider's assets act on, its offers, and in the end its awards."""
    with page.reading() as context:
        stored = access.get(context, session_id)
        if stored.trading == "continuous":
            return _show_selling(page, context, stored)
        session, result, awards, reasons, ranks = SessionHeading(context, stored), None, [], [], []
        own = {each.id: each for each in assets.list_visible(context, None, EVERYTHING).items}
        needs = list_needs(context, session_id, EVERYTHING).items
        if stored.state == "published":
            result = for_provider(context, session_id)
            awards = award_rows(context, stored, result.activations)
            who = bidders(context, stored)
            reasons, ranks = reason_rows(result.reasons, who, session), rank_rows(result.ranks, who)
        advice = advice_rows(context, stored, result.advice if result else None)
        won = (result.activations, result.rejections) if result else ((), ())
        offers = offer_rows(context, session, *won)
        resting = resting_rows(context, stored) if result else []
        settled = settled_in(context, session_id) if result else None
        warnings = _price_warnings(context, stored)
        frozen = set(list_receipts(context, session_id, None).receipts) if result else None
        declined = orders.list_visible(context, session_id, "declined", None, EVERYTHING).items
    url, gone = session.url, {step for order in declined for step in order.schedule}
    steps = [each for each in (result.schedule if result else ()) if each not in gone]
    has_changed = bool(gone) or any(each.released for each in steps)
    binding = [each for each in steps if each.quantity]
    schedule = [dict(each) | {"asset": label_of(own[each.asset])} for each in binding]
    # With one plain award for each row, the schedule would only repeat the awards.
    schedule *= has_changed or len(steps) != len(awards)
    return page.render(
        "market/bidding.html",
        session=session,
        result=result,
        frozen=frozen,
        warnings=warnings,
        settled=settled,
        has_changed=has_changed,
        to_deliver=_energy(binding, session.view.period_minutes),
        awards=page.listing("awards", session.timed(awards), url),
        advice=page.listing("advice", session.timed(advice), url),
        reasons=page.listing("reasons", reasons, url),
        ranks=page.listing("ranks", session.timed(ranks), url, "asked_place"),
        schedule=page.listing("schedule", session.timed(schedule), url),
        offers=page.listing("offers", offers, url),
        resting=page.listing("resting", resting, url),
        chart={"labels": session.labels, "needs": largest_by_period(needs)},
        **_needs_served(page, session, needs, own),
    )


def _show_selling(page: PageRequest, context: Context, stored: MarketSession) -> Response:
    session = SessionHeading(context, stored)
    own = {each.id: each for each in assets.list_visible(context, None, EVERYTHING).items}
    needs, trades = list_needs(context, stored.id, EVERYTHING).items, trade_rows(context, session)
    return page.render(
        "market/selling.html",
        session=session,
        resting=page.listing("resting", resting_rows(context, stored), session.url),
        trades=page.listing("trades", trades, session.url),
        traded=trades,
        warnings=_price_warnings(context, stored),
        settled=settled_in(context, stored.id),
        **_needs_served(page, session, [need for need in needs if any(need.quantity)], own),
    )


def _needs_served(
    page: PageRequest, session: SessionHeading, needs: list[Need], own: dict[str, AssetView]
) -> dict[str, object]:
    url, confidence = session.url, session.view.confidence
    return {
        "confidence": confidence and percent(confidence),
        "needs": page.listing("needs", need_rows(needs, own, session), url, "-peak"),
        "helpers": page.listing("helpers", asset_rows(needs, own, session), url, "-strongest"),
    }


@router.get("/new")
def show_new_offer(page: SignedIn, session_id: PathId) -> Response:
    """Show the form for a new offer, filled in from the URL's query."""
    page.actor.require("fsp")
    with page.reading() as context:
        session = SessionHeading.of(context, session_id)
        approved = bidding_assets(context, session_id)
    return page.render(
        "market/offer.html",
        session=session,
        offer=None,
        assets=[(each, label_of(each)) for each in approved],
        fields=dict(page.request.query_params),
    )


@router.post("/new")
def submit_offer(page: SignedIn, session_id: PathId) -> Response:
    """Submit an offer."""
    with page.writing(or_show=partial(show_new_offer, session_id=session_id)) as context:
        form, session = page.form, access.for_bidding(context, session_id)
        terms = read_offer(form, session.terms.periods, session.closed_periods(context.now()))
        portfolio = _portfolio(context, session_id, form)
        subject = {"asset": None if portfolio else form.text("asset"), "portfolio": portfolio}
        new = form.build(NewOffer, product=form.text("product"), **subject, **terms)
        [offer] = service.submit(context, session_id, {"": new}).items
        notice = with_warnings("Your offer is in the book.", offer.warnings)
        return page.done(f"/sessions/{session_id}", notice)


@router.get("/{offer_id}")
def show_offer(page: SignedIn, session_id: PathId, offer_id: PathId) -> Response:
    """Show the form that amends an offer."""
    page.actor.require("fsp")
    with page.reading() as context:
        offer = views.view(context, views.get(context, offer_id))
        session = SessionHeading.of(context, offer.session)
        shares = offer.portfolio or {offer.asset or "": 1}
        members = [assets.view(context, assets.get(context, asset)) for asset in shares]
    lines = (f"{each.metering_point} = {typed(shares[each.id])}" for each in members)
    return page.render(
        "market/offer.html",
        session=session,
        offer=offer,
        assets=[(members[0], "your portfolio" if offer.portfolio else label_of(members[0]))],
        fields=offer_as_fields(offer, session.view.periods, session.closed)
        | {"portfolio": "\n".join(lines)},
    )


@router.post("/{offer_id}")
def amend_offer(page: SignedIn, session_id: PathId, offer_id: PathId) -> Response:
    """Amend an offer."""
    again = partial(show_offer, session_id=session_id, offer_id=offer_id)
    with page.writing(or_show=again) as context:
        form, old = page.form, views.view(context, views.get(context, offer_id))
        session = access.get(context, old.session)
        terms = read_offer(form, session.terms.periods, session.closed_periods(context.now()), old)
        portfolio = {"portfolio": _portfolio(context, session_id, form)}
        change = form.build_exactly(OfferChange, terms | portfolio)
        offer = service.amend(context, offer_id, change, form.whole("version"))
        notice = with_warnings("Your offer is amended.", offer.warnings)
        return page.done(f"/sessions/{session_id}", notice)


@router.post("/{offer_id}/withdraw")
def withdraw_offer(page: SignedIn, session_id: PathId, offer_id: PathId) -> Response:
    """Take an offer back."""
    with page.writing(or_show=partial(show_bidding, session_id=session_id)) as context:
        is_part_sold = service.withdraw(context, offer_id, None).sold
        notice = "The rest is withdrawn. What is sold stands." if is_part_sold else None
        return page.done(f"/sessions/{session_id}", notice or "Your offer is withdrawn.")


@router.get("/availability/{asset_id}")
def show_availability(page: SignedIn, session_id: PathId, asset_id: PathId) -> Response:
    """Show the form for an asset's free capacity and its energy storage."""
    with page.reading() as context:
        declared = availability.get(context, session_id, asset_id)
        asset = assets.view(context, assets.get(context, asset_id))
        session = SessionHeading.of(context, session_id)
    return page.render(
        "market/availability.html",
        session=session,
        asset=asset,
        label=label_of(asset),
        declared=declared,
        fields=storage_as_fields(declared),
    )


@router.post("/availability/{asset_id}")
def declare_availability(page: SignedIn, session_id: PathId, asset_id: PathId) -> Response:
    """Store an asset's availability for the session."""
    again = partial(show_availability, session_id=session_id, asset_id=asset_id)
    with page.writing(or_show=again) as context:
        page.actor.require("fsp")
        periods = access.get(context, session_id).terms.periods
        declared = read_availability(page.form, assets.get(context, asset_id), periods)
        availability.declare(context, session_id, asset_id, declared)
        return page.done(f"/sessions/{session_id}", "The asset's availability is stored.")


def with_warnings(notice: str, warnings: list[str]) -> str:
    """Add to a notice that a price needs a second look. The session's page says why."""
    return f"{notice} Please check the price." if warnings else notice


def _price_warnings(context: Context, session: MarketSession) -> dict[str, list[str]]:
    """Return each warning of an offer that can still change, with the offers that it is for."""
    if not session.is_before_closure(context.now()):
        return {}
    check, found = PriceCheck(context, session), defaultdict(list)
    for offer in views.list_of(context, session.id, EVERYTHING).items:
        for warning in check.warnings(offer) if offer.status == "active" else ():
            found[warning].append(offer.id)
    return found


def _energy(steps: list[AssetOrder], period_minutes: int) -> dict[Product, float]:
    energy = defaultdict[Product, float](float)
    for step in (step for step in steps if step.kind != "rebound"):
        energy[step.product] += step.quantity * period_minutes / 60
    return energy


def bidding_assets(context: Context, session_id: str) -> list[AssetView]:
    """Return the provider's assets that can bid in a session."""
    buyers = access.get(context, session_id).buyer_ids
    approved = assets.list_visible(context, "approved", EVERYTHING).items
    return [asset for asset in approved if asset.dso in buyers]


def _portfolio(context: Context, session_id: str, form: Form) -> dict[str, float] | None:
    own = bidding_assets(context, session_id) if form.text("portfolio") else []
    return read_portfolio(form, {asset.metering_point: asset.id for asset in own})
