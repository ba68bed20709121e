"""Recurring markets: their schedule, their forecasts, and a provider's standing offers."""

from calendar import day_abbr
from collections.abc import Mapping
from functools import partial

from fastapi import APIRouter, Response

from app.core.http.parameters import PathId
from app.core.schemas import EVERYTHING, Paging
from app.market.calendars import following, forecasts, service, standing
from app.market.calendars.schedule import DAY_MINUTES, Schedule
from app.market.calendars.schemas import CalendarView
from app.market.offers.schemas import NewOffer
from app.market.sessions.search import SessionSearch
from app.register.assets import service as assets
from app.web.pages.market.offers.form import read_offer
from app.web.pages.market.offers.reason_rows import conditions_in_words
from app.web.pages.market.settings.calendar import clock_labels
from app.web.pages.market.settings.grid_fields import operation_as_text
from app.web.shared.forms import read_options
from app.web.shared.headings import SessionHeading
from app.web.shared.names import label_of
from app.web.shared.page_request import SignedIn
from app.web.shared.wording import count, moment, typed
from app.workflows.sessions import views
from flexclear.model.fields import Model, Name
from flexclear.model.grid_settings import GridSettings
from flexclear.model.measures import Control
from flexclear.model.names.elements import element_label
from flexclear.model.offer_terms import CONDITIONS
from flexclear.model.uncertainty import percent

router = APIRouter(prefix="/calendars")

_LATEST = Paging(limit=10, newest_first=True)


class _Further(Model):
    name: Name | None = None


@router.get("")
def show_calendars(page: SignedIn) -> Response:
    """List the calendars."""
    with page.reading() as context:
        calendars = service.list_visible(context, EVERYTHING).items
    return page.render("market/calendars.html", calendars=calendars, schedule=schedule_in_words)


@router.get("/{calendar_id}")
def show_calendar(page: SignedIn, calendar_id: PathId) -> Response:
    """Show a calendar's latest sessions, and what the user can add to it."""
    with page.reading() as context:
        stored, actor = service.get(context, calendar_id), page.actor
        is_host = actor.id == stored.host_id or actor.role == stored.host.role == "operator"
        own = assets.list_visible(context, None, EVERYTHING).items if actor.role == "fsp" else []
        newest = SessionSearch(calendar=calendar_id, order="-created")
        latest = views.list_visible(context, newest, _LATEST).items
        return page.render(
            "market/calendar.html",
            calendar=(view := service.view(context, stored)),
            schedule=schedule_in_words(view),
            is_host=is_host,
            elements=_elements_as_text(view),
            lost=service.lost_elements(context, stored) if is_host else [],
            sessions=[SessionHeading.of(context, each.id) for each in latest],
            forecasts=forecasts.list_of(context, calendar_id, _LATEST).items if is_host else [],
            further=forecasts.further_names(context, calendar_id) if is_host else [],
            standing=standing.list_own(context, calendar_id, EVERYTHING).items,
            labels={asset.id: label_of(asset) for asset in own},
            usable=[a.id for a in own if a.status == "approved" and a.dso in stored.buyer_ids],
            standing_conditions=set(CONDITIONS) - {"portfolio", "parent"},
            conditions_in_words=conditions_in_words,
            clock=clock_labels(view.period_minutes),
        )


@router.post("/{calendar_id}/pause")
def pause_calendar(page: SignedIn, calendar_id: PathId) -> Response:
    """Pause a calendar, or let it go on."""
    with page.writing(or_show=partial(show_calendar, calendar_id=calendar_id)) as context:
        with context.reading_ahead() as ahead:
            stored = service.as_host(ahead, calendar_id)
            terms = following.terms_shown(stored, following.grid_now(ahead, stored))
        changed = terms.model_copy(update={"paused": page.form.flag("paused")})
        service.replace(context, calendar_id, changed, page.form.whole("version"))
        notice = "It creates no more sessions." if changed.paused else "It is running again."
        return page.done(f"/calendars/{calendar_id}", notice)


