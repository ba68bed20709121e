"""The book of a closed session, and the review of a result that is held."""

from functools import partial

from fastapi import APIRouter, Response

from app.context import Context
from app.http.parameters import PathId
from app.results import service
from app.results.schemas import Revision, RunView
from app.results.tables import bidders
from app.schemas import EVERYTHING
from app.sessions import access, lifecycle
from app.web.forms import Form
from app.web.headings import Heading
from app.web.offer_rows import offer_rows
from app.web.reason_rows import reason_rows
from app.web.verdict import verdict_of
from app.web.visit import SignedIn
from flexclear.model.errors import InputError

router = APIRouter(prefix="/sessions/{session_id}")

_CHOICE = "offer."


@router.get("/review")
def show_review(visit: SignedIn, session_id: PathId) -> Response:
    """Show the runs and the book. While a result is held, offer to approve or to revise it."""
    with visit.reading() as context:
        stored = access.get_as_buyer(context, session_id)
        session = Heading(context, stored)
        runs = service.list_runs(context, session_id, EVERYTHING).items if session.sees_all else []
        result = service.cleared(context, session_id, None).result if stored.has_result else None
        won = (result.activations, result.rejections) if result else ((), ())
        rows = offer_rows(context, session, *won) if stored.closed_at else []
        reasons = reason_rows(result.reasons, bidders(context, stored), session) if result else []
    standing = _standing_choices(runs)
    currency = session.view.currency
    return visit.page(
        "review.html",
        session=session,
        runs=[(run, run.indicators and verdict_of(run.indicators, currency)) for run in runs],
        offers=visit.listing("offers", rows, f"{session.url}/review", "-payment"),
        reasons=visit.listing("reasons", reasons, f"{session.url}/review"),
        labels={row["id"]: row["asset"] for row in rows},
        standing=standing,
        choices=_choices(visit.form) if visit.form.problem else standing,
    )


@router.post("/publish")
def approve_result(visit: SignedIn, session_id: PathId) -> Response:
    """Publish the run that the reviewer saw."""

    def act(context: Context) -> Response:
        lifecycle.publish_held(context, session_id, visit.form.whole("run"))
        return visit.done(f"/sessions/{session_id}", "The result is published.")

    return visit.submit(act, partial(show_review, session_id=session_id))


@router.post("/review")
def clear_again(visit: SignedIn, session_id: PathId) -> Response:
    """Clear again with the offers that were chosen excluded or pinned."""

    def act(context: Context) -> Response:
        revision = _revision(context, session_id, visit.form)
        lifecycle.clear_again(context, session_id, revision, visit.form.whole("run"))
        return visit.done(f"/sessions/{session_id}/review", "The session is being cleared again.")

    return visit.submit(act, partial(show_review, session_id=session_id))


def _standing_choices(runs: list[RunView]) -> dict[str, str]:
    if not runs or (revision := runs[-1].revision) is None:
        return {}
    return dict.fromkeys(revision.exclude, "exclude") | {pin.offer: "keep" for pin in revision.pin}


def _choices(form: Form) -> dict[str, str]:
    named = (name for name in form.values if name.startswith(_CHOICE) and form.text(name))
    return {name.removeprefix(_CHOICE): form.raw(name) for name in named}


def _revision(context: Context, session_id: str, form: Form) -> Revision:
    periods, choices = access.get(context, session_id).terms.periods, _choices(form)
    latest = service.list_runs(context, session_id, EVERYTHING).items[-1:]
    kept = {pin.offer: pin.quantity for run in latest if run.revision for pin in run.revision.pin}
    awarded = {offer: [0.0] * periods for offer in choices}
    for each in service.cleared(context, session_id, None).result.activations:
        if each.offer in awarded:
            awarded[each.offer][each.period] = each.quantity
    pins = []
    for offer, choice in choices.items():
        quantities = {"keep": kept.get(offer), "award": awarded[offer], "whole": None}
        if choice in quantities:
            pins.append({"offer": offer, "quantity": quantities[choice]})
        elif choice != "exclude":
            raise InputError.at(_CHOICE + offer, "choose from the list")
    excluded = [offer for offer, choice in choices.items() if choice == "exclude"]
    return form.build(Revision, reason=form.text("reason"), exclude=excluded, pin=pins)
