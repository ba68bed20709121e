"""Routes for the public figures."""

from fastapi import APIRouter, Request, Response

from app.core.http.call import address_of, platform_of
from app.core.http.parameters import QueryId
from app.core.schemas import Page
from app.market.public import service
from app.market.public.schemas import PublicAccess, PublicSession
from app.register.participants.auth import OperatorCall

router = APIRouter(prefix="/public", tags=["public"])


@router.get("/sessions")
def list_public_sessions(request: Request, cursor: QueryId = None) -> Page[PublicSession]:
    """Needs, volumes and average prices, newest first. It needs no key, once it is turned on."""
    platform_of(request).throttle.admit(address_of(request))
    with platform_of(request).reading() as context:
        return service.list_sessions(context, cursor)


@router.get("/access", response_model=PublicAccess)
def get_public_access(call: OperatorCall) -> Response:
    """For the operator."""
    return call.read(service.access)


@router.put("/access", response_model=PublicAccess)
def set_public_access(call: OperatorCall, wanted: PublicAccess) -> Response:
    """The operator turns the public figures on or off."""
    return call.change(lambda c: service.set_access(c, wanted))
