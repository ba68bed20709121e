"""Start, read and cancel studies. They use the whole case, so only host and operator may."""

from functools import partial

from sqlalchemy import select

from app.core.context import Context
from app.core.errors import ConflictError, NotFoundError
from app.core.ids import new_id
from app.core.schemas import Page, Paging
from app.core.spreadsheets import Format
from app.market.jobs import queue
from app.market.jobs.models import Job
from app.market.results import service as results
from app.market.results.models import Clearing
from app.market.results.tables import need_names
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from app.market.studies.models import Study
from app.market.studies.report import indicator_table, with_names
from app.market.studies.schemas import StudyView
from flexclear.analysis.studies.plan import Finding, Plan


def start(context: Context, session_id: str, run: int | None, plan: Plan) -> StudyView:
    """Queue one job for each point of a plan."""
    session = access.as_host(context, session_id, lock_it=True)
    clearing = results.cleared(context, session_id, run).clearing
    if clearing.kind != "auction" and clearing.published_at is None:
        raise ConflictError("A proposed match may be replaced at any moment. Confirm it first.")
    busy = select(Job.study_id).filter_by(session_id=session.id, finished_at=None)
    if running := context.db.scalar(busy.where(Job.study_id.is_not(None)).limit(1)):
        raise ConflictError(f"{running} is still running. Wait for it, or cancel it.")
    study = Study(
        id=new_id("stu"), session_id=session.id, clearing_id=clearing.id, created_at=context.now()
    )
    context.db.add(study)
    context.db.flush()
    for point in plan.points(session.grid_settings):
        what = {"clearing_id": clearing.id, "study_id": study.id, "point": point.model_dump()}
        queue.enqueue(context, clearing.session_id, **what)
    return view(context, study)


def cancel(context: Context, study_id: str) -> StudyView:
    """Drop the points that have not been carried out."""
    study = get(context, study_id)
    access.locked(context, study.session_id)
    queue.cancel_jobs(context, study.session_id, study.id)
    return view(context, study)


def get(context: Context, study_id: str) -> Study:
    """Return a study to its session's host and the operator."""
    actor, study = context.actor, context.db.get(Study, study_id)
    actor.require("dso", "tso", "operator")
    if not study or not context.db.get_one(MarketSession, study.session_id).is_open_to(actor):
        raise NotFoundError("study")
    return study


def list_of(context: Context, session_id: str, paging: Paging) -> Page[StudyView]:
    """List a session's studies."""
    query = select(Study).filter_by(session_id=access.as_host(context, session_id).id)
    return paging.fetch(context.db, query, Study.id, partial(view, context))


def named_findings(context: Context, study: Study) -> list[Finding]:
    """Return a study's findings, with each need named by its element or point."""
    names = need_names(context, access.get(context, study.session_id))
    return with_names(view(context, study).findings, names)


def export(context: Context, study_id: str, kind: Format) -> bytes:
    """Return a study's indicators as a file."""
    return indicator_table(named_findings(context, get(context, study_id)), kind)


def view(context: Context, study: Study) -> StudyView:
    """Describe a study."""
    jobs = context.db.scalars(select(Job).filter_by(study_id=study.id).order_by(Job.id)).all()
    ended = [job for job in jobs if job.finished_at]
    cut_short = any(job.state == "cancelled" for job in jobs)
    return StudyView(
        id=study.id,
        session=study.session_id,
        run=context.db.get_one(Clearing, study.clearing_id).number,
        state="running" if len(ended) < len(jobs) else "cancelled" if cut_short else "finished",
        points=len(jobs),
        done=sum(job.state != "cancelled" for job in ended),
        errors=sorted({job.error or "" for job in jobs if job.state == "failed"}),
        findings=[Finding.model_validate(job.finding) for job in jobs if job.finding],
        created_at=study.created_at,
    )
