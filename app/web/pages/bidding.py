"""A provider's side of a session: the needs, its offers and its awards."""

from collections import defaultdict
from functools import partial

from fastapi import APIRouter, Response

from app.assets import service as assets
from app.assets.schemas import AssetView
from app.audit.service import list_receipts
from app.context import Context
from app.http.parameters import PathId
from app.offers import service
from app.offers.schemas import NewOffer, OfferChange, OfferView
from app.orders import service as orders
from app.requests.needs import list_needs
from app.results.provider_view import for_provider
from app.results.schemas import AssetOrder
from app.results.tables import award_rows, bidders
from app.schemas import EVERYTHING
from app.sessions import access
from app.web.condition_form import availability_as_fields, read_availability, read_portfolio
from app.web.forms import Form
from app.web.headings import Heading
from app.web.need_rows import asset_rows, label_of, largest_by_period, need_rows
from app.web.offer_form import offer_as_fields, read_offer
from app.web.offer_rows import offer_rows
from app.web.reason_rows import reason_rows
from app.web.visit import SignedIn, Visit
from app.web.wording import typed
from flexclear.model.fields import Product

router = APIRouter(prefix="/sessions/{session_id}/offers")


def show_bidding(visit: Visit, session_id: str) -> Response:
    """Show the needs that the provider's assets act on, its offers, and in the end its awards."""
    with visit.reading() as context:
        stored = access.get(context, session_id)
        session, result, awards, reasons = Heading(context, stored), None, [], []
        own = {each.id: each for each in assets.list_visible(context, None, EVERYTHING).items}
        needs = list_needs(context, session_id, EVERYTHING).items
        if stored.state == "published":
            result = for_provider(context, session_id)
            awards = award_rows(context, stored, result.activations)
            reasons = reason_rows(result.reasons, bidders(context, stored), session)
        won = (result.activations, result.rejections) if result else ((), ())
        offers = offer_rows(context, session, *won)
        frozen = set(list_receipts(context, session_id, None).receipts) if result else None
        declined = orders.list_visible(context, session_id, "declined", None, EVERYTHING).items
    url, gone = session.url, {step for order in declined for step in order.schedule}
    steps = [each for each in (result.schedule if result else ()) if each not in gone]
    has_changed = bool(gone) or any(each.released for each in steps)
    binding = [each for each in steps if each.quantity]
    schedule = [dict(each) | {"asset": label_of(own[each.asset])} for each in binding]
    # With one plain award for each row, the schedule would only repeat the awards.
    schedule *= has_changed or len(steps) != len(awards)
    return visit.page(
        "bidding.html",
        session=session,
        result=result,
        frozen=frozen,
        has_changed=has_changed,
        to_deliver=_energy(binding, session.view.period_minutes),
        awards=visit.listing("awards", session.timed(awards), url),
        reasons=visit.listing("reasons", reasons, url),
        schedule=visit.listing("schedule", session.timed(schedule), url),
        offers=visit.listing("offers", offers, url),
        needs=visit.listing("needs", need_rows(needs, own, session), url, "-peak"),
        helpers=visit.listing("helpers", asset_rows(needs, own, session), url, "-strongest"),
        chart={"labels": session.labels, "needs": largest_by_period(needs)},
    )


@router.get("/new")
def show_new_offer(visit: SignedIn, session_id: PathId) -> Response:
    """Ask for an offer, starting from what the address suggests."""
    visit.actor.require("fsp")
    with visit.reading() as context:
        session = Heading.of(context, session_id)
        approved = _bidding_assets(context, session_id)
    return visit.page(
        "offer.html",
        session=session,
        offer=None,
        assets=[(each, label_of(each)) for each in approved],
        fields=dict(visit.request.query_params),
    )


