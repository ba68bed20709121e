"""The operator's list of clearing jobs."""

from fastapi import APIRouter, Response

from app.http.parameters import QueryId
from app.jobs import service
from app.jobs.models import JobState
from app.schemas import Paging
from app.web.headings import Heading
from app.web.visit import SignedIn

router = APIRouter()


@router.get("/jobs")
def show_jobs(visit: SignedIn, state: JobState | None = None, cursor: QueryId = None) -> Response:
    """List the jobs with their errors, newest first."""
    with visit.reading() as context:
        page = service.list_jobs(context, state, None, Paging(cursor, 25, newest_first=True))
        sessions = {job.session: Heading.of(context, job.session) for job in page.items}
    return visit.page("jobs.html", page=page, sessions=sessions, state=state)
