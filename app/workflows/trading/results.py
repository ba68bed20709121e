"""The result of a trading session as a whole: all of its trades, and what its outlook lacks."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from app.core.context import Context
from app.core.database import Json
from app.delivery.outlook import findings
from app.delivery.outlook.models import Outlook
from app.delivery.outlook.service import updated_indicators
from app.market.orders.allowances import GAIN
from app.market.requests.case_parts import published_requests
from app.market.requests.needs import outline
from app.market.results import service as results
from app.market.results.models import binding_runs
from app.market.results.schemas import ProviderResult
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from flexclear.model.result import Activation, Result, Shortfall, Totals

_OF_PURCHASES = (
    *("bid_cost", "payments", "volume_mwh", "reactive_volume_mvarh"),
    *("make_whole", "start_up_cost", "counter_trade_cost", "step_cost"),
)
_OF_EVERY_RUN = ("activation_cost", "traded_mwh", "traded_mvarh", "trades")


def get(context: Context, session_id: str, run: int | None) -> Result | ProviderResult:
    """Return a session's result or one run's. Each match has its own validation, the sum none."""
    session = access.get(context, session_id)
    if run is not None or session.trading == "auction" or context.actor.role == "fsp":
        return results.get(context, session_id, run)
    runs = context.db.scalars(binding_runs(session.id))
    each_match = [results.as_seen(context, session, each).result for each in runs]
    found = findings.part_of(context, session, findings.latest(context, session), context.actor.id)
    bought: dict[tuple[int, str], list[Activation]] = defaultdict(list)
    for activation in (activation for each in each_match for activation in each.activations):
        if activation.offer != GAIN:
            bought[activation.period, activation.offer].append(activation)
    sums = {n: round(sum(getattr(e.totals, n) for e in each_match), 6) for n in _OF_PURCHASES}
    if session.trading == "peer_to_peer":  # A gain is no sale.
        sold = sum(each.quantity for own in bought.values() for each in own)
        sums["volume_mwh"] = round(sold * session.terms.hours, 6)
    return Result(
        status=findings.summarise(session, found).status,
        activations=tuple(_summed(bought[key]) for key in sorted(bought)),
        shortfalls=tuple(found.shortfalls),
        rebounds=tuple(rebound for each in each_match for rebound in each.rebounds),
        buyer_costs=_by_buyer([each.buyer_costs for each in each_match]),
        totals=Totals(**sums, **_missing(context, session, found.shortfalls)),
        validation=None,
    )


def indicators(context: Context, session: MarketSession) -> Json | None:
    """Sum up the matches so far, with the outlook's verdict. Before its first check, None."""
    if context.db.get(Outlook, session.id) is None:
        return None
    actor, terms = context.actor, session.terms
    runs = [
        (run.indicators if session.is_open_to(actor) else (run.parts or {}).get(actor.id)) or {}
        for run in context.db.scalars(binding_runs(session.id))
        if run.kind != "peer_trade"  # Its DSO neither buys nor pays.
    ]
    sums = {name: round(sum(run.get(name, 0) for run in runs), 6) for name in _OF_EVERY_RUN}
    last = runs[-1] if runs else {}
    for unit in ("mwh", "mvarh"):
        unsold = last.get(f"offered_{unit}", 0) - last.get(f"traded_{unit}", 0)
        sums[f"offered_{unit}"] = round(sums[f"traded_{unit}"] + unsold, 6)
    needs = published_requests(context, session)
    own = (each for each in needs if session.is_open_to(actor) or each.buyer_id == actor.id)
    requested = sum(sum(outline(each, terms.periods).quantity) for each in own) * terms.hours
    found = findings.part_of(context, session, findings.latest(context, session), actor.id)
    missing = _missing(context, session, found.shortfalls)["shortfall_cost"]
    figures = sums | {
        "requested_mwh": round(requested, 6),
        "total_cost": round(sums["activation_cost"] + missing, 2),
        "elements_set": max((run.get("elements_set", 0) for run in runs), default=0),
        **dict.fromkeys(("secure", "share_of_violations_removed")),
    }
    return updated_indicators(context, session, figures)


def _summed(trades: Sequence[Activation]) -> Activation:
    quantity = sum(each.quantity for each in trades)
    money = {
        name: round(sum(getattr(each, name) for each in trades), 2)
        for name in ("payment", "make_whole", "start_up")
    }
    price = sum(each.quantity * (each.price or 0.0) for each in trades) / quantity
    paid_by = _by_buyer([each.paid_by for each in trades])
    whole = {"quantity": round(quantity, 6), "price": round(price, 6), "paid_by": paid_by}
    return trades[0].model_copy(update=money | whole)


def _by_buyer(parts: Sequence[dict[str, float]]) -> dict[str, float]:
    cents = Counter[str]()
    for part in parts:
        cents.update({buyer: round(100 * amount) for buyer, amount in part.items()})
    return {buyer: total / 100 for buyer, total in cents.items()}


def _missing(
    context: Context, session: MarketSession, shortfalls: Sequence[Shortfall]
) -> dict[str, float]:
    terms = session.terms
    requests = {each.id: each.terms for each in published_requests(context, session)}
    cost = sum(
        requests[each.request].penalty(each.quantity, each.period, terms.shortfall_price)
        if each.request in requests
        else each.quantity * terms.shortfall_price
        for each in shortfalls
    )
    energy = sum(each.quantity for each in shortfalls) * terms.hours
    return {"shortfall_mwh": round(energy, 6), "shortfall_cost": round(cost * terms.hours, 2)}
