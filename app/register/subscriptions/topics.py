"""Events in plain words: each type's name, the topic that it falls under, and its page."""

from collections.abc import Collection
from dataclasses import dataclass

from app.core.context import Role
from app.core.events.models import EventType
from app.core.events.schemas import EventData

_PROVIDERS: tuple[Role, ...] = ("fsp",)
_HOSTS: tuple[Role, ...] = ("dso", "tso", "operator")
_PARTIES: tuple[Role, ...] = ("fsp", "dso", "tso")
_TRADERS: tuple[Role, ...] = (*_HOSTS, "fsp")


@dataclass(frozen=True)
class Topic:
    """Events that a person wants, or does not want, together."""

    key: str
    name: str
    roles: tuple[Role, ...]
    """Who gets any of them."""
    types: dict[EventType, str]
    """Each with its plain name."""


TOPICS = (
    Topic("needs", "New needs", _PROVIDERS, {"needs.published": "Needs published"}),
    Topic(
        "results",
        "Gates and results",
        _TRADERS,
        {
            "gate.closed": "Gate closed",
            "result.published": "Result published",
            "session.cancelled": "Session cancelled",
        },
    ),
    Topic(
        "decisions",
        "Decisions that await you",
        _HOSTS,
        {"result.held": "Result to review", "match.proposed": "Match to confirm"},
    ),
    Topic(
        "orders",
        "Orders",
        _TRADERS,
        {
            "activation.ordered": "New orders",
            "trade.made": "Trade made",
            "activation.declined": "Order declined",
            "activation.released": "Orders released",
        },
    ),
    Topic("reminders", "Reminders", _PARTIES, {"delivery.reminder": "Delivery starts soon"}),
    Topic(
        "grid",
        "The state of the grid",
        _HOSTS,
        {
            "outlook.changed": "Outlook changed",
            "measures.scheduled": "Taps or shunts scheduled",
            "top_up.ended": "Top-up ended",
            "top_up.over_budget": "Top-up over budget",
        },
    ),
    Topic("offers", "Refused offers", _PROVIDERS, {"offer.refused": "Offer not entered"}),
    Topic(
        "allowances",
        "Allowances",
        _PARTIES,
        {"allowance.changed": "Allowance changed", "allowance.exceeded": "Allowance exceeded"},
    ),
    Topic(
        "assets",
        "Assets and their tests",
        _TRADERS,
        {
            "asset.restricted": "Asset restricted",
            "asset.unplaced": "Asset left with no bus",
            "asset.rated": "Expected delivery changed",
            "test.ordered": "Test ordered",
            "test.judged": "Test judged",
        },
    ),
    Topic("zones", "Zones", ("dso", "tso"), {"zone.outdated": "Zone to check"}),
    Topic(
        "contracts",
        "Contracts",
        _PARTIES,
        {"contract.awarded": "Contract won", "contract.outage": "Outage declared"},
    ),
    Topic(
        "statements",
        "Statements and disputes",
        (*_TRADERS, "brp"),
        {
            "statement.issued": "Statement issued",
            "statement.final": "Statement final",
            "dispute.opened": "Dispute opened",
            "dispute.resolved": "Dispute resolved",
        },
    ),
    Topic(
        "failures",
        "Failures",
        _HOSTS,
        {
            "session.failed": "Session failed",
            "calendar.failed": "Calendar failed",
            "match.failed": "Match failed",
        },
    ),
    Topic(
        "applications", "Applications", ("operator",), {"application.received": "New application"}
    ),
    Topic(
        "standing",
        "Your place in the market",
        (*_PARTIES, "brp"),
        {"participant.suspended": "Suspended", "participant.reinstated": "Reinstated"},
    ),
)
NAMES = {kind: name for topic in TOPICS for kind, name in topic.types.items()}


def topics_for(role: Role) -> list[Topic]:
    """Return the topics of which a participant can get events."""
    return [topic for topic in TOPICS if role in topic.roles]


def types_of(keys: Collection[str] | None) -> list[EventType]:
    """Return the types of event that fall under some topics."""
    return [kind for topic in TOPICS if topic.key in (keys or ()) for kind in topic.types]


def page_of(kind: EventType, data: EventData) -> str:
    """Return the path of the page that shows what an event is about."""
    if kind == "application.received":
        return "/applications"
    if len(data.orders) == 1:
        return f"/orders/{data.orders[0]}"
    for name in ("line", "statement", "contract", "session", "calendar", "asset"):
        if record := getattr(data, name):
            return f"/{name}s/{record}"
    return "/orders" if data.orders else "/"
