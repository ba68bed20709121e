"""Routes for results."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from app.core.errors import ConflictError, NoResultError
from app.core.http.parameters import PageQuery, PathId, RunQuery, download, file_reply
from app.core.http.problems import documented
from app.core.schemas import Page
from app.core.spreadsheets import MEDIA_TYPES, Format
from app.market.results import service, tables
from app.market.results.schemas import ElementState, MeritOrder, NeedRelief, RunView
from app.register.participants.auth import AnyCall, BuyerOrOperatorCall, OperatorCall
from flexclear.analysis.concentration import Concentration

router = APIRouter(prefix="/sessions/{session_id}", tags=["results"])

_NOT_YET = documented(NoResultError)


@router.get(
    "/result/elements",
    response_model=Page[ElementState],
    responses=documented(NoResultError, ConflictError),
)
def list_element_states(
    call: BuyerOrOperatorCall,
    session_id: PathId,
    paging: PageQuery,
    element: Annotated[str | None, Query(description="Its name, its id or its index.")] = None,
    run: RunQuery = None,
) -> Response:
    """Loadings and voltages before and after, for every element or for one such as `trafo.0`."""
    return call.read(lambda c: service.list_elements(c, session_id, run, element, paging))


@router.get("/result/needs", response_model=Page[NeedRelief], responses=_NOT_YET)
def list_need_relief(
    call: BuyerOrOperatorCall, session_id: PathId, paging: PageQuery, run: RunQuery = None
) -> Response:
    """Each need by period, against the relief that it got."""
    return call.read(lambda c: service.list_needs(c, session_id, run, paging))


@router.get("/result/needs/{request_id}/merit-order", response_model=MeritOrder, responses=_NOT_YET)
def get_merit_order(
    call: BuyerOrOperatorCall,
    session_id: PathId,
    request_id: PathId,
    period: Annotated[int | None, Query(ge=0, description="Left out, the need's worst.")] = None,
    run: RunQuery = None,
) -> Response:
    """The offers that would relieve a need, by price per MW of relief."""
    return call.read(
        lambda c: service.cleared(c, session_id, run).relief.merit_order(request_id, period)
    )


@router.get("/result/concentration", response_model=Page[Concentration], responses=_NOT_YET)
def list_concentration(
    call: OperatorCall, session_id: PathId, paging: PageQuery, run: RunQuery = None
) -> Response:
    """For the operator: each need's Herfindahl index, and the providers it cannot do without."""
    return call.read(lambda c: service.list_concentration(c, session_id, run, paging))


@router.get(
    "/result/table", response_class=Response, responses=file_reply(*MEDIA_TYPES.values()) | _NOT_YET
)
def download_table(
    call: AnyCall,
    session_id: PathId,
    table: tables.TableName = "awards",
    kind: Annotated[Format, Query(alias="format")] = "csv",
    run: RunQuery = None,
) -> Response:
    """One of the result's lists, for a spreadsheet. A provider gets only its own awards."""
    name, media_type = f"{session_id}-{table}.{kind}", MEDIA_TYPES[kind]
    return call.read(
        lambda c: download(tables.export(c, session_id, run, table, kind), name, media_type)
    )


@router.get("/runs", response_model=Page[RunView])
def list_runs(call: BuyerOrOperatorCall, session_id: PathId, paging: PageQuery) -> Response:
    """Every clearing of the session, with its indicators and the review that led to it."""
    return call.read(lambda c: service.list_runs(c, session_id, paging))


@router.get("/case", response_class=Response, responses=file_reply("application/zip") | _NOT_YET)
def download_case(call: BuyerOrOperatorCall, session_id: PathId, run: RunQuery = None) -> Response:
    """The frozen case as a zip. `flexclear clear` gives the session's result from it."""
    name = f"{session_id}.zip"
    return call.read(
        lambda c: download(service.frozen_case(c, session_id, run), name, "application/zip")
    )
