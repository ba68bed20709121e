"""Each role's view of a result."""

from sqlalchemy import select

from app.context import Context
from app.errors import ConflictError, NoResultError
from app.offers.models import Offer
from app.results.models import Award, Clearing, latest_clearing
from app.results.schemas import AwardView, ElementState, ProviderResult, ProviderTotals
from app.results.states import States
from app.schemas import Page, Paging
from app.sessions import access
from app.sessions.models import MarketSession
from flexclear.errors import InputError
from flexclear.result import Result


def get(context: Context, session_id: str) -> Result | ProviderResult:
    """Return the whole result to the buyer and the operator, and its own part to a provider."""
    if context.actor.role == "fsp":
        return for_provider(context, session_id)
    return for_buyer(context, session_id)


def for_buyer(context: Context, session_id: str) -> Result:
    """Return the whole result, also while it is held for review."""
    session = access.get_as_buyer(context, session_id)
    return Result.model_validate_json(_cleared(context, session).result or "")


def for_provider(context: Context, session_id: str) -> ProviderResult:
    """Return the actor's own awards, once they are published."""
    session = access.get(context, session_id)
    if session.state != "published":
        raise NoResultError(f"The session is {session.state}, and has no published result.")
    own = select(Offer.id).filter_by(session_id=session.id, provider_id=context.actor.id)
    query = select(Award).where(Award.offer_id.in_(own)).order_by(Award.period, Award.offer_id)
    awards, offers = context.db.scalars(query).all(), set(context.db.scalars(own))
    result = Result.model_validate_json(_cleared(context, session).result or "")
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
        rejections=[rejection for rejection in result.rejections if rejection.offer in offers],
        totals=ProviderTotals(
            payments=sum(award.payment_cents for award in awards) / 100,
            volume_mwh=energy("active_power"),
            reactive_volume_mvarh=energy("reactive_power"),
        ),
    )


def grid_states(context: Context, session_id: str) -> States:
    """Return all loadings and voltages to the buyer and the operator."""
    packed = _cleared(context, access.get_as_buyer(context, session_id)).states
    if packed is None:
        raise ConflictError("This session has no grid, so it has no loadings or voltages.")
    return States.unpack(packed)


def list_elements(
    context: Context, session_id: str, element: str | None, paging: Paging
) -> Page[ElementState]:
    """List loadings and voltages for one element, or for all in the grid's own order."""
    states = grid_states(context, session_id)
    position = {name: index for index, name in enumerate(states.names.tolist())}
    for field, name in (("element", element), ("cursor", paging.cursor)):
        if name and name not in position:
            raise InputError.at(field, f"the grid has no {name}")
    first = position[paging.cursor] + 1 if paging.cursor else 0
    wanted = [element] if element else list(position)[first:]
    return paging.cut((name, states.view(position[name])) for name in wanted)


def frozen_case(context: Context, session_id: str) -> bytes:
    """Return the zip of the case to the buyer and the operator."""
    session = access.get_as_buyer(context, session_id)
    if (clearing := latest_clearing(context.db, session.id)) is None:
        raise NoResultError(f"The session is {session.state}, and its case is not frozen.")
    return clearing.case


def _cleared(context: Context, session: MarketSession) -> Clearing:
    clearing = latest_clearing(context.db, session.id)
    if clearing is None or session.state not in ("cleared", "published"):
        raise NoResultError(f"The session is {session.state}, and has no result.")
    return clearing
