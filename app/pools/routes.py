"""Routes for forwarded pools."""

from fastapi import APIRouter, Response

from app.errors import ConflictError
from app.http.call import BuyerOrOperatorCall, TsoCreation
from app.http.parameters import PageQuery, PathId, QueryId
from app.http.problems import documented
from app.pools import service
from app.pools.schemas import PoolActivation, PoolView
from app.schemas import Page

router = APIRouter(prefix="/pools", tags=["pools"])


@router.get("", response_model=Page[PoolView])
def list_pools(call: BuyerOrOperatorCall, paging: PageQuery, session: QueryId = None) -> Response:
    """Leftovers that are safe for the grid: those forwarded to a TSO, or by a DSO."""
    return call.read(lambda c: service.list_visible(c, session, paging))


@router.post(
    "/{pool_id}/activate",
    response_model=PoolView,
    status_code=201,
    responses=documented(ConflictError),
)
def activate_pool(
    call: TsoCreation, pool_id: PathId, how: PoolActivation | None = None
) -> Response:
    """The TSO activates a pool once, before its period starts. It is split back to the offers."""
    return call.create(lambda c: service.activate(c, pool_id, how.quantity if how else None))
