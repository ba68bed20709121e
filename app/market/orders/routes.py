"""Routes for activation orders and activated energy."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from app.core.http.parameters import PageQuery, PathId, QueryId
from app.core.schemas import Page
from app.market.orders import energy, service
from app.market.orders.energy import EnergyList
from app.market.orders.models import OrderState
from app.market.orders.schemas import OrderView
from app.register.participants.auth import AnyCall
from flexclear.model.fields import Moment

router = APIRouter(tags=["orders"])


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


@router.get("/activated-energy", response_model=EnergyList)
def list_activated_energy(
    call: AnyCall, starts: Annotated[Moment, Query()], ends: Annotated[Moment, Query()]
) -> Response:
    """By period, grid and BRP: a BRP's own, and for a TSO that of the DSOs below it."""
    return call.read(lambda c: energy.activated(c, starts, ends))
