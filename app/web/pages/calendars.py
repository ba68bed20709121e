"""Recurring markets: their rhythm, their forecasts, and a provider's standing offers."""

from functools import partial

from fastapi import APIRouter, Response

from app.assets import service as assets
from app.calendars import forecasts, service, standing
from app.context import Context
from app.http.parameters import PathId
from app.offers.schemas import NewOffer
from app.schemas import EVERYTHING, Paging
from app.sessions import service as sessions
from app.web.calendar_form import clock_labels, read_calendar, rhythm_in_words
from app.web.headings import Heading
from app.web.need_rows import label_of
from app.web.offer_form import read_offer
from app.web.pages.session_settings import session_choices
from app.web.table_form import read_options
from app.web.visit import SignedIn
from app.web.wording import moment
from flexclear.model.errors import Fault, InputError
from flexclear.model.terms import GridSettings

router = APIRouter(prefix="/calendars")

_LATEST = Paging(limit=10, newest_first=True)


@router.get("")
def show_calendars(visit: SignedIn) -> Response:
    """List the calendars."""
    with visit.reading() as context:
        calendars = service.list_visible(context, EVERYTHING).items
    return visit.page("calendars.html", calendars=calendars, rhythm=rhythm_in_words)


@router.get("/new")
def show_new_calendar(visit: SignedIn) -> Response:
    """Ask for a calendar."""
    choices = session_choices(visit, GridSettings(detect_needs=True))
    return visit.page("new_calendar.html", **choices)


@router.post("/new")
def create_calendar(visit: SignedIn) -> Response:
    """Start a recurring market."""

    def act(context: Context) -> Response:
        try:
            calendar = service.create(context, read_calendar(visit.form))
        except InputError as error:  # The form has a session's fields and a need's at its top.
            raise InputError(
                Fault(f.location.removeprefix("session.").removeprefix("requests[0]."), f.message)
                for f in error.faults
            ) from error
        return visit.done(f"/calendars/{calendar.id}", "The calendar is running.")

    return visit.submit(act, show_new_calendar)


@router.get("/{calendar_id}")
def show_calendar(visit: SignedIn, calendar_id: PathId) -> Response:
    """Show a calendar's latest sessions, and what the visitor can add to it."""
    with visit.reading() as context:
        stored, actor = service.get(context, calendar_id), visit.actor
        is_host = actor.id == stored.host_id or actor.role == stored.host.role == "operator"
        own = assets.list_visible(context, None, EVERYTHING).items if actor.role == "fsp" else []
        latest = sessions.list_visible(context, None, _LATEST, calendar_id).items
        return visit.page(
            "calendar.html",
            calendar=(view := service.view(context, stored)),
            rhythm=rhythm_in_words(view),
            is_host=is_host,
            sessions=[Heading.of(context, each.id) for each in latest],
            forecasts=forecasts.list_of(context, calendar_id, _LATEST).items if is_host else [],
            standing=standing.list_own(context, calendar_id, EVERYTHING).items,
            labels={asset.id: label_of(asset) for asset in own},
            usable=[a.id for a in own if a.status == "approved" and a.dso in stored.buyer_ids],
            clock=clock_labels(view.period_minutes),
        )


@router.post("/{calendar_id}/pause")
def pause_calendar(visit: SignedIn, calendar_id: PathId) -> Response:
    """Pause a calendar, or let it go on."""

    def act(context: Context) -> Response:
        with context.looking_ahead() as ahead:
            terms = service.as_host(ahead, calendar_id).terms
        changed = terms.model_copy(update={"paused": visit.form.flag("paused")})
        service.replace(context, calendar_id, changed, visit.form.whole("version"))
        notice = "It creates no more sessions." if changed.paused else "It is running again."
        return visit.done(f"/calendars/{calendar_id}", notice)

    return visit.submit(act, partial(show_calendar, calendar_id=calendar_id))


@router.post("/{calendar_id}/forecasts")
def upload_forecast(visit: SignedIn, calendar_id: PathId) -> Response:
    """Check or store a forecast."""

    def act(context: Context) -> Response:
        form = visit.form
        kept = forecasts.upload(context, calendar_id, form.file("forecast"), read_options(form))
        zone = service.get(context, calendar_id).terms.zone
        span = f"{moment(kept.starts, zone)} to {moment(kept.ends, zone)}"
        verdict = "sound, and not stored" if context.is_rehearsal else "stored"
        return visit.done(f"/calendars/{calendar_id}", f"The forecast for {span} is {verdict}.")

    return visit.submit(act, partial(show_calendar, calendar_id=calendar_id), may_try=True)


@router.post("/{calendar_id}/offers")
def keep_offer(visit: SignedIn, calendar_id: PathId) -> Response:
    """Keep a standing offer."""

    def act(context: Context) -> Response:
        form, periods = visit.form, service.get(context, calendar_id).terms.periods_a_day
        new = form.build(NewOffer, asset=form.text("asset"), **read_offer(form, periods))
        service.keep_offer(context, calendar_id, new)
        return visit.done(f"/calendars/{calendar_id}", "Your offer now enters every session.")

    return visit.submit(act, partial(show_calendar, calendar_id=calendar_id))


@router.post("/{calendar_id}/offers/{standing_id}/end")
def end_offer(visit: SignedIn, calendar_id: PathId, standing_id: PathId) -> Response:
    """End a standing offer."""

    def act(context: Context) -> Response:
        standing.end(context, standing_id)
        return visit.done(f"/calendars/{calendar_id}", "The standing offer has ended.")

    return visit.submit(act, partial(show_calendar, calendar_id=calendar_id))
