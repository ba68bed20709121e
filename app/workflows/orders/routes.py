"""Routes that answer or release an order, or activate a pool."""

from typing import Any

from fastapi import APIRouter, Response

from app.core.errors import ConflictError, NoResultError, StaleVersionError
from app.core.http.parameters import OptionalIfMatch, PathId
from app.core.http.problems import documented
from app.delivery.outlook.schemas import ReleasedSurplus, SurplusRelease
from app.market.orders.schemas import Declination, NewRelease, OrderView
from app.market.pools.schemas import PoolActivation, PoolView
from app.register.participants.auth import BuyerOrOperatorCall, FspCall, TsoCreation
from app.workflows.orders import answers, pool_activation, surplus

router = APIRouter()

_ANSWER: dict[str, Any] = {
    "tags": ["orders"],
    "response_model": OrderView,
    "responses": documented(ConflictError),
    "openapi_extra": {"x-repeatable": True},
}


@router.post("/orders/{order_id}/acknowledge", **_ANSWER)
def acknowledge_order(call: FspCall, order_id: PathId) -> Response:
    """The provider confirms that it will deliver."""
    return call.change(lambda c: answers.acknowledge(c, order_id))


@router.post("/orders/{order_id}/decline", **_ANSWER)
def decline_order(call: FspCall, order_id: PathId, why: Declination) -> Response:
    """The provider says, before delivery starts, that it will not. That is final."""
    return call.change(lambda c: answers.decline(c, order_id, why.reason))


@router.post("/orders/{order_id}/release", **_ANSWER)
def release_order(call: BuyerOrOperatorCall, order_id: PathId, how: NewRelease) -> Response:
    """Its buyer no longer wants it. The product says what is still paid. That is final."""
    return call.change(lambda c: answers.release_order(c, order_id, how))


@router.post(
    "/sessions/{session_id}/release-surplus",
    tags=["orders"],
    response_model=ReleasedSurplus,
    responses=documented(NoResultError, ConflictError, StaleVersionError),
)
def release_surplus(
    call: BuyerOrOperatorCall,
    session_id: PathId,
    version: OptionalIfMatch,
    how: SurplusRelease | None = None,
) -> Response:
    """Release what the outlook lists as `surplus`. `If-Match` takes the outlook's `version`."""
    wanted = how or SurplusRelease()
    return call.change(lambda c: surplus.release_surplus(c, session_id, wanted, version))


@router.post(
    "/pools/{pool_id}/activate",
    tags=["pools"],
    response_model=PoolView,
    status_code=201,
    responses=documented(ConflictError),
)
def activate_pool(
    call: TsoCreation, pool_id: PathId, how: PoolActivation | None = None
) -> Response:
    """The TSO activates a pool once, before its period starts. It is split back to the offers."""
    quantity = how.quantity if how else None
    return call.create(lambda c: pool_activation.activate(c, pool_id, quantity))
