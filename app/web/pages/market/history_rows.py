"""The history in sentences: who did what to which thing."""

from functools import cache, partial

from sqlalchemy import select

from app.core.context import Context
from app.core.database import Base
from app.market.audit.service import HistoryEntry
from app.market.calendars.models import Calendar
from app.market.contracts.models import Contract
from app.market.offers.models import Offer
from app.market.orders import service as orders
from app.market.orders.models import Order
from app.market.requests.models import FlexRequest
from app.market.results.models import Clearing
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from app.register.assets.models import Asset, MeteringPoint
from app.register.grids.models import Grid
from app.register.participants.models import ApiKey, Participant
from app.register.products.models import Template
from app.register.users.models import User
from app.register.zones.models import Zone
from app.web.shared.listing import Row
from app.web.shared.names import Names
from app.web.shared.wording import words
from flexclear.model.names.elements import element_label

# For each kind: the thing with no name, the thing before its name, and its subject's table.
_THINGS: dict[str, tuple[str, str, type[Base] | None]] = {
    "participant": ("a participant", "the participant", Participant),
    "key": ("an API key", "the API key", ApiKey),
    "user": ("an account", "the account", User),
    "second_factor": ("a second factor", "the second factor of", User),
    "single_sign_on": ("a single sign-on", "the single sign-on of", User),
    "link": ("a one-time link", "a one-time link for", User),
    "option": ("an option of the platform", "", None),
    "product": ("a product", "the product", Template),
    "grid": ("a grid", "the grid", Grid),
    "grid_version": ("a grid version", "a version of the grid", Grid),
    "zone": ("a zone", "the zone", Zone),
    "outline": ("an outline", "an outline of the zone", Zone),
    "asset": ("an asset", "the asset", Asset),
    "holding": ("who holds a metering point", "who holds the metering point", MeteringPoint),
    "cap": ("a cap", "a cap on", Asset),
    "test": ("a test", "a test of", Asset),
    "calendar": ("a calendar", "the calendar", Calendar),
    "calendar_forecast": ("a calendar's forecast", "a forecast of the calendar", Calendar),
    "session": ("the session", "", None),
    "impact_factors": ("impact factors", "the impact factors of", Participant),
    "request": ("a need", "the need at", FlexRequest),
    "offer": ("an offer", "the offer for", Offer),
    "availability": ("an availability", "the availability of", Asset),
    "clearing": ("a run", "run", Clearing),
    "match": ("a top-up", "", None),
    "order": ("an order", "the order for", Order),
    "release": ("a release", "a release of the order for", Order),
    "contract": ("a contract", "the contract for", Contract),
    "outage": ("an outage", "an outage under the contract for", Contract),
    "readings": ("an upload of readings", "", None),
    "statements": ("a month's statements", "", None),
}
# A change of state has a verb of its own.
_VERBS = {
    **{state: state for state in ("approved", "rejected", "suspended", "retired", "published")},
    **{state: state for state in ("acknowledged", "declined", "released", "cancelled")},
    **{state: state for state in ("closed", "cleared", "upheld")},
    "open": "opened",
    "withdrawn": "withdrew",
    "clearing": "began to clear",
    "failed": "failed to clear",
}
_STATE = {"state", "status"}


class HistoryRows:
    """Words entries. A call can change others' records too, and those stay unnamed."""

    def __init__(self, context: Context) -> None:
        self._context, self._names = context, Names(context)
        self._record = cache(context.db.get)
        self._session_name = cache(partial(_session_name, context))

    def of(self, entry: HistoryEntry) -> Row:
        """Return an entry as a row of the page."""
        verb = _VERBS.get(entry.state or "") if _STATE & set(entry.fields) else None
        fields = [] if verb else entry.fields
        return dict(entry) | {
            "who": self._names.party(entry.actor) if entry.actor else "The platform",
            "by": self._credential(entry.credential),
            "what": self._deed(entry, verb or entry.action),
            "changes": ", ".join(dict.fromkeys(_field_in_words(each) for each in fields)),
            "session_name": entry.session and self._session_name(entry.session),
        }

    def _deed(self, entry: HistoryEntry, verb: str) -> str:
        if entry.kind == "sign_in":
            if entry.credential in (entry.subject, None):
                return "signed out" if entry.action == "deleted" else "signed in"
            return f"ended a sign-in of {self._name(self._record(User, entry.subject))}"
        if entry.kind == "key" and "revoked_at" in entry.fields:
            verb = "revoked"
        noun = words(entry.kind).lower()
        plain = f"{'an' if noun[0] in 'aeiou' else 'a'} {noun}"
        unnamed, named, table = _THINGS.get(entry.kind, (plain, "", None))
        name = table and self._name(self._record(table, entry.subject))
        return f"{verb} {named} {name}" if name else f"{verb} {unnamed}"

    def _credential(self, credential: str | None) -> str | None:
        if credential is None:
            return None
        if key := self._record(ApiKey, credential):
            return f"With the API key {self._name(key)}"
        user = self._record(User, credential)
        return user and f"By {self._name(user)}"

    def _name(self, record: object) -> str | None:
        match record:
            case Participant() | Grid() | Zone():
                return record.name
            case Template():
                return str(record.terms_json["name"])
            case Calendar():
                return record.terms.name
            case ApiKey():
                return record.label or f"{record.prefix}…"
            case User():
                return record.username
            case Clearing():
                return str(record.number)
        return self._guarded_name(record)

    def _guarded_name(self, record: object) -> str | None:
        context, actor = self._context, self._context.actor
        sees_all = actor.role == "operator"
        match record:
            case Asset():
                return self._names.asset(record.id)
            case MeteringPoint():
                seen = filter(self._names.sees, record.assets)
                return next((asset.metering_point for asset in seen), None)
            case Offer() if sees_all or actor.id == record.provider_id:
                return self._names.asset(record.asset_id)
            case Contract() if sees_all or actor.id == record.provider_id:
                return self._names.asset(record.terms.lead_asset)
            case Order() if context.db.scalar(orders.visible(context).filter_by(id=record.id)):
                return self._names.asset(record.schedule[0].asset_id)
            case FlexRequest() if sees_all or actor.id == record.buyer_id:
                terms = record.terms
                return terms.point or element_label(terms.element or "", record.element_name)
        return None


def _field_in_words(name: str) -> str:
    return words(name.removesuffix("_at")).lower()


def _session_name(context: Context, session_id: str) -> str | None:
    query = select(MarketSession.name).filter_by(id=session_id)
    return context.db.scalar(query.where(access.is_visible(context)))
