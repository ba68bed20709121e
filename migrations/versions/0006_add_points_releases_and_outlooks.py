"""Add metering points, placements by version, offers' facts, releases and outlooks."""

import unicodedata
from collections import defaultdict
from datetime import UTC, date, datetime, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

import sqlalchemy as sa
from alembic import op

from migrations.columns import JSON, TIME, add_key, key, optional, own_id, required

revision = "0006"
down_revision = "0005"

_REFUSAL = "a period of an order has one line"
_SECOND_LINE = """
    SELECT 1 FROM lines other
    WHERE other.source_id = NEW.source_id AND other.id <> NEW.id
      AND other.payer_id = NEW.payer_id AND other.payee_id = NEW.payee_id
      AND other.first_period <= NEW.last_period AND NEW.first_period <= other.last_period
      AND (other.key <> NEW.key OR (NEW.corrects_id IS NULL AND other.corrects_id IS NULL))
"""


def upgrade() -> None:
    """Add the tables and columns, and fill them from what is stored."""
    _add_tables()
    _add_columns()
    tables = sa.MetaData()
    tables.reflect(op.get_bind())
    _gather_points(tables)
    _date_suspensions(tables)
    _date_orders(tables)
    _fix_facts(tables)
    _mark_sandbox_events(tables)
    _forbid_second_lines()
    for table, column in (("assets", "bus"), ("assets", "shared_places"), ("orders", "baselines")):
        op.execute(f"ALTER TABLE {table} DROP COLUMN {column}")


def _counter() -> sa.Column[int]:
    return sa.Column("id", sa.Integer(), primary_key=True)


def _add_tables() -> None:
    op.create_table("metering_points", own_id())
    op.create_table(
        "holdings",
        _counter(),
        key("point_id", "metering_points", index=True),
        key("provider_id", "participants"),
        *optional(TIME, "starts", "ends"),
    )
    op.create_table(
        "suspensions",
        _counter(),
        sa.Column("subject_id", sa.Text(), nullable=False, index=True),
        *required(TIME, "starts"),
        *optional(TIME, "ends"),
        *required(sa.Text(), "reason"),
    )
    op.create_table(
        "releases",
        _counter(),
        key("order_id", "orders", index=True),
        *required(TIME, "at", "starts", "ends"),
        *required(sa.Text(), "cause", "reason"),
        *required(sa.Double(), "energy"),
    )
    op.create_table(
        "outlooks",
        key("session_id", "sessions", primary_key=True),
        *required(JSON, "findings", "verdicts"),
        *required(TIME, "renewed_at"),
    )
    op.create_table("outlook_changes", _counter(), key("session_id", "sessions", index=True))


def _add_columns() -> None:
    def given(name: str, kind: sa.types.TypeEngine[Any], default: Any) -> sa.Column[Any]:
        return sa.Column(name, kind, nullable=False, server_default=default)

    for table, columns in {
        "participants": optional(sa.Text(), "suspension"),
        "grid_versions": optional(JSON, "bus_keys"),
        "assets": [
            given("number", sa.Text(), ""),
            given("placements", JSON, "{}"),
            *optional(TIME, "retires_at"),
        ],
        "offers": optional(JSON, "facts_json"),
        "orders": [given("sandbox", sa.Boolean(), sa.false()), *optional(TIME, "issued_at")],
        "dispatches": [given(name, sa.Double(), "0") for name in ("released", "released_paid")],
        "jobs": [given("renews_outlook", sa.Boolean(), sa.false())],
        "lines": [
            *optional(sa.Integer(), "first_period", "last_period"),
            *optional(sa.Text(), "rests_on", "remark"),
            given("flagged", sa.Boolean(), sa.false()),
        ],
    }.items():
        for column in columns:
            op.add_column(table, column)
    add_key("assets", "point_id", "metering_points")
    add_key("disputes", "party_id", "participants")
    op.execute(
        "UPDATE disputes SET party_id = (SELECT assets.provider_id FROM lines "
        "JOIN assets ON assets.id = lines.asset_id WHERE lines.id = disputes.line_id)"
    )
    op.drop_index("ix_assets_dso_id_metering_point", "assets")
    for names in (["dso_id", "number"], ["point_id"], ["retires_at"]):
        op.create_index(f"ix_assets_{'_'.join(names)}", "assets", names)


def _rows(query: sa.Table | sa.Select[*tuple[Any, ...]]) -> list[Any]:
    return list(op.get_bind().execute(query.select() if isinstance(query, sa.Table) else query))


def _update(table: sa.Table, changes: dict[str, dict[str, Any]]) -> None:
    """Set the same columns of many rows, which are given by their ids."""
    if rows := [values | {"row_id": row_id} for row_id, values in changes.items()]:
        op.get_bind().execute(table.update().where(table.c.id == sa.bindparam("row_id")), rows)


def _plain_number(metering_point: str) -> str:
    text = unicodedata.normalize("NFKC", metering_point).casefold()
    return "".join(c for c in text if not c.isspace() and unicodedata.category(c) != "Cf")


