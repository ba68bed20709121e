"""The buyer's side of a session before its result: the forecasts and the needs."""

from collections.abc import Callable
from functools import partial

from fastapi import APIRouter, Response

from app.core.http.parameters import PathId
from app.market.requests import service
from app.market.requests.models import FlexRequest
from app.market.requests.needs import outline
from app.market.requests.schemas import NewRequest, RequestChange, RequestView
from app.market.sessions import access
from app.market.sessions.schemas import ForecastView
from app.web.pages.market.offers.condition_form import read_tiers, tiers_as_text
from app.web.shared.forms import Form, read_options
from app.web.shared.headings import SessionHeading
from app.web.shared.listing import Row
from app.web.shared.page_request import PageRequest, SignedIn
from app.web.shared.schedule import schedule_table
from app.web.shared.spans import read_spans
from app.web.shared.wording import count
from app.workflows.sessions import editing, further_forecasts
from flexclear.model.fields import Model, Name
from flexclear.model.names.elements import element_label

router = APIRouter(prefix="/sessions/{session_id}")


class _Named(Model):
    name: Name


@router.get("/needs")
def show_needs(page: SignedIn, session_id: PathId) -> Response:
    """Show the forecast's violations and the needs."""
    with page.reading() as context:
        stored = access.get_as_buyer(context, session_id)
        session = SessionHeading(context, stored)
        rows = [
            _row(request, session)
            for request in context.db.scalars(service.standing(context, session_id))
        ]
        further = further_forecasts.list_of(context, session_id).items if session.sees_all else []
        schedule = schedule_table(page, context, session, f"{session.url}/needs")
    return page.render(
        "market/needs.html",
        further=further,
        schedule=schedule,
        session=session,
        needs=page.listing("needs", rows, f"{session.url}/needs", "-peak"),
        drafts=sum(row["status"] == "draft" for row in rows),
    )


@router.post("/forecast")
def upload_forecast(page: SignedIn, session_id: PathId) -> Response:
    """Store a forecast, and check it with power flows."""
    return store_forecast(page, session_id, show_needs, "needs")


def store_forecast(
    page: PageRequest, session_id: str, show: Callable[..., Response], tab: str
) -> Response:
    """Store the forecast that a form has sent, and return to that form's tab."""
    with page.writing(or_show=partial(show, session_id=session_id), allow_dry_run=True) as context:
        form = page.form
        seen = editing.set_forecast(context, session_id, form.file("forecast"), read_options(form))
        notice = "The forecast is stored."
        if seen.buyer and (found := seen.buyer.forecast):
            notice = _checked(found) if context.is_dry_run else " ".join([notice, *found.notes])
        return page.done(f"/sessions/{session_id}/{tab}", notice)


@router.post("/further-forecasts")
def upload_further_forecast(page: SignedIn, session_id: PathId) -> Response:
    """Store a further forecast, and check it with power flows."""
    again = partial(show_needs, session_id=session_id)
    with page.writing(or_show=again, allow_dry_run=True) as context:
        form = page.form
        name, options = form.build(_Named, name=form.text("name")).name, read_options(form)
        listed = further_forecasts.store(context, session_id, name, form.file("file"), options)
        notice = "The further forecast is stored."
        if context.is_dry_run:
            notice = _checked(next(each for each in listed.items if each.name == name))
        return page.done(f"/sessions/{session_id}/needs", notice)


@router.post("/further-forecasts/remove")
def remove_further_forecast(page: SignedIn, session_id: PathId) -> Response:
    """Take a further forecast out."""
    with page.writing(or_show=partial(show_needs, session_id=session_id)) as context:
        name = page.form.build(_Named, name=page.form.text("name")).name
        further_forecasts.remove(context, session_id, name)
        return page.done(f"/sessions/{session_id}/needs", "The further forecast is removed.")


