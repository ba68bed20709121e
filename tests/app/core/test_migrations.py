"""Rows that an earlier schema stored open whole. `stored/` has one published session of each."""

import base64
import gzip
import json
from datetime import UTC, datetime
from pathlib import Path

import pandapower as pp
import pytest
import sqlalchemy as sa
from alembic import command
from fastapi.testclient import TestClient

from app.core import migrate
from app.hosting.bootstrap import initialise
from app.market.calendars.models import Calendar
from app.register.grids.models import GridVersion
from app.register.grids.names import all_names
from app.register.participants.models import ApiKey, Participant
from app.register.users.models import User
from app.register.users.notifications import count_unread
from app.web.pages.overview.attention import needing_attention
from flexclear.formats.grids.grid_file import OLD_CGMES_CONVERSION, write_grid
from tests.app.conftest import InProcessMarket
from tests.support.market import Party, awarded, binding
from tests.support.metering import lines, statements

STORED = sorted((Path(__file__).parent / "stored").glob("*.json"))
FAULTY = Path(__file__).parents[2] / "released" / "0.1.0" / "faulty.db.gz"


def restore(platform, revision, rows):
    """Empty the database, bring it to an earlier schema, and insert some rows by table."""
    with platform.writing() as context:
        connection, config = context.db.connection(), migrate.alembic_config()
        present, earlier = sa.MetaData(), sa.MetaData()
        present.reflect(connection)
        present.drop_all(connection)
        config.attributes["connection"] = connection
        command.upgrade(config, revision)
        earlier.reflect(connection)
        for table in (table for table in earlier.sorted_tables if rows.get(table.name)):
            connection.execute(table.insert(), [typed(table, row) for row in rows[table.name]])
            if connection.dialect.name == "postgresql" and table.autoincrement_column is not None:
                counter = table.autoincrement_column
                sequence = sa.func.pg_get_serial_sequence(table.name, counter.name)
                connection.execute(sa.select(sa.func.setval(sequence, sa.func.max(counter))))


def rows_of(packed, folder):
    (file := folder / "earlier.db").write_bytes(gzip.decompress(packed.read_bytes()))
    tables = sa.MetaData()
    with sa.create_engine(f"sqlite:///{file}", poolclass=sa.NullPool).connect() as connection:
        tables.reflect(connection, only=lambda name, _: name != "alembic_version")
        return {
            n: connection.execute(t.select()).mappings().all() for n, t in tables.tables.items()
        }


def typed(table, row):
    readers = {bytes: base64.b64decode, datetime: datetime.fromisoformat}

    def read(column, value):
        if isinstance(value, datetime):
            return value.replace(tzinfo=UTC)
        if isinstance(column.type, sa.JSON):
            column.type.none_as_null = True
            return value
        return readers.get(column.type.python_type, str)(value) if isinstance(value, str) else value

    return {name: read(table.c[name], value) for name, value in row.items()}


@pytest.mark.parametrize("file", STORED, ids=lambda file: file.stem)
def test_a_published_session_opens_and_still_binds_its_asset(app, platform, file):
    restore(platform, file.stem, rows := json.loads(file.read_text()))
    [stored], [asset] = rows["sessions"], rows["assets"]

    migrate.upgrade(platform.database)

    app.state.platform = platform
    with TestClient(app) as http:
        market, session = InProcessMarket(http, platform), f"/sessions/{stored['id']}"
        market.dso, market.fsp = (
            Party(http, market.operator.post(f"/participants/{party}/keys")["key"], party)
            for party in (asset["dso_id"], asset["provider_id"])
        )
        assert market.dso.get(session)["buyer"]["indicators"]["activation_cost"] == 140
        assert market.dso.get(f"{session}/impact-factors")["points"] == {
            "zone": {asset["id"]: [1, 0.75]}
        }
        assert market.dso.items(f"{session}/requests")[0]["buyer"] == market.dso.id
        assert market.fsp.items(f"{session}/offers")[0]["min_quantity"] == 0.5
        assert [each["quantity"] for each in market.fsp.get(f"{session}/result")["schedule"]] == [
            1.5,
            2,
        ]
        study = market.dso.post(f"{session}/studies", {"enough": False})["id"]
        market.study()
        assert (
            market.dso.get(f"/studies/{study}")["findings"][0]["indicators"]["activation_cost"]
            == 140
        )
        later = market.session(need=2)
        offer = market.bid(later, asset["id"], 2)
        assert awarded(market.clear(later)) == {offer: 0.5}


