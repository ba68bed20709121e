"""Read a table, and hand its records to the service that takes them as JSON."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from pydantic import BaseModel

from app.core.context import Context, Role
from app.core.errors import ConflictError
from app.core.schemas import EVERYTHING, View
from app.market.offers import service as offers
from app.market.offers.schemas import NewOffer
from app.market.requests import service as requests
from app.market.requests.schemas import NewRequest
from app.market.sessions import access
from app.market.sessions import service as sessions
from app.market.sessions.models import MarketSession
from app.market.sessions.schemas import ImpactFactors
from app.register.assets import service as assets
from app.register.assets.models import Asset
from app.register.assets.points import plain_number
from app.register.assets.schemas import NewAsset
from app.register.participants.service import list_by_role, require_in_good_standing
from flexclear.formats.tables import layouts
from flexclear.formats.tables.records import Records
from flexclear.formats.tables.table import plain
from flexclear.model.errors import Fault, InputError, refuse
from flexclear.model.table_options import TableOptions
from flexclear.model.terms import SessionTerms

MOST_RECORDS = 10_000
_IN_SESSION = "assets of yours in this session"


class Upload(View):
    """What was read of a table."""

    dry_run: bool
    """If so, nothing is stored."""
    notes: list[str]
    records: list[dict[str, Any]]
    """As the API would take them in JSON, plus `element_name`, and `id` where one was stored."""


class Names:
    """Finds a record's id by its id, its name or its metering point."""

    def __init__(self, what: str, named: Iterable[tuple[str, *tuple[str | None, ...]]]) -> None:
        self._what, self._ids = what, defaultdict[str, set[str]](set)
        self._loosely = defaultdict[str, set[str]](set)
        for own, *names in named:
            for name in filter(None, (own, *names)):
                self._ids[plain(name).casefold()].add(own)
                self._loosely[plain_number(name)].add(own)

    def find(self, name: str, table: Records, location: str) -> str:
        """Return the id that is meant, or note a fault in the table."""
        found = self._ids.get(name.casefold()) or self._loosely.get(plain_number(name), set())
        if len(found) != 1:
            message = f"{len(found) or 'no'} {self._what} go by {name!r}; give an id"
            table.add_faults([Fault(location, message)])
        return min(found, default=name)


def submit_offers(context: Context, session_id: str, data: bytes, options: TableOptions) -> Upload:
    """Submit a table of offers, whose assets go by id, metering point or name."""
    context.actor.require("fsp")
    session, table = _read(context, session_id, data, layouts.OFFERS, options)
    names = asset_names(context, session.buyer_ids, _IN_SESSION)
    for record in table.records:
        fields, where = record.fields, record.where
        if "asset" in fields:
            fields["asset"] = names.find(fields["asset"], table, f"{where}.asset")
        if shares := fields.get("portfolio"):
            fields["portfolio"] = {
                names.find(n, table, f"{where}.portfolio"): s for n, s in shares.items()
            }
    new = table.validated(NewOffer)
    with all_faults(table):
        stored = offers.submit(context, session_id, new).items if new else []
    return reply(context, table, new.values(), [each.id for each in stored])


def post_requests(context: Context, session_id: str, data: bytes, options: TableOptions) -> Upload:
    """Publish a table of requests."""
    context.actor.require("dso", "tso")
    _, table = _read(context, session_id, data, layouts.REQUESTS, options)
    new = table.validated(NewRequest)
    with all_faults(table):
        stored = requests.post(context, session_id, new).items if new else []
    upload = reply(context, table, new.values(), [each.id for each in stored])
    for record, request in zip(upload.records, stored, strict=True):
        if request.element:
            record["element"] = request.element
        if request.element_name:
            record["element_name"] = request.element_name
    return upload