def _gather_points(tables: sa.MetaData) -> None:
    """Make one point of a number at a DSO and the TSO above it. Bus indices become the keys."""
    assets, parties = tables.tables["assets"], _by_id(tables, "participants")
    found: dict[tuple[str, str], list[Any]] = defaultdict(list)
    changes: dict[str, dict[str, Any]] = {}
    rows = _rows(assets.select().order_by(assets.c.approved_at, assets.c.id))
    for asset in sorted(rows, key=lambda each: parties[each.dso_id].role == "tso"):
        number = _plain_number(asset.metering_point)
        own = {asset.grid_id: asset.bus} if asset.grid_id and asset.bus is not None else {}
        placements = {grid: {"1": str(bus)} for grid, bus in (asset.shared_places | own).items()}
        changes[asset.id] = {"number": number, "placements": placements, "point_id": None}
        if asset.approved_at:
            dsos = (party.id for party in parties.values() if party.tso_id == asset.dso_id)
            below = [(dso, number) for dso in dsos if (dso, number) in found]
            same = [at for at in below if asset.provider_id in {a.provider_id for a in found[at]}]
            meant = same or below
            found[meant[0] if len(meant) == 1 else (asset.dso_id, number)].append(asset)
    points, holdings = [], []
    for twins in found.values():
        points.append({"id": (point_id := twins[0].id.replace("ast_", "mpt_"))})
        holdings += [each | {"point_id": point_id} for each in _holdings(twins)]
        for asset in twins:
            changes[asset.id]["point_id"] = point_id
    op.bulk_insert(tables.tables["metering_points"], points)
    op.bulk_insert(tables.tables["holdings"], holdings)
    _update(assets, changes)


def _holdings(twins: list[Any]) -> list[dict[str, Any]]:
    """A provider held a point from its approval until the next one's, unless it still bids."""
    since: dict[str, datetime] = {}
    for asset in sorted(twins, key=lambda each: each.approved_at):
        since.setdefault(asset.provider_id, asset.approved_at)
    bidding = {asset.provider_id for asset in twins if asset.status == "approved"}
    times = list(since.values())
    return [
        {"provider_id": provider, "starts": starts, "ends": None if provider in bidding else ends}
        for provider, starts, ends in zip(
            since, [None, *times[1:]], [*times[1:], None], strict=True
        )
    ]


def _date_suspensions(tables: sa.MetaData) -> None:
    assets, history = tables.tables["assets"], tables.tables["history"]
    for asset in _rows(assets.select().where(assets.c.status == "suspended")):
        entries = _rows(history.select().where(history.c.subject == asset.id).order_by("id"))
        times = [each.at for each in entries if "status" in each.details.get("fields", ())]
        starts = times[-1] if times else datetime.now(UTC)
        suspension = {"subject_id": asset.id, "starts": starts, "reason": asset.reason or ""}
        op.bulk_insert(tables.tables["suspensions"], [suspension])


def _date_orders(tables: sa.MetaData) -> None:
    """Orders that came late or have a pending line are settled again, and outlooks are renewed."""
    of_session = "(SELECT {} FROM sessions WHERE sessions.id = orders.session_id)".format
    op.execute(
        f"UPDATE orders SET sandbox = {of_session('sandbox')}, "
        f"issued_at = {of_session('published_at')}"
    )
    op.execute(
        "UPDATE orders SET settle_due = ends WHERE (issued_at > starts AND NOT sandbox) "
        "OR id IN (SELECT source_id FROM lines WHERE due_cents IS NULL)"
    )
    sessions = tables.tables["sessions"]
    coming = sa.select(sessions.c.id).where(
        sessions.c.delivery_ends > datetime.now(UTC),
        sessions.c.terms_json["long_term"].as_string().is_(None),
        sessions.c.state != "cancelled",
    )
    op.execute(tables.tables["outlook_changes"].insert().from_select(["session_id"], coming))


def _by_id(tables: sa.MetaData, name: str, *columns: str) -> dict[str, Any]:
    table = tables.tables[name]
    return {row.id: row for row in _rows(sa.select(*(table.c[columns] if columns else table.c)))}


def _fix_facts(tables: sa.MetaData) -> None:
    """Give each offer its facts as they stand, and each line the periods that it is for."""
    offers, orders = tables.tables["offers"], tables.tables["orders"]
    assets, parties = _by_id(tables, "assets"), _by_id(tables, "participants")
    for session in _by_id(tables, "sessions", "id", "timezone", "terms_json").values():
        own_orders = defaultdict(list)
        for order in _rows(orders.select().where(orders.c.session_id == session.id)):
            own_orders[order.offer_id].append(order)
        steps, lines = _of_orders(tables, session.id)
        facts, periods, doubled = {}, dict[str, dict[str, Any]](), {}
        for offer in _rows(offers.select().filter_by(session_id=session.id, status="active")):
            ordered = own_orders[offer.id]
            buyer = parties[assets[offer.asset_id].dso_id]
            zone = _zone_as_paid(buyer.timezone, session, ordered, steps, lines)
            locale = {"timezone": zone, "country": buyer.country}
            own = _asset_facts(offer, ordered, assets, steps)
            facts[offer.id] = {"facts_json": locale | {"assets": own}}
            for order in ordered:
                days = _days(steps[order.id], _zone(zone, session))
                periods |= {n.id: days[n.day] for n in lines[order.id] if n.day in days}
                if any(line.day not in days for line in lines[order.id]):
                    doubled[order.id] = {"settle_due": order.ends}
        _update(offers, facts)
        _update(tables.tables["lines"], periods)
        _update(orders, doubled)


