"""Routes for forwarded pools."""

from fastapi import APIRouter, Response

from app.core.http.parameters import PageQuery, QueryId
from app.core.schemas import Page
from app.market.pools import service
from app.market.pools.schemas import PoolView
from app.register.participants.auth import BuyerOrOperatorCall

router = APIRouter(prefix="/pools", tags=["pools"])


@router.get("", response_model=Page[PoolView])
def list_pools(call: BuyerOrOperatorCall, paging: PageQuery, session: QueryId = None) -> Response:
    """Leftovers that are safe for the grid: those forwarded to a TSO, or by a DSO."""
    return call.read(lambda c: service.list_visible(c, session, paging))
