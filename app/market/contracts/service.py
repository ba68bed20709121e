"""Award contracts, and let their holders lower the price and declare outages."""

from collections.abc import Iterable
from functools import partial

from sqlalchemy import Select, or_, select, update

from app.core.context import Context, require_version
from app.core.database import lock
from app.core.errors import require_found
from app.core.ids import new_id
from app.core.locks import lock_settlement
from app.core.schemas import Page, Paging, only
from app.market.contracts import entry
from app.market.contracts.models import Contract, ContractOutage
from app.market.contracts.schemas import ContractChange, ContractView, NewOutage
from app.market.offers.models import Offer, stated_terms
from app.market.sessions.events import announce
from app.market.sessions.models import MarketSession
from flexclear.model.errors import InputError
from flexclear.model.fields import per_period
from flexclear.model.offer_terms import OfferTerms
from flexclear.model.result import Result


def award(context: Context, auction: MarketSession, result: Result) -> None:
    """Turn the winners of an auction that is being published into contracts."""
    first_end, contracts = auction.windows.starts[0] + auction.windows.span, []
    for won in result.contracts:
        offer = context.db.get_one(Offer, won.offer)
        terms = stated_terms(offer.terms_json)
        contract = Contract(
            id=new_id("con"),
            session=auction,
            provider_id=offer.provider_id,
            reference=offer.reference,
            terms_json=only(OfferTerms, OfferTerms.model_validate(terms)),
            settle_due=first_end,
            version=1,
            outages=[],
        )
        contracts.append(contract)
        holder, what = [offer.provider_id], "you have won a contract."
        announce(context, auction, holder, "contract.awarded", what, contract=contract.id)
    if contracts:
        context.db.add_all(contracts)
        context.db.flush()
        entry.renew(context, contracts)


def set_price(
    context: Context, contract_id: str, change: ContractChange, version: int | None
) -> ContractView:
    """Bid at a lower activation price, or at the contracted one again."""
    contract = _locked(context, contract_id, version)
    cap = max(per_period(contract.terms.price, 1))
    if change.price is not None and change.price > cap:
        raise InputError.at("price", f"is above the contracted {cap:g}; give that or less")
    contract.price = change.price
    entry.renew(context, [contract])
    return view(context, contract)


def declare_outage(context: Context, contract_id: str, new: NewOutage) -> ContractView:
    """Record an outage. The contract is not paid for it, and leaves the open sessions in it."""
    context.actor.require("fsp")
    lock_settlement(context, shared=True)
    contract = _locked(context, contract_id, None)
    auction = contract.session
    if next(auction.windows.touched(new.starts, new.ends), None) is None:
        message = "the contract does not hold at any time in this; check the dates"
        raise InputError.at("starts", message)
    contract.outages.append(ContractOutage(**new.model_dump()))
    contract.settle_due = context.now()
    entry.renew(context, [contract], keeps_prices=True)
    what = f"a contract is out from {new.starts.isoformat(' ', 'minutes')}. {new.reason}"
    announce(context, auction, [auction.dso_id], "contract.outage", what, contract=contract.id)
    return view(context, contract)


def get(context: Context, contract_id: str) -> Contract:
    """Return a contract to its holder, its buyer or the operator."""
    query = _visible(context).where(Contract.id == contract_id)
    return require_found(context.db.scalar(query), "contract")


def list_visible(context: Context, session_id: str | None, paging: Paging) -> Page[ContractView]:
    """List the contracts that the actor may see."""
    query = _visible(context)
    query = query.where(Contract.session_id == session_id) if session_id else query
    return paging.fetch(context.db, query, Contract.id, partial(view, context))


def view(context: Context, contract: Contract) -> ContractView:
    """Describe a contract. A lowered price is a sealed bid, so only the holder sees it."""
    auction, terms = contract.session, contract.terms_json
    return ContractView.model_validate(
        terms
        | {name: getattr(contract, name) for name in ("id", "reference", "outages", "version")}
        | {"session": auction.id, "buyer": auction.dso_id, "provider": contract.provider_id}
        | {"starts": auction.delivery_starts, "ends": auction.delivery_ends}
        | {"contracted_price": terms["price"], "notice_minutes": contract.notice_minutes}
        | {"price": contract.price if context.actor.id == contract.provider_id else None}
    )


def mark_for_settling(context: Context, provider_ids: Iterable[str]) -> None:
    """Mark some providers' contracts as due for settlement. Hold the settlement lock first."""
    own = update(Contract).where(Contract.provider_id.in_(provider_ids))
    context.db.execute(own.values(settle_due=context.now()))


def _visible(context: Context) -> Select[Contract]:
    actor, query = context.actor, select(Contract).join(MarketSession)
    own = or_(Contract.provider_id == actor.id, MarketSession.dso_id == actor.id)
    return query if actor.role == "operator" else query.where(own)


def _locked(context: Context, contract_id: str, version: int | None) -> Contract:
    context.actor.require("fsp")
    lock(context.db, contract_id)
    contract = get(context, contract_id)
    require_version(contract.version, version)
    contract.version += 1
    return contract
