"""The proposal that waits in manual mode: confirm it, edit it or reject it."""

from collections import defaultdict
from functools import partial

from fastapi import APIRouter, Response

from app.core.errors import ConflictError
from app.core.http.parameters import PathId
from app.core.schemas import Paging
from app.market.matches import service as matches
from app.market.sessions.revisions import Revision
from app.market.trades import book
from app.web.pages.market.trading.page import show_trading
from app.web.pages.market.trading.proposal_rows import proposal_rows
from app.web.shared.forms import Form
from app.web.shared.headings import SessionHeading
from app.web.shared.listing import PAGE_LENGTH
from app.web.shared.page_request import SignedIn
from app.workflows.trading import proposals
from flexclear.model.errors import Fault

router = APIRouter(prefix="/sessions/{session_id}/proposals/{match_id}")

_CHOICE, _QUANTITY = "offer.", "quantity."


@router.get("")
def show_proposal(page: SignedIn, session_id: PathId, match_id: PathId) -> Response:
    """Show the form that edits a proposal. It has the best offers that were not taken too."""
    with page.reading() as context:
        proposal = matches.get(context, match_id)
        session = SessionHeading.of(context, proposal.session)
        if proposal.state != "proposed":
            gone = ConflictError("That proposal no longer waits. Nothing was changed.")
            return show_trading(page.refused(gone), proposal.session)
        best = book.of_session(context, proposal.session, None, None, Paging(limit=PAGE_LENGTH))
        rows = proposal_rows(context, session, proposal, [each.offer for each in best.items])
    return page.render("market/proposal.html", session=session, proposal=proposal, rows=rows)


@router.post("")
def edit_proposal(page: SignedIn, session_id: PathId, match_id: PathId) -> Response:
    """Have a new proposal made, with some offers left out, limited or pinned."""
    again = partial(show_proposal, session_id=session_id, match_id=match_id)
    with page.writing(or_show=again) as context:
        proposals.edit(context, match_id, _revision(page.form))
        return page.done(f"/sessions/{session_id}", "A new proposal is on its way.")


@router.post("/confirm")
def confirm_proposal(page: SignedIn, session_id: PathId, match_id: PathId) -> Response:
    """Turn a proposal into trades."""
    with page.writing(or_show=partial(show_trading, session_id=session_id)) as context:
        match = proposals.confirm(context, match_id)
    if match.state != "done":
        stale = ConflictError(f"Nothing was bought. {match.reason}")
        return show_trading(page.refused(stale), session_id)
    return page.done(f"/sessions/{session_id}", "It is traded, and the orders have gone out.")


@router.post("/reject")
def reject_proposal(page: SignedIn, session_id: PathId, match_id: PathId) -> Response:
    """Drop a proposal."""
    with page.writing(or_show=partial(show_trading, session_id=session_id)) as context:
        proposals.reject(context, match_id)
        return page.done(f"/sessions/{session_id}", "It is rejected. A change brings a new one.")


def _revision(form: Form) -> Revision:
    chosen: dict[str, list[object]] = defaultdict(list)
    faults = []
    for offer in (name.removeprefix(_CHOICE) for name in form.values if name.startswith(_CHOICE)):
        choice, quantity = form.text(_CHOICE + offer), form.series(_QUANTITY + offer)
        if choice == "limit" and quantity is None:
            faults.append(Fault(_QUANTITY + offer, "give the most to take"))
        elif choice in ("limit", "pin"):
            chosen[choice].append({"offer": offer, "quantity": quantity})
        elif quantity is not None:
            faults.append(Fault(_QUANTITY + offer, "choose whether this is the most or the least"))
        elif choice:
            chosen["exclude"].append(offer)
    form.check(faults)
    return form.build(Revision, reason=form.text("reason"), **chosen)
