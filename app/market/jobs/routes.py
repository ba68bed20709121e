"""Routes for jobs."""

from fastapi import APIRouter, Response

from app.core.http.parameters import PageQuery, QueryId
from app.core.schemas import Page
from app.market.jobs import service
from app.market.jobs.models import JobState
from app.market.jobs.service import JobView
from app.register.participants.auth import OperatorCall

router = APIRouter(tags=["jobs"])


@router.get("/jobs", response_model=Page[JobView])
def list_jobs(
    call: OperatorCall, paging: PageQuery, state: JobState | None = None, session: QueryId = None
) -> Response:
    """The operator inspects the clearings: their progress, attempts and errors."""
    return call.read(lambda c: service.list_jobs(c, state, session, paging))
