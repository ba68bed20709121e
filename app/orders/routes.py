"""Routes for activation orders and activated energy."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Response

from app.errors import ConflictError
from app.http.call import AnyCall, BuyerOrOperatorCall, FspCall
from app.http.parameters import PageQuery, PathId, QueryId
from app.http.problems import documented
from app.orders import energy, service
from app.orders.energy import EnergyList
from app.orders.models import OrderState
from app.orders.schemas import Declination, NewRelease, OrderView
from app.schemas import Page
from flexclear.model.fields import Moment

router = APIRouter(tags=["orders"])

_ANSWER: dict[str, Any] = {
    "response_model": OrderView,
    "responses": documented(ConflictError),
    "openapi_extra": {"x-repeatable": True},
}


@router.get("/orders", response_model=Page[OrderView])
def list_orders(
    call: AnyCall,
    paging: PageQuery,
    session: QueryId = None,
    state: OrderState | None = None,
    sandbox: bool | None = None,
) -> Response:
    """A provider's own orders, or those on a buyer's grid or that it pays toward."""
    return call.read(lambda c: service.list_visible(c, session, state, sandbox, paging))


@router.get("/orders/{order_id}", response_model=OrderView)
def get_order(call: AnyCall, order_id: PathId) -> Response:
    """An order with its schedule."""
    return call.read(lambda c: OrderView.model_validate(service.get(c, order_id)))


@router.post("/orders/{order_id}/acknowledge", **_ANSWER)
def acknowledge_order(call: FspCall, order_id: PathId) -> Response:
    """The provider confirms that it will deliver."""
    return call.change(lambda c: service.acknowledge(c, order_id))


@router.post("/orders/{order_id}/decline", **_ANSWER)
def decline_order(call: FspCall, order_id: PathId, why: Declination) -> Response:
    """The provider says, before delivery starts, that it will not. That is final."""
    return call.change(lambda c: service.decline(c, order_id, why.reason))


@router.post("/orders/{order_id}/release", **_ANSWER)
def release_order(call: BuyerOrOperatorCall, order_id: PathId, how: NewRelease) -> Response:
    """Its buyer no longer wants it. The product says what is still paid. That is final."""
    return call.change(lambda c: service.release_order(c, order_id, how))


@router.get("/activated-energy", response_model=EnergyList)
def list_activated_energy(
    call: AnyCall, starts: Annotated[Moment, Query()], ends: Annotated[Moment, Query()]
) -> Response:
    """By period, grid and BRP: a BRP's own, and for a TSO that of the DSOs below it."""
    return call.read(lambda c: energy.activated(c, starts, ends))
