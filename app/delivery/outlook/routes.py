"""The route for outlooks."""

from fastapi import APIRouter, Response

from app.core.errors import ConflictError, NoResultError
from app.core.http.parameters import PathId
from app.core.http.problems import documented
from app.delivery.outlook import service
from app.delivery.outlook.schemas import OutlookView
from app.register.participants.auth import BuyerOrOperatorCall

router = APIRouter(tags=["results"])


@router.get(
    "/sessions/{session_id}/outlook",
    response_model=OutlookView,
    responses=documented(NoResultError, ConflictError),
)
def get_outlook(call: BuyerOrOperatorCall, session_id: PathId) -> Response:
    """How the grid stands now, with the orders that still hold. The result never changes."""
    return call.read(lambda c: service.get(c, session_id))
