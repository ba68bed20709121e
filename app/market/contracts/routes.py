"""Routes for availability contracts."""

from fastapi import APIRouter, Response

from app.core.http.parameters import IfMatch, PageQuery, PathId, QueryId
from app.core.http.problems import VERSIONED
from app.core.schemas import Page
from app.market.contracts import service
from app.market.contracts.schemas import ContractChange, ContractView, NewOutage
from app.register.participants.auth import AnyCall, FspCall, FspCreation

router = APIRouter(prefix="/contracts", tags=["contracts"])


@router.get("", response_model=Page[ContractView])
def list_contracts(call: AnyCall, paging: PageQuery, session: QueryId = None) -> Response:
    """Those that you hold, or have bought."""
    return call.read(lambda c: service.list_visible(c, session, paging))


@router.get("/{contract_id}", response_model=ContractView)
def get_contract(call: AnyCall, contract_id: PathId) -> Response:
    """A contract with its outages."""
    return call.read(lambda c: service.view(c, service.get(c, contract_id)))


@router.patch("/{contract_id}", response_model=ContractView, responses=VERSIONED)
def amend_contract(
    call: FspCall, contract_id: PathId, change: ContractChange, version: IfMatch
) -> Response:
    """Its holder lowers the activation price, in every session whose gate has not closed."""
    return call.change(lambda c: service.set_price(c, contract_id, change, version))


@router.post("/{contract_id}/outages", response_model=ContractView, status_code=201)
def declare_outage(call: FspCreation, contract_id: PathId, new: NewOutage) -> Response:
    """Its holder says when it cannot be called. Those periods are not paid."""
    return call.create(lambda c: service.declare_outage(c, contract_id, new))
