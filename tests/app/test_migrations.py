"""Rows that an earlier schema stored open whole. `stored/` has one published session of each."""

import base64
import json
from datetime import datetime
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic import command
from fastapi.testclient import TestClient

from app import migrate
from tests.app.conftest import InProcessMarket
from tests.support.market import Party, awarded

STORED = sorted((Path(__file__).parent / "stored").glob("*.json"))


def restore(platform, file):
    """Empty the database, bring it to the file's schema, and insert the file's rows."""
    with platform.writing() as context:
        connection, config = context.db.connection(), migrate.alembic_config()
        present, earlier = sa.MetaData(), sa.MetaData()
        present.reflect(connection)
        present.drop_all(connection)
        config.attributes["connection"] = connection
        command.upgrade(config, file.stem)
        earlier.reflect(connection)
        rows = json.loads(file.read_text())
        for name, own in rows.items():
            table = earlier.tables[name]
            connection.execute(table.insert(), [typed(table, row) for row in own])
    return rows


def typed(table, row):
    readers = {bytes: base64.b64decode, datetime: datetime.fromisoformat}
    return {
        name: value and readers.get(table.c[name].type.python_type, lambda same: same)(value)
        for name, value in row.items()
    }


@pytest.mark.parametrize("file", STORED, ids=lambda file: file.stem)
def test_a_published_session_opens_and_still_binds_its_asset(app, platform, file):
    rows = restore(platform, file)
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
