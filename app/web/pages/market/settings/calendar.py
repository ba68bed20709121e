"""Start a calendar, and change its settings and the needs that it publishes in every session."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Response

from app.core.context import Context, require_version
from app.core.errors import NotFoundError
from app.core.http.parameters import PathId
from app.core.schemas import validated
from app.market.calendars import following, service
from app.market.calendars.schedule import DAY_MINUTES
from app.market.calendars.schemas import NewCalendar
from app.market.requests.schemas import NewRequest
from app.web.pages.market.offers.condition_form import tiers_as_text
from app.web.pages.market.requests import read_need
from app.web.pages.market.settings.calendar_form import as_form, read_calendar, read_change
from app.web.pages.market.settings.page import grid_fields, session_choices
from app.web.shared.page_request import PageRequest, SignedIn
from flexclear.model.errors import Fault, InputError

router = APIRouter(prefix="/calendars")

_Row = Annotated[int | None, Query(ge=0, le=1000)]
_FROM_NOW_ON = "Sessions that exist already stay as they are."


@router.get("/new")
def show_new_calendar(page: SignedIn) -> Response:
    """Show the form for a new calendar."""
    choices = session_choices(page, detect_needs=True)
    return page.render("market/calendar_settings.html", calendar=None, shown=None, **choices)


@router.post("/new")
def create_calendar(page: SignedIn) -> Response:
    """Start a recurring market."""
    with page.writing(or_show=show_new_calendar) as context, _faults_by_field(0):
        calendar = service.create(context, read_calendar(page.form))
        return page.done(f"/calendars/{calendar.id}", "The calendar is running.")


@router.get("/{calendar_id}/settings")
def show_calendar_settings(page: SignedIn, calendar_id: PathId) -> Response:
    """Show the same form, filled in."""
    with page.reading() as context:
        terms = _terms(context, calendar_id)
        view = service.view(context, service.get(context, calendar_id))
    choices = session_choices(page, detect_needs=True)
    if terms.session.grid:
        choices |= grid_fields(terms.session.grid, view.names) | {"settings": choices["settings"]}
    shown = as_form(f"/calendars/{calendar_id}/settings", terms, view.names)
    return page.render("market/calendar_settings.html", calendar=view, shown=shown, **choices)


@router.post("/{calendar_id}/settings")
def change_calendar(page: SignedIn, calendar_id: PathId) -> Response:
    """Change a calendar from its next session on."""
    again = partial(show_calendar_settings, calendar_id=calendar_id)
    with page.writing(or_show=again) as context, _faults_by_field(None):
        with context.reading_ahead() as ahead:
            old = _terms(ahead, calendar_id, page.form.whole("version"))
            view = service.view(ahead, service.get(ahead, calendar_id))
        new = read_change(page.form, old, view.names)
        if new.session.grid and old.session.grid and new.session.grid.id != old.session.grid.id:
            _require_no_needs_on_elements(old)
        service.replace(context, calendar_id, new, view.version)
        return page.done(f"/calendars/{calendar_id}", f"The calendar is changed. {_FROM_NOW_ON}")


@router.get("/{calendar_id}/need")
def show_need(page: SignedIn, calendar_id: PathId, row: _Row = None) -> Response:
    """Show the form for one of a calendar's needs, or for a further one."""
    with page.reading() as context:
        terms = _terms(context, calendar_id)
        view = service.view(context, service.get(context, calendar_id))
    need = None if row is None else _need(terms, row)
    return page.render(
        "market/calendar_need.html",
        calendar=view,
        row=row,
        need=need,
        tiers=tiers_as_text(need.penalty_tiers) if need else "",
        clock=clock_labels(view.period_minutes),
    )


@router.post("/{calendar_id}/need")
def store_need(page: SignedIn, calendar_id: PathId, row: _Row = None) -> Response:
    """Add, change or remove one need."""
    with page.writing(or_show=partial(show_need, calendar_id=calendar_id, row=row)) as context:
        with context.reading_ahead() as ahead:
            old = _terms(ahead, calendar_id, version := page.form.whole("version"))
        at = len(old.requests) if row is None else row
        kept = [each.model_dump(exclude_unset=True) for each in old.requests]
        with _faults_by_field(at):
            kept[at : at + 1] = _read_need(page, old, row)
            new = validated(NewCalendar, old.model_dump(exclude_unset=True) | {"requests": kept})
            service.replace(context, calendar_id, new, version)
        return page.done(f"/calendars/{calendar_id}", f"The needs are changed. {_FROM_NOW_ON}")


def clock_labels(period_minutes: int) -> list[str]:
    """Return the edges of a day's periods, from 00:00 to 24:00."""
    return [f"{n // 60:02}:{n % 60:02}" for n in range(0, DAY_MINUTES + 1, period_minutes)]


def _terms(context: Context, calendar_id: str, version: int | None = None) -> NewCalendar:
    stored = service.as_host(context, calendar_id)
    require_version(stored.version, version)
    return following.terms_shown(stored, following.grid_now(context, stored))


def _need(terms: NewCalendar, row: int) -> NewRequest:
    if row >= len(terms.requests):
        raise NotFoundError("need")
    return terms.requests[row]


def _read_need(page: PageRequest, old: NewCalendar, row: int | None) -> list[dict[str, object]]:
    form, kept = page.form, {} if row is None else _need(old, row).model_dump(exclude_unset=True)
    if form.flag("remove"):
        return []
    subject = {name: form.text(name) for name in ("point", "element")}
    need = form.build(NewRequest, **kept | subject | read_need(form, old.periods_a_day))
    return [need.model_dump(exclude_unset=True)]


def _require_no_needs_on_elements(calendar: NewCalendar) -> None:
    """Their indices would mean other elements in another grid."""
    if any(each.element for each in calendar.requests):
        raise InputError.at("grid.id", "its needs name elements of the old grid; remove them first")


@contextmanager
def _faults_by_field(row: int | None) -> Iterator[None]:
    """Name faults as the forms do, which nest neither a session's fields nor the one need's."""
    try:
        yield
    except InputError as error:
        nesting = re.compile(rf"^(session|requests\[{row}\])\.")
        faults = (Fault(nesting.sub("", each.location), each.message) for each in error.faults)
        raise InputError(faults) from error
