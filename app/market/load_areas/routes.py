"""Routes for a session's load areas, and for a request's eligible area."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from app.core.errors import ConflictError
from app.core.http.parameters import PathId
from app.core.http.problems import documented
from app.market.load_areas import service
from app.market.load_areas.schemas import OwnAreas, SessionAreas
from app.register.participants.auth import BuyerOrOperatorCall, FspCall
from flexclear.model.fields import MAX_PERIODS
from flexclear.model.load_areas import EligibleArea

router = APIRouter()

_Period = Annotated[int | None, Query(ge=0, lt=MAX_PERIODS, description="Left out, its worst.")]


@router.get("/sessions/{session_id}/load-areas", response_model=SessionAreas, tags=["sessions"])
def get_session_load_areas(call: BuyerOrOperatorCall, session_id: PathId) -> Response:
    """The areas and the cap in each switching state, with what is offered and bought in them."""
    return call.read(lambda c: service.for_buyer(c, session_id))


@router.get("/sessions/{session_id}/asset-areas", response_model=OwnAreas, tags=["sessions"])
def get_asset_areas(call: FspCall, session_id: PathId) -> Response:
    """Your own assets' load areas, their volume caps, and the needs that they are eligible for."""
    return call.read(lambda c: service.for_provider(c, session_id))


@router.get(
    "/requests/{request_id}/eligible-area",
    response_model=EligibleArea,
    responses=documented(ConflictError),
    tags=["requests"],
)
def get_request_eligible_area(
    call: BuyerOrOperatorCall, request_id: PathId, period: _Period = None
) -> Response:
    """The buses whose assets may serve a voltage need."""
    return call.read(lambda c: service.eligible_area(c, request_id, period))
