"""Each role's view of a result."""

from sqlalchemy import select

from app.core.context import Context
from app.core.errors import NoResultError
from app.core.schemas import Page, Paging
from app.market.results.models import Clearing, binding_runs, latest_clearing
from app.market.results.parts import Part
from app.market.results.provider_view import for_provider
from app.market.results.runs import Run
from app.market.results.schemas import ElementState, NeedRelief, ProviderResult, RunView
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from flexclear.analysis.concentration import Concentration
from flexclear.model.errors import InputError
from flexclear.model.result import Result
from flexclear.model.result_names import with_names


def get(context: Context, session_id: str, run: int | None = None) -> Result | ProviderResult:
    """Return a result to a buyer or the operator, even if held, or a provider's own awards."""
    if context.actor.role == "fsp":
        return for_provider(context, session_id, run)
    found = cleared(context, session_id, run)
    return with_names(found.result, found.names)


def list_elements(
    context: Context, session_id: str, run: int | None, element: str | None, paging: Paging
) -> Page[ElementState]:
    """List loadings and voltages for one element, or for all in the grid's own order."""
    found = cleared(context, session_id, run)
    states, names = found.states, found.names
    position = {name: index for index, name in enumerate(states.names.tolist())}
    if paging.cursor and paging.cursor not in position:
        raise InputError.at("cursor", f"the grid has no {paging.cursor}")
    first = position[paging.cursor] + 1 if paging.cursor else 0
    wanted = [found.monitored(element)] if element else list(position)[first:]
    return paging.cut(
        (each, states.view(position[each]).model_copy(update={"name": names.name(each)}))
        for each in wanted
    )


def list_needs(
    context: Context, session_id: str, run: int | None, paging: Paging
) -> Page[NeedRelief]:
    """List each need with the relief that it got."""
    served = cleared(context, session_id, run).relief
    later = sorted(request for request in served.requests if request > (paging.cursor or ""))
    return paging.cut((request, served.of(request)) for request in later)


def list_concentration(
    context: Context, session_id: str, run: int | None, paging: Paging
) -> Page[Concentration]:
    """List the market concentration among the providers for each need, for the operator."""
    context.actor.require("operator")
    stored = cleared(context, session_id, run).clearing.concentration or []
    needs = sorted(map(Concentration.model_validate, stored), key=lambda need: need.request)
    later = (need for need in needs if need.request > (paging.cursor or ""))
    return paging.cut((need.request, need) for need in later)


def list_runs(context: Context, session_id: str, paging: Paging) -> Page[RunView]:
    """List a session's clearings."""
    query = select(Clearing).filter_by(session_id=access.as_host(context, session_id).id)
    return paging.fetch(context.db, query, Clearing.id, RunView.model_validate)


def frozen_case(context: Context, session_id: str, run: int | None) -> bytes:
    """Return the zip of the case to its host and the operator."""
    return frozen_run(context, access.as_host(context, session_id), run).case


def cleared(context: Context, session_id: str, run: int | None) -> Run:
    """Return a finished run to a buyer or the operator, by default as `frozen_run` chooses."""
    session = access.get_as_buyer(context, session_id)
    if run is None and session.trading == "auction" and not session.has_result:
        raise NoResultError(f"The session is {session.state}, and has no result.")
    if (clearing := frozen_run(context, session, run)).cleared_at is None:
        raise NoResultError(f"Run {run} has no result.")
    return as_seen(context, session, clearing)


def require_shown(context: Context, session: MarketSession, clearing: Clearing) -> None:
    """Refuse a proposed match to all but the session's host and the operator."""
    is_proposal = clearing.kind != "auction" and clearing.published_at is None
    if is_proposal and not session.is_open_to(context.actor):
        raise NoResultError(f"Run {clearing.number} is not published.")


def as_seen(context: Context, session: MarketSession, clearing: Clearing) -> Run:
    """Return a finished run as far as the actor may see it."""
    require_shown(context, session, clearing)
    part = None if session.is_open_to(context.actor) else Part(context, session, context.actor.id)
    return Run(session, clearing, part, context.actor)


def frozen_run(context: Context, session: MarketSession, number: int | None) -> Clearing:
    """Return a run of a session, by default its latest auction, or with none its latest trade."""
    if number is None and session.trading != "auction":
        newest = binding_runs(session.id).order_by(None).order_by(Clearing.number.desc())
        if (traded := context.db.scalar(newest.limit(1))) is None:
            raise NoResultError("Nothing has been traded in the session, so it has no run.")
        return traded
    if number is None:
        if (latest := latest_clearing(context.db, session.id)) is None:
            raise NoResultError(f"The session is {session.state}, and its case is not frozen.")
        return latest
    query = select(Clearing).filter_by(session_id=session.id, number=number)
    if (clearing := context.db.scalar(query)) is None:
        raise InputError.at("run", f"the session has no run {number}")
    return clearing
