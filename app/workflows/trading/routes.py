"""Routes for top-ups and matches."""

from typing import Any

from fastapi import APIRouter, Response

from app.core.errors import ConflictError, NoResultError
from app.core.http.parameters import PageQuery, PathId, RunQuery
from app.core.http.problems import documented
from app.core.schemas import Page
from app.market.matches import service
from app.market.matches.schemas import MatchView, NewTopUp, TopUpBudget, TopUpBudgetView
from app.market.results.schemas import ProviderResult
from app.market.sessions.revisions import Revision
from app.register.participants.auth import AnyCall, BuyerOrOperatorCall, BuyerOrOperatorCreation
from app.workflows.trading import proposals, results, top_ups
from flexclear.model.result import Result

router = APIRouter(tags=["matches"])
for_results = APIRouter(prefix="/sessions/{session_id}", tags=["results"])

_STEP: dict[str, Any] = {"response_model": MatchView, "responses": documented(ConflictError)}
_REPEATABLE: dict[str, Any] = _STEP | {"openapi_extra": {"x-repeatable": True}}


@router.post("/sessions/{session_id}/top-up", status_code=201, **_STEP)
def top_up(
    call: BuyerOrOperatorCreation, session_id: PathId, new: NewTopUp | None = None
) -> Response:
    """Buy what the outlook lacks, from remainders and contracts. Read the match for its outcome."""
    return call.create(lambda c: top_ups.request(c, session_id, new or NewTopUp()))


@router.get("/sessions/{session_id}/top-up-budget", response_model=TopUpBudgetView)
def get_top_up_budget(call: BuyerOrOperatorCall, session_id: PathId) -> Response:
    """What the session may spend on topping up by itself, and has spent."""
    return call.read(lambda c: top_ups.get_budget(c, session_id))


@router.put("/sessions/{session_id}/top-up-budget", response_model=TopUpBudgetView)
def set_top_up_budget(call: BuyerOrOperatorCall, session_id: PathId, new: TopUpBudget) -> Response:
    """Let the session top up by itself whenever its outlook lacks relief, or stop that."""
    return call.change(lambda c: top_ups.set_budget(c, session_id, new))


@router.get("/sessions/{session_id}/matches", response_model=Page[MatchView])
def list_matches(call: BuyerOrOperatorCall, session_id: PathId, paging: PageQuery) -> Response:
    """The session's top-ups, or in continuous trading its matches and proposals."""
    return call.read(lambda c: service.list_of(c, session_id, paging))


@router.get("/matches/{match_id}", response_model=MatchView)
def get_match(call: BuyerOrOperatorCall, match_id: PathId) -> Response:
    """How far a top-up or a match is, what it bought, and why that is not more."""
    return call.read(lambda c: service.get(c, match_id))


@router.post("/matches/{match_id}/confirm", **_REPEATABLE)
def confirm_match(call: BuyerOrOperatorCall, match_id: PathId) -> Response:
    """Turn a proposal into orders, if all that it rests on still holds."""
    with call.platform.writing(call.actor) as context:  # A stale one is stored as superseded.
        view = proposals.confirm(context, match_id)
    if view.state != "done" or view.run is None:
        raise ConflictError(
            f"The match is {view.state}, and nothing was ordered. {view.reason or ''}".strip()
        )
    return call.read(lambda _: view)


@router.post("/matches/{match_id}/edit", status_code=201, **_STEP)
def edit_match(call: BuyerOrOperatorCreation, match_id: PathId, revision: Revision) -> Response:
    """Clear a proposal again with offers excluded, pinned or limited. That gives a new match."""
    return call.create(lambda c: proposals.edit(c, match_id, revision))


@router.post("/matches/{match_id}/reject", **_REPEATABLE)
def reject_match(call: BuyerOrOperatorCall, match_id: PathId) -> Response:
    """Drop a proposal. The next offer or change brings a new one."""
    return call.change(lambda c: proposals.reject(c, match_id))


@for_results.get(
    "/result", response_model=Result | ProviderResult, responses=documented(NoResultError)
)
def get_result(call: AnyCall, session_id: PathId, run: RunQuery = None) -> Response:
    """All of it for its host and the operator. Other buyers and providers get their own parts.

    A buyer gets the auction's, or in continuous trading the sum of the matches. A provider gets
    its awards in all runs. With `run`, each gets that run alone.
    """
    return call.read(lambda c: results.get(c, session_id, run))
