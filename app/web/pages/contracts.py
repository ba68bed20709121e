"""Availability contracts: their holders lower the price and declare outages."""

from functools import partial

from fastapi import APIRouter, Response

from app.context import Context
from app.contracts import service
from app.contracts.schemas import ContractChange, ContractView, NewOutage
from app.http.parameters import PathId, QueryId
from app.schemas import Paging
from app.web.listing import Row
from app.web.names import Names
from app.web.visit import SignedIn
from app.web.wording import count, moment, period_runs, spread
from flexclear.model.fields import per_period

router = APIRouter(prefix="/contracts")

_LATEST = Paging(limit=1000, newest_first=True)


@router.get("")
def show_contracts(visit: SignedIn, session: QueryId = None) -> Response:
    """List the latest contracts, or those of one auction."""
    with visit.reading() as context:
        found = service.list_visible(context, session, _LATEST).items
        rows = list(map(partial(_row, Names(context)), found))
    return visit.page("contracts.html", contracts=visit.listing("contracts", rows, "/contracts"))


@router.get("/{contract_id}")
def show_contract(visit: SignedIn, contract_id: PathId) -> Response:
    """Show a contract with its outages."""
    with visit.reading() as context:
        stored = service.get(context, contract_id)
        contract = service.view(context, stored)
        row, zone = _row(Names(context), contract), stored.session.zone
    return visit.page("contract.html", contract=contract, row=row, zone=zone)


@router.post("/{contract_id}")
def set_price(visit: SignedIn, contract_id: PathId) -> Response:
    """Lower the activation price, or return to the contracted one."""

    def act(context: Context) -> Response:
        change = visit.form.build_exactly(ContractChange, {"price": visit.form.number("price")})
        service.set_price(context, contract_id, change, visit.form.whole("version"))
        return visit.done(f"/contracts/{contract_id}", "The price is set for all open sessions.")

    return visit.submit(act, partial(show_contract, contract_id=contract_id))


@router.post("/{contract_id}/outages")
def declare_outage(visit: SignedIn, contract_id: PathId) -> Response:
    """Declare an outage."""

    def act(context: Context) -> Response:
        form, zone = visit.form, service.get(context, contract_id).session.zone
        window = {name: form.local_time(name, zone) for name in ("starts", "ends")}
        new = form.build(NewOutage, reason=form.text("reason"), **window)
        service.declare_outage(context, contract_id, new)
        return visit.done(f"/contracts/{contract_id}", "The outage is declared.")

    return visit.submit(act, partial(show_contract, contract_id=contract_id))


def _row(names: Names, contract: ContractView) -> Row:
    auction = names.session(contract.session)
    terms, unit = auction.terms, "MW" if contract.product == "active_power" else "Mvar"
    sizes = per_period(contract.quantity, terms.periods)
    members = contract.portfolio or ()
    return {
        "id": contract.id,
        "asset": names.asset(contract.asset) if contract.asset else count(len(members), "asset"),
        "provider": names.party(contract.provider),
        "auction": auction.name,
        "sandbox": auction.sandbox,
        "direction": contract.direction,
        "window": period_runs((n for n, size in enumerate(sizes) if size), terms, auction.zone),
        "term": f"{moment(contract.starts, auction.zone)} to {moment(contract.ends, auction.zone)}",
        "order": contract.ends.timestamp(),
        "quantity": spread([size for size in sizes if size] or [0.0], unit),
        "availability": spread([contract.availability_price], f"{terms.currency}/{unit}/h", 2),
        "price": spread(contract.contracted_price, f"{terms.currency}/{unit}h", 2),
    }
