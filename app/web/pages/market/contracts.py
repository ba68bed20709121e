"""Availability contracts: their holders lower the price and declare outages."""

from functools import partial

from fastapi import APIRouter, Response

from app.core.http.parameters import PathId, QueryId
from app.core.schemas import Paging
from app.market.contracts import service
from app.market.contracts.schemas import ContractChange, ContractView, NewOutage
from app.web.shared.listing import Row
from app.web.shared.names import Names
from app.web.shared.page_request import SignedIn
from app.web.shared.wording import count, moment, period_runs, spread
from flexclear.model.fields import per_period

router = APIRouter(prefix="/contracts")

_LATEST = Paging(limit=1000, newest_first=True)


@router.get("")
def show_contracts(page: SignedIn, session: QueryId = None) -> Response:
    """List the latest contracts, or those of one auction."""
    with page.reading() as context:
        found = service.list_visible(context, session, _LATEST).items
        rows = list(map(partial(_row, Names(context)), found))
    return page.render(
        "market/contracts.html", contracts=page.listing("contracts", rows, "/contracts")
    )


@router.get("/{contract_id}")
def show_contract(page: SignedIn, contract_id: PathId) -> Response:
    """Show a contract with its outages."""
    with page.reading() as context:
        stored = service.get(context, contract_id)
        contract = service.view(context, stored)
        row, zone = _row(Names(context), contract), stored.session.zone
    return page.render("market/contract.html", contract=contract, row=row, zone=zone)


@router.post("/{contract_id}")
def set_price(page: SignedIn, contract_id: PathId) -> Response:
    """Lower the activation price, or return to the contracted one."""
    with page.writing(or_show=partial(show_contract, contract_id=contract_id)) as context:
        change = page.form.build_exactly(ContractChange, {"price": page.form.number("price")})
        service.set_price(context, contract_id, change, page.form.whole("version"))
        return page.done(f"/contracts/{contract_id}", "The price is set for all open sessions.")


@router.post("/{contract_id}/outages")
def declare_outage(page: SignedIn, contract_id: PathId) -> Response:
    """Declare an outage."""
    with page.writing(or_show=partial(show_contract, contract_id=contract_id)) as context:
        form, zone = page.form, service.get(context, contract_id).session.zone
        window = {name: form.local_time(name, zone) for name in ("starts", "ends")}
        new = form.build(NewOutage, reason=form.text("reason"), **window)
        service.declare_outage(context, contract_id, new)
        return page.done(f"/contracts/{contract_id}", "The outage is declared.")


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
        "notice": contract.notice_minutes,
        "availability": spread([contract.availability_price], f"{terms.currency}/{unit}/h", 2),
        "price": spread(contract.contracted_price, f"{terms.currency}/{unit}h", 2),
    }