def _of_orders(tables: sa.MetaData, session_id: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return a session's steps and lines by order. Each line says whether it was ruled void."""
    steps, lines = defaultdict(list), defaultdict(list)
    stored, disputes = tables.tables["lines"], tables.tables["disputes"]
    dispatches = tables.tables["dispatches"]
    for step in _rows(dispatches.select().filter_by(session_id=session_id).order_by("period")):
        steps[step.order_id].append(step)
    voided = sa.select(disputes).filter_by(line_id=stored.c.id, state="upheld", due_cents=0)
    own = sa.select(*stored.c["id", "source_id", "day"], voided.exists().label("is_void"))
    ordered = sa.select(dispatches.c.order_id).filter_by(session_id=session_id)
    for line in _rows(own.where(stored.c.source_id.in_(ordered))):
        lines[line.source_id].append(line)
    return steps, lines


def _asset_facts(
    offer: Any, orders: list[Any], assets: dict[str, Any], steps: dict[str, Any]
) -> dict[str, Any]:
    """An order has kept its assets' baselines and BRPs. Else the register's are the best known."""
    brps = {step.asset_id: step.brp_id for order in orders for step in steps[order.id]}
    return {
        name: {
            "technology": assets[name].technology,
            "brp": brps.get(name, assets[name].brp_id),
            "baseline": (orders[0].baselines or {}).get(name) if orders else assets[name].baseline,
        }
        for name in offer.terms_json.get("portfolio") or [offer.asset_id]
    }


def _zone(name: str | None, session: Any) -> tzinfo:
    if name := name or session.timezone:
        return ZoneInfo(name)
    return datetime.fromisoformat(session.terms_json["start"]).tzinfo or UTC


def _days(steps: list[Any], zone: tzinfo) -> dict[date, dict[str, int]]:
    """Return the first and last period that an order has on each local day."""
    days: dict[date, dict[str, int]] = {}
    for step in (step for step in steps if step.kind != "rebound"):
        starts = step.starts.replace(tzinfo=step.starts.tzinfo or UTC)
        own = days.setdefault(starts.astimezone(zone).date(), {"first_period": step.period})
        own["last_period"] = step.period
    return days


def _zone_as_paid(
    present: str | None,
    session: Any,
    orders: list[Any],
    steps: dict[str, Any],
    lines: dict[str, Any],
) -> str | None:
    """Return the DSO's zone, or none if only the session's gives the days that have lines."""
    for name in (present, None):
        if all(
            _days(steps[order.id], _zone(name, session)).keys()
            <= {line.day for line in lines[order.id]}
            - {n.day for n in lines[order.id] if n.is_void}
            for order in orders
            if lines[order.id]
        ):
            return name
    return present


def _mark_sandbox_events(tables: sa.MetaData) -> None:
    events, sessions = tables.tables["events"], tables.tables["sessions"]
    sandboxes = sa.select(sessions.c.id).filter_by(sandbox=True)
    trials = events.c.data["session"].as_string().in_(sandboxes)
    found = _rows(events.select().where(trials | events.c.message.startswith("Sandbox ")))
    _update(events, {event.id: {"data": event.data | {"sandbox": True}} for event in found})


def _forbid_second_lines() -> None:
    changes = ("INSERT", "UPDATE OF source_id, key, first_period, last_period")
    if op.get_bind().dialect.name == "sqlite":
        for name, change in zip(("insert", "update"), changes, strict=True):
            op.execute(
                f"CREATE TRIGGER lines_once_on_{name} BEFORE {change} ON lines "
                f"WHEN EXISTS ({_SECOND_LINE}) BEGIN SELECT RAISE(ABORT, '{_REFUSAL}'); END"
            )
        return
    op.execute(
        "CREATE OR REPLACE FUNCTION refuse_second_line() RETURNS trigger LANGUAGE plpgsql AS $$ "
        f"BEGIN IF EXISTS ({_SECOND_LINE}) THEN RAISE unique_violation USING MESSAGE = "
        f"'{_REFUSAL}'; END IF; RETURN NEW; END $$"
    )
    op.execute(
        f"CREATE TRIGGER lines_once BEFORE {' OR '.join(changes)} ON lines "
        "FOR EACH ROW EXECUTE FUNCTION refuse_second_line()"
    )
