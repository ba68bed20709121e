"""The route for outlooks."""

from fastapi import APIRouter, Response

from app.errors import ConflictError, NoResultError
from app.http.call import BuyerOrOperatorCall
from app.http.parameters import PathId
from app.http.problems import documented
from app.outlook import service
from app.outlook.schemas import OutlookView

router = APIRouter(tags=["results"])


@router.get(
    "/sessions/{session_id}/outlook",
    response_model=OutlookView,
    responses=documented(NoResultError, ConflictError),
)
def get_outlook(call: BuyerOrOperatorCall, session_id: PathId) -> Response:
    """How the grid stands now, with the orders that still hold. The result never changes."""
    return call.read(lambda c: service.get(c, session_id))
