"""Find a request's route quickly. FastAPI tries each in turn, which takes a third of a call."""

import re

from fastapi import APIRouter
from starlette.routing import Match, Route
from starlette.types import Scope


class Shortcut(APIRouter):
    """A router's routes, which are passed over together if none begins as the request's path."""

    def __init__(self, router: APIRouter, prefix: str) -> None:
        super().__init__()
        self.routes.extend(router.routes)
        paths = (prefix + each.path if isinstance(each, Route) else "" for each in router.routes)
        self._paths = re.compile("|".join(map(_pattern, paths)))

    def matches(self, scope: Scope) -> tuple[Match, Scope]:
        """Leave it to FastAPI to choose among the routes that may fit."""
        if scope.get("root_path") or self._paths.match(scope["path"]):
            return super().matches(scope)
        return Match.NONE, {}


def _pattern(path: str) -> str:
    plain = re.split(r"\{\w+:", path)[0]  # A parameter with a converter may hold slashes.
    return "[^/]+".join(map(re.escape, re.split(r"\{\w+\}", plain)))