def test_what_the_first_release_paid_or_sold_twice_is_corrected(app, platform, clock, tmp_path):
    """Version 0.1.0 wrote this database.

    In January and in February it paid 300 for an order of 200, as the DSO's zone was set later.
    January is final. In March a DSO and its TSO have each bought all of one metering point, and an
    asset with an order is suspended.
    """
    restore(platform, "0005", rows := rows_of(FAULTY, tmp_path))
    clock.time = datetime(2031, 2, 17, tzinfo=UTC)

    initialise(platform)

    app.state.platform = platform
    with TestClient(app) as http:
        market, provider = InProcessMarket(http, platform), rows["assets"][0]["provider_id"]
        fsp = Party(http, market.operator.post(f"/participants/{provider}/keys")["key"])
        final = lines(fsp)[:2]
        # Two assets have one day in full each, of 33 and of 2 days ago: (4.5 + w) / (5 + w).
        assert [each["delivery"]["mean"] for each in fsp.items("/assets")[:3]] == [
            0.916,
            0.917,
            0.9,
        ]
        market.work()
        market.settle()
        totals = {("2031-01", 1): "300.00", ("2031-01", 2): "-100.00", ("2031-02", 1): "200.00"}
        assert (statements(fsp), lines(fsp)[:2]) == (totals, final)
        orders = fsp.items("/orders")[2:]
        assert [binding(each) for each in orders] == [[2, 2], [0, 0], [0, 0]]
        outlooks = (market.operator.get(f"/sessions/{o['session']}/outlook") for o in orders)
        assert [each["secure"] for each in outlooks] == [True, False, False]


def test_the_first_releases_grids_get_names_warnings_and_holders_of_switches(platform, tmp_path):
    rows = rows_of(FAULTY.with_name("flexclear.db.gz"), tmp_path)
    converted, *others = rows["grid_versions"]
    net = pp.from_json_string(gzip.decompress(converted["content"]).decode())
    net.switch["in_ka"] = 0.1  # It is at bus 4.
    holders = {f"bus.{bus}": ["east" if bus < 4 else "west"] for bus in net.bus.index}
    changes = {"format": "cgmes", "content": write_grid(net), "holders": holders}
    rows["grid_versions"] = [dict(converted) | changes, *others]
    share = {"version_id": converted["id"], "participant_id": rows["grids"][0]["dso_id"]}
    rows["grid_shares"] = [
        share | {"position": position, "area": {"buyer": buyer, "level": 1}}
        for position, buyer in enumerate(("east", "west"))
    ]
    [calendar] = [dict(each) for each in rows["calendars"]]
    calendar["terms_json"]["session"]["grid"] = {"id": converted["grid_id"]}
    restore(platform, "0005", rows | {"calendars": [calendar]})

    migrate.upgrade(platform.database)

    with platform.reading() as context:
        version = context.db.get_one(GridVersion, converted["id"])
        assert version.warnings == [
            *converted["warnings"],
            OLD_CGMES_CONVERSION.model_dump(mode="json"),
        ]
        assert version.holders == holders | {"switch.0": ["west"]}
        assert all_names(version).find("1", ["bus"]) == "bus.1"
        assert all_names(version).place("line.1") == "between bus.2 and bus.3"
        tied = context.db.get_one(Calendar, calendar["id"]).grid_version
        assert (tied.grid_id, tied.number) == (version.grid_id, version.grid.latest_version)
        owner = context.acting_as(context.db.get_one(Participant, version.grid.dso_id).actor)
        titles = [each.title for each in needing_attention(owner, [])]
        assert f"Upload {version.grid.name} again" in titles


def test_earlier_accounts_and_keys_can_do_what_they_could(platform, tmp_path):
    restore(platform, "0005", rows := rows_of(FAULTY.with_name("flexclear.db.gz"), tmp_path))

    migrate.upgrade(platform.database)

    with platform.reading() as context:
        users, keys = (context.db.scalars(sa.select(table)).all() for table in (User, ApiKey))
        held = {(each.participant.role == "operator", each.rights) for each in (*users, *keys)}
        assert held == {(True, "admin"), (False, "trader")}
        assert {user.participant_id for user in users} & {
            e["participant_id"] for e in rows["events"]
        }
        assert {count_unread(context, user) for user in users} == {0}
