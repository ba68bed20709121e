"""Routes for jobs."""

from fastapi import APIRouter, Response

from app.http.call import OperatorCall
from app.http.parameters import PageQuery, QueryId
from app.jobs import service
from app.jobs.models import JobState
from app.jobs.service import JobView
from app.schemas import Page

router = APIRouter(tags=["jobs"])


@router.get("/jobs", response_model=Page[JobView])
def list_jobs(
    call: OperatorCall, paging: PageQuery, state: JobState | None = None, session: QueryId = None
) -> Response:
    """The operator inspects the clearings: their progress, attempts and errors."""
    return call.read(lambda c: service.list_jobs(c, state, session, paging))
