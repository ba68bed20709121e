"""Manual mode: a match waits as a proposal, which its session's host confirms, edits or rejects.

A proposal holds nothing. Others buy as if it were not there, and it is checked when confirmed.
"""

from datetime import datetime

from sqlalchemy import Select, select

from app.core.context import Context
from app.core.errors import ConflictError
from app.market.matches import service as matches
from app.market.matches.changes import request_match
from app.market.matches.models import Match
from app.market.matches.schemas import MatchView
from app.market.results import service as results
from app.market.results.models import Clearing
from app.market.sessions import access
from app.market.sessions.revisions import Revision
from app.register.participants.service import require_in_good_standing
from app.workflows.clearing import revisions
from app.workflows.clearing.start import why_it_waits
from app.workflows.trading import outcomes
from app.workflows.trading.freeze import on_sale
from app.workflows.trading.premises import Premises
from app.workflows.trading.top_ups import ask_for_match
from flexclear.model.result import Result


def confirm(context: Context, match_id: str) -> MatchView:
    """Publish a proposal. One that is stale is superseded instead. It is safe to call twice."""
    match = matches.record(context, match_id)
    require_in_good_standing(context)
    if (premises := _lock_premises(context, match)) is None:
        return matches.view(match)
    if (stale := premises.broken(context, match)) is None:
        run = results.cleared(context, match.session_id, match.run)
        outcomes.publish(context, match, run.clearing, run.case, run.result)
    elif stale.auction:
        raise ConflictError(f"{why_it_waits(match.session, stale.auction)} Confirm it then.")
    else:
        _supersede(context, match, stale.reason)
    return matches.view(match)


def edit(context: Context, match_id: str, revision: Revision) -> MatchView:
    """Set a proposal aside, and return the match that will propose anew with some changes."""
    match = _locked(context, match_id)
    require_in_good_standing(context)
    _require_proposed(match, to_be="edited")
    named = revision.offers
    offered = {each.record.id: each.unsold for each in on_sale(context, match.session, named)}
    stored = revisions.as_stored(context, match.session, revision, offered, match.run)
    outcomes.drop_proposal(context, match, "superseded", "It was edited.")
    asked = {"tops_up": match.tops_up, "budget": match.budget, "revision": stored}
    return matches.view(ask_for_match(context, match.session, **asked))


def reject(context: Context, match_id: str) -> MatchView:
    """Drop a proposal. The next change brings a new one. It is safe to call twice."""
    if (match := _locked(context, match_id)).state != "rejected":
        _require_proposed(match, to_be="rejected")
        outcomes.drop_proposal(context, match, "rejected", "Its host rejected it.")
    return matches.view(match)


def propose(match: Match, premises: Premises, result: Result) -> None:
    """Let a match with a stored run wait for its session's host."""
    match.state, match.reason = "proposed", outcomes.why_short(result)
    match.premises, match.expires_at = (
        premises.model_dump(mode="json"),
        premises.expiry(match.session),
    )


def buys_the_same(context: Context, proposal: Match, result: Result) -> bool:
    """Return whether a newer result orders just what a proposal does, at the same payments."""
    old = Result.model_validate_json(
        context.db.get_one(Clearing, proposal.clearing_id).result or ""
    )
    return all(
        getattr(old, n) == getattr(result, n) for n in ("activations", "rebounds", "measures")
    )


def expired(now: datetime) -> Select[str]:
    """Select the proposals that time has made stale, or whose sessions have ended."""
    ended = ~Match.session.has(state="open")
    return select(Match.id).where(Match.state == "proposed", (Match.expires_at < now) | ended)


def expire(context: Context, match_id: str) -> None:
    """Supersede a proposal that has expired, unless that has just been done."""
    match = _locked(context, match_id)
    if context.db.scalar(expired(context.now()).filter_by(id=match_id)):
        _supersede(context, match, "It was not confirmed in time.")


def _supersede(context: Context, match: Match, reason: str) -> None:
    outcomes.drop_proposal(context, match, "superseded", reason)
    request_match(context, match.session)


def _lock_premises(context: Context, match: Match) -> Premises | None:
    """Lock what a proposal rests on. A renewed one has the same winners, so the same locks do."""
    if not match.premises:
        context.db.expire(match)
        return None
    Premises.model_validate(match.premises).take_locks(context, match.session)
    return Premises.model_validate(match.premises) if match.premises else None


def _locked(context: Context, match_id: str) -> Match:
    access.locked(context, matches.record(context, match_id).session_id)
    return matches.record(context, match_id)


def _require_proposed(match: Match, *, to_be: str) -> None:
    if match.state != "proposed":
        raise ConflictError(
            f"The match is {match.shown_state}, and must be proposed to be {to_be}."
        )
