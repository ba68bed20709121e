"""Turn an operation into a request, and its reply into a model."""

import json
import os
import uuid
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, time
from decimal import Decimal
from pathlib import Path
from typing import Any, TypedDict, TypeVar, Unpack
from urllib.parse import quote

import httpx
from pydantic import BaseModel, ValidationError

from flexclear.client.errors import error_of
from flexclear.client.retries import send_with_retries

File = bytes | str | os.PathLike[str]
"""A file's content, or its path."""

_Reply = TypeVar("_Reply", bound=BaseModel)
_Other = TypeVar("_Other", bound=BaseModel)
_PAGE = 1000


class _Call(TypedDict, total=False):
    query: Mapping[str, object]
    fields: Mapping[str, object]
    file: File
    version: int | str
    creation: str
    """Its idempotency key. An empty one is made up."""
    repeatable: bool


@dataclass(frozen=True, repr=False)
class Connection:
    """One key's way to one platform."""

    http: httpx.Client
    base_url: str
    key: str | None
    retry_seconds: float

    def one(self, kind: type[_Reply], *route: str, **call: Unpack[_Call]) -> _Reply:
        """Return a reply. A route is a method, a path, and the ids that fill the path."""
        return kind.model_validate(self._json(*route, **call))

    def either(
        self, kinds: tuple[type[_Reply], type[_Other]], *route: str, **call: Unpack[_Call]
    ) -> _Reply | _Other:
        """Return a reply whose shape depends on who asks."""
        reply = self._json(*route, **call)
        try:
            return kinds[0].model_validate(reply)
        except ValidationError:
            return kinds[1].model_validate(reply)

    def items(self, kind: type[_Reply], *route: str, **call: Unpack[_Call]) -> list[_Reply]:
        """Return a list that comes whole."""
        return list(map(kind.model_validate, self._json(*route, **call)["items"]))

    def pages(self, kind: type[_Reply], *route: str, **call: Unpack[_Call]) -> Iterator[_Reply]:
        """Yield a list's items, fetching each page as it is reached."""
        query = {**call.get("query", {}), "limit": _PAGE}
        while True:
            page = self._json(*route, query=query)
            yield from map(kind.model_validate, page["items"])
            if page["next_cursor"] is None:
                return
            query["cursor"] = page["next_cursor"]

    def download(self, *route: str, **call: Unpack[_Call]) -> bytes:
        """Return a file."""
        return self.send(*route, **call).content

    def send(self, *route: str, stream: bool = False, **call: Unpack[_Call]) -> httpx.Response:
        """Return a successful response, or raise an ApiError."""
        method, path, *ids = route
        headers = {"Authorization": f"Bearer {self.key}"} if self.key else {}
        content = None
        if "fields" in call:
            content = json.dumps(call["fields"], default=_plain).encode()
            headers["Content-Type"] = "application/json"
        if (file := call.get("file")) is not None:
            content = file if isinstance(file, bytes) else Path(file).read_bytes()
            headers["Content-Type"] = "application/octet-stream"
        if "creation" in call:
            headers["Idempotency-Key"] = call["creation"] or uuid.uuid4().hex
        if version := call.get("version"):
            headers["If-Match"] = "*" if version == "*" else f'"{version}"'
        request = self.http.build_request(
            method,
            self.base_url
            + path.format(*(quote(each, safe="").replace(".", "%2E") for each in ids)),
            params={
                name: value.isoformat() if isinstance(value, date) else str(value)
                for name, value in call.get("query", {}).items()
                if value is not None
            },
            headers=headers,
            content=content,
        )
        # The repeat of a change that names a version would be refused as stale, though it is done.
        is_alike_twice = method != "POST" and version in (None, "*")
        repeatable = is_alike_twice or "creation" in call or call.get("repeatable", False)
        return send_with_retries(
            lambda: self.http.send(request, stream=stream),
            self.retry_seconds,
            repeatable=repeatable,
        )

    def _json(self, *route: str, **call: Unpack[_Call]) -> Any:
        response = self.send(*route, **call)
        try:
            return response.json()
        except ValueError:
            raise error_of(response) from None


def _plain(value: object) -> object:
    """Spell what JSON has no word for."""
    match value:
        case date() | time():
            return value.isoformat()
        case Decimal():
            return float(value)
        case BaseModel():
            return value.model_dump(mode="json")
        case Mapping():
            return dict(value)
    if to_list := getattr(value, "tolist", None):  # NumPy and pandas, without importing them
        return to_list()
    raise TypeError(f"a {type(value).__name__} cannot be sent; give a number, text, list or dict")
