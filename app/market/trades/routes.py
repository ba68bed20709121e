"""Routes for the book and the trades."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from app.core.errors import ConflictError
from app.core.http.parameters import PageQuery, PathId, QueryId
from app.core.http.problems import documented
from app.core.schemas import Page
from app.market.trades import book, service
from app.market.trades.schemas import Book, Trade
from app.register.participants.auth import AnyCall, BuyerOrOperatorCall
from flexclear.model.fields import MAX_PERIODS

router = APIRouter(tags=["trades"])

PeriodQuery = Annotated[int | None, Query(ge=0, lt=MAX_PERIODS)]


@router.get(
    "/sessions/{session_id}/book",
    response_model=Book,
    responses=documented(ConflictError),
)
def get_book(
    call: BuyerOrOperatorCall,
    session_id: PathId,
    paging: PageQuery,
    request: QueryId = None,
    period: PeriodQuery = None,
) -> Response:
    """The resting offers by price ÷ effect. Left out, for the first need in an open period."""
    return call.read(lambda c: book.of_session(c, session_id, request, period, paging))


@router.get("/trades", response_model=Page[Trade])
def list_trades(call: AnyCall, paging: PageQuery, session: QueryId = None) -> Response:
    """A provider's own trades, or those that a buyer pays for or has on its grid."""
    return call.read(lambda c: service.list_of(c, session, paging))
