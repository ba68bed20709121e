"""The operator's list of background jobs."""

from fastapi import APIRouter, Response

from app.core.http.parameters import QueryId
from app.core.schemas import Paging
from app.market.jobs import service
from app.market.jobs.models import JobState
from app.web.shared.headings import SessionHeading
from app.web.shared.page_request import SignedIn

router = APIRouter()


@router.get("/jobs")
def show_jobs(page: SignedIn, state: JobState | None = None, cursor: QueryId = None) -> Response:
    """List the jobs with their errors, newest first."""
    with page.reading() as context:
        listed = service.list_jobs(context, state, None, Paging(cursor, 25, newest_first=True))
        sessions = {job.session: SessionHeading.of(context, job.session) for job in listed.items}
    return page.render("market/jobs.html", listed=listed, sessions=sessions, state=state)
