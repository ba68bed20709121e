"""Routes for FlexOffers."""

from fastapi import APIRouter, Response

from app.core.errors import (
    ConflictError,
    ForbiddenError,
    GateClosedError,
    GateNotOpenError,
    SealedError,
    StaleVersionError,
)
from app.core.http.parameters import IfMatch, OptionalIfMatch, PageQuery, PathId
from app.core.http.problems import VERSIONED, documented
from app.core.http.queue import QUEUED
from app.core.schemas import Page
from app.market.offers import availability as declarations
from app.market.offers import service, views
from app.market.offers.schemas import (
    AssetAvailability,
    NewOffer,
    NewOffers,
    OfferChange,
    OfferList,
    OfferView,
)
from app.register.participants.auth import AnyCall, FspCall, FspCreation

router = APIRouter(tags=["offers"])

_OF_SESSION = "/sessions/{session_id}/offers"
_AVAILABILITY = "/sessions/{session_id}/availability/{asset_id}"
_GATED = documented(GateClosedError, GateNotOpenError)


@router.post(
    _OF_SESSION, response_model=OfferView, status_code=201, responses=_GATED, dependencies=QUEUED
)
def submit_offer(call: FspCreation, session_id: PathId, new: NewOffer) -> Response:
    """A provider bids. An offer that gets a 201 is in the clearing, unless it is withdrawn."""
    return call.create(lambda c: service.submit(c, session_id, {"": new}).items[0], is_quick=True)


@router.post(
    f"{_OF_SESSION}/bulk",
    response_model=OfferList,
    status_code=201,
    responses=_GATED,
    dependencies=QUEUED,
)
def submit_offers(call: FspCreation, session_id: PathId, new: NewOffers) -> Response:
    """A provider submits up to 10,000 offers, all or none."""
    located = {f"offers[{row}]": offer for row, offer in enumerate(new.offers)}
    return call.create(lambda c: service.submit(c, session_id, located))


@router.get(
    _OF_SESSION, response_model=Page[OfferView], responses=documented(ForbiddenError, SealedError)
)
def list_offers(call: AnyCall, session_id: PathId, paging: PageQuery) -> Response:
    """A provider's own offers. A buyer sees those on its own grid, in an auction after the gate."""
    return call.read(lambda c: views.list_of(c, session_id, paging))


@router.get("/offers/{offer_id}", response_model=OfferView)
def get_offer(call: AnyCall, offer_id: PathId) -> Response:
    """For its provider. The DSO and the operator see an auction's once its gate has closed."""
    return call.read(lambda c: views.view(c, views.get(c, offer_id)))


@router.patch(
    "/offers/{offer_id}",
    response_model=OfferView,
    responses=documented(GateClosedError, ConflictError) | VERSIONED,
)
def amend_offer(call: FspCall, offer_id: PathId, change: OfferChange, version: IfMatch) -> Response:
    """A provider changes an offer before its gate, or the unsold part of one that rests."""
    return call.change(lambda c: service.amend(c, offer_id, change, version))


@router.delete(
    "/offers/{offer_id}",
    response_model=OfferView,
    responses=documented(GateClosedError, ConflictError, StaleVersionError),
)
def withdraw_offer(call: FspCall, offer_id: PathId, version: OptionalIfMatch) -> Response:
    """A provider takes an offer back before its gate, or the unsold part of one that rests."""
    return call.change(lambda c: service.withdraw(c, offer_id, version))


@router.put(_AVAILABILITY, response_model=AssetAvailability, responses=_GATED)
def declare_availability(
    call: FspCall, session_id: PathId, asset_id: PathId, availability: AssetAvailability
) -> Response:
    """A provider gives an asset's free capacity, baseline and storage for a session."""
    return call.change(lambda c: declarations.declare(c, session_id, asset_id, availability))


@router.get(_AVAILABILITY, response_model=AssetAvailability)
def get_availability(call: FspCall, session_id: PathId, asset_id: PathId) -> Response:
    """What a provider has declared of its asset for a session."""
    return call.read(lambda c: declarations.get(c, session_id, asset_id))
