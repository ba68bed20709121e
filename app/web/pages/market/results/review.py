"""A closed session's offers, and the review of a result that is held before publication."""

from functools import partial

from fastapi import APIRouter, Response

from app.core.context import Context
from app.core.http.parameters import PathId
from app.core.schemas import EVERYTHING
from app.market.offers import views
from app.market.results import service
from app.market.results.schemas import RunView
from app.market.results.tables import bidders
from app.market.sessions import access
from app.market.sessions.revisions import Revision
from app.market.sessions.series import listed
from app.web.pages.market.offers.offer_rows import offer_rows
from app.web.pages.market.offers.reason_rows import reason_rows
from app.web.pages.market.results.verdict import verdict_in
from app.web.shared.forms import Form
from app.web.shared.headings import SessionHeading
from app.web.shared.page_request import SignedIn
from app.web.shared.wording import typed
from app.workflows.sessions import review
from flexclear.model.errors import InputError

router = APIRouter(prefix="/sessions/{session_id}")

_CHOICE, _QUANTITY = "offer.", "quantity."


@router.get("/review")
def show_review(page: SignedIn, session_id: PathId) -> Response:
    """Show the runs and the offers. A result that is held can be approved or revised here."""
    with page.reading() as context:
        stored = access.get_as_buyer(context, session_id)
        session = SessionHeading(context, stored)
        runs = service.list_runs(context, session_id, EVERYTHING).items if session.sees_all else []
        result = service.cleared(context, session_id, None).result if stored.has_result else None
        won = (result.activations, result.rejections) if result else ((), ())
        rows = offer_rows(context, session, *won) if stored.closed_at else []
        reasons = reason_rows(result.reasons, bidders(context, stored), session) if result else []
    standing = _standing_choices(runs)
    return page.render(
        "market/review.html",
        session=session,
        runs=[(run, run.indicators and verdict_in(session, run.indicators)) for run in runs],
        offers=page.listing("offers", rows, f"{session.url}/review", "-payment"),
        reasons=page.listing("reasons", reasons, f"{session.url}/review"),
        labels={row["id"]: row["asset"] for row in rows},
        standing=standing,
        choices=_choices(page.form) if page.form.problem else standing,
    )


@router.post("/publish")
def approve_result(page: SignedIn, session_id: PathId) -> Response:
    """Publish the run that the reviewer saw."""
    with page.writing(or_show=partial(show_review, session_id=session_id)) as context:
        review.publish_held(context, session_id, page.form.whole("run"))
        return page.done(f"/sessions/{session_id}", "The result is published.")


@router.post("/review")
def clear_again(page: SignedIn, session_id: PathId) -> Response:
    """Clear again with the offers that were chosen excluded or pinned."""
    with page.writing(or_show=partial(show_review, session_id=session_id)) as context:
        access.as_host(context, session_id)
        revision = _revision(context, session_id, page.form)
        review.clear_again(context, session_id, revision, page.form.whole("run"))
        return page.done(f"/sessions/{session_id}/review", "The session is being cleared again.")


def _standing_choices(runs: list[RunView]) -> dict[str, str]:
    if not runs or (revision := runs[-1].revision) is None:
        return {}
    bounded = [each.offer for each in revision.pin] + [each.offer for each in revision.limit]
    return dict.fromkeys(revision.exclude, "exclude") | dict.fromkeys(bounded, "keep")


def _choices(form: Form) -> dict[str, str]:
    named = (name for name in form.values if name.startswith(_CHOICE) and form.text(name))
    return {name.removeprefix(_CHOICE): form.raw(name) for name in named}


def _revision(context: Context, session_id: str, form: Form) -> Revision:
    periods, choices = access.get(context, session_id).terms.periods, _choices(form)
    cleared = service.cleared(context, session_id, None)
    earlier = service.list_runs(context, session_id, EVERYTHING).items[-1].revision
    awarded = {offer: [0.0] * periods for offer in choices}
    for each in cleared.result.activations:
        if each.offer in awarded:
            awarded[each.offer][each.period] = each.quantity
    pins, limits = list[object](), list[object]()
    if earlier:
        pins += (each for each in earlier.pin if choices.get(each.offer) == "keep")
        limits += (each for each in earlier.limit if choices.get(each.offer) == "keep")
    for offer, choice in choices.items():
        if choice in ("award", "whole"):
            pins.append({"offer": offer, "quantity": awarded[offer] if choice == "award" else None})
        elif choice == "pin":
            has_need = (cleared.relief.need.sum(axis=0) > 0).tolist()
            pins.append({"offer": offer, "quantity": _pinned(context, form, offer, has_need)})
        elif choice == "limit":
            limits.append({"offer": offer, "quantity": _typed(form, offer)})
        elif choice not in ("exclude", "keep"):
            raise InputError.at(_CHOICE + offer, "choose from the list")
    excluded = [offer for offer, choice in choices.items() if choice == "exclude"]
    return form.build(
        Revision, reason=form.text("reason"), exclude=excluded, pin=pins, limit=limits
    )


def _typed(form: Form, offer: str) -> float:
    if (size := form.number(_QUANTITY + offer)) is None or size < 0:
        form.note_fault(_QUANTITY + offer, "give a quantity of 0 or more")
    return max(size or 0.0, 0.0)


def _pinned(context: Context, form: Form, offer: str, has_need: list[bool]) -> list[float]:
    """Spread a typed quantity over the periods with a need, as far as the offer has it there."""
    size, offered = _typed(form, offer), views.get(context, offer).terms_json["quantity"]
    sizes = listed(offered, len(has_need))
    if size > max(sizes):
        form.note_fault(_QUANTITY + offer, f"at most {typed(max(sizes))} is offered; pin less")
    return [min(size, own) * needed for own, needed in zip(sizes, has_need, strict=True)]
