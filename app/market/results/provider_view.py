"""A published result as a provider sees it: its own part, and nothing else."""

from collections.abc import Iterable

from sqlalchemy import select

from app.core.context import Context
from app.core.errors import NoResultError
from app.market.offers.models import Offer
from app.market.offers.resting import on_sale_in
from app.market.orders.models import Dispatch, Order
from app.market.orders.schemas import AssetOrder
from app.market.pools.models import ForwardedPool
from app.market.results.models import Clearing, binding_runs
from app.market.results.schemas import AwardView, Forwarded, ProviderResult, ProviderTotals
from app.market.sessions import access
from flexclear.analysis.ranks import Rank
from flexclear.model.result import Activation, Result, Totals
from flexclear.model.terms import Timeline

_NOTHING = Result(
    status="complete",
    activations=(),
    shortfalls=(),
    totals=Totals(bid_cost=0, payments=0, volume_mwh=0, shortfall_mwh=0),
    validation=None,
)


def for_provider(context: Context, session_id: str, run: int | None = None) -> ProviderResult:
    """Return the actor's own awards in all published runs, with the auction's reasons.

    With the number of a published `run`, it is that run's awards and reasons alone.
    """
    session, db, actor = access.get(context, session_id), context.db, context.actor
    if session.trading == "auction" and session.state != "published":
        raise NoResultError(f"The session is {session.state}, and has no published result.")
    published, terms = binding_runs(session.id), session.terms
    chosen = db.scalar(published.filter_by(number=run)) if run else None
    own = select(Offer).where(Offer.provider_id == actor.id, on_sale_in(context, session))
    offers = {offer.id: offer for offer in db.scalars(own)}
    orders = select(Order.id).filter_by(session_id=session.id, provider_id=actor.id)
    orders = orders.filter_by(clearing_id=chosen.id) if chosen else orders
    has_won = Clearing.id.in_(orders.with_only_columns(Order.clearing_id))
    runs = (
        [chosen] if chosen else db.scalars(published.where((Clearing.kind == "auction") | has_won))
    )
    results = {each: Result.model_validate_json(each.result or "") for each in runs}
    clearing = chosen or next((each for each in results if each.kind == "auction"), None)
    result, ranks = (results[clearing], clearing.ranks or []) if clearing else (_NOTHING, [])
    if session.is_long_term:  # Its activations lead to contracts, and not to orders.
        results = {}
    awards = [
        a for by, each in results.items() for a in _awards(terms, offers, each.activations, by)
    ]
    pools = select(ForwardedPool).filter_by(session_id=session.id).order_by(ForwardedPool.id)
    activated = () if chosen else (a for pool in db.scalars(pools) for a in pool.activations)
    called = _awards(terms, offers, activated, None)
    sold = [*awards, *called]
    rejections = [each for each in result.rejections if each.offer in offers]
    steps = select(Dispatch).where(Dispatch.order_id.in_(orders))

    def energy(product: str) -> float:
        return round(sum(a.quantity for a in sold if a.product == product) * terms.hours, 6)

    return ProviderResult(
        currency=terms.currency,
        activations=awards,
        contracts=[each for each in result.contracts if each.offer in offers],
        # A pin that the grid did not allow would reveal something about the grid.
        rejections=[each for each in rejections if each.reason != "pin_not_met"],
        reasons=[each for each in result.reasons if each.offer in offers],
        ranks=[Rank(**each) for each in ranks if each["offer"] in offers],
        rebounds=[r for each in results.values() for r in each.rebounds if r.offer in offers],
        advice=result.advice and result.advice.only(offers),
        forwarded=[
            Forwarded(offer=member.offer, period=pool.period, quantity=member.quantity)
            for pool in result.pools
            for member in pool.members
            if member.offer in offers
        ],
        tso_activations=called,
        schedule=[
            AssetOrder.model_validate(each)
            for each in db.scalars(steps.order_by(Dispatch.period, Dispatch.id))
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
    terms: Timeline,
    offers: dict[str, Offer],
    activations: Iterable[Activation],
    run: Clearing | None,
) -> list[AwardView]:
    awards, source = [], {"run": run.number, "kind": run.kind} if run else {}
    for each in activations:
        if offer := offers.get(each.offer):
            offered = {name: offer.terms_json[name] for name in ("asset", "product", "direction")}
            times = {"starts": terms.start_of(each.period), "ends": terms.start_of(each.period + 1)}
            awards.append(AwardView.model_validate(offered | each.model_dump() | times | source))
    return awards
