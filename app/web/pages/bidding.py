"""A provider's side of a session: the needs, its offers and its awards."""

from functools import partial

from fastapi import APIRouter, Response

from app.assets import service as assets
from app.context import Context
from app.http.parameters import PathId
from app.offers import service
from app.offers.schemas import NewOffer, OfferChange, OfferView
from app.requests.needs import list_needs
from app.results import service as results
from app.results.tables import award_rows
from app.schemas import EVERYTHING
from app.sessions import access
from app.web.headings import Heading
from app.web.need_rows import asset_rows, label_of, largest_by_period, need_rows
from app.web.offer_form import offer_as_fields, read_offer
from app.web.offer_rows import offer_rows
from app.web.visit import SignedIn, Visit

router = APIRouter(prefix="/sessions/{session_id}/offers")


def show_bidding(visit: Visit, session_id: str) -> Response:
    """Show the needs that the provider's assets act on, its offers, and in the end its awards."""
    with visit.reading() as context:
        stored = access.get(context, session_id)
        session, result, awards = Heading(context, stored), None, []
        own = {each.id: each for each in assets.list_visible(context, "approved", EVERYTHING).items}
        needs = list_needs(context, session_id, EVERYTHING).items
        if stored.state == "published":
            result = results.for_provider(context, session_id)
            awards = award_rows(context, stored, result.activations)
        won = (result.activations, result.rejections) if result else ((), ())
        offers = offer_rows(context, session, *won)
    url = session.url
    return visit.page(
        "bidding.html",
        session=session,
        result=result,
        awards=visit.listing("awards", session.timed(awards), url),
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
        approved = assets.list_visible(context, "approved", EVERYTHING).items
    return visit.page(
        "offer.html",
        session=session,
        offer=None,
        assets=[(each, label_of(each)) for each in approved if each.dso == session.view.dso],
        fields=dict(visit.request.query_params),
    )


@router.post("/new")
def submit_offer(visit: SignedIn, session_id: PathId) -> Response:
    """Bid."""

    def act(context: Context) -> Response:
        form, periods = visit.form, access.for_bidding(context, session_id).terms.periods
        subject = {name: form.text(name) for name in ("asset", "product")}
        new = form.build(NewOffer, **subject, **read_offer(form, periods))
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
        asset = assets.view(context, assets.get(context, offer.asset))
    return visit.page(
        "offer.html",
        session=session,
        offer=offer,
        assets=[(asset, label_of(asset))],
        fields=offer_as_fields(offer, session.view.periods),
    )


@router.post("/{offer_id}")
def amend_offer(visit: SignedIn, session_id: PathId, offer_id: PathId) -> Response:
    """Amend an offer."""

    def act(context: Context) -> Response:
        form, periods = visit.form, access.get(context, session_id).terms.periods
        change = form.build_exactly(OfferChange, read_offer(form, periods))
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
