"""One API call: who makes it, and the single transaction in which it runs."""

import hashlib
from collections.abc import Awaitable, Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, get_args

from fastapi import Depends, Header, Request, Response
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from pydantic import BaseModel
from sqlalchemy.exc import IntegrityError
from starlette.types import Message

from app.context import Actor, Context, Platform, Role
from app.errors import RefusalError, UnauthenticatedError
from app.http.idempotency import Attempt
from app.participants.keys import authenticate
from app.schemas import Secretive
from flexclear.model.errors import InputError

_bearer = HTTPBearer(auto_error=False, scheme_name="ApiKey", description="A participant's API key.")


@dataclass(frozen=True)
class Call:
    """Runs a service in a transaction that has committed before the reply is sent.

    The whole transaction stays on one thread. Held across FastAPI's dependencies, its locks could
    wait for a thread while every thread waits for those locks.
    """

    platform: Platform
    actor: Actor
    attempt: Attempt | None = None
    is_dry_run: bool = False

    def trying(self, dry_run: bool) -> "Call":
        """Return a call that does all the same and stores nothing, if that is asked for."""
        return replace(self, attempt=None, is_dry_run=True) if dry_run else self

    def read(self, service: Callable[[Context], BaseModel | Response]) -> Response:
        """Reply with what a service reads."""
        with self.platform.reading(self.actor) as context:
            view = service(context)
        return view if isinstance(view, Response) else _reply(view.model_dump_json(), _etag(view))

    def change(self, service: Callable[[Context], BaseModel]) -> Response:
        """Reply with what a service changed."""
        with self._transaction() as context:
            view = service(context)
        return _reply(view.model_dump_json(), _etag(view))

    def create(
        self, service: Callable[[Context], BaseModel], *, is_quick: bool = False
    ) -> Response:
        """Reply with what a service created, or as before if the call is a repeat.

        One that `is_quick` is simply tried: a repeat then fails on its key, and is replayed.
        """
        if not is_quick and (earlier := self._replay()):
            return earlier
        try:
            with self._transaction() as context:
                view = service(context)
                body = view.model_dump_json()
                if self.attempt:
                    stored = view.without_secret() if isinstance(view, Secretive) else view
                    self.attempt.remember(context, stored.model_dump_json(), _etag(view))
        except (IntegrityError, RefusalError, InputError):
            # A twin that ran at the same time may be the very thing that was in the way.
            if earlier := self._replay():
                return earlier
            raise
        return _reply(body, _etag(view), 201)

    def _transaction(self) -> AbstractContextManager[Context]:
        return (self.platform.rehearsing if self.is_dry_run else self.platform.writing)(self.actor)

    def _replay(self) -> Response | None:
        if self.attempt is None:
            return None
        with self.platform.reading(self.actor) as context:
            stored = self.attempt.earlier_reply(context)
        if stored is None:
            return None
        response = _reply(stored.body, stored.etag, 201)
        response.headers["Idempotent-Replayed"] = "true"
        return response


def _etag(view: BaseModel) -> str | None:
    version = getattr(view, "version", None)
    return None if version is None else f'"{version}"'


def _reply(body: str, etag: str | None, status: int = 200) -> Response:
    return Response(body, status, {"ETag": etag} if etag else None, "application/json")


def platform_of(request: Request) -> Platform:
    """Return the platform that serves a request."""
    platform: Platform = request.app.state.platform
    return platform


def address_of(request: Request) -> str:
    """Return where a request came from."""
    return request.client.host if request.client else ""


def caller_of(request: Request, key: str | None) -> Actor:
    """Return whose key this is, and count the request against its allowance."""
    platform = platform_of(request)
    try:
        if not key:
            raise UnauthenticatedError("Send your API key as `Authorization: Bearer KEY`.")
        with platform.glancing() as context:
            actor = authenticate(context, key)
    except UnauthenticatedError:
        platform.throttle.admit(address_of(request))
        raise
    request.state.actor = actor  # for the log
    platform.throttle.admit(actor.id)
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
        return replace(call, attempt=Attempt(idempotency_key, fingerprint))

    return admit


async def content_of(request: Request) -> bytes:
    """Return the body, or the one file in it if it is a multipart form."""
    body = await request.body()
    if not request.headers.get("content-type", "").startswith("multipart/form-data"):
        return body
    async with Request(request.scope, partial(_replay_body, body)).form() as form:
        files = [await part.read() for _, part in form.multi_items() if not isinstance(part, str)]
    if len(files) != 1:
        raise InputError.at("body", f"the form holds {len(files)} files; send exactly one")
    return files[0]


async def _replay_body(body: bytes) -> Message:
    return {"type": "http.request", "body": body}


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
