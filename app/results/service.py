"""Each role's view of a result."""

from sqlalchemy import select

from app.context import Context
from app.errors import ConflictError, NoResultError
from app.offers.models import Offer
from app.results.models import Award, Clearing, latest_clearing
from app.results.relief import Relief
from app.results.schemas import (
    AwardView,
    ElementState,
    NeedRelief,
    ProviderResult,
    ProviderTotals,
    RunView,
)
from app.results.states import States
from app.schemas import Page, Paging
from app.sessions import access
from app.sessions.models import MarketSession
from flexclear.errors import InputError
from flexclear.result import Result


def get(context: Context, session_id: str, run: int | None = None) -> Result | ProviderResult:
    """Return the whole result to the buyer and the operator, and its own part to a provider."""
    if context.actor.role == "fsp":
        return for_provider(context, session_id)
    return for_buyer(context, session_id, run)


def for_buyer(context: Context, session_id: str, run: int | None = None) -> Result:
    """Return the whole result, also while it is held for review."""
    return Result.model_validate_json(cleared(context, session_id, run).result or "")


def for_provider(context: Context, session_id: str) -> ProviderResult:
    """Return the actor's own awards, once they are published."""
    session = access.get(context, session_id)
    if session.state != "published":
        raise NoResultError(f"The session is {session.state}, and has no published result.")
    own = select(Offer.id).filter_by(session_id=session.id, provider_id=context.actor.id)
    query = select(Award).where(Award.offer_id.in_(own)).order_by(Award.period, Award.offer_id)
    awards, offers = context.db.scalars(query).all(), set(context.db.scalars(own))
    result = Result.model_validate_json(_run(context, session, None).result or "")
    terms = session.terms

    def energy(product: str) -> float:
        return round(sum(a.quantity for a in awards if a.product == product) * terms.hours, 6)

    return ProviderResult(
        currency=terms.currency,
        activations=[
            AwardView(
                offer=award.offer_id,
                asset=award.asset_id,
                period=award.period,
                starts=award.starts,
                ends=award.ends,
                product=award.product,
                direction=award.direction,
                quantity=award.quantity,
                payment=award.payment_cents / 100,
            )
            for award in awards
        ],
        # A pin that the grid did not allow would tell of the grid.
        rejections=[
            r for r in result.rejections if r.offer in offers and r.reason != "pin_not_met"
        ],
        totals=ProviderTotals(
            payments=sum(award.payment_cents for award in awards) / 100,
            volume_mwh=energy("active_power"),
            reactive_volume_mvarh=energy("reactive_power"),
        ),
    )


def grid_states(context: Context, session_id: str, run: int | None) -> States:
    """Return all loadings and voltages to the buyer and the operator."""
    packed = cleared(context, session_id, run).states
    if packed is None:
        raise ConflictError("This session has no grid, so it has no loadings or voltages.")
    return States.unpack(packed)


def list_elements(
    context: Context, session_id: str, run: int | None, element: str | None, paging: Paging
) -> Page[ElementState]:
    """List loadings and voltages for one element, or for all in the grid's own order."""
    states = grid_states(context, session_id, run)
    position = {name: index for index, name in enumerate(states.names.tolist())}
    for field, name in (("element", element), ("cursor", paging.cursor)):
        if name and name not in position:
            raise InputError.at(field, f"the grid has no {name}")
    first = position[paging.cursor] + 1 if paging.cursor else 0
    wanted = [element] if element else list(position)[first:]
    return paging.cut((name, states.view(position[name])) for name in wanted)


def relief(context: Context, session_id: str, run: int | None) -> Relief:
    """Return how the needs were served, to the buyer and the operator."""
    return Relief(cleared(context, session_id, run).relief or b"")


def list_needs(
    context: Context, session_id: str, run: int | None, paging: Paging
) -> Page[NeedRelief]:
    """List each need with the relief that it got."""
    served = relief(context, session_id, run)
    later = sorted(request for request in served.requests if request > (paging.cursor or ""))
    return paging.cut((request, served.of(request)) for request in later)


def list_runs(context: Context, session_id: str, paging: Paging) -> Page[RunView]:
    """List a session's clearings."""
    query = select(Clearing).filter_by(session_id=access.get_as_buyer(context, session_id).id)
    return paging.fetch(context.db, query, Clearing.id, RunView.model_validate)


def frozen_case(context: Context, session_id: str, run: int | None) -> bytes:
    """Return the zip of the case to the buyer and the operator."""
    return _run(context, access.get_as_buyer(context, session_id), run).case


def cleared(context: Context, session_id: str, run: int | None) -> Clearing:
    """Return a finished run to the buyer and the operator, by default the one that counts."""
    session = access.get_as_buyer(context, session_id)
    if run is None and not session.has_result:
        raise NoResultError(f"The session is {session.state}, and has no result.")
    if (clearing := _run(context, session, run)).cleared_at is None:
        raise NoResultError(f"Run {run} has no result.")
    return clearing


def _run(context: Context, session: MarketSession, number: int | None) -> Clearing:
    if number is None:
        if (latest := latest_clearing(context.db, session.id)) is None:
            raise NoResultError(f"The session is {session.state}, and its case is not frozen.")
        return latest
    query = select(Clearing).filter_by(session_id=session.id, number=number)
    if (clearing := context.db.scalar(query)) is None:
        raise InputError.at("run", f"the session has no run {number}")
    return clearing
