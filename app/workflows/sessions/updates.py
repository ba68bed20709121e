"""Bring news of the grid to a session and to all that share its data, or else to none."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from app.core.context import Context, require_version
from app.core.errors import ConflictError
from app.delivery.outlook import changes, neighbours
from app.market.matches.changes import request_match
from app.market.orders.reliance import after_needs_change
from app.market.requests.assessment import CHANGED_MEANWHILE, Reassessment
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from app.register.grids.analysis import ForecastUpload, PowerFlowInput
from app.register.grids.newer import with_newer_forecasts
from flexclear.model.case import MAX_FURTHER_FORECASTS
from flexclear.model.errors import InputError
from flexclear.model.terms import SessionTerms


class Recipient(NamedTuple):
    """A session that an update reaches."""

    terms: SessionTerms
    written_for: SessionTerms
    """The terms of the session to which the update was sent."""
    is_addressed: bool
    is_before_auction: bool
    periods_over: int


Change = Callable[[Recipient, PowerFlowInput], PowerFlowInput]


class Update:
    """A change of forecasts or settings, tried on each session before any lock is taken."""

    def __init__(self, context: Context, session_id: str, change: Change) -> None:
        self._context, self._session_id, now = context, session_id, context.now()
        with context.reading_ahead() as ahead:
            addressed = access.for_updating(ahead, session_id, lock_it=False)
            recipients = {
                each.id: Recipient(
                    each.terms,
                    addressed.terms,
                    each.id == session_id,
                    each.trading == "auction" and each.published_at is None,
                    each.periods_over(now),
                )
                for each in _reached(ahead, addressed)
            }
        self._reassessments = {
            each: Reassessment(context, each, partial(change, recipient))
            for each, recipient in recipients.items()
        }

    def store(self, version: int | None = None) -> list[MarketSession]:
        """Lock the sessions and write to each. Returns them, the one that was addressed first."""
        context = self._context
        locked = {each: access.locked(context, each) for each in sorted(self._reassessments)}
        addressed = access.for_updating(context, self._session_id)
        require_version(addressed.version, version)
        if {each.id for each in _reached(context, addressed)} != locked.keys():
            raise ConflictError(CHANGED_MEANWHILE)
        for session in locked.values():
            self._reassessments[session.id].store(session)
            session.version += 1
            if session.has_outlook:
                changes.after_news(context, session)
            after_needs_change(context, session)
            request_match(context, session)
        neighbours.warn_others(context, addressed)
        return [locked[each] for each in self._reassessments]


def with_forecasts(
    context: Context,
    uploads: Mapping[str | None, ForecastUpload],
    recipient: Recipient,
    basis: PowerFlowInput,
) -> PowerFlowInput:
    """Put in forecasts by their names, with None for the session's own.

    Before an auction each replaces the earlier one whole. Else it may cover only some periods.
    """
    if len({*basis.further_forecasts, *uploads} - {None}) > MAX_FURTHER_FORECASTS:
        most = f"a session takes {MAX_FURTHER_FORECASTS} further forecasts at most"
        raise InputError.at("name", f"{most}; remove one, or replace one by giving its name")
    if not (recipient.is_addressed and recipient.is_before_auction):
        timing = recipient.written_for, recipient.periods_over
        lay_over = partial(with_newer_forecasts, basis, uploads, *timing)
        uploads = context.platform.analyse(partial(lay_over, must_apply=recipient.is_addressed))
    if own := uploads.get(None):
        basis = replace(basis, forecast=own.content, options=own.options, notes=own.notes)
    further = {name: each for name, each in uploads.items() if name is not None}
    return replace(basis, further_forecasts=basis.further_forecasts | further)


def _reached(context: Context, addressed: MarketSession) -> list[MarketSession]:
    """Return a session, then those linked to it that have yet to deliver."""
    reached = [addressed]
    for other in neighbours.linked_to(context, addressed):
        if other.takes_updates(context.now()):
            reached.append(other)
        elif other.state in ("open", "closed", "clearing", "cleared"):
            raise ConflictError(
                f"{other.name} shares this session's grid data, and its gate has closed. Nothing "
                "was changed. Send this again once its result is published."
            )
    return reached
