"""A session's outlook, with the forms that bring it news of the grid and release its surplus."""

from functools import partial
from typing import Literal

from fastapi import APIRouter, Response

from app.core.context import Context
from app.core.http.parameters import PathId
from app.delivery.outlook import service as outlooks
from app.delivery.outlook.schemas import SurplusRelease
from app.market.sessions import access
from app.market.sessions.schemas import SessionChange, TimedOutage
from app.register.grids.names import finder, names_for
from app.web.pages.market.requests import store_forecast
from app.web.pages.market.results.outlook import outlook_tables
from app.web.pages.market.results.top_ups import top_up_card
from app.web.pages.market.results.verdict import findings_in_words, outlook_verdict
from app.web.shared.headings import SessionHeading
from app.web.shared.page_request import SignedIn
from app.web.shared.wording import count, money
from app.workflows.orders import surplus
from app.workflows.sessions import editing
from flexclear.model.errors import Fault, InputError
from flexclear.model.fields import Model
from flexclear.model.grid_settings import GridSettings
from flexclear.model.names.references import Reference

router = APIRouter(prefix="/sessions/{session_id}/outlook")

_RENEWING = "The outlook is being renewed."


class _Switching(Model):
    switch: Reference
    state: Literal["open", "closed"]


@router.get("")
def show_outlook(page: SignedIn, session_id: PathId) -> Response:
    """Show how the session stands now."""
    with page.reading() as context:
        outlook, stored = outlooks.get(context, session_id), access.get(context, session_id)
        session = SessionHeading(context, stored)
        path, label = f"{session.url}/outlook", names_for(context.actor, stored.grid_version).label
        standing = outlook_tables(page, context, session, outlook, path)
        top_ups = top_up_card(page, context, stored, path) if stored.trading == "auction" else None
        settings = access.grid_settings_seen(context, stored)
        now = stored.delivery_starts if stored.sandbox else context.now()
        periods = [
            dict(each) | {"branch": each.most_loaded and label(each.most_loaded)}
            for each in outlook.periods
            if each.stage != "advisory"
        ]
    outages = [
        (
            each.element,
            label(each.element),
            session.during(own),
            outlook.periods[max(own)].starts >= now,
        )
        for each in settings.outages
        if (own := each.periods or range(session.view.periods))
    ]
    periods.sort(key=lambda row: row["stage"] == "over")
    return page.render(
        "market/outlook.html",
        session=session,
        standing=standing,
        top_ups=top_ups,
        verdict=outlook_verdict(outlook, whole=session.sees_all),
        remarks=[*(d.message for d in outlook.differences), *findings_in_words(outlook, session)],
        periods=page.listing("periods", session.timed(periods), path),
        outages=outages,
        switches=[(label(each), state) for each, state in settings.switches.items()],
    )


@router.post("/forecast")
def send_newer_forecast(page: SignedIn, session_id: PathId) -> Response:
    """Store a forecast for some or all of the periods ahead."""
    return store_forecast(page, session_id, show_outlook, "outlook")


@router.post("/outage")
def report_outage(page: SignedIn, session_id: PathId) -> Response:
    """Take an element out of service for a time, or put it back from now on."""
    with page.writing(or_show=partial(show_outlook, session_id=session_id)) as context:
        with context.reading_ahead() as ahead:
            zone = access.for_updating(ahead, session_id, lock_it=False).zone
        form, is_back = page.form, page.form.flag("back")
        times = {name: form.local_time(name, zone) for name in ("starts", "ends")}
        outage = form.build(TimedOutage, element=form.text("element"), **times)
        change = SessionChange.model_validate(
            {"end_outages" if is_back else "add_outages": [outage]}
        )
        _amend(context, session_id, change, None)
        done = "It is back in service." if is_back else "The outage is stored."
        return page.done(f"/sessions/{session_id}/outlook", f"{done} {_RENEWING}")


@router.post("/switching")
def report_switching(page: SignedIn, session_id: PathId) -> Response:
    """Open or close one switch, and leave the others as they are."""
    with page.writing(or_show=partial(show_outlook, session_id=session_id)) as context:
        with context.reading_ahead() as ahead:
            seen, form = access.for_updating(ahead, session_id, lock_it=False), page.form
            new = form.build(_Switching, switch=form.text("switch"), state=form.text("state"))
            if seen.grid_version is None:
                raise InputError.at("switch", "this session has no grid")
            try:
                switch = finder(context.actor, seen.grid_version)(new.switch, ("switch",))
            except ValueError as error:
                raise InputError.at("switch", str(error)) from None
        grid = GridSettings(switches=seen.grid_settings.switches | {switch: new.state})
        _amend(context, session_id, SessionChange(grid=grid), seen.version)
        return page.done(f"/sessions/{session_id}/outlook", f"It is {new.state}. {_RENEWING}")


@router.post("/release")
def release_surplus(page: SignedIn, session_id: PathId) -> Response:
    """Release the surplus that was shown, or that of one order."""
    with page.writing(or_show=partial(show_outlook, session_id=session_id)) as context:
        form = page.form
        how = form.build(SurplusRelease, orders=form.raw("orders").split() or None)
        done = surplus.release_surplus(context, session_id, how, form.whole("version"))
        saving = money(done.saving, access.get(context, session_id).terms.currency)
        notice = f"Released {count(len(done.items), 'order')}, which saves {saving}."
        nothing = "Nothing was left to release."
        return page.done(f"/sessions/{session_id}/outlook", notice if done.items else nothing)


def _amend(context: Context, session_id: str, change: SessionChange, version: int | None) -> None:
    """Change a session, and name each fault's field as the forms do."""
    try:
        editing.amend(context, session_id, change, version)
    except InputError as error:
        faults = (Fault(each.location.rpartition("].")[2], each.message) for each in error.faults)
        raise InputError(faults) from error
