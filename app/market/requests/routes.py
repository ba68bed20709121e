"""Routes for FlexRequests and needs."""

from fastapi import APIRouter, Response

from app.core.errors import ConflictError, GateClosedError, StaleVersionError
from app.core.http.parameters import IfMatch, OptionalIfMatch, PageQuery, PathId, QueryId
from app.core.http.problems import VERSIONED, documented
from app.core.schemas import Page
from app.market.requests import needs, service
from app.market.requests.models import RequestStatus
from app.market.requests.schemas import (
    DraftSelection,
    Need,
    NewRequest,
    NewRequests,
    RequestChange,
    RequestList,
    RequestView,
)
from app.register.participants.auth import BuyerCall, BuyerCreation, BuyerOrOperatorCall, FspCall

router = APIRouter(tags=["requests"])

_OF_SESSION = "/sessions/{session_id}/requests"
_GATED = documented(GateClosedError, ConflictError)


@router.post(_OF_SESSION, response_model=RequestView, status_code=201, responses=_GATED)
def post_request(call: BuyerCreation, session_id: PathId, new: NewRequest) -> Response:
    """A buyer publishes a FlexRequest."""
    return call.create(lambda c: service.post(c, session_id, {"": new}).items[0])


@router.post(f"{_OF_SESSION}/bulk", response_model=RequestList, status_code=201, responses=_GATED)
def post_requests(call: BuyerCreation, session_id: PathId, new: NewRequests) -> Response:
    """A buyer publishes several FlexRequests, all or none."""
    located = {f"requests[{row}]": request for row, request in enumerate(new.requests)}
    return call.create(lambda c: service.post(c, session_id, located))


@router.post(f"{_OF_SESSION}/draft", response_model=RequestList, status_code=201, responses=_GATED)
def draft_requests(call: BuyerCreation, session_id: PathId) -> Response:
    """Draft a request for each element that the forecast shows in violation and that has none."""
    return call.create(lambda c: service.draft(c, session_id))


@router.post(f"{_OF_SESSION}/publish", response_model=RequestList, responses=_GATED)
def publish_drafts(
    call: BuyerCall, session_id: PathId, which: DraftSelection | None = None
) -> Response:
    """A buyer publishes drafts. One that stays a draft is not cleared."""
    ids = which.ids if which else None
    return call.change(lambda c: service.publish_drafts(c, session_id, ids))


@router.get(_OF_SESSION, response_model=Page[RequestView])
def list_requests(
    call: BuyerOrOperatorCall,
    session_id: PathId,
    paging: PageQuery,
    status: RequestStatus | None = None,
) -> Response:
    """A buyer's own, or all for the operator. Providers read `/needs`."""
    return call.read(lambda c: service.list_of(c, session_id, status, paging))


@router.get("/requests/{request_id}", response_model=RequestView)
def get_request(call: BuyerOrOperatorCall, request_id: PathId) -> Response:
    """For its buyer and the operator."""
    return call.read(lambda c: RequestView.of(service.get(c, request_id)))


@router.patch("/requests/{request_id}", response_model=RequestView, responses=_GATED | VERSIONED)
def amend_request(
    call: BuyerCall, request_id: PathId, change: RequestChange, version: IfMatch
) -> Response:
    """A buyer changes a request or a draft: before the gate, or for a top-up after the result."""
    return call.change(lambda c: service.amend(c, request_id, change, version))


@router.delete(
    "/requests/{request_id}",
    response_model=RequestView,
    responses=_GATED | documented(StaleVersionError),
)
def withdraw_request(call: BuyerCall, request_id: PathId, version: OptionalIfMatch) -> Response:
    """A buyer takes a request or a draft back: before the gate, or after an auction's result."""
    return call.change(lambda c: service.withdraw(c, request_id, version))


@router.get("/needs", response_model=Page[Need])
def list_needs(call: FspCall, paging: PageQuery, session: QueryId = None) -> Response:
    """The needs that a provider's assets act on, in one session or in all yet to close."""
    return call.read(lambda c: needs.list_needs(c, session, paging))