@router.post("/needs")
def post_need(page: SignedIn, session_id: PathId) -> Response:
    """Publish a need that the DSO states itself."""
    with page.writing(or_show=partial(show_needs, session_id=session_id)) as context:
        form, periods = page.form, access.get(context, session_id).terms.periods
        subject = {name: form.text(name) for name in ("point", "element")}
        new = form.build(NewRequest, **subject, **read_need(form, periods))
        [need] = service.post(context, session_id, {"": new}).items
        where = (
            f" It is at {element_label(need.element, need.element_name)}." if need.element else ""
        )
        return page.done(f"/sessions/{session_id}/needs", f"The need is published.{where}")


@router.post("/needs/draft")
def draft_needs(page: SignedIn, session_id: PathId) -> Response:
    """Draft needs from the forecast's violations."""
    with page.writing(or_show=partial(show_needs, session_id=session_id)) as context:
        drafts = len(service.draft(context, session_id).items)
        notice = f"Drafted {count(drafts, 'need')}. Look through the drafts, then publish."
        nothing = "No element is in violation without a need, so nothing was drafted."
        return page.done(f"/sessions/{session_id}/needs", notice if drafts else nothing)


@router.post("/needs/publish")
def publish_drafts(page: SignedIn, session_id: PathId) -> Response:
    """Publish one draft, or all."""
    with page.writing(or_show=partial(show_needs, session_id=session_id)) as context:
        published = service.publish_drafts(context, session_id, page.form.values.get("id")).items
        notice = f"Published {count(len(published), 'need')}."
        return page.done(f"/sessions/{session_id}/needs", notice)


@router.get("/needs/{request_id}")
def show_need(page: SignedIn, session_id: PathId, request_id: PathId) -> Response:
    """Show the form that changes a need."""
    with page.reading() as context:
        need = RequestView.of(service.get(context, request_id))
        session, tiers = SessionHeading.of(context, need.session), tiers_as_text(need.penalty_tiers)
    return page.render("market/need.html", session=session, need=need, tiers=tiers)


@router.post("/needs/{request_id}")
def amend_need(page: SignedIn, session_id: PathId, request_id: PathId) -> Response:
    """Change a need."""
    again = partial(show_need, session_id=session_id, request_id=request_id)
    with page.writing(or_show=again) as context:
        periods = access.get(context, service.get(context, request_id).session_id).terms.periods
        change = page.form.build_exactly(RequestChange, read_need(page.form, periods))
        service.amend(context, request_id, change, page.form.whole("version"))
        return page.done(f"/sessions/{session_id}/needs", "The need is changed.")


@router.post("/needs/{request_id}/withdraw")
def withdraw_need(page: SignedIn, session_id: PathId, request_id: PathId) -> Response:
    """Take a need or a draft back."""
    with page.writing(or_show=partial(show_needs, session_id=session_id)) as context:
        service.withdraw(context, request_id, None)
        return page.done(f"/sessions/{session_id}/needs", "The need is withdrawn.")


def read_need(form: Form, periods: int | None = None) -> dict[str, object]:
    """Read the fields of a need that can be changed. A calendar's need has no periods yet."""
    quantity = read_spans(form, "quantity", periods) if periods else form.series("quantity")
    return {
        "reference": form.text("reference"),
        "direction": None if quantity is None else form.text("direction"),
        "quantity": quantity,
        "headroom": form.series("headroom"),
        "max_price": form.number("max_price"),
        "subscribed_mw": form.series("subscribed_mw"),
        "reach": form.number("reach"),
        "penalty_tiers": read_tiers(form, "penalty_tiers"),
    }


def _checked(forecast: ForecastView) -> str:
    found = count(forecast.violations, "violation")
    return " ".join([f"The file is sound, and shows {found}. Nothing is stored.", *forecast.notes])


def _row(request: FlexRequest, session: SessionHeading) -> Row:
    terms, shape = request.terms, outline(request, session.view.periods)
    return {
        "id": request.id,
        "subject": terms.point or element_label(terms.element or "", request.element_name),
        "name": request.reference,
        "status": request.status,
        "buyer": next(b.name for b in session.view.buyers if b.participant == request.buyer_id),
        "subscribed": terms.subscribed_mw is not None,
        "direction": " and ".join(shape.by_direction()) or None,
        "when": session.wherever(shape.quantity),
        "peak": max(shape.quantity),
        "estimated": terms.quantity is None,
        "max_price": terms.max_price,
    }
