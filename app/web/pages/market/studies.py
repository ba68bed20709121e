"""What-if studies of a session's result."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Response

from app.core.http.parameters import PathId, QueryId, download
from app.core.schemas import EVERYTHING
from app.core.spreadsheets import MEDIA_TYPES, Format
from app.market.studies import report, service
from app.web.shared.headings import SessionHeading
from app.web.shared.page_request import SignedIn
from flexclear.analysis.studies.plan import Plan
from flexclear.model.errors import InputError

router = APIRouter(prefix="/sessions/{session_id}/studies")

_SWEEPS = ("offer_size", "price", "load_growth", "impact_error", "confidence")


@router.get("")
def show_studies(page: SignedIn, session_id: PathId, study: QueryId = None) -> Response:
    """Show a study, by default the latest, and offer to start another."""
    with page.reading() as context:
        studies = service.list_of(context, session_id, EVERYTHING).items
        session = SessionHeading.of(context, session_id)
        shown = next((each for each in reversed(studies) if study in (None, each.id)), None)
        findings = service.named_findings(context, service.get(context, shown.id)) if shown else []
    rows = [
        dict(each.indicators)
        | {"sweep": report.SWEEPS[each.sweep][0], "value": each.value}
        | {"shown": report.value_shown(each)}
        for each in findings
        if each.sweep in report.SWEEPS
    ]
    return page.render(
        "market/studies.html",
        session=session,
        studies=studies,
        study=shown,
        answer=report.answer(findings),
        charts=report.charts(findings, session.view.currency),
        points=page.listing("points", rows, f"{session.url}/studies"),
        defaults=Plan(),
        confidences=Plan().confidences(session.view.buyer.grid if session.view.buyer else None),
    )


@router.post("")
def start_study(page: SignedIn, session_id: PathId) -> Response:
    """Start a study of the session's latest run."""
    with page.writing(or_show=partial(show_studies, session_id=session_id)) as context:
        form = page.form
        values = {name: form.series(name) for name in _SWEEPS}
        lists = {
            n: v if isinstance(v, list) else [] if v is None else [v] for n, v in values.items()
        }
        skipped = {name: () for name in ("scheme", "pricing") if not form.flag(name)}
        plan = form.build(Plan, enough=form.flag("enough"), **lists, **skipped)
        if not plan.confidence and len(plan.points()) == 1:
            raise InputError.at("offer_size", "give something to try")
        service.start(context, session_id, None, plan)
        return page.done(f"/sessions/{session_id}/studies", "The study has started.")


@router.post("/{study_id}/cancel")
def cancel_study(page: SignedIn, session_id: PathId, study_id: PathId) -> Response:
    """Drop the points that are not done."""
    with page.writing(or_show=partial(show_studies, session_id=session_id)) as context:
        service.cancel(context, study_id)
        return page.done(f"/sessions/{session_id}/studies", "The study is cancelled.")


@router.get("/{study_id}/table")
def download_study(
    page: SignedIn,
    session_id: PathId,
    study_id: PathId,
    kind: Annotated[Format, Query(alias="format")],
) -> Response:
    """Send a study's indicators as a file."""
    with page.reading() as context:
        content = service.export(context, study_id, kind)
    return download(content, f"{study_id}.{kind}", MEDIA_TYPES[kind])
