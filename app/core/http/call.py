"""One API call: who makes it, and the single transaction in which it runs."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial

from fastapi import Request, Response
from pydantic import BaseModel
from sqlalchemy.exc import IntegrityError
from starlette.types import Message

from app.core.context import Actor, Context, Platform
from app.core.errors import RefusalError
from app.core.http.idempotency import Attempt
from app.core.schemas import ViewWithSecret
from flexclear.errors import InputError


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
                    stored = view.without_secret() if isinstance(view, ViewWithSecret) else view
                    self.attempt.remember(context, stored.model_dump_json(), _etag(view))
        except (IntegrityError, RefusalError, InputError):
            # A twin that ran at the same time may be the very thing that was in the way.
            if earlier := self._replay():
                return earlier
            raise
        return _reply(body, _etag(view), 201)

    def _transaction(self) -> AbstractContextManager[Context]:
        return (self.platform.dry_run if self.is_dry_run else self.platform.writing)(self.actor)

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
