"""The operator's view of the jobs."""

from datetime import datetime

from pydantic import Field
from sqlalchemy import select

from app.core.context import Context
from app.core.schemas import Page, Paging, View, filtered
from app.market.jobs.models import Job, JobKind, JobState
from app.market.sessions.schemas import JobProgress


class JobView(View):
    """A clearing, a point of a study, a preparation, an outlook's renewal, or a match."""

    id: str
    session: str = Field(validation_alias="session_id")
    study: str | None = Field(validation_alias="study_id")
    kind: JobKind
    state: JobState
    attempts: int
    progress: JobProgress | None
    error: str | None
    """Why the last attempt failed."""
    created_at: datetime
    finished_at: datetime | None


def list_jobs(
    context: Context, state: JobState | None, session_id: str | None, paging: Paging
) -> Page[JobView]:
    """List the jobs."""
    context.actor.require("operator")
    query = filtered(select(Job), state=state, session_id=session_id)
    return paging.fetch(context.db, query, Job.id, JobView.model_validate)
