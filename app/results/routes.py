"""Routes for results."""

from fastapi import APIRouter, Response

from app.errors import ConflictError, NoResultError
from app.http.call import AnyCall, DsoOrOperatorCall
from app.http.parameters import PageQuery, PathId, QueryId, download, file_reply
from app.http.problems import documented
from app.results import service
from app.results.schemas import ElementState, ProviderResult
from app.schemas import Page
from flexclear.result import Result

router = APIRouter(prefix="/sessions/{session_id}", tags=["results"])


@router.get("/result", response_model=Result | ProviderResult, responses=documented(NoResultError))
def get_result(call: AnyCall, session_id: PathId) -> Response:
    """The whole result for the DSO and the operator. A provider gets its own awards."""
    return call.read(lambda c: service.get(c, session_id))


@router.get(
    "/result/elements",
    response_model=Page[ElementState],
    responses=documented(NoResultError, ConflictError),
)
def list_element_states(
    call: DsoOrOperatorCall, session_id: PathId, paging: PageQuery, element: QueryId = None
) -> Response:
    """Loadings and voltages before and after, for every element or for one such as `trafo.0`."""
    return call.read(lambda c: service.list_elements(c, session_id, element, paging))


@router.get(
    "/case",
    response_class=Response,
    responses=file_reply("application/zip") | documented(NoResultError),
)
def download_case(call: DsoOrOperatorCall, session_id: PathId) -> Response:
    """The frozen case as a zip. `flexclear clear` gives the session's result from it."""
    name = f"{session_id}.zip"
    return call.read(
        lambda c: download(service.frozen_case(c, session_id), name, "application/zip")
    )
