"""What each release offered still works, and what it stored opens whole."""

import copy
import gzip
import json
from contextlib import closing
from datetime import datetime
from pathlib import Path

import pytest
from fastapi.testclient import TestClient

from app.core import migrate
from app.core.context import Platform
from app.core.settings import Settings
from app.hosting.backup import restore
from app.market.audit.replay import check, stored_evidence
from flexclear import Result, clear, read_case
from tests.support.market import QUERY, Party
from tests.support.servers import execute
from tools.compatibility import breaks, public_names

RELEASES = sorted(Path(__file__).parents[1].glob("released/[0-9]*"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def unpacked(file):
    return gzip.decompress(file.read_bytes())


def as_far_as(old, new):
    """Return `new` without the fields that were added since `old`."""
    if isinstance(old, dict) and isinstance(new, dict):
        return {name: as_far_as(old[name], new[name]) for name in new if name in old}
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return list(map(as_far_as, old, new))
    return new


@each_release
def test_no_route_name_or_flag_is_broken(app, release):
    assert list(breaks(json.loads(unpacked(release / "openapi.json.gz")), app.openapi())) == []
    assert set((release / "names.txt").read_text().splitlines()) - set(public_names()) == set()


@each_release
@pytest.mark.parametrize("name", ["conditions", "grid"])
def test_its_result_opens_and_its_case_clears_to_it(release, name):
    text = (release / f"{name}.json").read_text()
    stored, opened = json.loads(text), Result.model_validate_json(text)
    assert as_far_as(stored, opened.model_dump(mode="json")) == stored
    again = clear(read_case(release / f"{name}.zip"))
    assert [a.offer for a in again.activations] == [a.offer for a in opened.activations]
    assert again.totals.payments == pytest.approx(opened.totals.payments, abs=0.05)


@each_release
@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_its_database_opens_and_tells_everyone_what_it_told(app, postgres, tmp_path, release, kind):
    told, file = json.loads(unpacked(release / "replies.json.gz")), tmp_path / "flexclear.db"
    file.write_bytes(unpacked(release / "flexclear.db.gz"))
    url, name = f"sqlite:///{file}", f"release_{RELEASES.index(release)}"
    if kind == "postgresql":
        execute(postgres, f"CREATE DATABASE {name}")
        url = f"{postgres}/{name}"
    settings, time = Settings(database_url=url), datetime.fromisoformat(told["time"])
    with closing(Platform(settings, lambda: time)) as platform, TestClient(app) as http:
        app.state.platform = platform
        if kind == "postgresql":
            restore(file, platform.database)
        migrate.upgrade(platform.database)
        parties = {role: Party(http, key) for role, key in told["keys"].items()}

        for call, reply in told["replies"].items():
            role, path = call.split()
            assert as_far_as(reply, parties[role].get(path, **QUERY)) == reply, call
        assert len(told["replies"]) > 100
        for session in parties["operator"].items("/sessions", state="published"):
            with platform.reading() as context:
                claims = check(stored_evidence(context, session["id"]), "highs")
                assert [claim for holds, claim in claims if not holds] == []


def offer_route(document):
    return document["paths"]["/api/v1/sessions/{session_id}/offers"]


def schema(document, name):
    return document["components"]["schemas"][name]


def field(document, model, name):
    return schema(document, model)["properties"][name]


@pytest.mark.parametrize(
    ("change", "found"),
    [
        (lambda d: offer_route(d).pop("post"), "is gone"),
        (lambda d: offer_route(d)["post"].update(operationId="bid"), "renamed"),
        (lambda d: offer_route(d)["get"]["parameters"].pop(), "is gone"),
        (lambda d: offer_route(d)["post"]["responses"].pop("201"), "is gone"),
        (lambda d: schema(d, "NewOffer")["required"].append("step"), "step: is now required"),
        (lambda d: field(d, "NewOffer", "direction").update(enum=["up"]), "tighter enum"),
        (lambda d: field(d, "NewOffer", "carry").update(default=True), "another default"),
        (lambda d: field(d, "NewOffer", "price")["oneOf"].pop(), "price: has another type"),
        (lambda d: field(d, "NewOffers", "offers").update(maxItems=9), "tighter maxItems"),
        (lambda d: schema(d, "OfferView")["properties"].pop("receipt"), "receipt: is gone"),
        (lambda d: schema(d, "OfferView")["required"].remove("id"), "not always there"),
        (lambda d: field(d, "OfferView", "version").update(type="string"), "another type"),
        (lambda d: schema(d, "OfferView")["properties"].update(new={"type": "string"}), None),
        (lambda d: field(d, "NewOffers", "offers").update(maxItems=10**6), None),
    ],
)
def test_a_breaking_change_is_told_from_an_addition(app, change, found):
    changed = copy.deepcopy(document := app.openapi())
    change(changed)
    first = next(breaks(document, changed), None)
    assert first is None if found is None else found in first
