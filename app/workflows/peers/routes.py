"""Routes of peer-to-peer sessions: producers, allowances, offers and trades."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from app.core.errors import ConflictError, GateClosedError, GateNotOpenError, SuspendedError
from app.core.http.parameters import PageQuery, PathId
from app.core.http.problems import documented
from app.core.schemas import Id, Page
from app.market.peers import service
from app.market.peers.schemas import (
    AllowanceList,
    NewPeerTrade,
    PeerOffer,
    PeerTradeView,
    Producers,
)
from app.register.participants.auth import AnyCall, BuyerCall, FspCall, FspCreation
from app.workflows.peers import book, purchase, windows

router = APIRouter(prefix="/sessions/{session_id}", tags=["peer-to-peer"])

_PEERS_ONLY = documented(ConflictError)


@router.put(
    "/producers", response_model=AllowanceList, responses=documented(GateClosedError, ConflictError)
)
def set_producers(call: BuyerCall, session_id: PathId, new: Producers) -> Response:
    """The DSO names the producers that its export limit curtails. Each gets an allowance."""
    return call.change(lambda c: windows.set_producers(c, session_id, new))


@router.get("/allowances", response_model=AllowanceList, responses=_PEERS_ONLY)
def list_allowances(call: AnyCall, session_id: PathId) -> Response:
    """The most that each producer may inject, and once it is metered any output above that."""
    return call.read(lambda c: service.list_allowances(c, session_id))


@router.get("/peer-offers", response_model=Page[PeerOffer], responses=_PEERS_ONLY)
def list_peer_offers(
    call: FspCall,
    session_id: PathId,
    paging: PageQuery,
    asset: Annotated[Id | None, Query(description="That would buy, if you have several.")] = None,
) -> Response:
    """What one of your producers can buy, with the price and its gain, but no name."""
    return call.read(lambda c: book.list_offers(c, session_id, asset, paging))


@router.post(
    "/peer-trades",
    response_model=PeerTradeView,
    status_code=201,
    responses=documented(GateClosedError, GateNotOpenError, SuspendedError, ConflictError),
)
def buy_from_peer(call: FspCreation, session_id: PathId, new: NewPeerTrade) -> Response:
    """Buy of an offer at its price. The reply comes once the trade is proved and binds."""
    return call.create(lambda c: purchase.buy(c, session_id, new))


@router.get("/peer-trades", response_model=Page[PeerTradeView])
def list_peer_trades(call: AnyCall, session_id: PathId, paging: PageQuery) -> Response:
    """All for the DSO. A provider gets those that it bought or sold, with the other's name."""
    return call.read(lambda c: service.list_trades(c, session_id, paging))
