"""What an admin, a trader and a read-only account or key may do.

Every call of the API and every page passes `admit` as it is authenticated. A route that no rule
names needs a trader as soon as it does more than read, so a new one is safe without a thought.
"""

import re

from fastapi import Request

from app.core.context import Actor, Rights, Role

_RANKS: tuple[Rights, ...] = ("read_only", "trader", "admin")

# The first pattern that fits the start of a path says what it takes to send something there.
_TO_CHANGE: tuple[tuple[str, Rights], ...] = (
    (r"/(account|notifications|sign-out)", "read_only"),
    (r"/participants/[^/]+/locale", "trader"),
    (r"/(participants|applications|users|keys|transparency|public/access)", "admin"),
)
_FORM_PAGE = re.compile(r".*/(new(-\w+)?|copy|edit|upload(/[\w-]+)?)")
"""Pages that are nothing but a form take what the form takes."""


def admit(request: Request, actor: Actor) -> None:
    """Refuse a request for which the actor's rights are too few."""
    path = request.scope["path"].removeprefix(request.scope.get("root_path", ""))
    is_reading = request.method in ("GET", "HEAD") and not _FORM_PAGE.fullmatch(path)
    if not is_reading and not may_change(actor, path):
        raise actor.lacks(needed_for(path))


def may_change(actor: Actor, path: str) -> bool:
    """Return whether the actor's rights let it send a form or a call to a path."""
    return _RANKS.index(actor.rights) >= _RANKS.index(needed_for(path))


def needed_for(path: str) -> Rights:
    """Return the least rights with which something can be changed at a path."""
    path = path.removeprefix("/api/v1")
    fitting = (rights for start, rights in _TO_CHANGE if re.match(rf"{start}([/?#]|$)", path))
    return next(fitting, "trader")


def default_for(role: Role) -> Rights:
    """Return the rights of an account or a key for which none are given.

    An operator is there to manage participants. Anyone else manages people only if that is asked.
    """
    return "admin" if role == "operator" else "trader"
