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
from app.core.http.idempotency import IdempotencyKey
from app.core.schemas import ViewWithSecret
from flexclear.model.errors import InputError


@dataclass(frozen=True)
class Call:
    """Runs a service in a transaction that has committed before the reply is sent.

    The whole transaction stays on one thread. Held across FastAPI's dependencies, its locks could
    wait for a thread while every thread waits for those locks.
    """

    platform: Platform
    actor: Actor
    idempotency: IdempotencyKey | None = None
    is_dry_run: bool = False

    def with_dry_run(self, dry_run: bool) -> "Call":
        """Return this call as a dry run, which stores nothing, if `dry_run` is set."""
        return replace(self, idempotency=None, is_dry_run=True) if dry_run else self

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
        """Reply with what a service created, or with the first reply if the call is a repeat.

        `is_quick` skips the lookup beforehand. A repeat then fails on its key, and is replayed.
        """
        if not is_quick and (earlier := self._replay()):
            return earlier
        try:
            with self._transaction() as context:
                view = service(context)
                body = view.model_dump_json()
                if self.idempotency:
                    stored = view.without_secret() if isinstance(view, ViewWithSecret) else view
                    self.idempotency.remember(context, stored.model_dump_json(), _etag(view))
        except (IntegrityError, RefusalError, InputError):
            # The cause may be a concurrent call with the same key, which committed first.
            if earlier := self._replay():
                return earlier
            raise
        return _reply(body, _etag(view), 201)

    def _transaction(self) -> AbstractContextManager[Context]:
        return (self.platform.dry_run if self.is_dry_run else self.platform.writing)(self.actor)

    def _replay(self) -> Response | None:
        if self.idempotency is None:
            return None
        with self.platform.reading(self.actor) as context:
            stored = self.idempotency.earlier_reply(context)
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
    """Return the IP address that a request came from."""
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
