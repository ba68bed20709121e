"""Read the history, and the receipts of a frozen case."""

from datetime import datetime

from pydantic import Field
from sqlalchemy import ColumnElement, select

from app.core.context import Context
from app.core.history.models import Action, HistoryRow, Kind
from app.core.schemas import Page, Paging, View, filtered
from app.market.offers.receipts import receipts_in
from app.market.results.service import frozen_run, require_shown
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from flexclear.formats.case_folder import unzip_case


class HistoryEntry(View):
    """Who did what, and when."""

    id: str
    at: datetime
    actor: str | None = Field(validation_alias="actor_id")
    """A participant. Null for the platform itself: its clock, or a worker."""
    credential: str | None
    """The id of the API key or of the account."""
    request_id: str | None
    """As in the log, and in the reply's X-Request-ID."""
    kind: Kind
    action: Action
    subject: str
    """The record's id, or the id of what it belongs to."""
    session: str | None = Field(validation_alias="session_id")
    fields: list[str] = Field(default_factory=list)
    """Those that were changed."""
    state: str | None = None
    """In which the record was left."""
    hash: str | None = None
    """An offer's receipt, or the SHA-256 of a frozen case."""


class Receipts(View):
    """The offers that a frozen case holds."""

    run: int
    case_sha256: str
    receipts: list[str]
    """Sorted, so that their order tells nothing."""


def list_history(
    context: Context, session_id: str | None, subject: str | None, paging: Paging
) -> Page[HistoryEntry]:
    """List what the actor has done. The operator sees everyone's entries unless they are sealed."""
    query = filtered(select(HistoryRow), session_id=session_id, subject=subject)
    return paging.fetch(context.db, query.where(_is_visible(context)), HistoryRow.id, _view)


def list_receipts(context: Context, session_id: str, run: int | None) -> Receipts:
    """Return the receipts of a frozen case's offers, to anyone who can see the session.

    While trading goes on, a provider gets only its own, or it could count its rivals'.
    """
    session, actor = access.get(context, session_id), context.actor
    clearing = frozen_run(context, session, run)
    require_shown(context, session, clearing)
    receipts = clearing.receipts
    if actor.role == "fsp" and session.closed_at is None:
        case = unzip_case(clearing.case)
        own = {asset.id for asset in case.assets if asset.provider == actor.id}
        offers = [offer for offer in case.offers if offer.lead_asset in own]
        receipts = receipts_in(case.model_copy(update={"offers": offers}))
    elif receipts is None:
        receipts = receipts_in(unzip_case(clearing.case))
    return Receipts(run=clearing.number, case_sha256=clearing.case_sha256, receipts=receipts)


def _is_visible(context: Context) -> ColumnElement[bool]:
    own = HistoryRow.actor_id == context.actor.id
    if context.actor.role != "operator":
        return own
    closed_at = select(MarketSession.closed_at).where(MarketSession.id == HistoryRow.session_id)
    gate_has_closed = closed_at.scalar_subquery().is_not(None)
    unsealed = HistoryRow.kind.not_in(["offer", "availability"]) | gate_has_closed
    return own | (HistoryRow.kind.not_in(["standing_offer", "subscription"]) & unsealed)


def _view(entry: HistoryRow) -> HistoryEntry:
    return HistoryEntry.model_validate(entry).model_copy(update=entry.details)
