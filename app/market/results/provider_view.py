"""A published result as a provider sees it: its own part, and nothing else."""

from collections.abc import Iterable

from sqlalchemy import select

from app.core.context import Context
from app.core.errors import NoResultError
from app.market.offers.models import Offer
from app.market.orders.models import Dispatch
from app.market.orders.schemas import AssetOrder
from app.market.pools.models import ForwardedPool
from app.market.results.models import latest_clearing
from app.market.results.schemas import AwardView, Forwarded, ProviderResult, ProviderTotals
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from flexclear.analysis.ranks import Rank
from flexclear.model.result import Activation, Result


def for_provider(context: Context, session_id: str) -> ProviderResult:
    """Return the actor's own awards and reasons, once they are published."""
    session = access.get(context, session_id)
    clearing = latest_clearing(context.db, session.id)
    if session.state != "published" or clearing is None:
        raise NoResultError(f"The session is {session.state}, and has no published result.")
    own = select(Offer).filter_by(session_id=session.id, provider_id=context.actor.id)
    offers = {offer.id: offer for offer in context.db.scalars(own)}
    result, terms = Result.model_validate_json(clearing.result or ""), session.terms
    if session.is_long_term:  # Its activations lead to contracts, and not to orders.
        result = result.model_copy(update={"activations": (), "rebounds": ()})
    awards = _awards(session, offers, result.activations)
    pools = select(ForwardedPool).filter_by(session_id=session.id).order_by(ForwardedPool.id)
    called = _awards(session, offers, (a for p in context.db.scalars(pools) for a in p.activations))
    sold = [*awards, *called]
    rejections = [each for each in result.rejections if each.offer in offers]
    orders = select(Dispatch).where(Dispatch.offer_id.in_(own.with_only_columns(Offer.id)))

    def energy(product: str) -> float:
        return round(sum(a.quantity for a in sold if a.product == product) * terms.hours, 6)

    return ProviderResult(
        currency=terms.currency,
        activations=awards,
        contracts=[each for each in result.contracts if each.offer in offers],
        # A pin that the grid did not allow would reveal something about the grid.
        rejections=[each for each in rejections if each.reason != "pin_not_met"],
        reasons=[each for each in result.reasons if each.offer in offers],
        ranks=[Rank(**each) for each in clearing.ranks or () if each["offer"] in offers],
        rebounds=[each for each in result.rebounds if each.offer in offers],
        forwarded=[
            Forwarded(offer=member.offer, period=pool.period, quantity=member.quantity)
            for pool in result.pools
            for member in pool.members
            if member.offer in offers
        ],
        tso_activations=called,
        schedule=[
            AssetOrder.model_validate(each)
            for each in context.db.scalars(orders.order_by(Dispatch.period, Dispatch.id))
        ],
        totals=ProviderTotals(
            payments=round(sum(award.payment for award in sold), 2),
            pool_payments=round(sum(award.payment for award in called), 2),
            make_whole=round(sum(award.make_whole for award in awards), 2),
            start_up_cost=round(sum(award.start_up for award in awards), 2),
            volume_mwh=energy("active_power"),
            reactive_volume_mvarh=energy("reactive_power"),
        ),
    )


def _awards(
    session: MarketSession, offers: dict[str, Offer], activations: Iterable[Activation]
) -> list[AwardView]:
    terms, awards = session.terms, []
    for each in activations:
        if offer := offers.get(each.offer):
            offered = {name: offer.terms_json[name] for name in ("asset", "product", "direction")}
            times = {"starts": terms.start_of(each.period), "ends": terms.start_of(each.period + 1)}
            awards.append(AwardView.model_validate(offered | each.model_dump() | times))
    return awards
