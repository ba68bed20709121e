"""The route for the schedule of taps and shunts."""

from fastapi import APIRouter, Response

from app.core.http.parameters import PathId
from app.market.measures import service
from app.market.measures.schemas import ScheduleView
from app.register.participants.auth import BuyerOrOperatorCall

router = APIRouter(tags=["results"])


@router.get("/sessions/{session_id}/schedule", response_model=ScheduleView)
def get_schedule(call: BuyerOrOperatorCall, session_id: PathId) -> Response:
    """Where taps and shunts are to stand during it, by all results that are published by now."""
    return call.read(lambda c: service.get(c, session_id))
