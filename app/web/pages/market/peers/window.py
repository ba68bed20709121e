"""The DSO announces a window, states its limit and producers, and follows the allowances."""

from functools import partial

from fastapi import APIRouter, Response

from app.core.context import Context
from app.core.http.parameters import PathId
from app.delivery.metering.subjects import AssetFinder
from app.delivery.outlook import service as outlook
from app.market.peers.limit import ExportLimit
from app.market.peers.schemas import Producers
from app.market.peers.service import list_allowances
from app.market.requests import service as requests
from app.market.requests.schemas import NewRequest, RequestChange
from app.market.sessions import access
from app.market.sessions.schemas import NewSession
from app.web.pages.market.peers.rows import allowance_rows, trade_rows
from app.web.pages.market.settings.form import read_timing
from app.web.pages.market.settings.page import session_choices
from app.web.shared.forms import Form, parse_series
from app.web.shared.headings import SessionHeading
from app.web.shared.page_request import SignedIn
from app.web.shared.wording import typed
from app.workflows.peers import windows
from app.workflows.sessions import editing
from flexclear.model.errors import Fault, InputError

router = APIRouter(prefix="/sessions")


@router.get("/new-window")
def show_new_window(page: SignedIn) -> Response:
    """Show the form that announces a window."""
    page.actor.require("dso", "tso")
    return page.render("market/new_window.html", **session_choices(page))


@router.post("/new-window")
def announce_window(page: SignedIn) -> Response:
    """Create a peer-to-peer session."""
    with page.writing(or_show=show_new_window) as context:
        form, grid = page.form, page.form.text("grid.id")
        new = form.build(
            NewSession,
            **read_timing(form),
            trading="peer_to_peer",
            period_minutes=form.whole("period_minutes"),
            closes_minutes_before=form.whole("closes_minutes_before"),
            currency=(form.text("currency") or "EUR").upper(),
            template=form.text("template"),
            sandbox=form.flag("sandbox"),
            grid=grid and {"id": grid},
        )
        session = editing.create(context, new)
        return page.done(f"/sessions/{session.id}", "The window is created. Now state its limit.")


@router.get("/{session_id}/allowances")
def show_window(page: SignedIn, session_id: PathId) -> Response:
    """Show the DSO the limit, the allowances, any output above them, and the trades."""
    with page.reading() as context:
        stored = access.get_as_buyer(context, session_id)
        limit, session = ExportLimit(context, stored), SessionHeading(context, stored)
        allowances = list_allowances(context, session_id)
        rows, trades = allowance_rows(context, allowances, session), trade_rows(context, session)
        has_outlook = bool(rows) and stored.has_outlook
        request, url = limit.request, f"{session.url}/allowances"
        return page.render(
            "market/window.html",
            session=session,
            request=request,
            subject=request
            and (request.element_name or request.terms.element or request.terms.point),
            relief=allowances.relief,
            producers=_as_text(limit),
            outlook=outlook.get(context, session_id) if has_outlook else None,
            exceeded=page.listing("exceeded", [row for row in rows if row["excess"]], url),
            allowances=page.listing("allowances", rows, url),
            curtailed=sum(row["forecast"] - row["allowance"] for row in rows) * stored.terms.hours,
            trades=page.listing("trades", trades, url),
            traded=trades,
        )


@router.post("/{session_id}/export-limit")
def set_limit(page: SignedIn, session_id: PathId) -> Response:
    """Post the export limit, or change its relief."""
    with page.writing(or_show=partial(show_window, session_id=session_id)) as context:
        form, relief = page.form, page.form.series("quantity")
        if request := form.text("request"):
            change = form.build(RequestChange, quantity=relief)
            requests.amend(context, request, change, form.whole("version"))
        else:
            subject = {name: form.text(name) for name in ("point", "element")}
            new = form.build(NewRequest, **subject, direction="down", quantity=relief)
            requests.post(context, session_id, {"": new})
        return page.done(f"/sessions/{session_id}", "The export limit is saved.")


@router.post("/{session_id}/producers")
def set_producers(page: SignedIn, session_id: PathId) -> Response:
    """Replace the producers and their forecasts."""
    with page.writing(or_show=partial(show_window, session_id=session_id)) as context:
        new, typed_as = _read_producers(context, page.form)
        try:
            windows.set_producers(context, session_id, new)
        except InputError as error:  # One field holds them all, so each fault names its line.
            named = ((each.location.partition(".")[2], each.message) for each in error.faults)
            faults = [Fault("forecasts", f"{typed_as.get(a, a)}: {text}") for a, text in named]
            raise InputError(faults) from error
        return page.done(f"/sessions/{session_id}", "The producers have their allowances.")


def _read_producers(context: Context, form: Form) -> tuple[Producers, dict[str, str]]:
    """Return the forecasts, and how each of their assets was named."""
    lines, finder = (
        form.pairs("forecasts", "DE0001234 = 10 9.5", parse_series),
        AssetFinder(context),
    )
    typed_as, faults = dict[str, str](), []
    for name in lines:
        if (asset := finder.find(name, context.now())) is None:
            faults.append(Fault("forecasts", f"{name} is no metering point that you have approved"))
        elif typed_as.setdefault(asset, name) != name:
            faults.append(Fault("forecasts", f"{name} is {typed_as[asset]} too; keep one"))
    form.check(faults)
    forecasts = {asset: lines[name] for asset, name in typed_as.items()}
    return form.build_exactly(Producers, {"forecasts": forecasts}), typed_as


def _as_text(limit: ExportLimit) -> str:
    """Write the producers of the last period as the form takes them."""
    periods, lines = range(limit.session.terms.periods), []
    for name in limit.stored[-1].forecasts if limit.stored else ():
        own = [
            limit.periods[n].forecasts.get(name, 0) if n in limit.periods else 0 for n in periods
        ]
        series = own[0] if len(set(own)) == 1 else own
        lines.append(f"{limit.allowances.assets[name].metering_point} = {typed(series)}")
    return "\n".join(lines)
