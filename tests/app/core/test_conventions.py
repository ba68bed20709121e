"""Errors, paging, idempotency, ETags and the OpenAPI document."""

import re
from concurrent.futures import ThreadPoolExecutor

import pytest
from alembic import command

from app.core import migrate
from app.workflows.tick import tidy
from tests.support.market import bid, code


def test_a_problem_lists_every_fault(market):
    body = market.new_session(periods=0, start="2031-01-14T18:00:00", colour="red")
    del body["name"]

    problem = market.dso.refused(422, "POST", "/sessions", body)

    assert problem.keys() == {"type", "title", "status", "detail", "errors"}
    assert {fault["location"] for fault in problem["errors"]} == {
        "periods",
        "start",
        "colour",
        "name",
    }


@pytest.mark.parametrize(
    ("content", "content_type", "expected"),
    [
        (b'{"name": ', "application/json", "not valid JSON"),
        (b'{"name": "a", "role": "dso"}', "application/x-www-form-urlencoded", "Content-Type"),
        (b'{"name": "a\\u0000b", "role": "dso"}', "application/json", "control character"),
        (b'{"name": "a\\ud800", "role": "dso"}', "application/json", "unicode"),
    ],
)
def test_an_unusable_body_is_told_why(market, content, content_type, expected):
    faults = market.operator.faults(
        "POST", "/participants", content, {"Content-Type": content_type}
    )
    assert expected in " ".join(faults.values())


@pytest.mark.parametrize("number", ["NaN", "Infinity", "1e400", "1e9", "-1", "true", '"1"'])
def test_absurd_numbers_never_reach_the_database(market, number):
    session, asset = market.session(), market.asset()
    body = f'{{"asset": "{asset}", "direction": "up", "price": 1, "quantity": [1, {number}]}}'
    faults = market.fsp.faults(
        "POST", f"{session}/offers", body.encode(), {"Content-Type": "application/json"}
    )
    assert list(faults) == ["quantity[1]"]


def test_unknown_routes_missing_keys_and_large_bodies_are_problems_too(market):
    market.fsp.refused(404, "GET", "/nothing")
    market.fsp.refused(405, "DELETE", "/me")
    market.fsp.refused(422, "GET", "/offers/a%00b")
    market.dso.refused(413, "POST", "/grids", b" " * 3_000_000)
    market.dso.refused(413, "POST", "/sessions", {"name": " " * 3_000_000})
    anonymous = market.http.get("/api/v1/me")
    assert (anonymous.status_code, anonymous.headers["WWW-Authenticate"]) == (401, "Bearer")


def test_cursors_walk_a_list_once_and_in_order(market):
    session, asset = market.session(), market.asset()
    sent = market.fsp.post(
        f"{session}/offers/bulk", {"offers": [bid(asset, price=p) for p in range(6)]}
    )

    pages = [market.fsp.get(f"{session}/offers", limit=2)]
    while cursor := pages[-1]["next_cursor"]:
        pages.append(market.fsp.get(f"{session}/offers", limit=2, cursor=cursor))

    assert [page["items"] for page in pages] == [sent["items"][n : n + 2] for n in (0, 2, 4)]


def test_a_repeated_call_gets_its_first_reply_even_after_the_gate(market):
    session, asset, once = market.session(), market.asset(), {"Idempotency-Key": "bid-1"}
    first = market.fsp.send("POST", f"{session}/offers", bid(asset), once)
    market.operator.post(f"{session}/close")

    again = market.fsp.send("POST", f"{session}/offers", bid(asset), once)

    assert (again.status_code, again.json(), again.headers["ETag"]) == (201, first.json(), '"1"')
    assert again.headers["Idempotent-Replayed"] == "true"
    assert len(market.fsp.items(f"{session}/offers")) == 1


def test_a_key_belongs_to_one_participant_and_one_call_for_a_week(market, clock):
    rival, once = market.admit("fsp"), {"Idempotency-Key": "same"}
    own = market.fsp.call("POST", "/assets", market.registration(), once)

    assert rival.call("POST", "/assets", market.registration(), once)["id"] != own["id"]
    assert "Idempotency-Key" in market.fsp.faults("POST", "/assets", market.registration(), once)
    clock.advance(days=8)
    tidy(market.platform)
    assert market.fsp.call("POST", "/assets", market.registration(), once)["id"] != own["id"]


def test_twin_calls_at_the_same_moment_create_one_record(market):
    session, asset, registration = market.session(), market.asset(), market.registration()
    for path, body in ((f"{session}/offers", bid(asset)), ("/assets", registration)):
        with ThreadPoolExecutor(6) as pool:
            calls = [
                pool.submit(market.fsp.call, "POST", path, body, {"Idempotency-Key": path})
                for _ in range(6)
            ]
        assert len({call.result()["id"] for call in calls}) == 1
    assert len(market.fsp.items(f"{session}/offers")) == 1


def test_an_amendment_must_name_the_version_that_it_changes(market):
    offer = f"/offers/{market.bid(market.session(), market.asset())}"

    assert code(market.fsp.refused(428, "PATCH", offer, {"price": 1})) == "version-required"
    with ThreadPoolExecutor(4) as pool:
        replies = list(
            pool.map(
                lambda p: market.fsp.send("PATCH", offer, {"price": p}, {"If-Match": '"1"'}),
                range(4),
            )
        )

    assert sorted(reply.status_code for reply in replies) == [200, 412, 412, 412]
    winner = next(reply for reply in replies if reply.is_success)
    assert (market.fsp.get(offer), winner.headers["ETag"]) == (winner.json(), '"2"')
    market.fsp.refused(412, "DELETE", offer, None, {"If-Match": '"1"'})


def test_the_openapi_document_names_each_operation_and_gives_examples(app):
    document = app.openapi()
    operations = [each for path in document["paths"].values() for each in path.values()]
    schemas = document["components"]["schemas"]

    ids = [each["operationId"] for each in operations]
    assert len(set(ids)) == len(ids)
    assert {"submit_offer", "list_needs", "close_gate", "get_result"} <= set(ids)
    assert set(re.findall(r"#/components/schemas/([\w-]+)", str(document))) <= schemas.keys()
    for each in operations:
        assert each["description"]
        body = each.get("requestBody", {}).get("content", {}).get("application/json")
        for name in re.findall(r"schemas/([\w-]+)", str(body)):
            assert schemas[name]["examples"], name
        if "201" in each["responses"]:
            assert "Idempotency-Key" in [parameter["name"] for parameter in each["parameters"]]


def test_the_migrations_match_the_models(platform):
    with platform.writing() as context:
        config = migrate.alembic_config()
        config.attributes["connection"] = context.db.connection()
        command.check(config)
    assert migrate.is_current(platform.database)