@router.post("/{calendar_id}/forecasts")
def upload_forecast(page: SignedIn, calendar_id: PathId) -> Response:
    """Check or store a forecast."""
    again = partial(show_calendar, calendar_id=calendar_id)
    with page.writing(or_show=again, allow_dry_run=True) as context:
        form = page.form
        name = form.build(_Further, name=form.text("name")).name
        data, options = form.file("forecast"), read_options(form)
        kept = forecasts.upload(context, calendar_id, data, options, name)
        zone = service.get(context, calendar_id).terms.zone
        span = f"{moment(kept.starts, zone)} to {moment(kept.ends, zone)}"
        outcome = "sound, and not stored" if context.is_dry_run else "stored"
        notice = " ".join([f"The forecast for {span} is {outcome}.", *kept.notes])
        return page.done(f"/calendars/{calendar_id}", notice)


@router.post("/{calendar_id}/further-forecasts/remove")
def remove_forecast(page: SignedIn, calendar_id: PathId) -> Response:
    """Drop a further forecast."""
    with page.writing(or_show=partial(show_calendar, calendar_id=calendar_id)) as context:
        name = page.form.build(_Further, name=page.form.raw("name")).name
        forecasts.remove_further(context, calendar_id, name or "")
        return page.done(f"/calendars/{calendar_id}", "Later sessions go without it.")


@router.post("/{calendar_id}/offers")
def keep_offer(page: SignedIn, calendar_id: PathId) -> Response:
    """Store a standing offer, which enters each of the calendar's sessions."""
    with page.writing(or_show=partial(show_calendar, calendar_id=calendar_id)) as context:
        form, periods = page.form, service.get(context, calendar_id).terms.periods_a_day
        new = form.build(NewOffer, asset=form.text("asset"), **read_offer(form, periods))
        warnings = service.keep_offer(context, calendar_id, new).warnings
        notice = " ".join(["Your offer now enters every session.", *warnings])
        return page.done(f"/calendars/{calendar_id}", notice)


@router.post("/{calendar_id}/offers/{standing_id}/end")
def end_offer(page: SignedIn, calendar_id: PathId, standing_id: PathId) -> Response:
    """End a standing offer."""
    with page.writing(or_show=partial(show_calendar, calendar_id=calendar_id)) as context:
        standing.end(context, standing_id)
        return page.done(f"/calendars/{calendar_id}", "The standing offer has ended.")


def _elements_as_text(calendar: CalendarView) -> dict[str, str]:
    settings = (calendar.session and calendar.session.grid) or GridSettings()
    out = (element_label(e.element, calendar.names.get(e.element)) for e in settings.outages)
    free = (_control_in_words(each, calendar.names) for each in settings.controls)
    listed = {"outages": "\n".join(out), "free_to_set": "\n".join(free)}
    return _assumptions(settings) | listed | operation_as_text(settings, calendar.names)


def _assumptions(settings: GridSettings) -> dict[str, str]:
    confidence = "Forecast only"
    if errors := settings.uncertainty:
        confidence = percent(errors.confidence) + "".join(
            f"\n{what} errs by {percent(error.common)} together, and {percent(error.own)} singly"
            for what, error in (("Load", errors.load), ("Generation", errors.sgen))
        )
    return {
        "confidence": confidence,
        "controllers": {True: "They act", False: "Left out"}.get(settings.run_controllers, ""),
        "phases": {1: "Balanced", 3: "Phase by phase"}.get(settings.phases or 0, ""),
    }


def _control_in_words(control: Control, names: Mapping[str, str]) -> str:
    parts = [" with ".join(element_label(each, names.get(each)) for each in control.elements)]
    if control.step_cost:
        parts.append(f"at {typed(control.step_cost)} a step")
    if control.max_moves is not None:
        parts.append(f"at most {count(control.max_moves, 'step')}")
    return ", ".join(parts)


def schedule_in_words(schedule: Schedule) -> str:
    """Say how often a market runs, and when its gates close."""
    minutes, days = schedule.step_minutes, sorted(set(schedule.weekdays))
    often = "Every day" if minutes == DAY_MINUTES else f"Every {count(minutes, 'minute')}"
    often += f" ({', '.join(day_abbr[day - 1] for day in days)})" * (len(days) < 7)
    if schedule.gate_time:
        gate = f"at {schedule.gate_time:%H:%M}, {count(schedule.gate_days_ahead, 'day')}"
    else:
        gate = count(schedule.gate_minutes_ahead or 0, "minute")
    if firm := schedule.firm_periods:
        horizon = count(schedule.session_minutes, "minute")
        often += f", for the next {horizon}, of which {count(firm, 'period')} will be firm"
    event = "The gate closes" if schedule.is_auction else "Trading opens"
    return f"{often}. {event} {gate} ahead. Local time: {schedule.timezone}."
