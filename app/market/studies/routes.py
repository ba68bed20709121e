"""Routes for studies."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from app.core.errors import ConflictError, NoResultError
from app.core.http.parameters import PageQuery, PathId, RunQuery, download, file_reply
from app.core.http.problems import documented
from app.core.schemas import Page
from app.core.spreadsheets import MEDIA_TYPES, Format
from app.market.studies import service
from app.market.studies.schemas import NewStudy, StudyView
from app.register.participants.auth import BuyerOrOperatorCall, BuyerOrOperatorCreation

router = APIRouter(tags=["studies"])

_OF_SESSION = "/sessions/{session_id}/studies"


@router.post(
    _OF_SESSION,
    response_model=StudyView,
    status_code=201,
    responses=documented(NoResultError, ConflictError),
)
def start_study(
    call: BuyerOrOperatorCreation,
    session_id: PathId,
    plan: NewStudy | None = None,
    run: RunQuery = None,
) -> Response:
    """Clear a result's case again with one thing changed at a time. It binds no one."""
    return call.create(lambda c: service.start(c, session_id, run, plan or NewStudy()))


@router.get(_OF_SESSION, response_model=Page[StudyView])
def list_studies(call: BuyerOrOperatorCall, session_id: PathId, paging: PageQuery) -> Response:
    """For the session's host and the operator."""
    return call.read(lambda c: service.list_of(c, session_id, paging))


@router.get("/studies/{study_id}", response_model=StudyView)
def get_study(call: BuyerOrOperatorCall, study_id: PathId) -> Response:
    """Its progress, and the findings so far."""
    return call.read(lambda c: service.view(c, service.get(c, study_id)))


@router.get(
    "/studies/{study_id}/table",
    response_class=Response,
    responses=file_reply(*MEDIA_TYPES.values()),
)
def download_study(
    call: BuyerOrOperatorCall,
    study_id: PathId,
    kind: Annotated[Format, Query(alias="format")] = "csv",
) -> Response:
    """The indicators of every point, for a spreadsheet."""
    name = f"{study_id}.{kind}"
    return call.read(lambda c: download(service.export(c, study_id, kind), name, MEDIA_TYPES[kind]))


@router.post("/studies/{study_id}/cancel", response_model=StudyView)
def cancel_study(call: BuyerOrOperatorCall, study_id: PathId) -> Response:
    """Drop the points that are not done. The findings so far stay."""
    return call.change(lambda c: service.cancel(c, study_id))
