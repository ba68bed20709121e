"""Routes for the history and for receipts."""

from fastapi import APIRouter, Response

from app.core.errors import NoResultError
from app.core.http.parameters import PageQuery, PathId, QueryId, RunQuery
from app.core.http.problems import documented
from app.core.schemas import Page
from app.market.audit import service
from app.market.audit.service import HistoryEntry, Receipts
from app.register.participants.auth import AnyCall

router = APIRouter(tags=["audit"])


@router.get("/history", response_model=Page[HistoryEntry])
def list_history(
    call: AnyCall, paging: PageQuery, session: QueryId = None, subject: QueryId = None
) -> Response:
    """What you have done. The operator sees everyone's, and offers once their gate has closed."""
    return call.read(lambda c: service.list_history(c, session, subject, paging))


@router.get(
    "/sessions/{session_id}/receipts", response_model=Receipts, responses=documented(NoResultError)
)
def get_receipts(call: AnyCall, session_id: PathId, run: RunQuery = None) -> Response:
    """The receipt of every offer in the frozen case. Look for your own in it."""
    return call.read(lambda c: service.list_receipts(c, session_id, run))
