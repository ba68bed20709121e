"""Which roles may call a route: dependencies that check the API key."""

import hashlib
from collections.abc import Awaitable, Callable
from dataclasses import replace
from typing import Annotated, get_args

from fastapi import Depends, Header, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from app.core.context import Actor, Role
from app.core.errors import UnauthenticatedError
from app.core.http.call import Call, address_of, content_of, platform_of
from app.core.http.idempotency import IdempotencyKey
from app.register.participants import rights
from app.register.participants.keys import authenticate

_bearer = HTTPBearer(auto_error=False, scheme_name="ApiKey", description="A participant's API key.")


def caller_of(request: Request, key: str | None) -> Actor:
    """Return the actor that owns an API key, if its rate limit and its rights allow the request."""
    platform = platform_of(request)
    try:
        if not key:
            raise UnauthenticatedError("Send your API key as `Authorization: Bearer KEY`.")
        with platform.reading_once() as context:
            actor = authenticate(context, key)
    except UnauthenticatedError:
        platform.throttle.admit(address_of(request))
        raise
    request.state.actor = actor  # for the log
    platform.throttle.admit(actor.id)
    rights.admit(request, actor)
    return actor


def called_by(*roles: Role) -> Callable[..., Call]:
    """Return a dependency that admits these roles."""

    def admit(
        request: Request,
        credentials: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)],
    ) -> Call:
        actor = caller_of(request, credentials.credentials if credentials else None)
        actor.require(*roles)
        return Call(platform_of(request), actor)

    return admit


def created_by(*roles: Role) -> Callable[..., Awaitable[Call]]:
    """Return a dependency that admits these roles, and takes an Idempotency-Key."""
    admitted = Depends(called_by(*roles))

    async def admit(
        request: Request,
        call: Annotated[Call, admitted],
        idempotency_key: Annotated[
            str | None,
            Header(
                alias="Idempotency-Key",
                pattern=r"^[\x20-\x7e]{1,255}$",
                description="Any unique text. A repeat within 7 days gets the first reply again.",
            ),
        ] = None,
    ) -> Call:
        if idempotency_key is None:
            return call
        address = f"{request.method} {request.url.path}?{request.url.query}\n"
        fingerprint = hashlib.sha256(address.encode() + await content_of(request)).hexdigest()
        return replace(call, idempotency=IdempotencyKey(idempotency_key, fingerprint))

    return admit


AnyCall = Annotated[Call, Depends(called_by(*get_args(Role)))]


AnyCreation = Annotated[Call, Depends(created_by(*get_args(Role)))]


OperatorCall = Annotated[Call, Depends(called_by("operator"))]


BuyerCall = Annotated[Call, Depends(called_by("dso", "tso"))]


FspCall = Annotated[Call, Depends(called_by("fsp"))]


BuyerOrOperatorCall = Annotated[Call, Depends(called_by("dso", "tso", "operator"))]


MeterCall = Annotated[Call, Depends(called_by("dso", "tso", "fsp"))]


MeterCreation = Annotated[Call, Depends(created_by("dso", "tso", "fsp"))]


OperatorCreation = Annotated[Call, Depends(created_by("operator"))]


BuyerCreation = Annotated[Call, Depends(created_by("dso", "tso"))]


BuyerOrOperatorCreation = Annotated[Call, Depends(created_by("dso", "tso", "operator"))]


TsoCreation = Annotated[Call, Depends(created_by("tso"))]


FspCreation = Annotated[Call, Depends(created_by("fsp"))]