def set_impact_factors(
    context: Context, session_id: str, data: bytes, options: TableOptions
) -> Upload:
    """Replace the actor's factors for a session by those of a table."""
    context.actor.require("dso", "tso")
    session, table = _read(context, session_id, data, layouts.IMPACT_FACTORS, options)
    buyers = [(buyer.participant_id, buyer.participant.name) for buyer in session.buyers]
    names = asset_names(context, session.buyer_ids, _IN_SESSION, buyers)
    points = defaultdict[str, dict[str, Any]](dict)
    rows = table.validated(layouts.ImpactFactor)
    for where, row in rows.items():
        points[row.point][names.find(row.asset, table, f"{where}.asset")] = row.factor
    refuse(table.faults)
    sessions.set_impact_factors(context, session_id, ImpactFactors(points=points))
    return reply(context, table, rows.values(), [])


def register_assets(context: Context, data: bytes, options: TableOptions) -> Upload:
    """Register a table of assets, whose DSOs and BRPs go by id or name."""
    context.actor.require("fsp")
    table, stored = read_records(context, data, layouts.REGISTRATIONS, None, options), []
    names = {
        "dso": _party_names(context, "DSOs", "dso", "tso"),
        "brp": _party_names(context, "BRPs", "brp"),
    }
    require_in_good_standing(context)
    for record in table.records:
        fields, where = record.fields, record.where
        for field in names.keys() & fields.keys():
            fields[field] = names[field].find(fields[field], table, f"{where}.{field}")
    new = table.validated(NewAsset)
    for where, asset in new.items():
        try:
            stored.append(assets.register(context, asset).id)
        except ConflictError:
            message = "you have registered it already; take the row out"
            table.add_faults([Fault(f"{where}.metering_point", message)])
        except InputError as error:
            table.add_faults(fault.within(where) for fault in error.faults)
    refuse(table.faults)
    return reply(context, table, new.values(), stored)


def _read(
    context: Context, session_id: str, data: bytes, layout: layouts.Layout, options: TableOptions
) -> tuple[MarketSession, Records]:
    """Read a table before the transaction starts, so that a slow file cannot delay gate closure."""
    with context.reading_ahead() as ahead:
        session = access.get(ahead, session_id)
    return session, read_records(context, data, layout, session.terms, session.reading(options))


def read_records(
    context: Context,
    data: bytes,
    layout: layouts.Layout,
    terms: SessionTerms | None,
    options: TableOptions,
) -> Records:
    """Read a table where time and memory are capped, as a small file may unpack to a huge one."""
    return context.platform.analyse(partial(_parse, data, layout, terms, options))


def _parse(
    data: bytes, layout: layouts.Layout, terms: SessionTerms | None, options: TableOptions
) -> Records:
    table = Records(data, layout, terms, options)
    if len(table.records) > MOST_RECORDS:
        raise InputError.at("", f"the table has more than {MOST_RECORDS:,} records; split it")
    return table


@contextmanager
def all_faults(table: Records) -> Iterator[None]:
    """Add a service's faults to the table's own, and refuse the whole if there is any."""
    try:
        yield
    except InputError as error:
        table.add_faults(error.faults)
    refuse(table.faults)


def asset_names(
    context: Context, buyer_ids: list[str], what: str, more: Iterable[tuple[str, str]] = ()
) -> Names:
    """Return what finds the actor's assets at some buyers. A refusal calls them `what`."""
    named = assets.visible(context).with_only_columns(Asset.id, Asset.metering_point, Asset.name)
    named = named.where(Asset.dso_id.in_(buyer_ids), Asset.status != "retired")
    with context.reading_ahead() as ahead:
        rows = ahead.db.execute(named).all()
    return Names(what, [*rows, *more])


def _party_names(context: Context, what: str, *roles: Role) -> Names:
    parties = (p for role in roles for p in list_by_role(context, role, EVERYTHING).items)
    return Names(what, [(party.id, party.name) for party in parties])


def reply(context: Context, table: Records, read: Iterable[BaseModel], ids: list[str]) -> Upload:
    """Describe what was read of a table, with the ids of what was stored."""
    records = [each.model_dump(mode="json", exclude_unset=True) for each in read]
    for record, stored in zip(records, () if context.is_dry_run else ids, strict=False):
        record["id"] = stored
    return Upload(dry_run=context.is_dry_run, notes=table.notes, records=records)
