from sqlalchemy import select

from app.hosting.tables import Base
from tests.support.market import Party


def everything_stored(market):
    with market.platform.reading() as context:
        return repr(
            [context.db.execute(select(table)).all() for table in Base.metadata.sorted_tables]
        )


def test_a_key_identifies_its_participant(market):
    assert market.dso.get("/me").items() >= {"id": market.dso.id, "role": "dso"}.items()


def test_no_secret_is_stored_even_for_a_replay(market):
    once = {"Idempotency-Key": "first"}
    issued = market.operator.call("POST", f"/participants/{market.fsp.id}/keys", None, once)
    replayed = market.operator.call("POST", f"/participants/{market.fsp.id}/keys", None, once)
    path, new = f"/participants/{market.fsp.id}/users", {"username": "desk"}
    user = market.operator.call("POST", path, new, {"Idempotency-Key": "second"})

    assert replayed == issued | {"key": None}
    stored = everything_stored(market)
    assert issued["id"] in stored
    assert not [
        secret
        for secret in (issued["key"], market.operator.key, user["password"])
        if secret in stored
    ]


def test_a_rotated_key_works_until_its_grace_ends(market, clock):
    [old] = market.operator.items(f"/participants/{market.fsp.id}/keys")

    new = market.operator.post(f"/keys/{old['id']}/rotate", {"grace_seconds": 60})

    assert market.fsp.get("/me") == Party(market.http, new["key"]).get("/me")
    clock.advance(seconds=60)
    market.fsp.refused(401, "GET", "/me")
    assert Party(market.http, new["key"]).get("/me")["id"] == market.fsp.id


def test_a_revoked_key_stops_at_once(market):
    [key] = market.fsp.items(f"/participants/{market.fsp.id}/keys")
    market.operator.call("DELETE", f"/keys/{key['id']}")
    market.fsp.refused(401, "GET", "/me")


def test_the_operator_cannot_lock_itself_out(market):
    [key] = market.operator.items(f"/participants/{market.operator.id}/keys")
    market.operator.refused(409, "DELETE", f"/keys/{key['id']}")
    market.admit("operator")
    assert market.operator.call("DELETE", f"/keys/{key['id']}")["revoked_at"]


def test_sandbox_participants_meet_only_each_other(market):
    trial = market.admit("dso", sandbox=True)

    assert [dso["id"] for dso in market.fsp.items("/dsos")] == [market.dso.id]
    assert "dso" in market.fsp.faults("POST", "/assets", market.registration(trial))
    assert trial.post("/sessions", market.new_session())["sandbox"]