@router.post("/new")
def submit_offer(visit: SignedIn, session_id: PathId) -> Response:
    """Bid."""

    def act(context: Context) -> Response:
        form, periods = visit.form, access.for_bidding(context, session_id).terms.periods
        portfolio = _portfolio(context, session_id, form)
        subject = {"asset": None if portfolio else form.text("asset"), "portfolio": portfolio}
        new = form.build(
            NewOffer, product=form.text("product"), **subject, **read_offer(form, periods)
        )
        service.submit(context, session_id, {"": new})
        return visit.done(f"/sessions/{session_id}", "Your offer is in the book.")

    return visit.submit(act, partial(show_new_offer, session_id=session_id))


@router.get("/{offer_id}")
def show_offer(visit: SignedIn, session_id: PathId, offer_id: PathId) -> Response:
    """Offer to amend an offer."""
    visit.actor.require("fsp")
    with visit.reading() as context:
        offer = OfferView.of(service.get(context, offer_id))
        session = Heading.of(context, offer.session)
        shares = offer.portfolio or {offer.asset or "": 1}
        members = [assets.view(context, assets.get(context, asset)) for asset in shares]
    lines = (f"{each.metering_point} = {typed(shares[each.id])}" for each in members)
    return visit.page(
        "offer.html",
        session=session,
        offer=offer,
        assets=[(members[0], "your portfolio" if offer.portfolio else label_of(members[0]))],
        fields=offer_as_fields(offer, session.view.periods) | {"portfolio": "\n".join(lines)},
    )


@router.post("/{offer_id}")
def amend_offer(visit: SignedIn, session_id: PathId, offer_id: PathId) -> Response:
    """Amend an offer."""

    def act(context: Context) -> Response:
        form, periods = visit.form, access.get(context, session_id).terms.periods
        portfolio = {"portfolio": _portfolio(context, session_id, form)}
        change = form.build_exactly(OfferChange, read_offer(form, periods) | portfolio)
        service.amend(context, offer_id, change, form.whole("version"))
        return visit.done(f"/sessions/{session_id}", "Your offer is amended.")

    return visit.submit(act, partial(show_offer, session_id=session_id, offer_id=offer_id))


@router.post("/{offer_id}/withdraw")
def withdraw_offer(visit: SignedIn, session_id: PathId, offer_id: PathId) -> Response:
    """Take an offer back."""

    def act(context: Context) -> Response:
        service.withdraw(context, offer_id, None)
        return visit.done(f"/sessions/{session_id}", "Your offer is withdrawn.")

    return visit.submit(act, partial(show_bidding, session_id=session_id))


@router.get("/availability/{asset_id}")
def show_availability(visit: SignedIn, session_id: PathId, asset_id: PathId) -> Response:
    """Ask what an asset has free, and for its store of energy."""
    with visit.reading() as context:
        fields = availability_as_fields(service.get_availability(context, session_id, asset_id))
        asset = assets.view(context, assets.get(context, asset_id))
        session = Heading.of(context, session_id)
    return visit.page(
        "availability.html", session=session, asset=asset, label=label_of(asset), fields=fields
    )


@router.post("/availability/{asset_id}")
def declare_availability(visit: SignedIn, session_id: PathId, asset_id: PathId) -> Response:
    """Store what an asset has free."""

    def act(context: Context) -> Response:
        service.declare_availability(context, session_id, asset_id, read_availability(visit.form))
        return visit.done(f"/sessions/{session_id}", "The asset's availability is stored.")

    return visit.submit(act, partial(show_availability, session_id=session_id, asset_id=asset_id))


def _energy(steps: list[AssetOrder], period_minutes: int) -> dict[Product, float]:
    energy = defaultdict[Product, float](float)
    for step in (step for step in steps if step.kind != "rebound"):
        energy[step.product] += step.quantity * period_minutes / 60
    return energy


def _bidding_assets(context: Context, session_id: str) -> list[AssetView]:
    buyers = access.get(context, session_id).buyer_ids
    approved = assets.list_visible(context, "approved", EVERYTHING).items
    return [asset for asset in approved if asset.dso in buyers]


def _portfolio(context: Context, session_id: str, form: Form) -> dict[str, float] | None:
    own = _bidding_assets(context, session_id) if form.text("portfolio") else []
    return read_portfolio(form, {asset.metering_point: asset.id for asset in own})
