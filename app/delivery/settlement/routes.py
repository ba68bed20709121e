"""Routes for statements and disputes."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from app.core.errors import ConflictError
from app.core.http.parameters import PageQuery, PathId, QueryId, download, file_reply
from app.core.http.problems import documented
from app.core.schemas import Page
from app.core.spreadsheets import MEDIA_TYPES, Format
from app.delivery.settlement import disputes, run, statements
from app.delivery.settlement.models import DisputeState
from app.delivery.settlement.schemas import (
    DayAheadPrices,
    DisputeView,
    LineDetails,
    LineView,
    NewDispute,
    Resolution,
    StatementView,
)
from app.register.participants.auth import AnyCall, AnyCreation, BuyerOrOperatorCall, OperatorCall

router = APIRouter(tags=["settlement"])

_ONE = "/statements/{statement_id}"


@router.get("/statements", response_model=Page[StatementView])
def list_statements(
    call: AnyCall,
    paging: PageQuery,
    month: Annotated[
        str | None, Query(pattern=r"^[0-9]{4}-[0-9]{2}$", description="Like 2027-01.")
    ] = None,
) -> Response:
    """Your own. The operator sees everyone's."""
    return call.read(lambda c: statements.list_visible(c, month, paging))


@router.get(_ONE, response_model=StatementView)
def get_statement(call: AnyCall, statement_id: PathId) -> Response:
    """A statement's sums."""
    return call.read(lambda c: statements.view(statements.get(c, statement_id)))


@router.get(f"{_ONE}/lines", response_model=Page[LineView])
def list_lines(call: AnyCall, statement_id: PathId, paging: PageQuery) -> Response:
    """One for each order and day, and for each contract."""
    return call.read(lambda c: statements.list_lines(c, statement_id, paging))


@router.get(f"{_ONE}/table", response_class=Response, responses=file_reply(*MEDIA_TYPES.values()))
def download_statement(
    call: AnyCall, statement_id: PathId, kind: Annotated[Format, Query(alias="format")] = "csv"
) -> Response:
    """A statement's lines as a file."""
    name, media_type = f"{statement_id}.{kind}", MEDIA_TYPES[kind]
    return call.read(lambda c: download(statements.table(c, statement_id, kind), name, media_type))


@router.get("/lines/{line_id}", response_model=LineDetails)
def get_line(call: AnyCall, line_id: PathId) -> Response:
    """A line, with all that it takes to redo its sum."""
    return call.read(lambda c: statements.details(c, line_id))


@router.post(
    "/lines/{line_id}/disputes",
    response_model=DisputeView,
    status_code=201,
    responses=documented(ConflictError),
)
def dispute_line(call: AnyCreation, line_id: PathId, new: NewDispute) -> Response:
    """Its payer or its payee objects to a line."""
    return call.create(lambda c: disputes.open_one(c, line_id, new.reason))


@router.get("/disputes", response_model=Page[DisputeView])
def list_disputes(
    call: AnyCall, paging: PageQuery, state: DisputeState | None = None, line: QueryId = None
) -> Response:
    """Those of your lines."""
    return call.read(lambda c: disputes.list_visible(c, state, line, paging))


@router.put("/disputes/{dispute_id}/resolution", response_model=DisputeView)
def resolve_dispute(call: OperatorCall, dispute_id: PathId, how: Resolution) -> Response:
    """The operator upholds a dispute with an amount, or rejects it."""
    return call.change(lambda c: disputes.resolve(c, dispute_id, how))


@router.put("/sessions/{session_id}/day-ahead-prices", response_model=DayAheadPrices)
def set_day_ahead_prices(
    call: BuyerOrOperatorCall, session_id: PathId, new: DayAheadPrices
) -> Response:
    """Its host or the operator gives the prices at which BRPs are compensated."""
    return call.change(lambda c: run.set_day_ahead_prices(c, session_id, new))
